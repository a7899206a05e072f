"""DISTINCT and grouping. Each partition is reduced on its own first, so that a common value is not moved often."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import polars as pl

from mediator import algebra as al
from mediator.algebra.aggregates import in_two_steps, needs_all_rows
from mediator.algebra.scope import variables
from mediator.cluster.job import Job
from mediator.cluster.tables import Table, concat
from mediator.execution.run import together
from mediator.execution.steps import apply_all
from mediator.rdf import frames
from mediator.rdf.frames import Frame


def _hashed(keys: Sequence[str], count: int, frame: Frame) -> pl.Series:
    return frame.select(keys).hash_rows() % count


async def by_keys(table: Table, keys: Sequence[str], count: int, job: Job) -> list[Table]:
    """`count` tables. Rows that agree on the keys go to the same one, whichever table they come from."""
    return await job.shuffle(table, count, partial(_hashed, keys, count))


async def per_key(table: Table, keys: Sequence[str], steps: al.Op, names: Iterable[str], job: Job) -> Table:
    """Steps that need all the rows that agree on the keys, and no others."""
    groups = await by_keys(table, keys, job.count(table) if keys else 1, job)
    return Table.of(names, await job.stage((partial(apply_all, steps), [each]) for each in groups))


async def distinct(table: Table, job: Job, keys: Sequence[str] | None = None) -> Table:
    """The first of the rows that agree on the keys, which are all variables by default."""
    keys = table.variables if keys is None else keys
    was_whole = len(table.batches(job.size)) < 2
    table = await job.each(table, partial(_first, keys), table.variables)
    if was_whole:
        return table
    groups = await by_keys(table, keys, job.count(table) if keys else 1, job)
    return Table.of(
        table.variables, await job.stage((partial(_first, keys), [each]) for each in groups if each.rows)
    )


def _first(keys: Sequence[str], frame: Frame) -> Frame:
    return frame.unique(keys, keep="first", maintain_order=True) if keys else frames.sliced(frame, 0, 1)


async def group(table: Table, op: al.Group, job: Job) -> Table:
    """Each aggregate's argument must be a variable, or `*`."""
    op = replace(op, input=al.UNIT)
    if len(table.batches(job.size)) < 2:
        return await per_key(table, (), op, variables(op), job)
    # Aggregates of distinct values are plain ones over a table of those values.
    by_columns: dict[tuple[str, ...] | None, list[tuple[str, al.Aggregate]]] = {}
    for name, each in op.aggregates:
        if needs_all_rows(each):
            columns = (*op.keys, each.argument.name) if isinstance(each.argument, al.Var) else table.variables
            by_columns.setdefault(tuple(dict.fromkeys(columns)), []).append(
                (name, replace(each, distinct=False))
            )
        else:
            by_columns.setdefault(None, []).append((name, each))

    async def grouped(
        columns: tuple[str, ...] | None, aggregates: Sequence[tuple[str, al.Aggregate]]
    ) -> Table:
        rows = table if columns is None else await distinct(table.project(columns), job)
        own = replace(op, aggregates=tuple(aggregates))
        part, whole = in_two_steps(own)
        rows = await job.each(rows, partial(apply_all, part), variables(part))
        return await per_key(rows, op.keys, whole(al.UNIT), variables(own), job)

    results = await together(grouped(*each) for each in (by_columns or {None: []}).items())
    if len(results) == 1:
        return results[0]
    side_by_side = replace(
        op, aggregates=tuple((name, al.Aggregate("SAMPLE", al.Var(name))) for name, _ in op.aggregates)
    )
    return await per_key(concat(results, variables(op)), op.keys, side_by_side, variables(op), job)
