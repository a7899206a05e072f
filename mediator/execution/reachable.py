"""The pairs that some steps connect, by a search from each origin. Its cost is that of the pairs that it gives."""

from collections.abc import Iterator, Sequence

import polars as pl

from mediator.rdf import frames
from mediator.rdf.frames import Frame
from mediator.runtime import budget


def connected(steps: Frame, origins: pl.Series | None) -> Iterator[Frame]:
    """The columns of `steps` are a start, an end and maybe a graph. The pairs have the same, and start at an origin."""
    start, end, *graph = steps.columns
    for own in steps.partition_by(graph) if graph else [steps]:
        for starts, ends in _pairs(own[start], own[end], origins):
            pairs = pl.DataFrame({start: starts, end: ends})
            yield pairs.with_columns(frames.constant(own[name][0], pairs.height, name) for name in graph)


def _pairs(
    starts: pl.Series, ends: pl.Series, origins: pl.Series | None
) -> Iterator[tuple[pl.Series, pl.Series]]:
    both = pl.concat([starts, ends.alias(starts.name)])
    numbers = both.rank("dense").cast(pl.Int64) - 1
    nodes = both.unique().sort()
    successors: list[list[int]] = [[] for _ in range(len(nodes))]
    for start, end in zip(numbers[: len(starts)], numbers[len(starts) :], strict=True):
        successors[start].append(end)
    chosen = range(len(nodes)) if origins is None else nodes.is_in(origins.implode()).arg_true().to_list()
    last_reached_from = [-1] * len(nodes)
    found_starts: list[int] = []
    found_ends: list[int] = []
    for origin in chosen:
        budget.check()
        reached = _reached(origin, successors, last_reached_from)
        found_starts += [origin] * len(reached)
        found_ends += reached
        if len(found_ends) >= frames.BATCH_ROWS:
            yield nodes[found_starts], nodes[found_ends]
            found_starts, found_ends = [], []
    if found_ends:
        yield nodes[found_starts], nodes[found_ends]


def _reached(origin: int, successors: Sequence[Sequence[int]], last_reached_from: list[int]) -> list[int]:
    queue = [origin]
    for node in queue:  # it grows as it is read
        for each in successors[node]:
            if last_reached_from[each] != origin:
                last_reached_from[each] = origin
                queue.append(each)
    return queue[1:]
