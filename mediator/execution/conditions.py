"""Expressions over a frame, with each EXISTS answered for all rows at once."""

from collections.abc import Sequence

import polars as pl

from mediator import algebra as al
from mediator.algebra.walk import rewrite_expression, subexpressions, walk
from mediator.execution.run import Evaluate, Hints, Run
from mediator.functions.expressions import as_terms, truth
from mediator.rdf import frames
from mediator.rdf.frames import Frame
from mediator.runtime.tasks import work


async def answered(
    frame: Frame, expression: al.Expression, hints: Hints, run: Run, evaluate: Evaluate
) -> tuple[Frame, al.Expression]:
    """The frame with a column for each EXISTS, and the expression that reads those columns instead."""
    answers: dict[int, al.Var] = {}
    for part in subexpressions(expression):
        if isinstance(part, al.Exists):
            answers[id(part)] = variable = al.fresh()
            found = await _exists(frame, part.pattern, hints, run, evaluate)
            frame = frame.with_columns(as_terms(found).alias(variable.name))
    return frame, rewrite_expression(
        expression, lambda part: answers.get(id(part), part)
    ) if answers else expression


def outer_of(pattern: al.Op) -> tuple[str, tuple[str, ...]]:
    """The key and the variables of the `Outer` that planning has joined the pattern of an EXISTS with."""
    assert isinstance(pattern, al.Project)
    key = pattern.variables[0]
    outers = (each for each in walk(pattern) if isinstance(each, al.Outer) and each.key == key)
    return key, next((each.variables for each in outers), ())


async def _exists(frame: Frame, pattern: al.Op, hints: Hints, run: Run, evaluate: Evaluate) -> pl.Series:
    if not frame.height:
        return pl.Series([], dtype=pl.Boolean)
    key, names = outer_of(pattern)
    cases, keys = await work(frame.height, _cases, frame, names, key)
    found = await evaluate(pattern, Hints(outer={**hints.outer, key: cases}), run)
    return keys.is_in(found[key].implode())


def _cases(frame: Frame, names: Sequence[str], key: str) -> tuple[Frame, pl.Series]:
    """The distinct values of these variables, each with a key; and the key of each row."""
    if not names:
        return frames.from_rows([key], [['"0"']]), frames.constant('"0"', frame.height)
    rows = frames.project(frame, names)
    cases = frames.distinct(rows).with_columns(pl.format('"{}"', pl.int_range(pl.len())).alias(key))
    return cases, rows.join(cases, on=names, nulls_equal=True, maintain_order="left")[key]


async def keep(frame: Frame, condition: al.Expression, hints: Hints, run: Run, evaluate: Evaluate) -> Frame:
    """The rows for which the condition is true."""
    if not frame.height:
        return frame
    extended, plain = await answered(frame, condition, hints, run, evaluate)
    mask = await work(frame.height * 5, truth, plain, extended)
    return frame.filter(mask) if frame.width else pl.DataFrame(height=int(mask.sum()))
