"""A table whose cells are still text, and finding its header among the rows above the data."""

import logging
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from mediator.errors import DataError

SAMPLE = 200  # rows from which the layout is told

_FIGURE = re.compile(r"[-+]?[0-9][0-9.,:/\- ]*")
_log = logging.getLogger("mediator")


@dataclass(frozen=True)
class Cells:
    """`origin` names the file or sheet, and `place` the line of a row. An empty cell is null.

    `mark` is the decimal mark if the format has one; `likely_mark` only settles a number that has no other.
    Columns in `are_strings` hold no numbers or booleans, and those in `are_numbers` no identifiers.
    """

    origin: str
    frame: pl.DataFrame
    place: Callable[[int], str]
    mark: str | None = None
    likely_mark: str | None = None
    are_strings: frozenset[str] = frozenset()
    are_numbers: frozenset[str] = frozenset()
    layout: Mapping[str, str] = field(default_factory=dict)


def is_figure(text: str) -> bool:
    return _FIGURE.fullmatch(text.strip()) is not None


def find_header(rows: Sequence[Sequence[str | None]]) -> int | None:
    """The first row that fills more than half of the columns in use. Those above it are titles and notes."""
    filled = [[i for i, cell in enumerate(row) if cell and cell.strip()] for row in rows]
    used = sorted({i for each in filled for i in each})
    first = next((number for number, each in enumerate(filled) if each), None)
    # The one heading beside a column of row labels, as pandas and R write it, is no title.
    if first is None or filled[first] == used[1:]:
        return first
    for number, each in enumerate(filled):
        is_cut_short = len(each) == 2 < len(used) and _is_followed_by_headings(rows[number + 1 :], len(used))
        if 2 * len(each) > len(used) and not (is_cut_short and _is_note(rows[number])):
            return (
                first
                if all(is_figure(rows[number][i] or "") for i in each) and len(filled[first]) > 1
                else number
            )
    return first


def _is_note(row: Sequence[str | None]) -> bool:
    """Such as `Exported:,2024-01-31`."""
    return any(cell and (cell.strip().endswith(":") or re.search("[0-9]{4}", cell)) for cell in row)


def _is_followed_by_headings(rows: Sequence[Sequence[str | None]], width: int) -> bool:
    words = ([cell for cell in row if cell and not is_figure(cell)] for row in rows[:5])
    return any(len(each) == width for each in words)


def note_skipped(rows: Sequence[Sequence[str | None]], header: str) -> None:
    """A title goes without saying, but a row of several cells might have been the header."""
    if any(sum(bool(cell and cell.strip()) for cell in row) > 1 for row in rows):
        _log.warning(
            "%s is taken for the header, and what is above is left out; the key 'header' names another",
            header,
        )


def headed(body: pl.DataFrame, headings: Sequence[str | None], header: str) -> tuple[pl.DataFrame, pl.Series]:
    """With its columns named, and without empty rows or nameless empty columns; and which rows those are."""
    columns: dict[str, pl.Series] = {}
    for i, column in enumerate(body.get_columns()):
        column = column.set(column.str.contains(r"^\s*$"), None)
        heading = " ".join((headings[i] or "").split()) if i < len(headings) else ""
        if heading or column.null_count() < len(column):
            if (name := heading or f"column{i + 1}") in columns:
                raise DataError(f"{header}: two columns have the heading '{name}'; rename one")
            columns[name] = column
    frame = pl.DataFrame(columns)
    is_filled = pl.repeat(False, frame.height, eager=True)
    for column in columns.values():
        is_filled |= column.is_not_null()
    return (frame if is_filled.all() else frame.filter(is_filled)), is_filled.arg_true()
