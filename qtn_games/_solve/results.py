"""Several results, in order."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, overload

import numpy as np

from .._support.arrays import Array
from .._support.display import Summarised, Summary, shown_rows
from .result import Result


class Results(Summarised, Sequence[Result]):
    """Several results, in order.

    Attributes
    ----------
    payoffs : ndarray, shape (results, n_players)
    nash_gaps : ndarray, shape (results,)
    converged : ndarray of bool, shape (results,)
    note : str
        What the reader should know about the list.
    complete : bool
        Whether `find_equilibria` proved that there are no other equilibria of the kind asked for.
        It is False for any other list, and for a slice that leaves something out.
    """

    def __init__(self, results: Iterable[Result], note: str = "", complete: bool = False) -> None:
        self._results, self.note, self.complete = list(results), note, complete

    def __len__(self) -> int:
        return len(self._results)

    @overload
    def __getitem__(self, index: int) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> "Results": ...
    def __getitem__(self, index: int | slice) -> Any:
        return self._sliced(index) if isinstance(index, slice) else self._results[index]

    @property
    def payoffs(self) -> Array:
        """Each result's payoffs, as a row. A row with fewer players is filled up with NaN."""
        table = np.full((len(self), max((len(r.payoffs) for r in self), default=0)), np.nan)
        for row, result in zip(table, self, strict=True):
            row[: len(result.payoffs)] = result.payoffs
        return table

    @property
    def nash_gaps(self) -> Array:
        """Each result's Nash gap."""
        return np.array([result.nash_gap for result in self])

    @property
    def converged(self) -> Array:
        """Whether each result is certified."""
        return np.array([result.converged for result in self], bool)

    def to_pandas(self) -> Any:
        """Return a pandas table with one row per result.

        Returns
        -------
        pandas.DataFrame
            With `converged`, `status`, `nash_gap`, `iterations`, `method`, `is_pure`, `is_strict`
            and `total_payoff`; and `payoff_0`, `payoff_1`, … for up to 100 players.
        """
        try:
            import pandas
        except ImportError:
            raise ImportError("to_pandas needs pandas: pip install pandas") from None
        names = "converged", "status", "nash_gap", "iterations", "method", "is_pure", "is_strict"
        columns = {name: [getattr(result, name) for result in self] for name in names}
        columns["total_payoff"] = [r.payoffs.sum() if len(r.payoffs) else math.nan for r in self]
        payoffs = self.payoffs
        if payoffs.shape[1] <= 100:
            columns |= {f"payoff_{i}": column for i, column in enumerate(payoffs.T)}
        leading = self._leading_columns().items()
        return pandas.DataFrame(
            {f"value_{k}" if k in columns else k: v for k, v in leading} | columns
        )

    def _sliced(self, part: slice) -> "Results":
        results = self._results[part]
        if len(results) == len(self) or not self.note:
            return Results(results, self.note, self.complete and len(results) == len(self))
        return Results(results, f"Part of a list of {len(self):,}, whose note is: {self.note}")

    def _leading_columns(self) -> dict[str, Any]:
        return {}

    def _label(self, index: int) -> str:
        return str(index)

    def _summary(self) -> Summary:
        def row(n: int) -> list[str]:
            result = self[n]
            shown = [result._payoff(i, 6) for i in range(min(len(result.payoffs), 4))]
            shown += ["…"] * (len(result.payoffs) > 4)
            return [self._label(n), result._verdict(), f"{result.nash_gap:.1e}", ", ".join(shown)]

        title = f"{len(self):,} result{'s' * (len(self) != 1)}, {self.converged.sum():,} certified"
        facts = [("note", self.note)] if self.note else []
        return Summary(
            title, facts, ["", "status", "Nash gap", "payoffs"], shown_rows(len(self), row)
        )
