"""A penalty that nobody can incur still rounds the rewards, whatever is built from their game."""

import numpy as np
import pytest
import qutip

import qtn_games as qg

RESET = [np.diag([1, 0]), np.eye(2, k=1)]


def rewards(penalty):
    """The first qubit is reset, so only the second counts. It pays 0.3 or 0.7."""
    return np.diag([0.3, 0.7, -penalty, -penalty])


def protocol(penalty):
    p = qg.Protocol()
    p.move(0, gives={"a": 2})
    p.move(1, gives={"b": 2})
    p.apply(RESET, "a")
    p.pay(1, rewards(penalty), "a", "b")
    return qg.protocol_game(p)


def shared(penalty, state=None):
    referee = qg.Game([np.zeros((4, 4)), rewards(penalty)], dims=[2, 2])
    state = state or qutip.basis([2, 2], [0, 0])
    return qg.shared_state_game(state, referee, noise_after=[RESET, np.eye(2)])


@pytest.mark.filterwarnings("ignore::qtn_games.ConvergenceWarning")
@pytest.mark.parametrize("penalty", [1e6, 1e11, 1e17])
@pytest.mark.parametrize(
    "build",
    [
        lambda penalty: qg.graph_game([(0, 1)], protocol(penalty)),
        lambda penalty: qg.graph_game([(0, 1)], shared(penalty)),
        lambda penalty: shared(penalty, qg.Source([2, 2])),
    ],
    ids=["graph of protocols", "graph of shared states", "source"],
)
def test_the_tolerance_covers_that_rounding(build, penalty, tmp_path):
    game = build(penalty)
    qg.save(game, tmp_path / "game.npz")
    for own in game, qg.load(tmp_path / "game.npz"):
        result = qg.solve(own, seed=0, timeout=2)
        assert result.converged == (penalty < 1e12)
        if result.converged:
            assert abs(result.payoffs[1] - 0.7) <= result.tolerances[1] < 1e-3
