import codecs
import json
from contextlib import suppress

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import qtn_games as qg
from tests.outside import SHARED, needs_shared

OUTCOME_FORM = """NFG 1 R "Café \\"noir\\"" { "Zoë" "Bob {2}" }

{ { "up" "down" }
{ "a, b" "" "right" }
}
"A comment
on two lines"

{
{ "win" 5/2, -1e-3 }
{ "" -.5 +2E2 }
}
1 0 2 2 0 1
"""
TABLES = [[[2.5, -0.5, 0], [0, -0.5, 2.5]], [[-1e-3, 200, 0], [0, 200, -1e-3]]]
HEAD = 'NFG 1 R "" { "A" "B" }\n'


def tables(game):
    return np.array([game.payoff_table(i) for i in range(game.n_players)])


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "game.nfg").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return qg.read_nfg(tmp_path / "game.nfg", **options)

    return read


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", " \n\n\t"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"]
)
def test_a_file_as_people_save_it(read, encoding, newline):
    game = read((newline + OUTCOME_FORM.replace("\n", newline)).encode(encoding))
    assert_array_equal(tables(game), TABLES)
    assert (game.title, game.player_names) == ('Café "noir"', ("Zoë", "Bob {2}"))
    assert game.action_names == (("up", "down"), ("a, b", "", "right"))


def test_other_code_pages_on_request(read):
    assert (
        read('NFG 1 R "Игра" { "A" } { 1 } 0'.encode("cp1251"), encoding="cp1251").title == "Игра"
    )


def test_payoff_form_runs_the_first_player_fastest(read):
    game = read(HEAD + '{ 2 3 } "comment" 1 -1 2 -2 3 -3 4 -4 5 -5 6 −6')
    assert_array_equal(tables(game), np.multiply.outer([1, -1], [[1, 3, 5], [2, 4, 6]]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: expected 'NFG'"),
        ('EFG 2 R ""', "not a Gambit strategic-form"),
        ('NFG 2 R ""', "only version"),
        ('NFG 1 R "" { }', "line 1.*first player's name"),
        ('NFG 1 R "" \n{ "A }', "line 2.*never closed"),
        (HEAD + "{ 2 }", "line 2.*2 players, but actions for 1"),
        (HEAD + "{ 2 2 2 }", "only 2 players"),
        (HEAD + "{ 2 0 }", "line 2.*count of actions"),
        (HEAD + "{ 1 2 }\n1 2\n3\n", "line 4.*after 3 of its 4 payoffs"),
        (HEAD + "{ 1 1 }\n1 2\n\n3", "line 5.*end of the file after 2 payoffs"),
        (HEAD + "{ 1 1 }\n1,5 2,5", "decimal mark"),
        (HEAD + "{ 1 1 }\n1 nan", "line 3.*found 'nan'"),
        (HEAD + "{ 1 1 }\n1 1/0", "line 3.*divides by zero"),
        (HEAD + "{ 1 1 }\n1 1e999999999", "too large"),
        (HEAD + '{ 1 1 }\n{ { "" 1 }\n} 1', "line 3.*1 payoffs, for 2"),
        (HEAD + '{ 1 1 }\n{ { "" 1 2 } }\n2', "line 4.*outcome number from 0 to 1"),
        (HEAD + "{ 1000000 1000000 }", "too large"),
        (codecs.BOM_UTF16_LE + b"N\0F", "cannot be decoded"),
    ],
)
def test_a_broken_file_gets_its_line_and_cause(read, text, message):
    with pytest.raises(qg.GameError, match=message):
        read(text)


@pytest.mark.parametrize("seed", range(20))
def test_written_games_read_back_exactly(seed, tmp_path):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 4, rng.integers(1, 5))
    payoffs = rng.normal(size=(len(shape), *shape)) * 10.0 ** rng.integers(-30, 30) + rng.choice(
        [0, 1e3]
    )

    def names(count):
        return tuple("".join(rng.choice(list('a é"\\{},\n漢'), 4)) for _ in range(count))

    labels = {
        "player_names": names(len(shape)),
        "action_names": tuple(map(names, shape)),
        "title": names(1)[0],
    }
    qg.write_nfg(qg.classical_game(payoffs, **labels), tmp_path / "game.nfg")
    game = qg.read_nfg(tmp_path / "game.nfg")
    assert_array_equal(tables(game), payoffs)
    assert {key: getattr(game, key) for key in labels} == labels


def test_a_mangled_file_is_read_or_refused_but_never_crashes(read):
    rng, refused = np.random.default_rng(0), 400
    for _ in range(400):
        text = list(OUTCOME_FORM)
        for place in rng.integers(len(text), size=2):
            text[place] = rng.choice(["", *'{}"\\/,-e09 \n\0²'])
        with suppress(qg.GameError):
            assert np.isfinite(tables(read("".join(text)))).all()
            refused -= 1
    assert 0 < refused < 400


def test_any_diagonal_game_can_be_written_and_no_other(tmp_path):
    qg.write_nfg(qg.catalog.volunteer(2), tmp_path / "game.nfg")
    assert_array_equal(
        tables(qg.read_nfg(tmp_path / "game.nfg")), [[[1, 1], [2, 0]], [[1, 2], [1, 0]]]
    )
    with pytest.raises(qg.GameError, match="not diagonal"):
        qg.write_nfg(qg.catalog.mini_experiment_2(), tmp_path / "game.nfg")


@needs_shared
def test_gambits_files():
    for name, want in json.loads((SHARED / "nfg/tables.json").read_text()).items():
        assert_array_equal(tables(qg.read_nfg(SHARED / "nfg" / name)), want)


def test_an_encoding_is_a_name(tmp_path):
    qg.write_nfg(qg.catalog.matching_pennies(), tmp_path / "game.nfg")
    with pytest.raises(qg.GameError, match="cp1251"):
        qg.read_nfg(tmp_path / "game.nfg", 1251)
