"""A file that cannot be written gets a GameError, and nothing is lost."""

import errno
import os

import pytest

import qtn_games as qg
from qtn_games._cli import main

GAME = qg.catalog.matching_pennies()
pytestmark = pytest.mark.parametrize("write", [qg.save, qg.write_nfg])


def test_a_read_only_file_is_kept(tmp_path, write):
    path = tmp_path / "published"
    path.write_text("results")
    path.chmod(0o444)
    with pytest.raises(qg.GameError, match="read-only"):
        write(GAME, path)
    assert main(["solve", "matching_pennies", "--save", str(path)]) == 2
    assert path.read_text() == "results" and list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="locks a folder by its mode")
@pytest.mark.parametrize("mode", [0o555, 0])
def test_a_locked_folder(tmp_path, write, mode):
    tmp_path.chmod(mode)
    try:
        with pytest.raises(qg.GameError, match="permissions"):
            write(GAME, tmp_path / "game")
        with pytest.raises(qg.GameError, match="permissions"):
            qg.sweep(qg.catalog.minority, [3], directory=tmp_path)
    finally:
        tmp_path.chmod(0o700)


@pytest.mark.parametrize("name", ["results/", "results/.", "", "a/b", "x" * 300, "\ud800", "a\0"])
def test_what_names_no_file(tmp_path, monkeypatch, write, name):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(qg.GameError):
        write(GAME, name)
    assert not list(tmp_path.iterdir())


def test_a_full_disk(tmp_path, monkeypatch, write):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "old").write_text("results")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(qg.GameError, match="Free some space"):
        write(GAME, tmp_path / "old")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["results"]
