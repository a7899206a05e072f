"""A federation's subscriptions, and what each of their readers has been told."""

import asyncio
from collections.abc import AsyncIterator, Hashable
from contextlib import asynccontextmanager
from dataclasses import replace

from mediator import algebra as al
from mediator.engine.engine import Engine
from mediator.engine.outcome import headings, kind_of
from mediator.engine.preparation import Options
from mediator.engine.results import Result, Statistics
from mediator.errors import ConfigError, QueryError
from mediator.languages.sparql.writer import write_query
from mediator.rdf import frames
from mediator.rdf.frames import Frame
from mediator.runtime.tasks import work
from mediator.subscriptions.changes import Change, difference
from mediator.subscriptions.monitor import Monitor
from mediator.subscriptions.repeatable import require_repeatable
from mediator.subscriptions.running import Failure
from mediator.subscriptions.watch import State, Watch

_SHORTEST_POLL = 0.05  # seconds
_SHORTEST_UNASKED = 1  # where `max_staleness` is less
_NO_WORK = Statistics(0, 0, 0, 0, 0)


class Reader:
    def __init__(self, watch: Watch, query: al.Query) -> None:
        self._watch, self._prefixes = watch, dict(query.prefixes)
        self.kind, self.variables = kind_of(query), headings(query)
        self.woken = asyncio.Event()
        self._told: State | None = None
        self._told_failure: Failure | None = None

    @property
    def is_failing(self) -> bool:
        return self._watch.failure is not None

    async def next(self) -> Change:
        """Nothing is lost if the wait is cancelled."""
        while True:
            self.woken.clear()
            state, failure = self._watch.state, self._watch.failure
            # A newcomer to a failing watch must not take its last answer for the present one.
            if state and state is not self._told and (self._told or not failure):
                change, is_first = await self._change_to(state), self._told is None
                self._told = state
                if is_first or change.added or change.removed:
                    return change
            elif failure and failure is not self._told_failure:
                self._told_failure, nothing = failure, frames.empty(self.variables)
                return Change(self._result(nothing, _NO_WORK), self._result(nothing, _NO_WORK), failure)
            else:
                await self.woken.wait()

    async def _change_to(self, state: State) -> Change:
        told = self._told
        if told is None:
            added, removed = state.rows, frames.empty(self.variables)
        elif told.number + 1 == state.number:
            added, removed = state.added, state.removed
        else:
            added, removed = await work(
                told.rows.height + state.rows.height, difference, told.rows, state.rows
            )
        change = Change(self._result(added, state.statistics), self._result(removed, state.statistics))
        change.added.notes += self._watch.notes if told is None else []
        return change

    def _result(self, rows: Frame, statistics: Statistics) -> Result:
        value = rows.height > 0 if self.kind == "boolean" else rows
        return Result(value, self.kind == "graph", self._prefixes, {}, replace(statistics, rows=rows.height))


class Hub:
    def __init__(self, engine: Engine) -> None:
        self._engine, self._monitor = engine, Monitor(engine)
        self._watches: dict[Hashable, Watch] = {}

    @asynccontextmanager
    async def follow(self, query: al.Query, options: Options, poll: float | None) -> AsyncIterator[Reader]:
        """It begins once there is an answer or a failure. A fault of the query itself is raised."""
        require_repeatable(query)
        poll = (
            max(poll, _SHORTEST_POLL)
            if poll
            else max(self._engine.config.federation.max_staleness, _SHORTEST_UNASKED)
        )
        # The text, unlike the tree, is the same whatever the hidden variables were named.
        text = write_query(replace(query, prefixes=()))
        key = text, query.dataset, tuple(headings(query)), repr(replace(options, spent=0)), poll
        if key not in self._watches:
            self._watches[key] = Watch(self._engine, self._monitor, query, options, poll)
        watch = self._watches[key]
        reader = Reader(watch, query)
        watch.readers.add(reader.woken)
        try:
            await self._monitor.look()  # so that the first answer has every commit so far
            if not watch.is_settled:
                await self._evaluated(watch, reader)
            if isinstance(watch.failure, QueryError | ConfigError):
                raise watch.failure
            yield reader
        finally:
            watch.readers.discard(reader.woken)
            if not watch.readers:
                del self._watches[key]
                await asyncio.shield(watch.stop())

    async def _evaluated(self, watch: Watch, reader: Reader) -> None:
        """The evaluation that is running may have begun before the last commit, but the next one cannot have."""
        for _ in range(2):
            if not watch.is_settled:
                reader.woken.clear()
                await reader.woken.wait()
