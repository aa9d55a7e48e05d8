from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import qtn_games as qg
from tests import structures


@pytest.mark.parametrize("method", [qg.MEFPIA(cooling=qg.Adaptive()), qg.MMWU(), None])
@pytest.mark.parametrize("name", ["dense", "classical", "shared_mpo"])
def test_a_batch_is_its_single_runs_however_it_is_spread(name, method):
    game = structures.build(name)[0]
    options = {"starts": 4, "seed": 7, "tol": 0, "max_iterations": 30, "store_strategies": True}
    batch = qg.solve_many(game, method, **options)
    with ThreadPoolExecutor(2) as pool:
        spread = qg.solve_many(game, method, executor=pool, **options)
    assert_array_equal(batch.payoffs, spread.payoffs)
    if method:
        start = batch[2].history.strategies[0]
        single = qg.solve(game, method, initial=start, tol=0, max_iterations=30)
        assert_array_equal(single.history.payoffs, batch[2].history.payoffs)
    assert len({run.history.nash_gap[0] for run in batch}) == 4


def test_each_run_of_a_batch_stops_when_it_is_certified():
    runs = qg.solve_many(qg.catalog.mini_experiment_1(), qg.MMWU(1e3), starts=20, seed=0)
    assert runs.converged.all() and len({run.iterations for run in runs}) > 3
    for run in runs:
        assert len(run.history) == run.iterations + 1 and run.history.nash_gap[-1] == run.nash_gap


def test_one_warning_for_all_runs():
    with pytest.warns(qg.ConvergenceWarning, match="5 of 5 runs") as caught:
        runs = qg.solve_many(qg.catalog.matching_pennies(), qg.MMWU(), starts=5, max_iterations=9)
    assert len(caught) == 1
    table = runs[1:].to_pandas()
    assert_array_equal(table["nash_gap"], runs.nash_gaps[1:])
    assert not np.any(table["converged"])


@pytest.mark.parametrize("options", [{"starts": 0}, {"initial": []}, {"executor": 4}])
def test_bad_options(options):
    with pytest.raises(qg.GameError, match=next(iter(options))):
        qg.solve_many(qg.catalog.matching_pennies(), **options)
