"""The folder in which a sweep keeps its finished points."""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import GameError
from .._files.archive import load, save
from .._files.disk import as_path, file_error, replacing
from .._files.records import encode
from .._game.game import Game
from .._game.states import random_strategies
from .._solve.loop import Settings
from .._solve.result import Result
from .digest import digest

_FORMAT, _VERSION = "qtn-games sweep", 1


def game_check(game: Game) -> list[float]:
    """Return a few numbers that tell one game from another."""
    states, weights = random_strategies(game, seed=0), np.linspace(1, 2, game.n_players)
    return [sum(game.dims), *(float(weights @ f(states)) for f in (game.payoffs, game.regrets))]


def _without_state(item: Any) -> Any:
    """Know a function in e_ops by its code alone, since it may well collect things as it runs."""
    return (
        list(map(_without_state, item)) if type(item) is list else getattr(item, "__code__", item)
    )


class SweepDirectory:
    """`sweep.json` says which sweep this is, and `point-00000.npz`, … hold its results.

    Attributes
    ----------
    seed : SeedSequence
        The sweep's seed: the one on disk, if the caller had none.
    results : dict
        The points that are already there.
    """

    def __init__(
        self,
        path: Any,
        build_game: Callable[[Any], Game],
        values: Sequence[Any],
        settings: Settings,
        seed: np.random.SeedSequence,
        seed_given: bool,
    ) -> None:
        self._path, self._build = as_path(path), build_game
        e_ops = settings.e_ops if isinstance(settings.e_ops, Mapping) else {0: settings.e_ops}
        encode(list(e_ops), {})  # refuse now a key that could not be saved later
        observed = {key: _without_state(item) for key, item in e_ops.items()}
        options = settings.tol, settings.max_iterations, observed, settings.store_strategies
        self._manifest: dict[str, Any] = {
            "format": _FORMAT,
            "version": _VERSION,
            "values": digest(values),
            "method": digest(settings.method),
            "options": digest(options),
            "seed": [np.asarray(seed.entropy).tolist(), list(seed.spawn_key)],
            "builders": [],
        }
        self.results: dict[int, Result] = {}
        if (self._path / "sweep.json").exists():
            self._resume(values, seed_given)
        elif any(self._path.glob("point-*.npz")):
            raise self._refusal("holds points, but no sweep.json that says whose")
        entropy, key = self._manifest["seed"]
        self.seed = np.random.SeedSequence(entropy, spawn_key=key)
        try:
            self._path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise file_error(error, self._path, "create the folder") from None
        self.note_builder()

    def keep(self, index: int, results: list[Result]) -> None:
        """Save a point, unless it failed: a rerun then tries it again."""
        if results[0].status != "failed":
            save(results[0], self._point(index))

    def note_builder(self) -> None:
        """Record the function as it is now, which differs later if it keeps state of its own."""
        self._manifest["builders"] = sorted({*self._manifest["builders"], digest(self._build)})
        with replacing(self._path / "sweep.json") as file:
            file.write(json.dumps(self._manifest, indent=1).encode())

    def _resume(self, values: Sequence[Any], seed_given: bool) -> None:
        try:
            found = json.loads((self._path / "sweep.json").read_bytes())
            np.random.SeedSequence(found["seed"][0], spawn_key=found["seed"][1])
            builders, known = set(found["builders"]), (found["format"], found["version"])
        except (OSError, ValueError, LookupError, TypeError):
            raise self._refusal("holds a sweep.json that cannot be read") from None
        if known != (_FORMAT, _VERSION):
            raise self._refusal("holds a sweep.json of another program or a newer release")
        for key in "values", "method", "options", *["seed"] * seed_given:
            if found.get(key) != self._manifest[key]:
                raise self._refusal(f"holds a different sweep: it differs in its {key}")
        self._manifest["seed"] = found["seed"]
        for index in range(len(values)):
            with suppress(GameError):  # a point missing, damaged or timed out is computed again
                result = load(self._point(index))
                if isinstance(result, Result) and result.status != "timeout":
                    self.results[index] = result
        if digest(self._build) in builders:
            self._manifest["builders"] = builders
            return
        # An edit may be harmless, such as a mended failure: the games themselves decide.
        for index, result in self.results.items():
            if not self._builds_the_same(values[index], result):
                raise self._refusal(
                    f"holds a different sweep: build_game now gives another game for "
                    f"the value {values[index]!r}"
                )

    def _builds_the_same(self, value: Any, result: Result) -> bool:
        try:
            check = game_check(self._build(value))
        except Exception:
            return False
        return bool(np.allclose(check, result.stats.get("game_check", np.nan), rtol=1e-10, atol=0))

    def _point(self, index: int) -> Path:
        return self._path / f"point-{index:05d}.npz"

    def _refusal(self, cause: str) -> GameError:
        return GameError(f"The directory {str(self._path)!r} {cause}. Use another, or delete it.")
