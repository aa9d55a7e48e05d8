"""The compiled loops that the structures run."""
