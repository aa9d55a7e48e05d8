"""The compiled loops that the strategy sets run."""
