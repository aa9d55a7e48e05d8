"""Tables are read as their authors meant them."""

import numpy as np
import pandas as pd
import pytest
import qutip
from numpy.testing import assert_allclose, assert_array_equal

import qtn_games as qg

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PD = np.array([[3, 0], [5, 1]])
PAIRS = [[(3, 3), (0, 5)], [(5, 0), (1, 1)]]
MEASURE = [qutip.fock_dm(2, 0), qutip.fock_dm(2, 1)]


def tables_of(game):
    return np.array([game.payoff_table(i) for i in range(game.n_players)])


def measured(payoffs, **options):
    return qg.local_povm_game([MEASURE] * 2, payoffs, **options)


@pytest.mark.parametrize("build", [qg.classical_game, measured])
@pytest.mark.parametrize("pairs", [PAIRS, np.array(PAIRS), np.array(PAIRS).tolist()])
def test_a_dilemma_in_pairs_warns_until_the_axis_is_named(build, pairs):
    with pytest.warns(UserWarning, match="player_axis=-1.*player_axis=0") as caught:
        assert_allclose(tables_of(build(pairs)), pairs, atol=1e-14)
    assert caught[0].filename == __file__
    assert_allclose(tables_of(build(pairs, player_axis=0)), pairs, atol=1e-14)
    assert_allclose(qg.solve(build(pairs, player_axis=-1)).payoffs, [1, 1])


def test_any_table_of_pairs_with_two_rows_warns():
    with pytest.warns(UserWarning, match="player_axis"):
        assert qg.classical_game([[(1, 2), (3, 4), (5, 6)], [(7, 8), (9, 0), (1, 1)]]).dims == (
            3,
            2,
        )


@pytest.mark.parametrize(
    "tables",
    [
        [PD, PD.T],
        np.array([PD, PD.T]),
        [PD.tolist(), PD.T.tolist()],
        (((3, 0), (5, 1)), ((3, 5), (0, 1))),
        [[(1, -1), (-1, 1)], [(-1, 1), (1, -1)]],  # the same game in both readings
    ],
)
def test_one_table_per_player_does_not_warn(tables):
    assert_array_equal(tables_of(qg.classical_game(tables)), tables)


@pytest.mark.parametrize("shape", [(3, 3), (3, 2), (2, 2, 2), (4, 2, 3)])
def test_the_only_reading_that_fits_is_taken(shape):
    tables = np.random.default_rng(0).normal(size=(len(shape), *shape))
    tuples = np.moveaxis(tables, 0, -1)
    povms = [[qutip.fock_dm(d, k) for k in range(d)] for d in shape]
    for given in tuples, tuples.tolist():
        assert_array_equal(tables_of(qg.classical_game(given)), tables)
        assert_allclose(tables_of(qg.local_povm_game(povms, given)), tables)


def test_flat_outcomes_may_hold_pairs():
    assert_allclose(tables_of(measured([(3, 3), (0, 5), (5, 0), (1, 1)])), [PD, PD.T], atol=1e-14)


A = pd.DataFrame([[1, 2, 3], [4, 5, 6]], ["up", "down"], ["left", "middle", "right"])


@pytest.mark.parametrize(
    "second", [A, A.iloc[::-1, [2, 0, 1]], A.T, A.to_numpy(), pd.DataFrame(A.to_numpy())]
)
def test_dataframes_align_by_label(second):
    game = qg.classical_game([A, -second])
    assert_array_equal(tables_of(game), [A, -A])
    assert game.action_names == (("up", "down"), ("left", "middle", "right"))


def test_names_that_are_the_labels_set_their_order():
    game = qg.classical_game([A, -A], action_names=[["down", "up"], ["a", "b", "c"]])
    assert_array_equal(game.payoff_table(0), A.iloc[::-1])


def test_named_axes_tell_a_transposed_table():
    own = pd.DataFrame(PD, ["c", "d"], ["c", "d"])
    first = own.rename_axis(index="Alice", columns="Bob")
    second = own.rename_axis(index="Bob", columns="Alice")
    assert_array_equal(tables_of(qg.classical_game([first, second])), [PD, PD.T])


def test_numbers_are_labels_too():
    plain = pd.DataFrame(PD)
    assert qg.classical_game([plain, plain]).action_names is None
    for pair in [plain, plain.iloc[::-1]], [plain.iloc[::-1], plain]:
        assert_array_equal(tables_of(qg.classical_game(pair)), [PD, PD])


def test_a_dataframe_of_pairs():
    game = qg.classical_game(pd.DataFrame(PAIRS, ["c", "d"], ["C", "D"]))
    assert_array_equal(tables_of(game), [PD, PD.T])
    assert game.action_names == (("c", "d"), ("C", "D"))


def test_series_of_outcomes_align():
    first, povm = (
        pd.Series([1, 2], ["miss", "hit"]),
        [np.kron(m.full(), np.eye(2)) for m in MEASURE],
    )
    game = qg.povm_game(povm, [first, first[::-1]], [2, 2])
    assert_array_equal(game.payoff_table(1), [[1, 1], [2, 2]])


@pytest.mark.parametrize(
    ("tables", "options", "cause"),
    [
        ([A, A.rename(index={"up": "Up"})], {}, "labels.*to_numpy"),
        ([A, A.set_axis(["up", "up"])], {}, "one to one"),
        ([A, A.where(A > 1)], {}, "NaN"),
        (A, {}, r"\[A, -A\]"),
        (PD, {}, r"\[A, A.T\]"),
        (PAIRS, {"player_axis": 1}, "player_axis must be"),
        (PAIRS, {"player_axis": "last"}, "player_axis must be"),
        (np.zeros((2, 3, 3)), {"player_axis": -1}, "last axis"),
        ([[(3, 3), (0,)], [(5, 0), (1, 1)]], {}, "equal length"),
        ([np.ma.masked_less(PD, 1), PD], {}, "masked"),
        ([PD, PD], {"action_names": [{"a", "b"}] * 2}, "no order"),
        ([PD.tolist()], {}, "one axis for each player"),
        ([PD, PD, PD], {}, "one axis for each player"),
        ([[], []], {}, "table"),
        ([], {}, "no payoffs"),
    ],
)
def test_refusals(tables, options, cause):
    with pytest.raises(qg.GameError, match=cause):
        qg.classical_game(tables, **options)


@pytest.mark.parametrize(
    "build",
    [
        lambda: qg.zero_sum_game(PD),
        lambda: qg.zero_sum_game([[1, -1], [-1, 1]]),
        lambda: qg.zero_sum_game([[1, 2, 3], [4, 5, 6]]),
        lambda: qg.zero_sum_game([[1, -1], [-1, 1]], dims=[2, 2]),
        lambda: qg.common_game(A),
        lambda: qg.Game([PD, PD.T]),
        lambda: qg.Game(np.ones((3, 2, 2, 2))),
        lambda: qg.local_game([2, 2], [[((0, 1), PD)], []]),
    ],
)
def test_a_table_given_as_an_operator_is_pointed_to_classical_game(build):
    with pytest.raises(qg.GameError, match="classical_game") as caught:
        build()
    assert "Hermitian part" not in str(caught.value)


@pytest.mark.parametrize("attribute", ["payoff_matrices", "to_arrays", "payoff_profile_array"])
@pytest.mark.parametrize(
    "call",
    [qg.solve, qg.find_equilibria, qg.ewl_game, qg.classical_game, qg.Game, qg.zero_sum_game],
)
def test_another_librarys_game_is_told_how_to_pass_its_tables(attribute, call):
    with pytest.raises(qg.GameError, match=rf"classical_game\(game.{attribute}"):
        call(type("Game", (), {attribute: None})())


@pytest.mark.parametrize(
    ("operator", "cause"),
    [
        (qutip.spre(qutip.sigmaz()), "superoperator"),
        (qutip.operator_to_vector(qutip.sigmaz()), "vector_to_operator"),
        (qutip.QobjEvo(qutip.qeye([2, 2])), "QobjEvo"),
    ],
)
def test_what_is_no_operator_is_named(operator, cause):
    for build in (
        lambda: qg.local_game([2, 2], [[((0, 1), operator)], []]),
        lambda: qg.local_game([2, 2], [[((0,), operator)], []]),
        lambda: qg.common_game(operator),
        lambda: qg.solve(qg.catalog.matching_pennies(), e_ops=[operator]),
        lambda: qg.solve(qg.catalog.matching_pennies(), e_ops=operator),
        lambda: qg.solve(qg.catalog.matching_pennies(), e_ops={"a": (0, operator)}),
        lambda: qg.povm_game([operator], [[1], [1]]),
    ):
        with pytest.raises(qg.GameError, match=cause):
            build()
