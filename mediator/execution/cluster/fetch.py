"""Workers fetch from the sources, a partition at a time.

A reply that is too large for one is asked for in pieces, by ranges of a hash that the source computes. Unlike
OFFSET, that needs no order, and a piece is the same whenever it is asked for.
"""

import asyncio
import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from mediator import algebra as al
from mediator.algebra.build import call, where
from mediator.algebra.scope import is_ordered, variables
from mediator.errors import SourceError
from mediator.execution import blanks
from mediator.execution.cluster.job import Job
from mediator.execution.cluster.partitions import CELL, Packed, pack
from mediator.execution.cluster.sets import distinct
from mediator.execution.cluster.tables import Part, Table, concat
from mediator.execution.cluster.worker import Caller, Source, calling
from mediator.execution.fetch import fetch_from, to_ask
from mediator.execution.held import blank_rows
from mediator.execution.run import Hints, Run
from mediator.execution.sizes import COUNTED_BINDINGS, count, whole_or_size
from mediator.optimizer.cost import BINDING_COST
from mediator.optimizer.federate.placement import steady_variables
from mediator.optimizer.federate.subquery import subquery_for
from mediator.rdf import frames
from mediator.rdf.compatible import narrow
from mediator.rdf.frames import Frame
from mediator.rdf.terms import literal
from mediator.runtime.tasks import together
from mediator.sail.contract import Declined, solve
from mediator.sail.requests import Request

_TRIAL = 10_000  # rows of a reply that are taken before it is counted
_WIDE_ROW = 1_000  # bytes


@dataclass(frozen=True)
class _Split:
    """A reply of `rows` rows is to be asked for in `count` pieces, by a hash of these variables."""

    rows: int
    count: int
    variables: tuple[str, ...]


@dataclass(frozen=True)
class _Note:
    requests: Sequence[Request]
    has_blanks: bool
    split: _Split | None


async def _ask(source: Source, caller: Caller, query: al.Op, bindings: Frame, size: int | None) -> Packed:
    """On a worker. A reply of more than `size` bytes is not fetched, and the note says how to split it."""
    name, run, split = source.context.name, Run(), None
    async with calling(source, caller) as sail:
        run.sails[name] = sail
        with run.calling(name):
            if size is None:
                reply = await solve(sail, query, bindings)
            else:
                reply, rows = await whole_or_size(sail, query, bindings, min(_TRIAL, size // _WIDE_ROW + 1))
                if rows is not None:
                    reply, split = reply.clear(), _split(reply, rows, size, steady_variables(query))

    def packed() -> Packed:
        # A source may give more than was asked, and so the same row for two batches.
        rows = blanks.scoped(narrow(reply, [bindings]), name, run)
        note = _Note(run.requests, bool(blank_rows(rows).any()), split)
        return pack(frames.project(rows, variables(query)), note)

    return await asyncio.to_thread(packed)


def _split(sample: Frame, rows: int, size: int, usable: Sequence[str]) -> _Split:
    width = sample.estimated_size() / sample.height + CELL * sample.width
    # The source reads every hashed term for every piece, so one short variable is best if it varies enough.
    varied = [name for name in usable if sample[name].n_unique() * 10 > sample.height > 10]
    shortest = sorted(varied, key=lambda name: sample[name].estimated_size())[:1]
    return _Split(rows, max(1, min(math.ceil(rows * width / size), rows)), tuple(shortest or usable))


def _pieces(query: al.Op, split: _Split) -> list[al.Op]:
    def text(variable: al.Var) -> al.Expression:
        # A blank node's label may differ from one reply to the next.
        return call(
            "COALESCE", call("IF", call("ISBLANK", variable), literal(""), call("STR", variable)), literal("")
        )

    texts = [text(al.Var(name)) for name in split.variables]
    digest = call("MD5", call("CONCAT", *texts) if len(texts) > 1 else texts[0])
    cuts = [literal(f"{i * 16**8 // split.count:08x}") for i in range(1, split.count)]
    return [
        where(query, [call(test, digest, cut) for test, cut in ((">=", low), ("<", high)) if cut])
        for low, high in zip([None, *cuts], [*cuts, None], strict=True)
    ]


async def fetch(op: al.Fetch, hints: Hints, job: Job) -> Table:
    asked = await to_ask(op, hints, job.run)
    replies = await together(_fetch_from(op, route, bindings, job) for route, bindings in asked)
    table = concat(replies, variables(op))
    return (
        await distinct(table, job) if op.overlapping and sum(each.rows > 0 for each in replies) > 1 else table
    )


async def _fetch_from(op: al.Fetch, route: al.Route, bindings: Frame, job: Job) -> Table:
    source, run = route.source, job.run
    # What a worker learns of a server, the planner must learn too.
    with suppress(Declined):
        if run.sails[source].is_portable:
            return await _on_workers(op, route, bindings, job)
    return await job.table(await fetch_from(op, route, bindings, None, run))


async def _on_workers(op: al.Fetch, route: al.Route, bindings: Frame, job: Job) -> Table:
    source, run = route.source, job.run
    held, query, bindings = blanks.rest(subquery_for(op, run.sails[source]), bindings, source, run)
    if not op.required and route.counted and route.rows <= bindings.height * BINDING_COST:
        bindings = frames.unit()
    parts: list[Part] = []
    if query is not None:
        run.measure(op).asked.add(source)
        with run.calling(source):
            parts = await _replies(op, query, source, bindings, job)
    for part in parts:
        if part.facts.note.has_blanks:
            blanks.note_reply(source, run)
    return Table.of(variables(op), (*(await job.table(held)).parts, *parts))


async def _replies(op: al.Fetch, query: al.Op, name: str, bindings: Frame, job: Job) -> list[Part]:
    sail, measure = job.run.sails[name], job.run.measure(op)
    source = Source.of(sail)
    job.sources.add(name)

    async def ask(asked: Sequence[tuple[al.Op, Frame]], size: int | None) -> list[Part]:
        started = time.perf_counter()  # a worker has another clock
        parts = await job.submit(
            (partial(_ask, source, job.caller, each, batch, size), ()) for each, batch in asked
        )
        requests = [replace(each, started=started) for part in parts for each in part.facts.note.requests]
        job.run.requests += requests
        measure.requests += requests
        measure.bindings += sum(batch.height for _, batch in asked if batch.width)
        return parts

    async def reply(batch: Frame) -> list[Part]:
        can_split = steady_variables(query) and not is_ordered(query)
        (first,) = await ask([(query, batch)], job.size if can_split else None)
        if (split := first.facts.note.split) is None:
            return [first]
        pieces = _pieces(query, split)
        if not all(map(sail.accepts, pieces)):
            return await ask([(query, batch)], None)
        parts = await ask([(each, batch) for each in pieces], None)
        found = sum(part.facts.rows for part in parts)
        # Two spellings of a term are two rows to the source and one here, so only its own counts can tell.
        if (
            found != split.rows
            and sum(await together(count(sail, each, batch) for each in pieces)) != split.rows
        ):
            raise SourceError(
                name, f"it counted {split.rows:,} rows, and then sent {found:,} in {split.count} pieces"
            )
        return parts

    step = min(sail.batch_size or COUNTED_BINDINGS, COUNTED_BINDINGS)
    batches = bindings.iter_slices(step) if bindings.width else [bindings]
    return [part for parts in await together(map(reply, batches)) for part in parts]
