"""The plan's operators over tables, as `execution/evaluate.py` has them over frames."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import cast

from mediator import algebra as al
from mediator.algebra.build import conjuncts
from mediator.algebra.scope import is_ordered, required, variables
from mediator.algebra.walk import (
    expressions,
    map_expressions,
    nested,
    rewrite_expression,
    subexpressions,
    walk,
)
from mediator.errors import LimitError
from mediator.execution import evaluate as in_process
from mediator.execution.cluster import joins, order, sets
from mediator.execution.cluster.fetch import fetch
from mediator.execution.cluster.group import group
from mediator.execution.cluster.job import Job
from mediator.execution.cluster.tables import Table, concat
from mediator.execution.conditions import outer_of
from mediator.execution.join_order import Operand, Shape, is_ready, next_operands
from mediator.execution.run import Hints
from mediator.functions.steps import apply_all
from mediator.rdf import frames
from mediator.rdf.frames import Frame
from mediator.runtime.tasks import together

_MOST_SEEDS = 100_000  # rows; a source is sent more than this only if it needs them
_MOST_SAMPLED, _SAMPLE_ROOM = 10_000, 4_000_000  # rows of a LIMIT, and of a table made in search of them

#: What follows links or calls SERVICE goes round by round from this process, and must fit in it.
_IN_PROCESS = al.Values | al.Same | al.AnyOf | al.Expanded | al.Closure | al.Fixpoint | al.Service


@dataclass(frozen=True)
class Evaluation:
    """`outer` has the rows of each `Outer` around the operator, by its key."""

    job: Job
    outer: Mapping[str, Table] = field(default_factory=dict)

    async def table(self, op: al.Op, hints: Hints, first: int | None = None) -> Table:
        """With `first`, rows after so many may be left out."""
        started, names = time.perf_counter(), variables(op)
        if isinstance(op, _IN_PROCESS):
            return await self._in_process(op, hints)
        table = (await self._table(op, hints.over(names), first)).project(names)
        measure = self.job.run.measure(op)
        measure.rows += table.rows
        measure.seconds += time.perf_counter() - started
        return table

    async def _table(self, op: al.Op, hints: Hints, first: int | None) -> Table:
        job = self.job
        match op:
            case al.Fetch():
                return await fetch(op, hints, job)
            case al.Outer():
                return self.outer[op.key]
            case al.Join():
                return await self._join(op, (), hints)
            case al.Filter(al.Join() as inner):
                return await self._join(inner, conjuncts(op.condition), hints)
            case al.Filter():
                return await self._keep(await self.table(op.input, hints), conjuncts(op.condition))
            case al.Union():
                return concat(await together(self.table(each, hints) for each in op.operands), variables(op))
            case al.LeftJoin() | al.Minus():
                return await self._left_first(op, hints)
            case al.Extend():
                steps, below = in_process.binds(op, hints)
                table = await self.table(steps[0].input, below)
                return await self._extended(table, [(each.variable, each.expression) for each in steps])
            case al.Project():
                return await self.table(op.input, hints, first)
            case al.Distinct():
                table = await self.table(op.input, hints)
                return await (order.distinct_in_order if is_ordered(op) else sets.distinct)(table, job)
            case al.Slice(per=str() as key):
                table = await self.table(op.input, Hints())
                return await sets.per_key(table, [key], replace(op, input=al.UNIT), table.variables, job)
            case al.Slice():
                table = await self._sampled(op) or await self.table(
                    op.input, Hints(), None if op.limit is None else op.offset + op.limit
                )
                return await order.sliced(table, op.offset, op.limit, job)
            case al.OrderBy():
                table = await self.table(op.input, hints)
                table, named = await self._named(table, [each.expression for each in op.conditions])
                conditions = [replace(each, expression=named[each.expression]) for each in op.conditions]
                return await order.sort(table, conditions, job, first)
            case al.Group():
                table = await self.table(op.input, hints.over(op.keys))
                table, named = await self._named(table, expressions(op))
                return await group(table, cast(al.Group, map_expressions(op, named.__getitem__)), job)
        raise AssertionError(f"planning leaves no {type(op).__name__}")

    async def _in_process(self, op: al.Op, hints: Hints) -> Table:
        keys = {each.key for each in walk(op) if isinstance(each, al.Outer)}.intersection(self.outer)
        outer = {key: await self._gathered(self.outer[key]) for key in keys}
        return await self.job.table(await in_process.evaluate(op, replace(hints, outer=outer), self.job.run))

    async def _sampled(self, op: al.Slice) -> Table | None:
        """A few rows in any order are quicker to find from this process, by samples of the sources."""
        needs_all = any(isinstance(each, al.OrderBy | al.Group | al.Outer) for each in walk(op))
        if needs_all or op.limit is None or op.offset + op.limit > _MOST_SAMPLED:
            return None
        run = replace(self.job.run, can_move=True, max_rows=min(self.job.run.max_rows, _SAMPLE_ROOM))
        try:
            frame = await in_process.sampled(op, Hints(), run)
        except LimitError:
            return None
        return None if frame is None else await self.job.table(frames.sliced(frame, 0, op.offset + op.limit))

    async def _gathered(self, table: Table) -> Frame:
        frames.require_room(table.rows, self.job.run.max_rows)
        return await self.job.frame(table)

    async def _seeds(self, op: al.Op, tables: Sequence[Table]) -> list[Frame]:
        """What the operator is told of the tables that it will be joined with."""
        seeds = []
        for table in () if isinstance(op, al.Values | al.Outer) else tables:
            wanted = variables(op) if table.rows <= _MOST_SEEDS else required(op)
            if names := [name for name in table.variables if name in wanted]:
                seeds.append(await self._gathered(await sets.distinct(table.project(names), self.job)))
        return seeds

    async def _join(self, op: al.Join, conditions: Sequence[al.Expression], hints: Hints) -> Table:
        async def evaluated(operand: Operand) -> Table:
            return await self.table(operand.op, Hints((*hints.seeds, *await self._seeds(operand.op, parts))))

        names, pending, run = variables(op), list(conditions), self.job.run
        waiting = [Operand.of(each, run) for each in op.operands]
        parts: list[Table] = []
        while waiting:
            step = next_operands(waiting, [*map(Shape.of, hints.seeds), *(each.shape for each in parts)], run)
            waiting = [each for each in waiting if each not in step]
            for table in await together(map(evaluated, step)):
                for part in sorted(parts, key=lambda each: each.rows):
                    if not set(part.variables).isdisjoint(table.variables):
                        table = await joins.join(part, table, self.job)
                        parts = [each for each in parts if each is not part]
                ready = [each for each in pending if is_ready(each, table.shape, names)]
                pending = [each for each in pending if each not in ready]
                parts.append(await self._keep(table, ready))
                if not parts[-1].rows:
                    return Table(names)
        table, *others = sorted(parts, key=lambda each: each.rows) or [await self.job.table(frames.unit())]
        for part in others:
            table = await joins.join(table, part, self.job)
        return await self._keep(table, pending)

    async def _left_first(self, op: al.LeftJoin | al.Minus, hints: Hints) -> Table:
        left = await self.table(op.left, hints)
        if not left.rows:
            return left
        right = await self.table(op.right, Hints(tuple(await self._seeds(op.right, [left]))))
        if isinstance(op, al.Minus):
            return await joins.minus(left, right, op.context, self.job)
        if not right.rows:
            return left
        left, place = await order.numbered(left, self.job)
        both = await self._keep(await joins.join(left, right, self.job), conjuncts(op.condition))
        return concat([both, await joins.minus(left, both.project([place]), (), self.job)], variables(op))

    async def _keep(self, table: Table, conditions: Sequence[al.Expression]) -> Table:
        names = table.variables
        for condition in conditions:
            table, plain = await self._answered(table, condition)
            table = await self.job.each(table, partial(apply_all, al.Filter(al.UNIT, plain)), names)
        return table

    async def _extended(self, table: Table, binds: Sequence[tuple[str, al.Expression]]) -> Table:
        """BINDs share a task, and so BNODE's labels, as far as no EXISTS comes between them."""
        if not binds:
            return table
        table, plain = await self._answered(table, binds[0][1])
        steps, rest = al.Extend(al.UNIT, binds[0][0], plain), list(binds[1:])
        while rest and not nested(al.Extend(al.UNIT, *rest[0])):
            steps = al.Extend(steps, *rest.pop(0))
        table = await self.job.each(table, partial(apply_all, steps), (*table.variables, *variables(steps)))
        return await self._extended(table, rest)

    async def _named(
        self, table: Table, wanted: Sequence[al.Expression]
    ) -> tuple[Table, dict[al.Expression, al.Expression]]:
        """With a variable for each expression."""
        named = {each: each if isinstance(each, al.Var) else al.fresh() for each in wanted}
        binds = [(variable.name, each) for each, variable in named.items() if variable != each]
        return await self._extended(table, binds), dict(named)

    async def _answered(self, table: Table, expression: al.Expression) -> tuple[Table, al.Expression]:
        """With a column for each EXISTS; and the expression that reads those columns instead."""
        answers: dict[int, al.Var] = {}
        for part in subexpressions(expression):
            if isinstance(part, al.Exists):
                answers[id(part)] = answer = al.fresh()
                table = await self._exists(table, part.pattern, answer.name)
        return table, rewrite_expression(expression, lambda part: answers.get(id(part), part))

    async def _exists(self, table: Table, pattern: al.Op, answer: str) -> Table:
        (key, names), job = outer_of(pattern), self.job
        kept = (*table.variables, answer)
        if not table.rows:
            return Table(kept)
        table = await job.each(table, partial(_keyed, names, key), (*table.variables, key))
        cases = await sets.distinct(table.project((key, *names)), job)
        found = await Evaluation(job, {**self.outer, key: cases}).table(pattern, Hints())
        return (await joins.marked(table, await sets.distinct(found, job), key, answer, job)).project(kept)


def _keyed(names: Sequence[str], key: str, frame: Frame) -> Frame:
    """The key spells out the values, so that every partition gives the same values the same key."""
    keys = frames.constant('"', frame.height)
    for column in frames.project(frame, names).get_columns():
        keys = keys + column.fill_null("") + "\t"
    return frame.with_columns(keys.alias(key))
