"""A join of many operands, ordered as it runs: the cheapest next, given the real sizes so far."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from mediator import algebra as al
from mediator.algebra.scope import certain, is_volatile, required, used_by, variables
from mediator.algebra.walk import nested, operands
from mediator.execution import compatible
from mediator.execution.conditions import keep
from mediator.execution.fetch import REQUEST_COST
from mediator.execution.run import Evaluate, Hints, Run, together, work
from mediator.rdf import frames
from mediator.rdf.frames import Frame

_FAN_OUT = 4  # rows that one binding is taken to lead to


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
        case al.Join():
            return min((expected(each, run) for each in op.operands if not required(each)), default=0)
        case al.Union():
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
class _Operand:
    op: al.Op
    variables: frozenset[str]
    certain: frozenset[str]
    required: frozenset[str]
    rows: float

    def cost(self, known: Sequence[Frame]) -> tuple[bool, float, float]:
        bound = {name for frame in known for name in frame.columns if not frame[name].has_nulls()}
        costs = [
            frame.height * (0.5 if self.variables <= bound else _FAN_OUT)
            for frame in known
            if self.certain.intersection(frame.columns)
        ]
        return not self.required <= bound, min([self.rows, *costs]), self.rows


async def join(
    op: al.Join, conditions: Sequence[al.Expression], hints: Hints, run: Run, evaluate: Evaluate
) -> Frame:
    """Each condition applies as soon as its variables are final. Unconnected parts multiply last."""
    names = variables(op)
    waiting = [
        _Operand(each, frozenset(variables(each)), certain(each), required(each), expected(each, run))
        for each in op.operands
    ]
    pending = list(conditions)
    parts: list[Frame] = []
    while waiting:
        known = (*hints.seeds, *parts)
        step = _next(waiting, known, run)
        results = await together(evaluate(each.op, replace(hints, seeds=known), run) for each in step)
        for operand, frame in zip(step, results, strict=True):
            waiting.remove(operand)
            for part in sorted(parts, key=len):
                if compatible.shared_variables(frame, part):
                    frame = await run.join(part, frame)
                    parts = [each for each in parts if each is not part]
            if waiting and hints.seeds:
                frame = await work(frame.height, compatible.narrow, frame, hints.seeds)
            for condition in [each for each in pending if waiting and _is_ready(each, frame, names)]:
                pending.remove(condition)
                frame = await keep(frame, condition, hints, run, evaluate)
            if not frame.height:
                return frames.empty(names)
            parts.append(hints.sample.take(frame) if hints.sample and waiting else frame)
    frame = frames.unit()
    for part in sorted(parts, key=len):
        frame = await run.join(frame, hints.sample.take(part) if hints.sample and len(parts) > 1 else part)
    for condition in pending:
        frame = await keep(frame, condition, hints, run, evaluate)
    return frame


def _next(waiting: Sequence[_Operand], known: Sequence[Frame], run: Run) -> list[_Operand]:
    def is_remote(operand: _Operand) -> bool:
        return isinstance(operand.op, al.Fetch) and any(_is_remote(each, run) for each in operand.op.routes)

    best = min(waiting, key=lambda each: each.cost(known))
    # What is small whatever the bindings is not worth a round trip of its own.
    small = (each for each in waiting if each.rows <= REQUEST_COST and not each.required and each is not best)
    return [best, *filter(is_remote, small)] if is_remote(best) else [best]


def _is_remote(route: al.Route, run: Run) -> bool:
    return route.source in run.sails and run.sails[route.source].batch_size is not None


def _is_ready(condition: al.Expression, frame: Frame, in_scope: Sequence[str]) -> bool:
    if is_volatile(condition) or nested(al.Filter(al.UNIT, condition)):
        return False
    present = set(frame.columns)
    return all(
        name in present and not frame[name].has_nulls() for name in used_by(condition).intersection(in_scope)
    )
