"""Run the product beside each baseline, check that they agree, and print the table.

python -m benchmarks                 everything
python -m benchmarks mpo dense       some groups
"""

import os
import platform
import sys
from importlib.metadata import version

from . import (
    bayesian,
    bell,
    channels,
    differential,
    equilibria,
    glasses,
    iterations,
    large_games,
    many_measurers,
    networks,
    protocols,
    reliability,
    scaling,
    see_saw,
    solvers,
)

GROUPS = {
    "mpo": iterations.shared_mpo,
    "quimb": iterations.against_quimb,
    "filled": networks.filled_mpos,
    "overlap": networks.overlaps,
    "pepo": networks.pepos,
    "growth": networks.linear_growth,
    "dense": iterations.dense,
    "starts": iterations.many_starts,
    "anonymous": iterations.anonymous,
    "ring": scaling.ring,
    "million": scaling.million,
    "long-table": scaling.long_table,
    "import": scaling.start_up,
    "compile": scaling.first_solves,
    "sdp": solvers.against_sdp,
    "gambit": solvers.against_gambit,
    "toqito": bayesian.against_toqito,
    "see-saw": see_saw.against_numpy,
    "values": bell.against_toqito,
    "source": bell.with_a_source,
    "order": bell.in_order,
    "types": bayesian.growth_with_types,
    "channels": channels.random_games,
    "regret": channels.regrets,
    "entangled": channels.many_players,
    "protocols": protocols.random_games,
    "comb": protocols.best_comb,
    "registers": protocols.classical_registers,
    "line": protocols.long_line,
    "bell-lines": many_measurers.lines,
    "rings": solvers.rings,
    "graphs": large_games.thin_graphs,
    "wide-graphs": large_games.wide_graphs,
    "grid": large_games.frustrated_grid,
    "dimensions": large_games.dimensions,
    "dimension-32": large_games.dimension_32,
    "tables": large_games.tables,
    "random": reliability.random_games,
    "differential": differential.against_dense,
    "lists": equilibria.shares,
    "glasses": glasses.ising,
    "heisenberg": glasses.heisenberg,
}


def main(names):
    if not set(names) <= set(GROUPS):
        raise SystemExit(f"Choose among: {' '.join(GROUPS)}")
    libraries = ", ".join(
        f"{n} {version(n)}" for n in ("numpy", "scipy", "numba", "qutip", "quimb")
    )
    machine = f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    print(f"{machine}, {libraries}\n")
    print("| work | against | ours | theirs | result | target | met |")
    print("|---|---|---|---|---|---|---|")
    for name in names or GROUPS:
        for row in GROUPS[name]():
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
