"""Expressions over a stream, with each EXISTS answered for many rows at once."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import aclosing

import polars as pl

from mediator import algebra as al
from mediator.algebra.walk import (
    nested,
    rewrite_expression,
    subexpressions,
    walk,
)
from mediator.execution.hints import Hints
from mediator.execution.run import Run
from mediator.functions.expressions import as_terms
from mediator.functions.steps import apply
from mediator.rdf import columns, frames
from mediator.rdf.batches import Reader, Stream
from mediator.rdf.frames import Frame
from mediator.runtime.tasks import work


def without_exists(expression: al.Expression, answers: dict[al.Exists, al.Var]) -> al.Expression:
    """The expression with a variable for each EXISTS, which is noted in `answers`."""

    def answer(part: al.Expression) -> al.Expression:
        return answers.setdefault(part, al.fresh()) if isinstance(part, al.Exists) else part

    has_exists = any(isinstance(part, al.Exists) for part in subexpressions(expression))
    return rewrite_expression(expression, answer) if has_exists else expression


def answered(rows: Stream, answers: Mapping[al.Exists, al.Var], hints: Hints, run: Run) -> Stream:
    """The rows, with a column for each EXISTS."""
    return _answered(rows, answers, hints, run) if answers else rows


async def _answered(rows: Stream, answers: Mapping[al.Exists, al.Var], hints: Hints, run: Run) -> Stream:
    async with Reader(rows) as reader:
        for size in hints.steps():
            if (first := await reader.read(size)) is None:
                return
            chunk = frames.concat(
                [first, await reader.take(size - first.height, first.columns)], first.columns
            )
            yield await with_answers(chunk, answers, hints, run)


async def with_answers(chunk: Frame, answers: Mapping[al.Exists, al.Var], hints: Hints, run: Run) -> Frame:
    for exists, variable in answers.items():
        found = await _exists(chunk, exists.pattern, hints, run)
        chunk = chunk.with_columns(as_terms(found).alias(variable.name))
    return chunk


async def _exists(chunk: Frame, pattern: al.Op, hints: Hints, run: Run) -> pl.Series:
    """Planning has joined the pattern with an `Outer`, and kept only its key."""
    assert isinstance(pattern, al.Project)
    key = pattern.variables[0]
    outers = (each for each in walk(pattern) if isinstance(each, al.Outer) and each.key == key)
    cases, keys = await work(chunk.height, _cases, chunk, next((each.variables for each in outers), ()), key)
    unproved = cases[key]
    inside = Hints(wanted=1 if cases.height == 1 else None, outer={**hints.outer, key: cases})
    async with aclosing(run.rows(pattern, inside)) as proofs:
        async for proved in proofs:
            unproved = unproved.filter(~unproved.is_in(proved[key].implode()))
            if unproved.is_empty():
                break
    return ~keys.is_in(unproved.implode())


def _cases(frame: Frame, names: Sequence[str], key: str) -> tuple[Frame, pl.Series]:
    """The distinct values of these variables, each with a key; and the key of each row."""
    if not names:
        return frames.from_rows([key], [['"0"']]), frames.constant('"0"', frame.height)
    rows = frames.project(frame, names)
    cases = frames.distinct(rows).with_columns(pl.format('"{}"', pl.int_range(pl.len())).alias(key))
    return cases, rows.join(cases, on=names, nulls_equal=True, maintain_order="left")[key]


def filtered(rows: Stream, conditions: Sequence[al.Expression], hints: Hints, run: Run) -> Stream:
    """The rows for which the conditions are true. One with an EXISTS is asked only of those that pass the others."""
    costly = [each for each in conditions if nested(al.Filter(al.UNIT, each))]
    if len(costly) < len(conditions):
        rows = _passing(rows, [each for each in conditions if not any(each is other for other in costly)], ())
    for condition in costly:
        answers: dict[al.Exists, al.Var] = {}
        plain = without_exists(condition, answers)
        rows = _passing(
            answered(rows, answers, hints, run), [plain], {each.name for each in answers.values()}
        )
    return rows


async def _passing(rows: Stream, conditions: Sequence[al.Expression], dropped: Collection[str]) -> Stream:
    def passing(batch: Frame) -> Frame:
        for condition in conditions:
            batch = apply(al.Filter(al.UNIT, condition), batch) if batch.height else batch
        return frames.project(batch, (name for name in batch.columns if name not in dropped))

    async with aclosing(rows):
        async for batch in rows:
            if (kept := await work(batch.height * 5, passing, batch)).height:
                yield kept


def equal_variables(
    conditions: Sequence[al.Expression], known: Collection[str], awaited: Collection[str]
) -> dict[str, tuple[str, bool]]:
    """Under `FILTER(?x = ?y)`, rows that have ?x can be given ?y too, so that the operand with ?y is joined on it.

    For each such awaited variable: the known one, and whether they must be the same term.
    """
    found = {}
    for condition in conditions:
        match condition:
            case al.Call("=" | "SAMETERM", (al.Var(one), al.Var(other))):
                source, target = (one, other) if one in known else (other, one)
                if source in known and target in awaited and target not in known:
                    found[target] = source, condition.function == "SAMETERM"
    return found


async def with_equals(rows: Stream, equal: Mapping[str, tuple[str, bool]]) -> Stream:
    def copy(source: str, is_same_term: bool) -> pl.Expr:
        term = pl.col(source)
        is_typed = ~columns.iris(term) & term.str.ends_with(">")  # it equals other terms too: 1 = 1.0
        return term if is_same_term else pl.when(~is_typed).then(term)

    async with aclosing(rows):
        async for batch in rows:
            yield batch.with_columns(copy(*each).alias(target) for target, each in equal.items())
