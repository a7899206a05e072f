"""Grouping. Each partition is aggregated on its own first, so that no group has to fit in one."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from mediator import algebra as al
from mediator.algebra.aggregates import in_two_steps, needs_all_rows
from mediator.algebra.scope import variables
from mediator.execution.cluster.job import Job
from mediator.execution.cluster.order import distinct_in_order
from mediator.execution.cluster.sets import distinct, per_key
from mediator.execution.cluster.tables import Table, concat
from mediator.functions.steps import apply_all
from mediator.runtime.tasks import together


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
        once = (
            distinct_in_order if any(each.function == "GROUP_CONCAT" for _, each in aggregates) else distinct
        )
        rows = table if columns is None else await once(table.project(columns), job)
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
