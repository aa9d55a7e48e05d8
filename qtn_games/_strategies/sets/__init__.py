"""The strategy sets, one family to a module."""
