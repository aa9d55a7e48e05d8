"""Many runs at once: random starts, searches for equilibria and sweeps, here or on an executor."""
