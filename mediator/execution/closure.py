"""Paths of one or more steps: follow the steps from the end that is known, then connect them."""

import polars as pl

from mediator import algebra as al
from mediator.algebra.scope import required, variables
from mediator.execution.join_order import expected
from mediator.execution.run import Evaluate, Hints, Run, work
from mediator.rdf import frames
from mediator.rdf.frames import Frame
from mediator.sail.matching import matches

_ROUND_COST = 100  # rows; a round more is given up for all the steps once it has cost as much as they do


async def closure(op: al.Closure, hints: Hints, run: Run, evaluate: Evaluate) -> Frame:
    ends = [(_known(op.subject, hints), op.start, op.end), (_known(op.object, hints), op.end, op.start)]
    origins, start, end = min(ends, key=lambda each: float("inf") if each[0] is None else len(each[0]))
    graph = [op.graph.name] if isinstance(op.graph, al.Var) else []
    steps = await _steps(op.input, origins, start, end, hints, run, evaluate)
    steps = frames.distinct(frames.project(steps, [start, end, *graph]))
    pairs = steps if origins is None else steps.filter(steps[start].is_in(origins.implode()))
    onward = steps.rename({start: "#via"})
    new = pairs
    while new.height:
        reached = await run.join(new.rename({end: "#via"}), onward)
        new = await work(reached.height + pairs.height, _unknown, reached, pairs)
        pairs = pl.concat([pairs, new])
        frames.require_room(pairs.height, run.max_rows)
    named = dict(zip((op.start, op.end, *graph), ("subject", "object", "graph"), strict=False))
    pattern = al.Pattern(op.subject, "", op.object, op.graph if graph else None)
    quads = pairs.rename(named).with_columns(predicate=pl.lit(""))
    return frames.project(await work(quads.height, matches, pattern, quads), variables(op))


def _unknown(reached: Frame, pairs: Frame) -> Frame:
    return reached.select(pairs.columns).unique().join(pairs, on=pairs.columns, how="anti")


def _known(node: al.Node, hints: Hints) -> pl.Series | None:
    if not isinstance(node, al.Var):
        return pl.Series([node])
    given = (seed[node.name] for seed in hints.seeds if node.name in seed.columns)
    return min((column.unique() for column in given if not column.has_nulls()), key=len, default=None)


async def _steps(
    step: al.Op, origins: pl.Series | None, start: str, end: str, hints: Hints, run: Run, evaluate: Evaluate
) -> Frame:
    """At least every step that can be reached from the origins."""
    if origins is not None:
        found: list[Frame] = []
        seen = frontier = origins
        while len(frontier) and (required(step) or len(found) * _ROUND_COST < expected(step, run)):
            rows = await evaluate(step, hints.whole(frontier.to_frame(start)), run)
            found.append(rows.filter(rows[start].is_in(frontier.implode())))
            reached = found[-1][end].unique()
            frontier = reached.filter(~reached.is_in(seen.implode()))
            seen = pl.concat([seen, frontier.alias(seen.name)])
        if not len(frontier):
            return frames.concat(found, variables(step))
    return await evaluate(step, hints.whole(), run)
