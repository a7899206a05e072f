"""Frames: tables of solutions, with a column a variable, a term a cell, and null for unbound.

A frame without columns still has a height, which Polars' own `select` and `unique` lose; use these.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import TypeAlias

import polars as pl

from mediator.errors import LimitError
from mediator.rdf.terms import Term

Frame: TypeAlias = pl.DataFrame

#: The rows that an operator passes on at a time. Read it as `frames.BATCH_ROWS`, since tests make it tiny.
BATCH_ROWS = 65_536

_CELL = 16  # bytes, beside its text

TRIPLE = ("subject", "predicate", "object")
QUAD = (*TRIPLE, "graph")  # graph is null for the unnamed graph


def unit() -> Frame:
    """The one solution that binds nothing."""
    return pl.DataFrame(height=1)


def empty(variables: Iterable[str]) -> Frame:
    return _empty(tuple(variables)).clone()


@lru_cache(maxsize=256)  # to build one takes as long as a small join
def _empty(variables: tuple[str, ...]) -> Frame:
    return pl.DataFrame(schema=dict.fromkeys(variables, pl.String))


def from_rows(variables: Sequence[str], rows: Sequence[Sequence[Term | None]]) -> Frame:
    if not variables:
        return pl.DataFrame(height=len(rows))
    return pl.DataFrame(
        [pl.Series(name, [row[i] for row in rows], pl.String) for i, name in enumerate(variables)]
    )


def constant(term: Term | None, height: int, name: str = "") -> pl.Series:
    return pl.Series(name, [term], pl.String).new_from_index(0, height)


def project(frame: Frame, variables: Iterable[str]) -> Frame:
    """Just these columns, in this order; one that the frame lacks is unbound."""
    names, present = list(variables), frame.columns
    if names == present:
        return frame
    if not names:
        return pl.DataFrame(height=frame.height)
    return pl.DataFrame(
        [frame.get_column(name) if name in present else constant(None, frame.height, name) for name in names]
    )


def distinct(frame: Frame) -> Frame:
    """Each row once, where it first stands."""
    if frame.height < 2:
        return frame
    return frame.unique(maintain_order=True) if frame.width else unit()


def sliced(frame: Frame, offset: int, limit: int | None) -> Frame:
    height = max(0, min(frame.height - offset, frame.height if limit is None else limit))
    return frame.slice(offset, height) if frame.width else pl.DataFrame(height=height)


def concat(frames: Iterable[Frame], variables: Iterable[str]) -> Frame:
    names = list(variables)
    parts = [project(frame, names) for frame in frames if frame.height]
    if len(parts) > 1:
        return pl.concat(parts)
    return parts[0] if parts else empty(names)


def size(frame: Frame) -> int:
    """In bytes. Text that several cells share counts for each."""
    return int(frame.estimated_size()) + _CELL * frame.width * frame.height


def batches(frame: Frame) -> Iterator[Frame]:
    for start in range(0, frame.height, BATCH_ROWS):
        yield sliced(frame, start, BATCH_ROWS) if frame.height > BATCH_ROWS else frame


def require_room(rows: int, most: int) -> None:
    """Call before building a table, so that a runaway join costs nothing."""
    if rows > most:
        raise LimitError(
            f"the query would hold {rows:,} rows at once, more than max_rows ({most:,}); "
            "look for patterns that share no variable"
        )
