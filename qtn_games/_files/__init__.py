"""Files: the library's own archive, and Gambit's strategic format."""
