"""Size and start-up, each measured in a process of its own."""

import json
import subprocess
import sys
import time

from .timing import best_time, iteration_time, row, seconds


def python(code):
    return subprocess.run([sys.executable, "-c", code], check=True, capture_output=True).stdout


def measure_ring():
    import resource

    import qtn_games as qg

    small = iteration_time(qg.catalog.random_ring(10_000), 300)
    began = time.perf_counter()
    game = qg.catalog.random_ring(100_000)
    built = time.perf_counter() - began
    large = iteration_time(game, 300, repeats=3)
    unit = 1 if sys.platform == "darwin" else 1024
    print(
        json.dumps([small, large, built, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit])
    )


def ring():
    # Through a small process, or the child would inherit this process's peak memory.
    code = "import subprocess, sys; subprocess.run([sys.executable, '-c', {!r}], check=True)"
    answer = python(code.format("from benchmarks.scaling import measure_ring; measure_ring()"))
    small, large, built, memory = json.loads(answer)
    work = "ring of 200,000 different local terms, 100,000 players"
    numbers = seconds(large), seconds(small), f"{large / small:.1f}× the time"
    yield row(f"iteration, {work}", "10,000 players", *numbers, "≤ 13×", large <= 13 * small)
    yield row("building that ring", ours=seconds(built), target="< 10 s", met=built < 10)
    yield row(
        "peak memory of that process",
        ours=f"{memory / 1e6:.0f} MB",
        target="< 1 GB",
        met=memory < 1e9,
    )


def start_up():
    solve = "import qtn_games as qg; assert qg.solve(qg.catalog.mini_experiment_3()).converged"
    ours = best_time(lambda: python(solve))[0]
    theirs = best_time(lambda: python("import qutip, quimb.tensor"))[0]
    numbers = seconds(ours), seconds(theirs), f"{ours - theirs:+.2f} s"
    work = "import and a small solve, second run"
    yield row(work, "importing qutip and quimb.tensor", *numbers, "≤ +1 s", ours <= theirs + 1)
