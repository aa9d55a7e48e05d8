"""Small pieces that every layer uses, one job to a module."""
