"""The contraction interface, and one module for each structure of rewards behind it."""
