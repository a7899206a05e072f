"""Which input of a join to take next: the cheapest, given the real sizes so far."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from mediator import algebra as al
from mediator.algebra.scope import certain, is_volatile, required, used_by, variables
from mediator.algebra.walk import nested, walk
from mediator.execution.run import Run
from mediator.optimizer.cost import FAN_OUT, REQUEST_COST, expected, is_remote
from mediator.rdf.frames import Frame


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


@dataclass(frozen=True, eq=False)
class Operand:
    op: al.Op
    variables: frozenset[str]
    certain: frozenset[str]
    required: frozenset[str]
    rows: float
    other_ends: Mapping[str, str]  # of a `Same`: a variable that will do in place of a required one

    @staticmethod
    def of(op: al.Op, run: Run) -> Operand:
        ends = {each.anchor: each.variable for each in [*walk(op)][::-1] if isinstance(each, al.Same)}
        return Operand(op, frozenset(variables(op)), certain(op), required(op), expected(op, run), ends)

    def cost(self, known: Sequence[Shape]) -> tuple[bool, float, float]:
        bound = {name for each in known for name in each.bound}
        # To know the URL of a SERVICE does not narrow what it gives.
        selective = self.certain - self.required if isinstance(self.op, al.Service) else self.certain
        costs = [
            each.rows * (0.5 if self.variables <= bound else FAN_OUT)
            for each in known
            if selective.intersection(each.variables)
        ]
        return not self.is_ready(known), min([self.rows, *costs]), self.rows

    def is_ready(self, known: Sequence[Shape]) -> bool:
        """Whether the variables that it requires are bound."""
        bound = {name for each in known for name in each.bound}
        return all(self.other_ends.get(name) in bound for name in self.required - bound)


def next_operands(waiting: Sequence[Operand], known: Sequence[Shape], run: Run) -> list[Operand]:
    def is_fetched(operand: Operand) -> bool:
        return isinstance(operand.op, al.Fetch) and any(is_remote(each, run) for each in operand.op.routes)

    best = min(waiting, key=lambda each: each.cost(known))
    # What is small whatever the bindings is not worth a round trip of its own.
    small = (each for each in waiting if each.rows <= REQUEST_COST and not each.required and each is not best)
    return [best, *filter(is_fetched, small)] if is_fetched(best) else [best]


def is_ready(condition: al.Expression, bound: frozenset[str], in_scope: Sequence[str]) -> bool:
    """Whether a condition on the whole join can be applied to a part of it that binds these variables."""
    if is_volatile(condition) or nested(al.Filter(al.UNIT, condition)):
        return False
    return used_by(condition).intersection(in_scope) <= bound
