"""The `temporal` source. It shows `subject a fluent` for each fluent that holds at the query's instant."""

import asyncio
import copy
import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import polars as pl
from pydantic import Field

from mediator import algebra as al
from mediator.errors import ConfigError, DataError, QueryError
from mediator.sail import (
    Context,
    Estimate,
    Frame,
    Sail,
    SourceSettings,
    Term,
    Vocabulary,
    frames,
    matches,
    solve,
)
from mediator.sail.messages import counted
from mediator.sail.running import check, work
from mediator.sail.terms import RDF, abbreviate, is_iri, is_literal, text_of
from mediator.sail.times import clock, instant

from .history import Event, History, Theory
from .laws import Action, read_action, read_rule
from .ordering import ordered

T = TypeVar("T")

_COLUMNS = ("subject", "action", "time")
_INTERVALS = {"subject": pl.String, "object": pl.String, "start": pl.Float64, "end": pl.Float64}
_WORK_AN_EVENT = 20  # as much as so many rows of a join


class TemporalSettings(SourceSettings):
    over: tuple[str, ...] = Field(min_length=1)
    events: str
    true_by_default: tuple[str, ...] = ()
    actions: tuple[str, ...] = ()
    rules: tuple[str, ...] = ()

    def reads(self) -> Sequence[str]:
        return self.over


@dataclass(frozen=True)
class _Known:
    """All that follows from the events. They were read at the time `read`, from sources whose version was `of`."""

    histories: dict[Term, History]
    intervals: Frame
    digest: str
    of: str | None = None
    read: float = -math.inf


class TemporalSail(Sail):
    Settings = TemporalSettings
    has_history = True

    settings: TemporalSettings

    def __init__(self, settings: TemporalSettings, context: Context) -> None:
        super().__init__(settings, context)
        actions: dict[Term, list[Action]] = {}
        for action in self._each("actions", read_action):
            actions.setdefault(action.name, []).append(action)
        defaults = frozenset(self._each("true_by_default", lambda text, term: term(text)))
        try:
            rules = ordered(self._each("rules", read_rule), self._shown)
        except ValueError as error:
            raise ConfigError(f"sources.{context.name}.rules: {error}") from None
        self._theory = Theory(defaults, actions, rules, self._shown)
        self._known = _Known({}, pl.DataFrame(schema=_INTERVALS), "")
        self._reading = asyncio.Lock()
        self._triples: Frame | None = None  # of a snapshot

    def _each(self, key: str, read: Callable[[str, Callable[[str], Term]], T]) -> list[T]:
        def term(text: str) -> Term:
            if not is_iri(found := self.context.term(text, key)):
                raise ValueError(f"{text} is not a class's IRI")
            return found

        found = []
        for text in getattr(self.settings, key):
            try:
                found.append(read(text, term))
            except ValueError as error:
                raise ConfigError(f"sources.{self.context.name}.{key}: '{text}': {error}") from None
        return found

    def _shown(self, term: Term) -> str:
        return abbreviate(term, dict(self.context.prefixes))

    async def start(self) -> None:
        where = f"sources.{self.context.name}.events"
        try:
            query = self.context.parse(self.settings.events)
        except QueryError as error:
            raise ConfigError(f"{where}: {error}") from None
        columns = dict(query.columns)
        if query.form != "SELECT" or query.dataset or not columns.keys() >= set(_COLUMNS):
            raise ConfigError(
                f"{where}: expected a SELECT query with ?subject, ?action and ?time, and without FROM"
            )
        self._query, self._variables = query.pattern, [columns[each] for each in _COLUMNS]

    async def snapshot(self, infer: bool) -> Sail:
        await self._update()
        return self._at(clock.now(), is_now=True)

    def as_of(self, time: float) -> Sail:
        return self._at(time, is_now=False)

    def _at(self, time: float, is_now: bool) -> Sail:
        intervals, view = self._known.intervals, copy.copy(self)
        holding = intervals.filter(pl.col("start") <= time, pl.col("end") > time)
        view._triples = holding.select("subject", pl.lit(RDF.type).alias("predicate"), "object")
        edges = pl.concat([intervals["start"], intervals["end"]])
        following = float(edges.filter(edges > time).to_numpy().min(initial=math.inf))
        view.version = f"{self._known.digest} before {following}"
        view.valid_until = following if is_now and following < math.inf else None
        return view

    async def _update(self, always: bool = False) -> None:
        """A local source shows its changes at once. A remote one is read again after `max_staleness`."""
        async with self._reading:
            log, known, now = (
                await self.context.merge(self.settings.over).snapshot(True),
                self._known,
                clock.now(),
            )
            is_fresh = not log.is_remote or 0 <= now - known.read < self.context.max_staleness
            if always or known.of != log.version or not is_fresh:
                rows = frames.distinct(frames.project(await solve(log, self._query), self._variables))
                found = await work(rows.height * _WORK_AN_EVENT, self._replayed, rows)
                self._known = replace(found, of=log.version, read=now)

    def _replayed(self, rows: Frame) -> _Known:
        events: dict[Term, list[Event]] = {}
        for subject, action, time in rows.iter_rows():
            check()
            event = self._event(subject, action, time)
            events.setdefault(subject, []).append(event)
        histories, intervals = {}, list[tuple[Term, Term, float, float]]()
        for subject, own in sorted(events.items()):
            check()
            history = self._theory.history(
                subject, sorted(own), self._known.histories.get(subject, History())
            )
            histories[subject] = history
            intervals += ((subject, *each) for each in self._theory.intervals(history))
        digest = hashlib.sha256(repr(intervals).encode()).hexdigest()[:24]
        return _Known(histories, pl.DataFrame(intervals, schema=_INTERVALS, orient="row"), digest)

    def _event(self, subject: Term | None, action: Term | None, time: Term | None) -> Event:
        if subject is None or action is None or time is None:
            raise DataError("a row of 'events' leaves ?subject, ?action or ?time unbound")
        if is_literal(subject) or self.context.is_fleeting(subject):
            raise DataError(f"the subject {self._shown(subject)} of an event needs an IRI")
        try:
            moment = instant(text_of(time) if is_literal(time) and not _is_bare_year(time) else time)
        except ValueError as error:
            raise DataError(f"an event of {self._shown(subject)}: {error}") from None
        return Event(moment.timestamp(), action, str(moment.tzinfo), moment)

    async def match(self, pattern: al.Pattern, bindings: Frame) -> Frame:
        if self._triples is None:
            return await (await self.snapshot(True)).match(pattern, bindings)
        return matches(pattern, self._triples)

    async def probe(self, patterns: Sequence[al.Pattern]) -> Sequence[Estimate | None]:
        return [Estimate((await self.match(each, frames.unit())).height) for each in patterns]

    async def known_vocabulary(self) -> Vocabulary:
        theory = self._theory
        effects = [rule.effect for rule in theory.rules] + [
            x.effect for own in theory.actions.values() for x in own
        ]
        fluents = {*theory.true_by_default, *(each.fluent for each in effects)}
        return Vocabulary({RDF.type: None}, dict.fromkeys(sorted(fluents)))

    async def describe(self) -> dict[str, str]:
        await self._update()
        histories = self._known.histories.values()
        events = [event for each in histories for event in each.events]
        idle = sorted({each.action for each in events} - self._theory.actions.keys())
        facts = {"events": f"{len(events):,}, of {counted(len(histories), 'subject')}"}
        return facts | ({"without an effect": ", ".join(map(self._shown, idle[:12]))} if idle else {})

    async def rebuild(self) -> str | None:
        await self.start()
        await self._update(always=True)
        return f"read the events of {counted(len(self._known.histories), 'subject')}"


def _is_bare_year(time: Term) -> bool:
    """It would be taken for a number of seconds."""
    return time.endswith("#gYear>")
