"""From an operator's seeds to the bindings that each source is sent."""

from collections.abc import Collection, Sequence
from contextlib import aclosing
from functools import cached_property, reduce

import polars as pl

from mediator import algebra as al
from mediator.algebra.scope import certain
from mediator.algebra.walk import (
    patterns,
)
from mediator.errors import QueryError
from mediator.execution.hints import Hints
from mediator.rdf import compatible, frames
from mediator.rdf.batches import Stream
from mediator.rdf.domains import Keyed
from mediator.rdf.frames import Frame
from mediator.rdf.terms import BUILT_IN_PREFIXES
from mediator.runtime.tasks import work


def usable_seeds(seeds: Sequence[Frame], usable: Collection[str]) -> list[Frame]:
    """Each as distinct, fully bound rows over these variables; the smallest first."""
    found = []
    for seed in seeds:
        if names := [name for name in seed.columns if name in usable and not seed[name].has_nulls()]:
            found.append(frames.distinct(frames.project(seed, names)))
    return sorted(found, key=lambda each: (each.height, -each.width))


def given_values(seeds: Sequence[Frame], names: Sequence[str], wanted_by: str) -> pl.Series:
    """The fewest values that the seeds give for one of these variables."""
    columns = [seed[name] for seed in seeds for name in names if name in seed.columns]
    columns = [each for each in columns if not each.has_nulls()]
    if not columns:
        raise QueryError(f"{wanted_by} needs ?{names[0]} to be bound, in every row, by another pattern")
    return min(columns, key=len).unique(maintain_order=True)


def bindings_by_route(op: al.Fetch, seeds: Sequence[Frame]) -> list[tuple[al.Route, Frame]]:
    """The routes that may have a row that is wanted, each with the bindings for it."""
    bindings = _Bindings(_choose_bindings(op, seeds))
    return [(route, rows) for route in op.routes if (rows := bindings.for_route(route)).height]


def _choose_bindings(op: al.Fetch, seeds: Sequence[Frame]) -> Frame:
    candidates = (
        usable_seeds(seeds, certain(op.input)) if seeds and not isinstance(op.input, al.Slice) else []
    )
    if not op.required:
        return candidates[0] if candidates else frames.unit()
    needed: list[Frame] = []
    for name in sorted(op.required):
        givers = [each for each in (*needed, *candidates) if name in each.columns]
        if not givers:
            from mediator.languages.sparql.writer import write_pattern

            shown = write_pattern(patterns(op.input)[0], BUILT_IN_PREFIXES)
            raise QueryError(
                f"source '{op.routes[0].source}' needs a value for ?{name.partition('#')[0]} in {shown}; "
                "write one there, or bind it in every row with another pattern"
            )
        if not any(givers[0] is each for each in needed):
            needed.append(givers[0])
    return reduce(compatible.join, needed)


class _Bindings:
    def __init__(self, rows: Frame) -> None:
        self.rows = rows

    @cached_property
    def _keyed(self) -> dict[str, Keyed]:
        return {column.name: Keyed(column) for column in self.rows.get_columns()}

    def for_route(self, route: al.Route) -> Frame:
        """Those that the source may know, going by its summary."""
        tests = [
            self._keyed[name].within(route.domains[name])
            for name in self.rows.columns
            if name in route.domains
        ]
        if any(test is False for test in tests):
            return self.rows.clear()
        masks = [test for test in tests if not isinstance(test, bool)]
        return self.rows.filter(*masks) if masks else self.rows


def narrowed(rows: Stream, hints: Hints) -> Stream:
    """Without the rows that clearly agree with no row of a seed, which a source is free to give."""
    return _narrowed(rows, hints.seeds) if hints.seeds else rows


async def _narrowed(rows: Stream, seeds: Sequence[Frame]) -> Stream:
    effort = sum(seed.height for seed in seeds)
    async with aclosing(rows):
        async for batch in rows:
            if (kept := await work(batch.height + effort, compatible.narrow, batch, seeds)).height:
                yield kept
