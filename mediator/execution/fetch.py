"""Asking sources for a subquery: whole, or for just the bindings at hand (the bind join)."""

import math
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property, reduce

from mediator import algebra as al
from mediator.algebra.scope import certain, variables
from mediator.algebra.walk import has_path, patterns
from mediator.errors import QueryError, SourceError
from mediator.execution import blanks
from mediator.execution.run import Hints, Run, Sample
from mediator.execution.sizes import within_room
from mediator.languages.sparql.writer import write_pattern
from mediator.optimizer.cost import BINDING_COST, REQUEST_COST
from mediator.optimizer.federate.subquery import subquery_for
from mediator.rdf import compatible, frames
from mediator.rdf.domains import Keyed
from mediator.rdf.frames import Frame
from mediator.rdf.terms import BUILT_IN_PREFIXES
from mediator.runtime.tasks import together, work
from mediator.sail.contract import Declined, PlanAgain, solve
from mediator.sail.requests import logging_to

_CONCURRENT_BATCHES = 4
_MOST_DECLINED = 12  # subqueries of one query at one source, each of which costs that source an error


async def to_ask(op: al.Fetch, hints: Hints, run: Run) -> list[tuple[al.Route, Frame]]:
    """The routes that may have a row that is wanted, each with the bindings for it."""
    rows = sum(seed.height for seed in hints.seeds)
    bindings = _Bindings(await work(rows, _choose_bindings, op, hints.seeds))
    chosen = await work(rows, lambda: [(route, bindings.for_route(route)) for route in op.routes])
    for route in op.routes:
        if route.source in run.missing and not run.allow_partial:  # inside SERVICE SILENT
            raise SourceError(route.source, run.missing[route.source])
    return [(route, rows) for route, rows in chosen if rows.height and route.source not in run.missing]


async def fetch(op: al.Fetch, hints: Hints, run: Run) -> Frame:
    asked = await to_ask(op, hints, run)
    remote = [(route, rows) for route, rows in asked if run.sails[route.source].is_remote]
    if run.before_fetch and len(remote) > 1 and not hints.sample:
        await run.before_fetch(op, remote)
    replies: list[Frame] = []
    for wave in _waves(len(asked), hints.sample):
        if hints.sample and sum(each.height for each in replies) >= hints.sample.rows:
            hints.sample.is_cut = True
            break
        replies += await together(
            fetch_from(op, route, rows, hints.sample, run) for route, rows in asked[wave]
        )
    frames.require_room(sum(each.height for each in replies), run.max_rows)
    frame = frames.concat(replies, variables(op))
    if op.overlapping and sum(each.height > 0 for each in replies) > 1:
        frame = await work(frame.height, frames.distinct, frame)
    return frame


def _waves(count: int, sample: Sample | None) -> Iterator[slice]:
    """For a sample, the first few sources may be enough."""
    start, end = 0, 2 if sample else count
    while start < count:
        yield slice(start, end)
        start, end = end, end * 4


def usable_seeds(seeds: Sequence[Frame], usable: Collection[str]) -> list[Frame]:
    """Each as distinct, fully bound rows over these variables; the smallest first."""
    found = []
    for seed in seeds:
        if names := [name for name in seed.columns if name in usable and not seed[name].has_nulls()]:
            found.append(frames.distinct(frames.project(seed, names)))
    return sorted(found, key=lambda each: (each.height, -each.width))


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


async def fetch_from(
    op: al.Fetch, route: al.Route, bindings: Frame, sample: Sample | None, run: Run
) -> Frame:
    source, measure = route.source, run.measure(op)
    whole = subquery_for(op, run.sails[source])
    held, query, bindings = blanks.rest(whole, bindings, source, run)
    replies = [held]
    if query is not None:
        measure.asked.add(source)
        fetched: list[Frame] = []
        with run.calling(source), logging_to(measure.requests, source):
            try:
                fetched = await _replies(op, query, route, bindings, sample, run)
            except Declined:
                run.declined[source] += 1
                if run.sails[source].accepts(whole) or run.declined[source] > _MOST_DECLINED:
                    raise
                raise PlanAgain from None
        replies += [blanks.admitted(reply, whole, bindings, source, run) for reply in fetched]
    return frames.concat(replies, variables(op))


async def _replies(
    op: al.Fetch, query: al.Op, route: al.Route, bindings: Frame, sample: Sample | None, run: Run
) -> list[Frame]:
    sail = run.sails[route.source]

    async def ask(batch: Frame) -> Frame:
        run.measure(op).bindings += batch.height * (batch.width > 0)
        if sample is None and run.can_move and sail.is_remote:
            return await within_room(op, query, route, batch, run)
        if sample is None or not sail.accepts(limited := al.Slice(query, 0, sample.rows)):
            return await solve(sail, query, batch)
        reply = await solve(sail, limited, batch)
        sample.is_cut |= reply.height >= sample.rows
        return reply

    if not sail.is_remote or not bindings.width:
        return [await ask(bindings)]
    extra_requests = math.ceil(bindings.height / sail.batch_size) - 1 if sail.batch_size else 0
    cost = bindings.height * BINDING_COST + extra_requests * REQUEST_COST
    # With both ends open, a path is costly whatever its LIMIT.
    may_go_whole = not op.required and not sample and not has_path(query)
    if may_go_whole and (route.rows <= cost if route.counted else extra_requests):
        # All of it may be less than the bindings would cost. The limit guards against a wrong guess.
        trial = al.Slice(query, 0, 2 * math.ceil(route.rows) + 1 if route.counted else cost)
        if sail.accepts(trial):
            reply = await solve(sail, trial)
            if reply.height != trial.limit:
                return [reply]
        elif route.counted:
            return [await ask(frames.unit())]

    replies, start = [], 0

    async def send_batches() -> None:
        nonlocal start
        while start < bindings.height:
            size = sail.batch_size or bindings.height  # it adapts as replies come in
            batch, start = bindings.slice(start, size), start + size
            reply = await ask(batch)
            # A source may give more than was asked, and so the same row for two batches.
            replies.append(compatible.narrow(reply, [batch]) if batch.height < bindings.height else reply)

    await together(send_batches() for _ in range(min(_CONCURRENT_BATCHES, extra_requests + 1)))
    return replies
