"""Legacy terminals, full disks and threads that outlive the main one."""

import errno
import io
import os
import subprocess
import sys

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

import qtn_games as qg
from qtn_games._support.compilation import kernel


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii", "utf-8"])
def test_everything_prints_in_any_encoding(monkeypatch, encoding):
    game = qg.classical_game([[[1, 0], [0, 1]]] * 2, player_names=["Zoë", "李"], title="ψ")
    results = qg.solve_many(game, starts=12)
    results[0].stats["stages"] = ["BestResponse", "Newton"]
    output = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", output)
    with pytest.raises(qg.GameError) as refusal:
        qg.common_game([[0, 1j], [0, 0]])
    print(game, results, results[0], results[0].history, refusal.value, flush=True)
    print(qg.random_strategies([2] * 20), flush=True)
    printed = output.buffer.getvalue().decode(encoding)
    assert "BestResponse -> Newton" in printed
    assert ("李" in printed) == (encoding == "utf-8") and ("Zoë" in printed) == (
        encoding != "ascii"
    )


def test_a_full_disk_leaves_compiled_code_uncached(tmp_path, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    def double(x):
        return 2 * x

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", full)
        assert kernel(double)(2) == 4 and not list(tmp_path.rglob("*.nb?"))
    assert kernel(double)(2) == 4 and len(list(tmp_path.rglob("*.nb?"))) == 2


LATE = """
import threading
import qtn_games as qg

def work(game=qg.catalog.random_classical_game([128] * 3)):
    threading.main_thread().join()
    print(qg.solve(game, qg.MMWU(), tol=0, max_iterations=2).iterations)

threading.Thread(target=work).start()
"""


def test_a_thread_may_outlive_the_main_one():
    environment = os.environ | {"OMP_NUM_THREADS": "2"}
    done = subprocess.run([sys.executable, "-c", LATE], env=environment, capture_output=True)
    assert done.stdout.strip() == b"2", done.stderr.decode()
