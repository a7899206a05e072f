"""The difference between two answers."""

from collections import Counter
from dataclasses import dataclass

import polars as pl

from mediator.engine.results import Result
from mediator.errors import InternalError, MediatorError
from mediator.rdf import frames
from mediator.rdf.frames import Frame

_FEW = 500  # rows; up to here, Python is quicker than a join of Polars
_NTH = "#nth"


@dataclass(frozen=True)
class Change:
    """The rows that an answer has gained and lost. For ASK, `added` is the new value and `removed` the old one.

    With an `error`, the query could not be evaluated and both are empty. It will be tried again.
    """

    added: Result
    removed: Result
    error: MediatorError | InternalError | None = None


def difference(old: Frame, new: Frame) -> tuple[Frame, Frame]:
    """The rows that were added and those that were removed, as multisets, each in the order of its answer."""
    if not new.width:
        return frames.sliced(new, old.height, None), frames.sliced(old, new.height, None)
    if not old.height or not new.height:
        return new, old
    if old.equals(new):
        return new.clear(), old.clear()
    if old.height + new.height <= _FEW:
        return _few_beyond(new, old), _few_beyond(old, new)
    # A row's third copy is matched only by a third copy.
    one, other = (
        each.with_columns(pl.int_range(pl.len()).over(new.columns).alias(_NTH)) for each in (old, new)
    )
    added, removed = (
        left.join(right, on=left.columns, how="anti", nulls_equal=True, maintain_order="left").drop(_NTH)
        for left, right in ((other, one), (one, other))
    )
    return added, removed


def _few_beyond(rows: Frame, others: Frame) -> Frame:
    unmatched, beyond = Counter(others.rows()), []
    for row in rows.rows():
        unmatched[row] -= 1
        if unmatched[row] < 0:
            beyond.append(row)
    return frames.from_rows(rows.columns, beyond)
