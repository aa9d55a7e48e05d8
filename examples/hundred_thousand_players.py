"""A ring of 100,000 qubit players, each edge with its own random two-qubit reward."""

import time

import qtn_games as qg

began = time.perf_counter()
game = qg.catalog.random_ring(100_000, kind="potential", seed=0)
print(f"{game}\n\nBuilt in {time.perf_counter() - began:.1f} s.\n")

result = qg.solve(game)
print(f"{result}\n\nCertified: {result.converged}, in {result.stats['run_time']:.1f} s.")
