"""Real coordinates for Hermitian matrices, and the maps that act on their spectra."""
