"""Sweeps on a general network, against one whole contraction for each player."""

import numpy as np
import pytest
import quimb.tensor as qtn
from numpy.testing import assert_allclose

import qtn_games as qg
from qtn_games._contraction import walks
from qtn_games._contraction.interface import Contraction
from tests import structures


@pytest.mark.parametrize("shape", [(2, 14), (9, 3), (4, 4)])
def test_sweep_takes_the_players_in_order_with_few_contractions(shape, monkeypatch):
    pepo = qtn.PEPO.rand_herm(*shape, 3, dtype="complex128", seed=0)
    structure = qg.common_game(pepo)._contraction
    want = structure.layout.random(np.random.default_rng(0))
    got, calls, joined = want.copy(), [], walks.joined
    monkeypatch.setattr(walks, "joined", lambda *nodes: calls.append(1) or joined(*nodes))
    structure.sweep(got)
    Contraction.sweep(structure, want)
    assert_allclose(got, want, atol=1e-9)
    assert 0 < len(calls) < 12 * pepo.num_tensors


def test_hyper_indices_survive_a_sweep_and_a_file(tmp_path):
    pepo = qtn.PEPO.rand_herm(3, 3, 2, dtype="complex128", seed=0)
    phases = np.diag(np.exp(1j * np.arange(4)))
    network = pepo.gate_sandwich(phases, [(0, 0), (2, 2)], contract=False).diagonal_reduce()
    assert len(network.outer_inds()) < 18
    qg.save(qg.common_game(network), tmp_path / "game.npz")
    games = qg.load(tmp_path / "game.npz"), qg.common_game(structures.dense_of(network), [2] * 9)
    assert "network" in repr(games[0])
    start = qg.random_strategies(games[0], seed=0)
    got, want = (
        qg.solve(game, qg.BestResponse(), initial=start, tol=0, max_iterations=2) for game in games
    )
    assert_allclose(got.payoffs, want.payoffs)
    assert_allclose(got.regrets, want.regrets, atol=1e-9 * abs(want.payoffs[0]))
