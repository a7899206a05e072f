"""Joins of frames. Unbound is compatible with anything, so rows are split by which variables they bind."""

from collections.abc import Iterator, Sequence

import polars as pl

from mediator.rdf import frames
from mediator.rdf.frames import Frame


def _by_bound(frame: Frame, shared: Sequence[str]) -> Iterator[tuple[Frame, set[str]]]:
    """Parts of the frame, each with those shared variables that its rows leave unbound."""
    for i, name in enumerate(shared):
        column = frame.get_column(name)
        if column.has_nulls():
            unbound = column.is_null()
            for rows, missing in _by_bound(frame.filter(unbound), shared[i + 1 :]):
                yield rows, missing | {name}
            yield from _by_bound(frame.filter(~unbound), shared[i + 1 :])
            return
    if frame.height:
        yield frame, set()


def shared_variables(left: Frame, right: Frame) -> list[str]:
    others = set(right.columns)
    return [name for name in left.columns if name in others]


def join(left: Frame, right: Frame) -> Frame:
    for one, other in ((left, right), (right, left)):
        if not one.width and one.height == 1:
            return other
    shared = shared_variables(left, right)
    parts = []
    right_parts = list(_by_bound(right, shared))
    for rows, unbound in _by_bound(left, shared):
        for others, others_unbound in right_parts:
            keys = [name for name in shared if name not in unbound and name not in others_unbound]
            one = frames.project(rows, [name for name in left.columns if name not in unbound])
            other = frames.project(others, [name for name in right.columns if name not in others_unbound])
            parts.append(one.join(other, on=keys) if keys else _product(one, other))
    return frames.concat(parts, dict.fromkeys(left.columns + right.columns))


def _product(left: Frame, right: Frame) -> Frame:
    return (
        left.join(right, how="cross")
        if left.width or right.width
        else pl.DataFrame(height=left.height * right.height)
    )


def minus(left: Frame, right: Frame, context: Sequence[str] = ()) -> Frame:
    shared = shared_variables(left, right)
    parts = []
    for rows, unbound in _by_bound(left, shared):
        for others, others_unbound in _by_bound(right, shared):
            keys = [name for name in shared if name not in unbound | others_unbound]
            if set(keys).difference(context):
                rows = rows.join(others, on=keys, how="anti")
        parts.append(rows)
    return frames.concat(parts, left.columns)


def join_size(left: Frame, right: Frame) -> int:
    """The height of their join, without building it."""
    shared = shared_variables(left, right)
    if not shared:
        return left.height * right.height
    one, other = (frame.group_by(shared).len(name) for frame, name in ((left, "#left"), (right, "#right")))
    pairs = join(one, other)
    return int((pairs["#left"].cast(pl.Int64) * pairs["#right"].cast(pl.Int64)).sum())


def narrow(frame: Frame, seeds: Sequence[Frame]) -> Frame:
    """Leave out rows that clearly agree with no row of one of the seeds."""
    for seed in seeds:
        keys = [
            name
            for name in shared_variables(frame, seed)
            if not (frame[name].has_nulls() or seed[name].has_nulls())
        ]
        if keys:
            frame = frame.join(seed, on=keys, how="semi")
    return frame
