"""Compact summaries, as aligned text and as HTML. Users' names stay text in both."""

import html
import math
from collections.abc import Callable
from dataclasses import dataclass, field

from .._encoding import encodable

_MOST_ROWS = 10


@dataclass
class Summary:
    """A title, some labelled facts, and an optional table."""

    title: str
    facts: list[tuple[str, str]]
    header: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)

    def text(self) -> str:
        """Lay the summary out in aligned columns."""
        # Text may go to a file in a legacy code page, and none of those has an arrow.
        facts = [[label, fact.replace(" → ", " -> ")] for label, fact in self.facts]
        lines = [encodable(plain(self.title)), *aligned(facts, "  ")]
        if self.rows:
            lines += ["", *aligned([self.header, *self.rows], "  ")]
        return "\n".join(lines)

    def html(self) -> str:
        """Lay the summary out in HTML tables."""
        facts = "".join(f"<tr>{_cell('th', k)}{_cell('td', v)}</tr>" for k, v in self.facts)
        parts = [f"<div {_NO_MATH}><b>{_escaped(self.title)}</b>"]
        parts += [f"<table>{facts}</table>"] if facts else []
        if self.rows:
            head = "".join(_cell("th", text) for text in self.header)
            body = "".join(f"<tr>{''.join(_cell('td', t) for t in row)}</tr>" for row in self.rows)
            parts.append(f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>")
        return "".join(parts) + "</div>"


class Summarised:
    """Shows its `_summary` in a terminal and in a notebook."""

    _summary: Callable[..., Summary]

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


# Jupyter would typeset what stands between two dollar signs.
_NO_MATH = 'class="tex2jax_ignore mathjax_ignore"'


def aligned(rows: list[list[str]], indent: str = "") -> list[str]:
    """Return the lines of a table of text."""
    cells = [[encodable(plain(text)) for text in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def shown_rows(
    count: int, row: Callable[[int], list[str]], most: int = _MOST_ROWS
) -> list[list[str]]:
    """Return all of a few rows, or the first and last of many."""
    if count <= most:
        return [row(i) for i in range(count)]
    head = [row(i) for i in range(most // 2)]
    return [*head, ["…"] * len(head[0]), row(count - 2), row(count - 1)]


def shown_count(count: int) -> str:
    """Write a whole number that may be too large for a float."""
    if count < 10**9:
        return f"{count:,}"
    power, rest = divmod(math.log10(count), 1)
    return f"{10**rest:.2g}e{power:.0f}"


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def plain(text: str, most: int = 120) -> str:
    """Return one printable line of bounded length."""
    return printable(text if len(text) <= most else text[: most - 1] + "…")


def _escaped(text: str) -> str:
    return html.escape(plain(text))


def _cell(tag: str, text: str) -> str:
    return f'<{tag} style="text-align:left">{_escaped(text)}</{tag}>'
