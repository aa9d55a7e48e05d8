"""A 1,000-player game, built as a quimb MPO and solved on the compiled path."""

import numpy as np
import quimb as qu
import quimb.tensor as qtn

import qtn_games as qg

n = 1000
fields = np.random.default_rng(0).uniform(0.5, 2.5, n)

# Everyone earns ΣZZ − ΣB_i X: an Ising chain in a random transverse field.
x, z = qu.pauli("X"), qu.pauli("Z")
chain = qtn.SpinHam1D(S=1 / 2)
chain += 1.0, z, z
for site, field in enumerate(fields):
    chain[site] += -field, x

game = qg.common_game(chain.build_mpo(n))
print(game, end="\n\n")
print("Solving. The first run compiles for some seconds.", end="\n\n", flush=True)
result = qg.solve(game)
print(result)
print(f"\nCertified: {result.converged}. No player can gain more than {result.nash_gap:.1e}.")
