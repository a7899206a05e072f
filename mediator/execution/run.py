"""The state of one query as it runs, and what an operator is told about the rows that are wanted."""

from __future__ import annotations

from collections import Counter
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from mediator import algebra as al
from mediator.execution.held import Held
from mediator.rdf import compatible, frames
from mediator.rdf.frames import Frame
from mediator.runtime.tasks import work
from mediator.sail.calls import Calls
from mediator.sail.requests import Request
from mediator.sail.settings import MAX_ROWS


@dataclass
class Sample:
    """Any `rows` solutions will do. An operator that leaves some out sets `is_cut`."""

    rows: int
    is_cut: bool = False

    def take(self, frame: Frame) -> Frame:
        self.is_cut |= frame.height > self.rows
        return frame.head(self.rows) if frame.height > self.rows else frame


@dataclass(frozen=True)
class Hints:
    """The caller will join the solutions with each of `seeds`, so only compatible ones need be right.

    `outer` has the rows of each `Outer` around the operator, by its key.
    """

    seeds: tuple[Frame, ...] = ()
    sample: Sample | None = None
    outer: Mapping[str, Frame] = field(default_factory=dict)

    def over(self, variables: Iterable[str]) -> Hints:
        """With seeds for these variables only."""
        if not self.seeds:
            return self
        names = set(variables)
        seeds = (
            frames.project(seed, [name for name in seed.columns if name in names]) for seed in self.seeds
        )
        return replace(self, seeds=tuple(seed for seed in seeds if seed.width))

    def whole(self, *seeds: Frame) -> Hints:
        """For an operand of which every solution counts that agrees with these seeds."""
        return Hints(seeds, None, self.outer)


@dataclass
class Measure:
    rows: int = 0
    seconds: float = 0.0
    requests: list[Request] = field(default_factory=list)
    bindings: int = 0  # rows that were sent to sources
    announced: int = 0  # rows that sources have sent, or have said that they will
    asked: set[str] = field(default_factory=set)


@dataclass
class Run(Calls):
    max_rows: int = MAX_ROWS
    # Past `max_rows` a cluster takes over, so it pays to know that before the rows come.
    can_move: bool = False
    measures: dict[int, Measure] = field(default_factory=dict)
    # Told of each fetch from several remote sources, and of the bindings for each: see catalog/survey.py.
    before_fetch: Callable[[al.Fetch, Sequence[tuple[al.Route, Frame]]], Awaitable[None]] | None = None
    declined: Counter[str] = field(default_factory=Counter)  # subqueries, by source
    plan_service: Callable[[al.Service], Awaitable[al.Op]] | None = None
    # For sources whose blank node labels hold for one reply: see blanks.py.
    held: dict[str, Held] = field(default_factory=dict)

    def measure(self, op: al.Op) -> Measure:
        if id(op) not in self.measures:
            self.measures[id(op)] = Measure()
        return self.measures[id(op)]

    def start_over(self) -> None:
        self.measures, self.interrupted, self.held = {}, set(), {}

    async def join(self, left: Frame, right: Frame) -> Frame:
        def joined() -> Frame:
            if left.height * right.height > self.max_rows:
                frames.require_room(compatible.join_size(left, right), self.max_rows)
            return compatible.join(left, right)

        return await work(max(left.height + right.height, left.height * right.height // 100), joined)


class Evaluate(Protocol):
    def __call__(self, op: al.Op, hints: Hints, run: Run) -> Coroutine[Any, Any, Frame]: ...


class Solver(Protocol):
    """Answers a `Fixpoint`. `read(i, bindings)` gives at least the triples of input `i` that agree with them."""

    def __call__(
        self,
        goal: al.Pattern,
        bindings: Frame,
        read: Callable[[int, Frame], Coroutine[Any, Any, Frame]],
        max_rows: int,
    ) -> Coroutine[Any, Any, Frame]: ...
