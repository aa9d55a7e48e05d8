"""The reward structures, one to a module."""
