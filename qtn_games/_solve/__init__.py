"""The one loop that runs every method, and the results that it returns."""
