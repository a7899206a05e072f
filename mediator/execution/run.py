"""The state of one query as it runs."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from mediator import algebra as al
from mediator.algebra.scope import variables
from mediator.execution.blank_rows import Held
from mediator.execution.buffer import Room, buffer
from mediator.execution.hints import Hints
from mediator.optimizer.choice import Choice
from mediator.rdf.batches import Reader, Stream
from mediator.rdf.frames import Frame
from mediator.sail.calls import Calls
from mediator.sail.requests import Request

if TYPE_CHECKING:
    from mediator.reasoning.identity.resolver import Identity
    from mediator.reasoning.schema import Schema


@dataclass
class Measure:
    rows: int = 0
    seconds: float = 0.0
    requests: list[Request] = field(default_factory=list)
    bindings: int = 0  # rows that were sent to sources
    asked: set[str] = field(default_factory=set)
    givers: set[str] = field(default_factory=set)  # those among them that gave rows


@dataclass(kw_only=True)
class Run(Calls):
    """`interpret` is interpreter.py's; operators reach it through `rows`, and so need not import each other."""

    interpret: Callable[[al.Op, Hints, Run], Stream]
    room: Room
    as_of: float | None = None  # the time that sources with a history are to show, if it is not now
    measures: dict[int, Measure] = field(default_factory=dict)
    # Told of each fetch from several remote sources, and of the bindings for each: see catalog/survey.py.
    before_fetch: Callable[[al.Fetch, Sequence[tuple[al.Route, Frame]]], Awaitable[None]] | None = None
    choices: Mapping[al.Pattern, Choice] = field(default_factory=dict)  # of its latest plan
    declined: Counter[str] = field(default_factory=Counter)  # subqueries, by source
    plan_service: Callable[[al.Service], Awaitable[al.Op]] | None = None
    # What the query presupposes of the whole federation: see engine/background.py.
    schema: Schema | None = None
    identity: Identity | None = None
    # For sources whose blank node labels hold for one reply: see blanks.py.
    held: dict[str, Held] = field(default_factory=dict)

    def rows(self, op: al.Op, hints: Hints) -> Stream:
        """Its solutions, in batches that are not empty and whose columns are its variables."""
        return self.interpret(op, hints, self)

    async def collect(self, op: al.Op, hints: Hints, holder: str) -> Frame:
        """All its solutions, in this process. `holder` says for what, in case they do not fit."""
        with buffer(holder, variables(op), Room(self.room.max_rows)) as held:
            async with Reader(self.rows(op, hints)) as rows:
                await held.fill(rows, math.inf)
            return held.frame()

    def measure(self, op: al.Op) -> Measure:
        if id(op) not in self.measures:
            self.measures[id(op)] = Measure()
        return self.measures[id(op)]

    def start_over(self) -> None:
        self.measures, self.interrupted, self.held = {}, set(), {}
