"""Methods. They see a game only through the contraction interface and the spectral maps."""
