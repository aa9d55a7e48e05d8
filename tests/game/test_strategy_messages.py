"""What newcomers first try as strategies gets them the right advice."""

import matplotlib.pyplot as plt
import pytest
import qutip

import qtn_games as qg

DILEMMA = qg.catalog.prisoners_dilemma()
CHANNELS = qg.ewl_game(DILEMMA, 0.6, strategies=qg.Channels())


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: DILEMMA.payoffs([0, 1]), r"qutip.basis\(2, k\)"),
        (lambda: DILEMMA.payoffs(["defect"] * 2), r"qutip.basis\(2, k\)"),
        (lambda: qg.ewl_game(DILEMMA).payoffs([qutip.basis(2, 0)] * 2), "Give a unitary"),
        (lambda: CHANNELS.payoff_table(0), "Choices"),
        (lambda: qg.catalog.chsh().payoff_table(0), "no basis states"),
    ],
)
def test_advice(call, advice):
    with pytest.raises(qg.GameError, match=advice):
        call()


def test_a_best_response_can_be_drawn():
    plt.switch_backend("agg")
    response = CHANNELS.best_response(0, [1j * qutip.sigmay(), 1j * qutip.sigmax()])
    assert qg.plot.operation(response).name == "3d"
    plt.close("all")
