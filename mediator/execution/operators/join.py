"""A join of many operands, ordered as it runs: the cheapest next, given the real sizes so far.

What has been joined so far is held if it is short. Such *parts* are the seeds of the next operand, whose rows then
stream past them. Parts that share no variable stay apart, and multiply only at the end. What is too long to hold
goes on as a stream, and meets the next operand as meetings.py says.
"""

import math
from collections.abc import Sequence
from contextlib import AsyncExitStack, aclosing
from dataclasses import dataclass, replace

from mediator import algebra as al
from mediator.algebra.scope import variables
from mediator.execution.buffer import Buffer, buffer
from mediator.execution.conditions import equal_variables, filtered, with_equals
from mediator.execution.here import place_of
from mediator.execution.hints import Hints
from mediator.execution.join_order import Operand, Shape, is_ready, next_operands
from mediator.execution.meetings import Meeting, matches, meetings, pieces
from mediator.execution.run import Run
from mediator.execution.seeds import narrowed
from mediator.rdf import frames
from mediator.rdf.batches import Reader, Stream, stream_of
from mediator.runtime import budget
from mediator.runtime.tasks import together

_HOLDER = "a join"
_BEYOND_SEEN = 10  # how many times its first rows a stream is taken to have


@dataclass(frozen=True)
class _Flow:
    """Rows under way, which every condition on `bound` alone has been applied to, or is about to be."""

    rows: Stream
    names: tuple[str, ...]
    bound: frozenset[str]
    seen: int = 0


async def join(op: al.Join, hints: Hints, run: Run, conditions: Sequence[al.Expression] = ()) -> Stream:
    async with AsyncExitStack() as stack:
        flow = await _Join(op, list(conditions), hints, run, stack).start()
        async with aclosing(flow):
            async for batch in flow:
                yield batch


class _Join:
    def __init__(
        self, op: al.Join, conditions: list[al.Expression], hints: Hints, run: Run, stack: AsyncExitStack
    ) -> None:
        self._names, self._pending, self._hints, self._run, self._stack = (
            variables(op),
            conditions,
            hints,
            run,
            stack,
        )
        self._room = run.room.under(hints)
        self._waiting = [Operand.of(each, run) for each in op.operands]
        self._parts: dict[Buffer, frozenset[str]] = {}  # each with the variables that it binds in every row

    async def start(self) -> Stream:
        flow: _Flow | None = None
        while self._waiting:
            flow = await self._with_next_operand(flow)
            flow = self._filtered(self._with_parts(flow, connected_only=True))
            if self._waiting:
                flow = await self._held_if_short(flow)
            if not all(part.height for part in self._parts):
                return stream_of()
        flow = self._with_parts(
            flow or _Flow(stream_of(frames.unit()), (), frozenset()), connected_only=False
        )
        return filtered(flow.rows, self._pending, self._hints, self._run)

    async def _with_next_operand(self, flow: _Flow | None) -> _Flow:
        seeded = self._hints.with_seeds(*(part.frame() for part in self._parts if not part.partitions))
        best, *small = self._choose(flow, seeded)
        self._waiting = [each for each in self._waiting if each is not best and each not in small]
        if flow is not None:
            names = tuple(dict.fromkeys((*flow.names, *variables(best.op))))
            return _Flow(self._met(flow, best.op, seeded), names, flow.bound | best.certain)
        rows = self._run.rows(best.op, seeded)
        if small:
            reader = await self._stack.enter_async_context(Reader(rows))
            await together([reader.look_ahead(), *(self._hold(each, seeded) for each in small)])
            rows = reader.rest()
        return _Flow(rows, variables(best.op), best.certain)

    def _choose(self, flow: _Flow | None, seeded: Hints) -> list[Operand]:
        if len(self._waiting) == 1:
            return self._waiting
        shapes = list(map(Shape.of, seeded.seeds))
        if flow is None:
            return next_operands(self._waiting, shapes, self._run)
        shapes.append(Shape(flow.seen * _BEYOND_SEEN, flow.names, flow.bound))
        connected = [
            each for each in self._waiting if each.is_ready(shapes) and each.variables & set(flow.names)
        ]
        return next_operands(connected or self._waiting, shapes, self._run)[:1]

    async def _hold(self, operand: Operand, seeded: Hints) -> None:
        part = self._stack.enter_context(buffer(_HOLDER, variables(operand.op), self._room))
        async with Reader(self._run.rows(operand.op, seeded.whole(*seeded.seeds))) as rows:
            await part.fill(rows, math.inf)
        self._parts[part] = operand.certain

    async def _met(self, flow: _Flow, operand: al.Op, seeded: Hints) -> Stream:
        met = meetings(flow.rows, flow.names, operand, self._hints, seeded, self._run, _HOLDER)
        async with aclosing(met):
            async for meeting in met:
                async with aclosing(matches(meeting)) as joined:
                    async for batch in joined:
                        yield batch

    def _with_parts(self, flow: _Flow, connected_only: bool) -> _Flow:
        while self._parts:
            connected = [part for part in self._parts if not set(part.variables).isdisjoint(flow.names)]
            if connected_only and not connected:
                break
            part = min(connected or self._parts, key=lambda each: each.height)
            names = tuple(dict.fromkeys((*flow.names, *part.variables)))
            flow = self._filtered(_Flow(self._past(flow, part), names, flow.bound | self._parts.pop(part)))
        return flow

    async def _past(self, flow: _Flow, part: Buffer) -> Stream:
        """The flow's rows, joined with a part as they pass it."""
        with buffer(_HOLDER, flow.names, self._room) as piece:
            meeting = Meeting(await place_of(part), part, pieces(flow.rows, piece, part))
            async with aclosing(meeting.rights), aclosing(matches(meeting)) as joined:
                async for batch in joined:
                    yield batch
        part.clear()

    def _filtered(self, flow: _Flow) -> _Flow:
        """Each condition applies as soon as its variables are final."""
        is_due = [is_ready(each, flow.bound, self._names) for each in self._pending]
        ready = [each for each, due in zip(self._pending, is_due, strict=True) if due]
        self._pending = [each for each, due in zip(self._pending, is_due, strict=True) if not due]
        return replace(flow, rows=filtered(flow.rows, ready, self._hints, self._run))

    async def _held_if_short(self, flow: _Flow) -> _Flow | None:
        """None if its rows have become a part."""
        rows = narrowed(flow.rows, self._hints)
        awaited = {name for each in self._waiting for name in each.certain}
        if equal := equal_variables(self._pending, flow.names, awaited):
            rows = with_equals(rows, equal)
        names = (*flow.names, *equal)
        reader = await self._stack.enter_async_context(Reader(rows))
        head = await reader.take(min(next(self._hints.steps()), self._room.max_rows), names)
        if not reader.has_ended:
            self._stack.enter_context(budget.holding(_HOLDER)).grow(frames.size(head))
            return _Flow(reader.rest(head), names, flow.bound, head.height)
        part = self._stack.enter_context(buffer(_HOLDER, names, self._room))
        await part.add(head)
        self._parts[part] = flow.bound
        return None
