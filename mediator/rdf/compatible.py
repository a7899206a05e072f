"""Joins of frames. Unbound is compatible with anything, so rows are split by which variables they bind."""

from collections.abc import Iterator, Sequence

import polars as pl

from mediator.rdf import frames
from mediator.rdf.frames import Frame

_SURELY_SMALL = 16  # batches; a join whose whole product is no larger is made without counting it first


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


def _sides(left: Frame, right: Frame) -> Iterator[tuple[Frame, Frame, list[str]]]:
    """Plain joins that together make the join of the two: each a pair of frames, and keys without nulls."""
    shared = shared_variables(left, right)
    right_parts = list(_by_bound(right, shared))
    for rows, unbound in _by_bound(left, shared):
        for others, others_unbound in right_parts:
            keys = [name for name in shared if name not in unbound and name not in others_unbound]
            one = frames.project(rows, [name for name in left.columns if name not in unbound])
            other = frames.project(others, [name for name in right.columns if name not in others_unbound])
            yield one, other, keys


def _plain_join(one: Frame, other: Frame, keys: Sequence[str]) -> Frame:
    return one.join(other, on=keys) if keys else _product(one, other)


def join(left: Frame, right: Frame) -> Frame:
    for one, other in ((left, right), (right, left)):
        if not one.width and one.height == 1:
            return other
    parts = [_plain_join(*each) for each in _sides(left, right)]
    return frames.concat(parts, dict.fromkeys(left.columns + right.columns))


def join_in_pieces(left: Frame, right: Frame) -> Iterator[Frame]:
    """Their join, in pieces that are not much larger than they are, however many rows it has."""
    if left.height * right.height <= frames.BATCH_ROWS * _SURELY_SMALL or 1 in (left.height, right.height):
        yield join(left, right)
        return
    names = dict.fromkeys(left.columns + right.columns)
    for one, other, keys in _sides(left, right):
        for piece in _cut(one, other, keys):
            yield frames.project(_plain_join(piece, other, keys), names)


def _cut(one: Frame, other: Frame, keys: Sequence[str]) -> Iterator[Frame]:
    """Runs of the first frame's rows, each with a bounded number of matches in the other."""
    most = max(frames.BATCH_ROWS * 2, one.height + other.height)
    if keys:
        counts = other.group_by(keys).len("#matches")
        if counts["#matches"].max() == 1:
            yield one
            return
        matches = one.select(keys).join(counts, on=keys, how="left", maintain_order="left")["#matches"]
    else:
        matches = pl.repeat(other.height, one.height, eager=True)
    start = 0
    for length in (matches.fill_null(0).cast(pl.Int64).cum_sum() // most).rle().struct.field("len"):
        yield frames.sliced(one, start, length)
        start += length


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


def absent(frame: Frame, others: Frame) -> Frame:
    """The rows, in order, that are not among the others. Both have the same columns; unbound equals unbound."""
    if not others.height or not frame.width:
        return frames.sliced(frame, 0, 0) if others.height else frame
    return frame.join(others, on=frame.columns, how="anti", nulls_equal=True, maintain_order="left")
