import json
import subprocess
import sys

import pytest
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
