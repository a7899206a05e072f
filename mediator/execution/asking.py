"""Asking one source for a subquery: whole, or for just the bindings at hand (the bind join)."""

import math
from collections.abc import Iterator
from contextlib import aclosing, contextmanager
from dataclasses import dataclass

from mediator import algebra as al
from mediator.algebra.scope import variables
from mediator.algebra.walk import (
    has_path,
)
from mediator.execution import blanks
from mediator.execution.run import Run
from mediator.optimizer.cost import BINDING_COST, REQUEST_COST
from mediator.optimizer.federate.subquery import subquery_for
from mediator.rdf import compatible, frames
from mediator.rdf.batches import Stream, concurrently, stream_of
from mediator.rdf.frames import Frame
from mediator.runtime import budget
from mediator.sail.contract import Declined, PlanAgain, solve, stream_from, streams
from mediator.sail.requests import logging_to

_CONCURRENT_BATCHES = 4
_MOST_DECLINED = 12  # subqueries of one query at one source, each of which costs that source an error


@dataclass
class Question:
    """With a `limit`, the source may leave out rows after so many; `is_cut` then says that it has."""

    fetch: al.Fetch
    route: al.Route
    bindings: Frame
    limit: int | None = None
    is_cut: bool = False


async def ask(question: Question, run: Run) -> Stream:
    source, names = question.route.source, variables(question.fetch)
    sail, measure = run.sails[source], run.measure(question.fetch)
    whole = subquery_for(question.fetch, sail)
    held, query, bindings = blanks.rest(whole, question.bindings, source, run)
    if held.height:
        measure.givers.add(source)
        yield held
    if query is None:
        return
    measure.asked.add(source)
    asking = _Asking(question, whole, query, bindings, run)
    with budget.holding(f"a reply of source '{source}'") as reply:
        async with aclosing(asking.replies()) as replies:
            while True:
                rows = None
                # Around each step, not the whole: between steps the reader runs, and its requests are its own.
                with (
                    run.calling(source),
                    logging_to(measure.requests, source),
                    _replanning(whole, source, run),
                ):
                    rows = await anext(replies, None)
                if rows is None:
                    return
                reply.resize(frames.size(rows))
                if rows.height:
                    measure.givers.add(source)
                yield frames.project(rows, names)


@contextmanager
def _replanning(query: al.Op, source: str, run: Run) -> Iterator[None]:
    try:
        yield
    except Declined:
        run.declined[source] += 1
        if run.sails[source].accepts(query) or run.declined[source] > _MOST_DECLINED:
            raise
        raise PlanAgain from None


class _Asking:
    """`query` is what is left to ask of `whole`, once the rows with blank nodes are held."""

    def __init__(self, question: Question, whole: al.Op, query: al.Op, bindings: Frame, run: Run) -> None:
        self._question, self._whole, self._query, self._bindings, self._run = (
            question,
            whole,
            query,
            bindings,
            run,
        )
        self._sail = run.sails[question.route.source]
        self._sent = 0  # bindings

    async def replies(self) -> Stream:
        bindings, size = self._bindings, self._sail.batch_size
        if not bindings.width or not (size or self._sail.is_remote):
            rows = self._reply(bindings)
        elif (everything := await self._everything_if_cheaper(size or bindings.height)) is not None:
            rows = everything
        else:
            lanes = min(_CONCURRENT_BATCHES, math.ceil(bindings.height / (size or bindings.height)))
            rows = concurrently((self._batches() for _ in range(lanes)), variables(self._query))
        async with aclosing(rows):
            async for batch in rows:
                yield batch

    async def _everything_if_cheaper(self, batch_size: int) -> Stream | None:
        """All the subquery's rows may cost less than the bindings would."""
        question, route = self._question, self._question.route
        # With both ends open, a path is costly whatever its LIMIT.
        if question.fetch.required or question.limit or has_path(self._query):
            return None
        extra_requests = math.ceil(self._bindings.height / batch_size) - 1
        cost = self._bindings.height * BINDING_COST + extra_requests * REQUEST_COST
        if not (route.rows <= cost if route.counted else extra_requests):
            return None
        # The limit guards against a wrong guess.
        trial = al.Slice(self._query, 0, 2 * math.ceil(route.rows) + 1 if route.counted else cost)
        if not self._sail.accepts(trial):
            return self._reply(frames.unit()) if route.counted else None
        reply = await solve(self._sail, trial)
        return None if reply.height == trial.limit else stream_of(self._admission().of(reply))

    async def _batches(self) -> Stream:
        """One of several lanes, which take turns at the bindings."""
        while self._sent < self._bindings.height:
            size = self._sail.batch_size or self._bindings.height  # it adapts as replies come in
            batch = self._bindings.slice(self._sent, size)
            self._sent += size
            async with aclosing(self._reply(batch)) as rows:
                async for reply in rows:
                    # A source may give more than was asked, and so the same row for two batches.
                    yield compatible.narrow(reply, [batch]) if batch.height < self._bindings.height else reply

    async def _reply(self, bindings: Frame) -> Stream:
        question, query, limit = self._question, self._query, self._question.limit
        self._run.measure(question.fetch).bindings += bindings.height * (bindings.width > 0)
        stops_when_closed = streams(self._sail) and not self._sail.is_remote
        if limit is not None and not stops_when_closed and self._sail.accepts(al.Slice(query, 0, limit)):
            query = al.Slice(query, 0, limit)
        admission, height = self._admission(), 0
        async with aclosing(stream_from(self._sail, query, bindings)) as rows:
            async for batch in rows:
                height += batch.height
                yield admission.of(batch)
        question.is_cut |= query is not self._query and height >= (limit or 0)

    def _admission(self) -> blanks.Admission:
        return blanks.Admission(self._whole, self._bindings, self._question.route.source, self._run)
