"""Which input of a join to take next: the cheapest, given the real sizes so far."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from mediator import algebra as al
from mediator.algebra.scope import certain, is_volatile, required, used_by, variables
from mediator.algebra.walk import nested, operands, walk
from mediator.execution.fetch import REQUEST_COST
from mediator.execution.run import Run
from mediator.rdf.frames import Frame

_FAN_OUT = 4  # rows that one binding is taken to lead to


@dataclass(frozen=True)
class Shape:
    """Of a table that has been evaluated. Every row binds the variables in `bound`."""

    rows: int
    variables: Sequence[str]
    bound: frozenset[str]

    @staticmethod
    def of(frame: Frame) -> Shape:
        bound = frozenset(column.name for column in frame.get_columns() if not column.has_nulls())
        return Shape(frame.height, frame.columns, bound)


def expected(op: al.Op, run: Run) -> float:
    """About what it costs to evaluate without bindings, in rows."""
    match op:
        case al.Fetch():
            return sum(
                route.rows + (REQUEST_COST / 10 if _is_remote(route, run) else 0) for route in op.routes
            )
        case al.Values():
            return len(op.rows)
        case al.Same() | al.Outer() | al.Join(()):
            return 0
        case al.LeftJoin(al.UNIT, right):
            return expected(right, run)
        case al.Join():
            return min((expected(each, run) for each in op.operands if not required(each)), default=0)
        case al.Union() | al.AnyOf():
            return sum(expected(each, run) for each in op.operands)
        case al.Closure():
            is_open = isinstance(op.subject, al.Var) and isinstance(op.object, al.Var)
            return expected(op.input, run) * _FAN_OUT if is_open else math.sqrt(expected(op.input, run))
        case al.Fixpoint():
            is_open = isinstance(op.goal.subject, al.Var) and isinstance(op.goal.object, al.Var)
            return sum(expected(each, run) for each in op.inputs) * _FAN_OUT if is_open else REQUEST_COST * 10
        case al.Slice() if op.limit is not None:
            return min(op.limit, expected(op.input, run))
        case al.Service() if isinstance(op.endpoint, al.Var):
            return math.inf
    return expected(operands(op)[0], run)


@dataclass(frozen=True, eq=False)
class Operand:
    op: al.Op
    variables: frozenset[str]
    certain: frozenset[str]
    required: frozenset[str]
    rows: float
    other_ends: Mapping[str, str]  # of paths: a variable that will do in place of a required one

    @staticmethod
    def of(op: al.Op, run: Run) -> Operand:
        ends = {each.anchor: each.variable for each in walk(op) if isinstance(each, al.Same)}
        return Operand(op, frozenset(variables(op)), certain(op), required(op), expected(op, run), ends)

    def cost(self, known: Sequence[Shape]) -> tuple[bool, float, float]:
        bound = {name for each in known for name in each.bound}
        # To know the URL of a SERVICE does not narrow what it gives.
        selective = self.certain - self.required if isinstance(self.op, al.Service) else self.certain
        costs = [
            each.rows * (0.5 if self.variables <= bound else _FAN_OUT)
            for each in known
            if selective.intersection(each.variables)
        ]
        lacking = [name for name in self.required - bound if self.other_ends.get(name) not in bound]
        return bool(lacking), min([self.rows, *costs]), self.rows


def next_operands(waiting: Sequence[Operand], known: Sequence[Shape], run: Run) -> list[Operand]:
    def is_remote(operand: Operand) -> bool:
        return isinstance(operand.op, al.Fetch) and any(_is_remote(each, run) for each in operand.op.routes)

    best = min(waiting, key=lambda each: each.cost(known))
    # What is small whatever the bindings is not worth a round trip of its own.
    small = (each for each in waiting if each.rows <= REQUEST_COST and not each.required and each is not best)
    return [best, *filter(is_remote, small)] if is_remote(best) else [best]


def _is_remote(route: al.Route, run: Run) -> bool:
    return route.source in run.sails and run.sails[route.source].batch_size is not None


def is_ready(condition: al.Expression, part: Shape, in_scope: Sequence[str]) -> bool:
    """Whether a condition on the whole join can be applied to this part of it."""
    if is_volatile(condition) or nested(al.Filter(al.UNIT, condition)):
        return False
    return used_by(condition).intersection(in_scope) <= part.bound
