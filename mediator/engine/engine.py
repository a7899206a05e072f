"""The mediator proper: it plans and runs queries over its sources, on one event loop."""

from __future__ import annotations

import copy
import math
import sys
import time
from collections.abc import Awaitable, Callable, Coroutine, Hashable, Mapping
from contextlib import AbstractAsyncContextManager, suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from cachetools import TTLCache

from mediator import algebra as al
from mediator.algebra.walk import depth
from mediator.catalog.knowledge import Knowledge
from mediator.catalog.summaries import Summaries
from mediator.config.configuration import USUAL_DEPTH, Configuration
from mediator.engine.answers import Answer, answering
from mediator.engine.background import Background
from mediator.engine.executor import Executor
from mediator.engine.merge import ANY, Merge
from mediator.engine.notes import notes_on
from mediator.engine.notes.enquiry import Enquiry
from mediator.engine.outcome import Outcome, is_empty, kind_of, shown, unbound_in
from mediator.engine.preparation import Options, Preparation
from mediator.engine.results import Result
from mediator.engine.sinks import Collected, Dropped, Sink
from mediator.engine.sources import Sources
from mediator.errors import MediatorError, QueryError, QueryTimeout
from mediator.execution.buffer import Room
from mediator.execution.interpreter import interpret
from mediator.execution.run import Run
from mediator.languages.parse import TOO_DEEP, NeedsAnswer, parse
from mediator.languages.size import require_size
from mediator.rdf import frames
from mediator.rdf.frames import Frame
from mediator.runtime import budget
from mediator.runtime.memory import Pool
from mediator.runtime.tasks import work
from mediator.sail.contract import PlanAgain, Sail
from mediator.sail.settings import Progress, no_progress

if TYPE_CHECKING:
    from mediator.reasoning.schema import Schema

_FRAMES_A_LEVEL = 12  # of Python's stack, for each level of a query
_PATIENCE = 0.75  # the share of its time for which a query that may be partial waits for a slow source
_TIME_FOR_NOTES = 3  # seconds, or a tenth of the query's timeout if that is less

_Finding = Coroutine[Any, Any, list[str]]
Block = Callable[[_Finding], list[str]]


class Engine:
    def __init__(self, config: Configuration, progress: Progress = no_progress) -> None:
        self.config = config
        if config.federation.max_depth > USUAL_DEPTH:
            sys.setrecursionlimit(max(sys.getrecursionlimit(), config.federation.max_depth * _FRAMES_A_LEVEL))
        self.sources = Sources(
            config,
            progress,
            lambda names: Merge(self, Options(scope=tuple(names), timeout=math.inf)),
            lambda view: partial(self._computing, view),
        )
        settings = config.federation
        self.summaries = Summaries(
            self.sources.sails, config.state, settings.summary_timeout, settings.summary_ttl
        )
        trusts_summaries = settings.routing == "summary" or "summary_ttl" in settings.model_fields_set
        self.knowledge = Knowledge(
            self.summaries, settings.max_staleness, settings.summary_ttl if trusts_summaries else None
        )
        self.background = Background(config, self.sources, self.knowledge, self._for_background)
        self.pool = Pool(settings.max_memory_mb)
        self.executor = Executor(config.federation)
        #: Each is called after every commit.
        self.commit_listeners: set[Callable[[], None]] = set()
        #: What notes were looked for in.
        self._samples: TTLCache[Hashable, Any] = TTLCache(256, settings.max_staleness)

    def with_own_sources(self, sources: Sources) -> Engine:
        """One that reads these, and shares all else."""
        engine = copy.copy(self)
        engine.sources = sources
        engine.background = Background(self.config, sources, self.knowledge, engine._for_background)
        return engine

    async def parse(
        self,
        text: str,
        language: str | None = None,
        base: str | None = None,
        prefixes: Mapping[str, str] | None = None,
        timeout: float | None = None,
    ) -> al.Query:
        seconds, known = (
            timeout or self.config.federation.timeout,
            {**self.config.prefixes, **(prefixes or {})},
        )
        require_size(text, self.config.federation.max_query_mb)
        try:
            async with budget.spending(seconds, self.pool):
                answers: dict[al.Op, bool] = {}
                while True:
                    try:
                        return await work(
                            len(text), parse, text, language, known, base, self.sources.declarations, answers
                        )
                    except NeedsAnswer as needed:
                        asked = al.Query("SELECT", al.Slice(needed.pattern, 0, 1))
                        found = await self.solve(asked, Options(timeout=seconds, allow_partial=True))
                        answers[needed.pattern] = found.height > 0
        except budget.OutOfTime:
            raise QueryTimeout(
                f"the query did not finish in {seconds:g} s; its text was still being read"
            ) from None

    async def read(
        self,
        text: str,
        options: Options,
        language: str | None = None,
        base: str | None = None,
        prefixes: Mapping[str, str] | None = None,
    ) -> tuple[al.Query, Options]:
        """The query, and the options to run it with in the time that parsing has left."""
        for name in options.scope or ():
            self.sources.require(name)
        started = time.monotonic()
        query = await self.parse(text, language, base, prefixes, options.timeout)
        return query, replace(options, spent=time.monotonic() - started)

    async def solve(self, query: al.Query, options: Options, seeds: tuple[Frame, ...] | None = ()) -> Outcome:
        """With all its rows. With `seeds` None, only plan."""
        sink = Collected(self.executor.room if self.config.federation.cluster else None)
        outcome = await self._in_time(query, options, seeds, self._new_run(options), sink)
        return replace(outcome, rows=sink.rows)

    def stream(
        self, query: al.Query, options: Options, is_whole_first: bool = False
    ) -> AbstractAsyncContextManager[Answer]:
        """With `is_whole_first`, no row comes before the query has found them all; they wait in a file."""
        run = self._new_run(options)
        solve = partial(self._in_time, query, options, (), run)
        return answering(query, run, solve, partial(self.notes, query, options, run), is_whole_first)

    async def notes(
        self,
        query: al.Query,
        options: Options,
        run: Run,
        is_empty: bool,
        unbound: frozenset[str] = frozenset(),
        spares_remote: bool = False,
    ) -> list[str]:
        seconds = min(_TIME_FOR_NOTES, (options.timeout or self.config.federation.timeout) / 10)
        enquiry = replace(self.enquiry(query, options, run), is_empty=is_empty, unbound=unbound)
        if spares_remote:  # its samples are not to be remembered, since they lack what the endpoints have
            enquiry = replace(enquiry, spares_remote=True, memory={})
        return await notes_on(enquiry, seconds, self.pool)

    def enquiry(self, query: al.Query, options: Options, run: Run) -> Enquiry:
        """Into why the query has no rows."""
        settings = self.config.federation

        def prepare() -> Preparation:
            own = replace(self._new_run(replace(options, allow_partial=False)), started=run.started)
            own.sails |= run.sails
            own.schema, own.identity = run.schema, run.identity
            return Preparation(self.sources, self.knowledge, settings.routing, options, own, {})

        return Enquiry(query, options, run, True, self, self.summaries, prepare, self._samples)

    def _new_run(self, options: Options) -> Run:
        room = Room(self.config.federation.max_rows)
        return Run(
            options.allow_partial,
            dict(options.snapshots),
            interpret=interpret,
            room=room,
            as_of=options.as_of,
        )

    async def _in_time(
        self, query: al.Query, options: Options, seeds: tuple[Frame, ...] | None, run: Run, sink: Sink
    ) -> Outcome:
        """A query that may be partial gets a second attempt, without the sources that were too slow."""
        if depth(query.pattern) > self.config.federation.max_depth:
            raise QueryError(TOO_DEEP)
        seconds, started = options.timeout or self.config.federation.timeout, time.perf_counter()
        late: list[str] = []
        for share in (_PATIENCE, 1 - _PATIENCE) if options.allow_partial else (1,):
            try:
                async with budget.spending((seconds - options.spent) * share, self.pool, run.room.max_rows):
                    run.schema, run.identity = await self.background.of(options, run, query.reasoning)
                    return await self._attempt(query, options, seeds, run, sink, started)
            except budget.OutOfTime:
                late = sorted(run.interrupted)
                run.missing = dict.fromkeys(late, "it did not answer in time") | run.missing
                run.start_over()
            except RecursionError:
                raise QueryError(TOO_DEEP) from None
        waiting = f", waiting for {', '.join(f'source {name!r}' for name in late)}" if late else ""
        raise QueryTimeout(f"the query did not finish in {seconds:g} s{waiting}")

    async def _attempt(
        self,
        query: al.Query,
        options: Options,
        seeds: tuple[Frame, ...] | None,
        run: Run,
        sink: Sink,
        started: float,
    ) -> Outcome:
        routing = self.config.federation.routing
        guests: dict[str, Sail] = {}
        try:
            while True:
                preparation = Preparation(self.sources, self.knowledge, routing, options, run, guests)
                with suppress(PlanAgain):
                    prepared, plan = await preparation.plan(query)
                    placement, height = self.executor.place(plan, run), 0
                    planning = time.perf_counter() - started
                    if seeds is not None:
                        placement, height = await self.executor.run(prepared, placement, seeds, run, sink)
                    return Outcome(placement, run, preparation.steps, started, planning, height)
                run.start_over()
        finally:
            for guest in guests.values():
                await guest.stop()

    async def schema(self, options: Options, presupposed: str = "none") -> Schema | None:
        """The one that a query would be rewritten by now."""
        seconds = options.timeout or self.config.federation.timeout
        try:
            async with budget.spending(seconds, self.pool, self.config.federation.max_rows):
                return (await self.background.of(options, self._new_run(options), presupposed))[0]
        except budget.OutOfTime:
            raise QueryTimeout(f"the schema was not gathered in {seconds:g} s") from None

    async def _for_background(self, op: al.Op, options: Options, seeds: tuple[Frame, ...], run: Run) -> Frame:
        await self._attempt(al.Query("SELECT", op), options, seeds, run, sink := Collected(), 0)
        return sink.rows

    async def _computing(self, view: str) -> tuple[str, Callable[[], Awaitable[Frame]]]:
        merge = await Merge(
            self, Options(scope=(view,), timeout=math.inf, is_raw=True, keeps_unknowns=True)
        ).snapshot(True)

        async def triples() -> Frame:
            return self.sources.detached(await merge.match(ANY, frames.unit()))

        return merge.version or "", triples

    def forget(self) -> None:
        """What was learnt from probes and of the schema."""
        self.knowledge.forget()
        self.background.forget()
        self._samples.clear()

    async def query(self, query: al.Query, options: Options, block: Block | None = None) -> Result:
        """`block` runs a coroutine from another thread. With it, a sole endpoint is asked for notes only once they are read."""
        outcome, kind = await self.solve(query, options), kind_of(query)
        value = outcome.height > 0 if kind == "boolean" else shown(query, outcome.rows)
        is_void = is_empty(query, outcome.height, outcome.rows)
        find_notes = partial(
            self.notes, query, options, outcome.run, is_void, unbound_in(query, outcome.rows)
        )
        sails = list(self.sources.sails.values())
        if block and is_void and len(sails) == 1 and sails[0].endpoint:
            notes: Any = partial(_unless_closed, block, find_notes, await find_notes(spares_remote=True))
        else:
            notes = await find_notes()
        return Result(
            value, kind == "graph", dict(query.prefixes), outcome.run.missing, outcome.statistics(), notes
        )

    async def explain(self, query: al.Query, options: Options, analyze: bool) -> dict[str, Any]:
        from mediator.engine.credits import credits
        from mediator.engine.explain import describe_plan
        from mediator.languages.sparql.writer import write_pattern, write_query

        outcome = await self._in_time(
            query, options, () if analyze else None, self._new_run(options), Dropped()
        )
        prefixes = dict(query.prefixes)
        found = describe_plan(outcome.placement.plan, outcome.run, prefixes, analyze)
        found["unfolded"] = [
            {"pattern": write_pattern(pattern, prefixes), "rules": list(dict.fromkeys(rules))}
            for pattern, rules in outcome.unfolded.items()
        ]
        found |= {
            "sparql": write_query(query),
            "runs": outcome.placement.reason or None,
            "missing": outcome.run.missing,
            "knowledge_age": outcome.run.knowledge_age,
            "planning_seconds": outcome.planning,
            "notes": await self.notes(query, options, outcome.run, analyze and not outcome.height),
        }
        if analyze:
            givers = credits(outcome, self.sources.views)
            for entry, pattern in zip(found["selection"], outcome.placement.plan.choices, strict=True):
                entry["gave"] = givers.get(pattern, [])
            found["statistics"] = vars(outcome.statistics())
            found["requests"] = [
                {"source": each.source, "query": each.text, "start": each.started - outcome.started}
                | {"seconds": each.seconds, "rows": each.rows, "bytes": each.bytes}
                for each in outcome.run.requests
            ]
        return found

    async def close(self) -> None:
        await self.executor.close()
        await self.sources.stop()


def _unless_closed(block: Block, find_notes: Callable[[], _Finding], at_hand: list[str]) -> list[str]:
    try:
        return block(find_notes())
    except MediatorError:
        return at_hand
