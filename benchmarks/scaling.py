"""Size and start-up, each measured in a process of its own."""

import json
import os
import subprocess
import sys
import tempfile
import time

import qtn_games as qg

from .timing import best_time, iteration_time, row, seconds, timed_solve

SMALL_SOLVE = "assert qg.solve(qg.catalog.{}).converged"


def python(code, **environment):
    command, environment = [sys.executable, "-c", code], os.environ | environment
    return subprocess.run(command, check=True, capture_output=True, env=environment).stdout


def apart(function):
    """Return a function's numbers, and the peak memory of a process that ran only that."""
    inner = f"from benchmarks import scaling; scaling.report(scaling.{function.__name__})"
    # Through a small process, or the child would inherit this process's peak memory.
    return json.loads(
        python(f"import subprocess; subprocess.run({[sys.executable, '-c', inner]!r})")
    )


def report(function):
    import resource

    numbers, unit = function(), 1 if sys.platform == "darwin" else 1024
    print(json.dumps([*numbers, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit]))


def memory_row(memory, most, name):
    return row(
        "peak memory of that process",
        ours=f"{memory / 1e6:,.0f} MB",
        target=name,
        met=memory < most,
    )


def iterate_rings():
    small = iteration_time(qg.catalog.random_ring(10_000), 300)
    began = time.perf_counter()
    game = qg.catalog.random_ring(100_000)
    built = time.perf_counter() - began
    return small, iteration_time(game, 300, repeats=3), built


def ring():
    small, large, built, memory = apart(iterate_rings)
    work = "ring of 200,000 different local terms, 100,000 players"
    numbers = seconds(large), seconds(small), f"{large / small:.1f}× the time"
    yield row(f"iteration, {work}", "10,000 players", *numbers, "≤ 13×", large <= 13 * small)
    yield row("building that ring", ours=seconds(built), target="< 10 s", met=built < 10)
    yield memory_row(memory, 1e9, "< 1 GB")


def solve_potential_rings():
    runs = [timed_solve(qg.catalog.random_ring(n, "potential")) for n in (100, 10**5, 10**6)]
    return all(result.converged for result, _ in runs), runs[1][1], runs[2][1]


def million():
    certified, small, large, memory = apart(solve_potential_rings)
    outcome = f"{'certified' if certified else 'not certified'}, {large / small:.1f}× the time"
    numbers = seconds(large), seconds(small), outcome, "≤ 15×", certified and large <= 15 * small
    yield row("`solve`, potential ring of 1,000,000", "100,000 players", *numbers)
    yield memory_row(memory, 2.5 * 2**30, "< 2.5 GiB")


def solve_long_tables():
    games = (qg.catalog.random_classical_game([3, 6000], seed) for seed in range(6))
    runs = [timed_solve(game) for game in games]
    return all(result.converged for result, _ in runs), max(spent for _, spent in runs[1:])


def long_table():
    apart(solve_long_tables)  # compiles
    certified, most, memory = apart(solve_long_tables)
    yield row(
        "`solve`, table of 3 × 6,000 actions",
        "",
        f"most {seconds(most)}",
        "",
        "6 of 6 certified" * certified,
        "6",
        certified,
    )
    yield memory_row(memory, 3e8, "< 300 MB")


def compilation(game):
    """Time a first solve, after the imports, with no compiled code on disk."""
    code = (
        "import time, qtn_games as qg; qg.solve, qg.catalog; began = time.perf_counter(); "
        f"{SMALL_SOLVE.format(game)}; print(time.perf_counter() - began)"
    )
    with tempfile.TemporaryDirectory() as folder:
        return float(python(code, NUMBA_CACHE_DIR=folder))


def start_up():
    solve = f"import qtn_games as qg; {SMALL_SOLVE.format('mini_experiment_3()')}"
    ours = best_time(lambda: python(solve))[0]
    theirs, peer = (
        best_time(lambda: python("import qutip, quimb.tensor"))[0],
        "importing qutip and quimb.tensor",
    )
    numbers = seconds(ours), seconds(theirs), f"{ours - theirs:+.2f} s"
    yield row("import and a small solve, second run", peer, *numbers, "≤ +1 s", ours <= theirs + 1)
    for name, game in (
        ("qubits", "mini_experiment_3()"),
        ("a table", "matching_pennies()"),
        ("qutrits", "random_game([3, 3])"),
    ):
        ours = min(compilation(game) for _ in range(2))
        numbers = seconds(ours), seconds(theirs), f"{ours / theirs:.2f}× the time"
        yield row(
            f"compiling for a first small solve, {name}", peer, *numbers, "≤ 1×", ours <= theirs
        )
