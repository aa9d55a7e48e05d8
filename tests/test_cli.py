import json
import subprocess
import sys

import numpy as np
import pytest
import qutip
from numpy.testing import assert_allclose

import qtn_games as qg
from qtn_games._cli import main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    qg.write_nfg(qg.catalog.prisoners_dilemma(), "dilemma.nfg")
    qg.save(qg.catalog.matching_pennies(), "pennies.npz")
    qg.save(qg.solve(qg.catalog.matching_pennies()), "result.npz")
    (tmp_path / "broken.nfg").write_text('NFG 1 R "" { "A" } { 2 }\n1 x')
    return tmp_path


def test_nfg_file_with_saved_result_and_plot(capsys, folder):
    assert main(["solve", "dilemma.nfg", "--save", "out.npz", "--plot", "out.png"]) == 0
    assert "defect: 1" in capsys.readouterr().out
    assert_allclose(qg.load("out.npz").payoffs, 1)
    assert (folder / "out.png").read_bytes().startswith(b"\x89PNG")


def test_catalogue_game_as_json(capsys):
    assert main(["solve", "volunteer", "n=3", "--json", "cost=0.5", "--method", "LogitPath"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["converged"] and printed["method"] == "LogitPath"
    assert_allclose(printed["probabilities"], 0.5)


def test_uncertified(capsys):
    assert (
        main(
            [
                "solve",
                "pennies.npz",
                "--method",
                "mefpia",
                "--seed",
                "0",
                "--timeout",
                "0",
                "--json",
            ]
        )
        == 1
    )
    printed = capsys.readouterr()
    assert json.loads(printed.out)["status"] == "timeout" and "warning" in printed.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("volunter", "Did you mean volunteer"),
        ("missing.nfg", "Cannot read"),
        ("broken.nfg", "line 2"),
        ("result.npz", "holds a result"),
        (".", "Cannot read"),
        ("dilemma.nfg n=3", "Only a catalogue game"),
        ("volunteer 3", "NAME=VALUE"),
        ("volunteer m=3", "Usage: volunteer n=4"),
        ("volunteer n=many", "whole number"),
        ("ising_chain cyclic=no", "True or False"),
        ("volunteer n=1e12", "too large"),
        ("volunteer --tol -1", "tol must be"),
        ("volunteer --save nowhere/out.npz", "folder that exists"),
        ("volunteer --plot out.doc", "must end in"),
        ("pennies.npz --save pennies.npz", "overwrite"),
        ("overlap_game", "state"),
    ],
)
def test_bad_input(arguments, message, capsys):
    assert main(["solve", *arguments.split()]) == 2
    printed = capsys.readouterr()
    assert message in printed.err and not printed.out


@pytest.mark.parametrize(
    "value", ["x", "None", "-1", "0", "1j", "[]", "[1,[2]]", "{1:2}", "1e400", "2.0"]
)
def test_no_parameter_value_gives_a_traceback(value, capsys):
    main(["list"])
    for line in capsys.readouterr().out.splitlines()[::2]:
        name, *parameters = line.split()
        for parameter in parameters:
            argument = f"{parameter.split('=')[0]}={value}"
            assert main(["solve", name, argument, "--max-iterations", "0"]) in (0, 1, 2)


def test_list_shows_the_whole_catalogue(capsys):
    assert main(["list"]) == 0
    assert [
        line.split()[0] for line in capsys.readouterr().out.splitlines()[::2]
    ] == qg.catalog.__all__


def test_help_imports_nothing_slow():
    command = [sys.executable, "-X", "importtime", "-m", "qtn_games", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "solve" in done.stdout and "numpy" not in done.stderr


def printed_for(game, capsys):
    """Return the JSON of a game's result, having checked that its summary is short."""
    qg.save(game, "game.npz")
    assert main(["solve", "game.npz"]) == 0 and len(capsys.readouterr().out) < 2000
    assert main(["solve", "game.npz", "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def matrix_of(parts):
    return np.array(parts["real"]) + 1j * np.array(parts["imag"])


@pytest.mark.parametrize("strategies", [qg.Channels(), qg.Unitaries("yz"), qg.Choices([np.eye(2)])])
def test_operations_as_json(strategies, capsys):
    game = qg.shared_state_game(qutip.rand_ket([2, 2], seed=0), qg.load("pennies.npz"), strategies)
    printed = printed_for(game, capsys)
    dims = [[[2], [2]]] * 2
    operations = [qutip.Qobj(matrix_of(parts), dims=dims) for parts in printed["operations"]]
    assert_allclose(game.payoffs(operations), printed["payoffs"], atol=1e-12)
    assert printed["strategy_sets"] == list(game.strategy_sets)


def test_measurements_as_json(capsys):
    table = np.random.default_rng(0).random((200, 2, 2, 2))
    game = qg.bayesian_game(qutip.bell_state("00"), [table, table])
    printed = printed_for(game, capsys)
    povms = [[list(map(matrix_of, povm)) for povm in own] for own in printed["measurements"]]
    assert_allclose(game.payoffs(povms), printed["payoffs"])
    assert printed["strategies"][0] is None and matrix_of(printed["strategies"][1]).shape == (8, 8)


def test_many_actions_as_json(capsys):
    table = np.random.default_rng(0).random((3, 6000))
    printed = printed_for(qg.classical_game([table, table]), capsys)
    first, second = printed["probabilities"]
    assert_allclose(first @ table @ second, printed["payoffs"][0])
    assert printed["strategies"][1] is None
    assert_allclose(matrix_of(printed["strategies"][0]), np.diag(first))
