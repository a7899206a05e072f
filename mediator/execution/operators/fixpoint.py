"""Recursive rules. The solver, from reasoning/, reads the inputs as its goal demands."""

from collections.abc import Callable, Coroutine
from typing import Any, Protocol

from mediator import algebra as al
from mediator.execution.hints import Hints
from mediator.execution.run import Run
from mediator.execution.seeds import usable_seeds
from mediator.rdf import compatible, frames
from mediator.rdf.batches import Stream
from mediator.rdf.frames import Frame


class Solver(Protocol):
    """`read(i, bindings)` gives at least the triples of input `i` that agree with them."""

    def __call__(
        self,
        goal: al.Pattern,
        bindings: Frame,
        read: Callable[[int, Frame], Coroutine[Any, Any, Frame]],
    ) -> Coroutine[Any, Any, Frame]: ...


async def fixpoint(op: al.Fixpoint, hints: Hints, run: Run) -> Stream:
    async def read(place: int, bindings: Frame) -> Frame:
        seed = bindings.rename(dict(zip(frames.TRIPLE, op.triple, strict=True)), strict=False)
        triples = frames.project(
            await run.collect(op.inputs[place], hints.whole(seed), "a recursive rule"), op.triple
        )
        return compatible.narrow(triples, [seed]).rename(dict(zip(op.triple, frames.TRIPLE, strict=True)))

    solver: Solver = op.solver
    bindings = next(iter(usable_seeds(hints.seeds, op.goal.variables)), frames.unit())
    yield await solver(op.goal, bindings, read)
