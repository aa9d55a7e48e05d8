"""The grammar of a .nfg file.

    NFG 1 R "title" { "player" … }
    { count … }  or  { { "action" … } … }
    "comment"                                                (optional)
    payoff …     or  { { "outcome" payoff, … } … } outcome number …

Cells run with the first player's action changing fastest. Outcome 0 pays everyone 0.
"""

import math
import re
from array import array

import numpy as np

from .._errors import GameError
from .._support.arrays import Array
from .._support.limits import require_memory

# Commas, byte-order marks, zero-width spaces and DOS's end-of-file all separate like spaces.
_BLANK = r"\s,\ufeff\u200b\x1a"
_TOKEN = re.compile(rf'"(?:[^"\\]|\\.)*+"|[{{}}"]|[^{_BLANK}{{}}"]+', re.DOTALL)
_DECIMAL = re.compile(r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?", re.ASCII)
_FRACTION = re.compile(r"([+-]?\d{1,400})/(\d{1,400})", re.ASCII)
_MOST_PLAYERS = 32


def parse(text: str, source: str) -> tuple[Array, str, list[str], list[list[str]] | None]:
    """Return the payoff tables, the title, and the names of the players and their actions."""
    tokens = _Tokens(re.sub(r"\r+\n|\r", "\n", text), source)
    tokens.expect("NFG", hint=" This is not a Gambit strategic-form file.")
    tokens.expect("1", hint=" That is the only version of the format.")
    tokens.expect("R", "D")
    title, players = tokens.text("the title"), tokens.names("player")
    if len(players) > _MOST_PLAYERS:
        raise tokens.error(f"there are {len(players)} players, and the limit is {_MOST_PLAYERS}.")
    counts, actions = _actions(tokens, len(players))
    cells = math.prod(counts)
    require_memory(
        24 * len(players) * cells, f"The game that {source} declares", "Check its counts."
    )
    if tokens.next.startswith('"'):
        tokens.text("the comment")
    if tokens.next == "{":
        outcomes = _outcomes(tokens, len(players))
        flat = outcomes[_cells(tokens, cells, "outcome numbers", len(outcomes)).astype(int)]
    else:
        flat = _cells(tokens, cells * len(players), "payoffs", None)
    return flat.ravel().reshape((len(players), *counts), order="F"), title, players, actions


class _Tokens:
    """The tokens of a file. `next` is the one not yet taken, and empty at the end."""

    def __init__(self, text: str, source: str) -> None:
        self._text, self._source, self._matches = text, source, _TOKEN.finditer(text)
        self.next, self._position = "", 0
        self.take()

    def take(self) -> str:
        taken, match = self.next, next(self._matches, None)
        self.next, self._position = (match[0], match.start()) if match else ("", self._position)
        if self.next == '"':
            raise self.error(
                "a quotation mark is never closed. It may be missing on an earlier line."
            )
        return taken

    def error(self, cause: str) -> GameError:
        line = self._text.count("\n", 0, self._position) + 1
        return GameError(f"{self._source}, line {line}: {cause}")

    def unexpected(self, wanted: str, hint: str = "") -> GameError:
        found = repr(self.next[:40]) if self.next else "the end of the file"
        return self.error(f"expected {wanted}, but found {found}.{hint}")

    def expect(self, *allowed: str, hint: str = "") -> None:
        if self.next.upper() not in allowed:
            raise self.unexpected(" or ".join(map(repr, allowed)), hint)
        self.take()

    def text(self, what: str) -> str:
        if not self.next.startswith('"'):
            raise self.unexpected(f'{what} in straight quotation marks (")')
        return re.sub(r'\\(["\\])', r"\1", self.take()[1:-1])

    def names(self, what: str) -> list[str]:
        self.expect("{", hint=f" The {what} names stand in braces.")
        names = [self.text(f"the first {what}'s name")]
        while self.next != "}":
            names.append(self.text(f"'}}' or the next {what}'s name"))
        self.take()
        return names

    def whole(self, what: str, low: int, stop: int) -> int:
        digits = self.next.isascii() and self.next.isdecimal() and len(self.next) < 19
        if not digits or not low <= int(self.next) < stop:
            raise self.unexpected(what)
        return int(self.take())

    def number(self) -> float:
        token = self.next.replace("−", "-")
        if _DECIMAL.fullmatch(token):
            value = float(token)
        elif not (fraction := _FRACTION.fullmatch(token)):
            raise self.unexpected("a payoff such as 3, -0.5, 2/3 or 1e-3")
        elif not int(fraction[2]):
            raise self.error(f"the fraction {token[:40]} divides by zero.")
        else:
            try:
                value = int(fraction[1]) / int(fraction[2])
            except OverflowError:
                value = math.inf
        if math.isinf(value):
            raise self.error(f"the payoff {token[:40]} is too large for double precision.")
        self.take()
        return value


def _actions(tokens: _Tokens, n_players: int) -> tuple[list[int], list[list[str]] | None]:
    tokens.expect("{", hint=" The players' actions come next, in braces.")
    named, counts, names = tokens.next == "{", list[int](), []
    while tokens.next != "}" and len(counts) < n_players:
        if named:
            names.append(tokens.names("action"))
        counts.append(len(names[-1]) if named else tokens.whole("a count of actions", 1, 10**18))
    if len(counts) < n_players:
        raise tokens.error(f"there are {n_players} players, but actions for {len(counts)}.")
    tokens.expect("}", hint=f" There are only {n_players} players.")
    return counts, names if named else None


def _outcomes(tokens: _Tokens, n_players: int) -> Array:
    tokens.expect("{")
    payoffs = array("d", [0] * n_players)
    while tokens.next != "}":
        tokens.expect("{", hint=" Each outcome stands in braces, and '}' closes their list.")
        tokens.text("the outcome's name")
        for player in range(n_players):
            if tokens.next == "}":
                raise tokens.error(f"this outcome has {player} payoffs, for {n_players} players.")
            payoffs.append(tokens.number())
        tokens.expect("}", hint=f" An outcome has {n_players} payoffs, with '.' as decimal mark.")
    tokens.take()
    return np.reshape(payoffs, (-1, n_players))


def _cells(tokens: _Tokens, count: int, what: str, n_outcomes: int | None) -> Array:
    values, wanted = array("d"), f"an outcome number from 0 to {(n_outcomes or 1) - 1}"
    while len(values) < count:
        if not tokens.next:
            raise tokens.error(f"the file ends after {len(values)} of its {count} {what}.")
        values.append(tokens.whole(wanted, 0, n_outcomes) if n_outcomes else tokens.number())
    if tokens.next:
        hint = " Check the counts of actions, and use '.' as decimal mark."
        raise tokens.unexpected(f"the end of the file after {count} {what}", hint)
    return np.array(values)
