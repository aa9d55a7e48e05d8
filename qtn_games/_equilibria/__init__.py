"""Lists of equilibria: enumerating them, searching for them, and telling them apart."""
