"""A join of many operands, ordered as it runs: the cheapest next, given the real sizes so far."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.scope import variables
from mediator.execution.conditions import keep
from mediator.execution.join_order import Operand, Shape, is_ready, next_operands
from mediator.execution.run import Evaluate, Hints, Run
from mediator.rdf import compatible, frames
from mediator.rdf.frames import Frame
from mediator.runtime.tasks import together, work


async def join(
    op: al.Join, conditions: Sequence[al.Expression], hints: Hints, run: Run, evaluate: Evaluate
) -> Frame:
    """Each condition applies as soon as its variables are final. Unconnected parts multiply last."""
    names = variables(op)
    waiting = [Operand.of(each, run) for each in op.operands]
    pending = list(conditions)
    parts: list[Frame] = []
    while waiting:
        known = (*hints.seeds, *parts)
        step = next_operands(waiting, list(map(Shape.of, known)), run) if len(waiting) > 1 else [*waiting]
        results = await together(evaluate(each.op, replace(hints, seeds=known), run) for each in step)
        for operand, frame in zip(step, results, strict=True):
            waiting.remove(operand)
            for part in sorted(parts, key=len):
                if compatible.shared_variables(frame, part):
                    frame = await run.join(part, frame)
                    parts = [each for each in parts if each is not part]
            if waiting and hints.seeds:
                frame = await work(frame.height, compatible.narrow, frame, hints.seeds)
            for condition in [each for each in pending if waiting and is_ready(each, Shape.of(frame), names)]:
                pending.remove(condition)
                frame = await keep(frame, condition, hints, run, evaluate)
            if not frame.height:
                return frames.empty(names)
            frame = with_equals(frame, pending, {name for each in waiting for name in each.certain})
            parts.append(hints.sample.take(frame) if hints.sample and waiting else frame)
    frame = frames.unit()
    for part in sorted(parts, key=len):
        frame = await run.join(frame, hints.sample.take(part) if hints.sample and len(parts) > 1 else part)
    for condition in pending:
        frame = await keep(frame, condition, hints, run, evaluate)
    return frame


def with_equals(frame: Frame, conditions: Sequence[al.Expression], awaited: Collection[str]) -> Frame:
    """Under `FILTER(?x = ?y)`, rows that have ?x get it as ?y too, so that the operand with ?y is joined on it.

    The `awaited` variables are those that the operands still to come bind in every row.
    """
    for condition in conditions:
        match condition:
            case al.Call("=" | "SAMETERM", (al.Var(one), al.Var(other))):
                known, wanted = (one, other) if one in frame.columns else (other, one)
                is_awaited = wanted not in frame.columns and wanted in awaited
                if not is_awaited or known not in frame.columns or frame[known].has_nulls():
                    continue
                # A typed literal equals other terms too: 1 = 1.0.
                is_typed = frame[known].str.starts_with('"') & frame[known].str.ends_with(">")
                if condition.function == "SAMETERM" or not is_typed.any():
                    frame = frame.with_columns(frame[known].alias(wanted))
    return frame
