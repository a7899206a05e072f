"""Running a plan: each node becomes a stream of batches, which its parent reads.

An operator holds only what it must, and does no more than its reader asks for. So `LIMIT`, `ASK` and `EXISTS` just
close the stream once they have enough, and that ends all work and every request below them.
"""

import time
from collections.abc import Callable
from contextlib import aclosing
from dataclasses import replace
from functools import cache
from importlib import import_module
from typing import Any

from mediator import algebra as al
from mediator.algebra.scope import variables
from mediator.execution.hints import Hints
from mediator.execution.run import Run
from mediator.rdf import frames
from mediator.rdf.batches import Stream
from mediator.runtime import budget

#: Each as its file and its function. A file is imported when a query first needs it.
OPERATORS: dict[type, str] = {
    al.AnyOf: "any_of.any_of",
    al.Closure: "closure.closure",
    al.Distinct: "distinct.distinct",
    al.Expanded: "project.project",
    al.Extend: "extend.extend",
    al.Fetch: "fetch.fetch",
    al.Filter: "filter.filter_",
    al.Fixpoint: "fixpoint.fixpoint",
    al.Group: "group.group",
    al.Join: "join.join",
    al.LeftJoin: "left_join.left_join",
    al.Minus: "minus.minus",
    al.OrderBy: "order_by.order_by",
    al.Outer: "values.outer",
    al.Project: "project.project",
    al.Same: "values.same",
    al.Service: "service.service",
    al.Slice: "slice.slice_",
    al.Union: "union.union",
    al.Values: "values.values",
}


@cache
def _operator(name: str) -> Callable[[Any, Hints, Run], Stream]:
    file, _, function = name.partition(".")
    found: Callable[[Any, Hints, Run], Stream] = getattr(
        import_module(f"mediator.execution.operators.{file}"), function
    )
    return found


async def interpret(op: al.Op, hints: Hints, run: Run) -> Stream:
    """What all operators have in common: their columns, the size of their batches, the clock and the measures."""
    names, measure, started = variables(op), run.measure(op), time.perf_counter()
    if hints.at_most is not None and not isinstance(op, al.Project | al.OrderBy | al.Fetch):
        hints = replace(hints, at_most=None)  # the others may need more rows than they give
    async with aclosing(_operator(OPERATORS[type(op)])(op, hints.over(names), run)) as stream:
        async for frame in stream:
            for batch in frames.batches(frames.project(frame, names)):
                await budget.take_turns()
                measure.rows += batch.height
                measure.seconds += time.perf_counter() - started
                yield batch
                started = time.perf_counter()
    measure.seconds += time.perf_counter() - started
