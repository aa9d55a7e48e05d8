"""A resumed sweep never passes off another game's numbers."""

import functools
import json
import shutil

import numpy as np
import pytest
import quimb.tensor as qtn
from numpy.testing import assert_array_equal

import qtn_games as qg
from qtn_games._runs.digest import digest
from qtn_games._solve.solve import settings_of
from tests import structures
from tests.outside import ROOT

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
BRIEF = {"method": qg.MMWU(), "seed": 0, "tol": 0, "max_iterations": 1}
Z, UP, DOWN = np.diag([1.0, -1.0]), np.diag([1.0, 0.0]), np.diag([0.0, 1.0])


def resumes(first, second, folder):
    saved = qg.sweep(lambda _: first, [0], directory=folder, **BRIEF)
    try:
        return qg.sweep(lambda _: second, [0], directory=folder, **BRIEF)[0].stats == saved[0].stats
    except qg.GameError as error:
        assert "another game" in str(error)
        return False


def test_an_edit_behind_a_cache_or_a_constructor_is_refused(tmp_path):
    setting = {"benefit": 2}

    class Model:
        def __init__(self):
            self.benefit = setting["benefit"]

    benefit = functools.cache(lambda: Model().benefit)

    def build(cost):
        return qg.catalog.volunteer(3, benefit(), cost)

    qg.sweep(build, [1], directory=tmp_path)
    setting["benefit"] = 3
    benefit.cache_clear()
    with pytest.raises(qg.GameError, match="another game for the value 1"):
        qg.sweep(build, [1], directory=tmp_path)


def coupling(sites):
    arrays = [Z[None], 2 * UP[None]]
    return qtn.MatrixProductOperator(arrays, sites=sites, L=4)


def rare_count(edit):
    payoff = np.array([np.linspace(0, 1, 400), np.linspace(1, 0, 400)])
    payoff[0, 3] += edit
    return qg.anonymous_game(400, [UP, DOWN], payoff)


def rare_string(edit):
    string = qtn.MPO_product_operator([UP, DOWN] * 50)
    return qg.common_game(qtn.MPO_ham_ising(100) + (1 + edit) * string)


def beside_a_penalty(edit):
    return qg.classical_game([[[3 + edit, 0], [5, 1], [-1e13, -1e13]], [[3, 5], [0, 1], [0, 0]]])


def beside_a_constant(edit):
    return qg.common_game(1e12 * np.eye(4) + np.kron(Z, Z) + edit * np.kron(Z, UP), [2, 2])


def in_joules(edit):
    return qg.common_game(qtn.MPO_ham_ising(6, j=1e-24, bx=1e-24 * (1 + edit)))


def one_of_many(edit):
    tables = np.random.default_rng(0).normal(size=(2, 60, 60))
    tables[1, 17, 4] += 1e-8 * edit
    return qg.classical_game(tables)


def moved_sites(edit):
    return qg.common_game(coupling([0, 3] if edit else [0, 2]), [2] * 4)


@pytest.mark.parametrize(
    "build",
    [
        rare_count,
        rare_string,
        beside_a_penalty,
        beside_a_constant,
        in_joules,
        one_of_many,
        moved_sites,
    ],
)
def test_a_hidden_edit_is_refused(tmp_path, build):
    assert resumes(build(0), build(0), tmp_path)
    assert not resumes(build(0), build(0.5), tmp_path)


@pytest.mark.parametrize("name", structures.CASES)
def test_every_structure_resumes(tmp_path, name):
    assert resumes(structures.build(name)[0], structures.build(name)[0], tmp_path)


@pytest.mark.parametrize("seed", range(3))
def test_another_machines_rounding_is_no_edit(tmp_path, seed):
    rng = np.random.default_rng(seed)
    reward, table = qg.catalog.random_game([3, 4], seed=seed).reward(0), rng.normal(size=(2, 90))
    levels, vectors = np.linalg.eigh(reward.full())
    rebuilt = (vectors * levels) @ vectors.conj().T
    assert resumes(qg.zero_sum_game(reward), qg.zero_sum_game(rebuilt, [3, 4]), tmp_path / "a")
    games = [qg.anonymous_game(90, [UP, DOWN], t) for t in (table, np.log(np.exp(table)))]
    assert resumes(*games, tmp_path / "b")
    games = [qg.catalog.ising_chain(200, field=f) for f in (0.3, 0.1 + 0.2)]
    assert resumes(*games, tmp_path / "c")


def test_a_small_game_may_change_its_structure_and_its_names(tmp_path):
    mpo = qtn.MPO_ham_heis(3)
    named = qg.Game([mpo.to_dense()] * 3, [2] * 3, player_names=["a", "b", "c"])
    assert resumes(qg.common_game(mpo), named, tmp_path)
    assert qg.sweep(lambda _: named, [0], directory=tmp_path, **BRIEF)[0].player_names[2] == "c"


def test_an_unrepeatable_builder_resumes_with_a_warning(tmp_path):
    def build(n):
        return qg.catalog.random_classical_game([n, n], seed=None)

    first = qg.sweep(build, [2, 3], directory=tmp_path, **BRIEF)
    with pytest.warns(UserWarning, match="not repeatable.*2 saved points"):
        again = qg.sweep(build, [2, 3], directory=tmp_path, **BRIEF)
    assert_array_equal(first.payoffs, again.payoffs)
    assert "not repeatable" in again.note


def test_a_point_that_cannot_be_checked_fails_and_keeps_its_file(tmp_path):
    first = qg.sweep(qg.catalog.minority, [3], directory=tmp_path)
    with pytest.warns(qg.ConvergenceWarning, match="ZeroDivisionError"):
        assert qg.sweep(lambda n: n / 0, [3], directory=tmp_path)[0].status == "failed"
    assert qg.sweep(qg.catalog.minority, [3], directory=tmp_path)[0].stats == first[0].stats


@pytest.mark.parametrize("text", ["", "[]", '{"form": 1, "dims": 1, "entries": "x", "payoffs": 3}'])
def test_a_point_with_a_damaged_mark_is_solved_again(tmp_path, text):
    first = qg.sweep(qg.catalog.minority, [3], directory=tmp_path)
    (tmp_path / "game-00000.json").write_text(text)
    assert qg.sweep(qg.catalog.minority, [3], directory=tmp_path)[0].stats != first[0].stats
    assert json.loads((tmp_path / "game-00000.json").read_text())["entries"]


def test_an_observable_on_other_sites_is_refused(tmp_path):
    qg.sweep(qg.catalog.minority, [4], directory=tmp_path, e_ops=[coupling([0, 2])])
    with pytest.raises(qg.GameError, match="e_ops"):
        qg.sweep(qg.catalog.minority, [4], directory=tmp_path, e_ops=[coupling([0, 3])])


def test_a_version_1_directory_refuses_another_game(tmp_path):
    folder = shutil.copytree(ROOT / "tests/files/version_1/sweep", tmp_path / "sweep")
    options = {"seed": 4, "tol": 0, "max_iterations": 5, "directory": folder}
    with pytest.raises(qg.GameError, match="another game"):
        qg.sweep(lambda c: qg.catalog.volunteer(3, 2.001, c), [0.5, 1.5], qg.MEFPIA(1), **options)


def test_methods_keep_the_fingerprints_that_version_1_directories_hold():
    methods = {
        "3f6a8ced7873": None,
        "ed33c2c7f11b": qg.MEFPIA(),
        "c1226d49d890": qg.MEFPIA(cooling=qg.Adaptive()),
        "73880693c51d": qg.MMWU(),
        "939895dbbc6f": qg.BestResponse(),
        "c00a06ef4484": qg.LogitPath(),
    }
    assert [digest(settings_of(m).method)[:12] for m in methods.values()] == list(methods)
