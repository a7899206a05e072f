"""Paths of one or more steps: follow the steps from the end that is known, then connect them.

Each round asks for the steps that leave the nodes which the last one reached. A long thin path, such as a list,
would take a request a step. So after a few rounds the remote sources are asked where the path leads, and the next
round covers all those nodes at once. That answer is only a hint: a wrong one costs time, and never a row.
"""

import polars as pl

from mediator import algebra as al
from mediator.algebra.build import union
from mediator.algebra.scope import required, variables
from mediator.algebra.walk import walk
from mediator.execution.hints import Hints
from mediator.execution.reachable import connected
from mediator.execution.run import Run
from mediator.optimizer.cost import expected
from mediator.rdf import columns, frames
from mediator.rdf.batches import Stream
from mediator.rdf.frames import Frame
from mediator.rdf.terms import is_iri
from mediator.runtime import budget
from mediator.runtime.tasks import each_of, together
from mediator.sail.matching import matches

_HOLDER = "a path"
_ROUND_COST = 100  # rows; a round more is given up for all the steps once it has cost as much as they do
_LOCAL_ROUND_COST = 2_000  # without a network, rows are cheap beside the work of starting a round
_ROUNDS_BEFORE_LOOKING = 4
_MOST_LOOKED_FROM = 32  # nodes; rounds that are wider than this are worth their requests
_FEW_STARTS = 1_000
_MOST_AHEAD = 10_000  # nodes


async def closure(op: al.Closure, hints: Hints, run: Run) -> Stream:
    subjects, objects = _known(op.subject, hints), _known(op.object, hints)
    # Forward is the narrow way: a class has a few ancestors, but may have a million descendants.
    is_forward = objects is None or (subjects is not None and len(subjects) <= max(len(objects), _FEW_STARTS))
    origins, start, end = (subjects, op.start, op.end) if is_forward else (objects, op.end, op.start)
    graph = [op.graph.name] if isinstance(op.graph, al.Var) else []
    places = dict(zip((op.start, op.end, *graph), ("subject", "object", "graph"), strict=False))
    pattern = al.Pattern(op.subject, "", op.object, op.graph if graph else None)
    steps = frames.project(await _steps(op, origins, start, end, hints, run), [start, end, *graph])
    with budget.holding(_HOLDER) as held:
        held.grow(frames.size(steps), steps.height)
        async for pairs in each_of(connected(steps, origins), steps.height * 20):
            yield matches(pattern, pairs.rename(places).with_columns(predicate=pl.lit("")))


def _known(node: al.Node, hints: Hints) -> pl.Series | None:
    if not isinstance(node, al.Var):
        return pl.Series([node])
    given = (seed[node.name] for seed in hints.seeds if node.name in seed.columns)
    return min((column.unique() for column in given if not column.has_nulls()), key=len, default=None)


async def _steps(
    op: al.Closure,
    origins: pl.Series | None,
    start: str,
    end: str,
    hints: Hints,
    run: Run,
) -> Frame:
    """At least every step that can be reached from the origins."""
    step = op.input
    if origins is None:
        return await run.collect(step, hints.whole(), _HOLDER)
    routes = [route for node in walk(step) if isinstance(node, al.Fetch) for route in node.routes]
    remote = {route.source for route in routes if run.sails[route.source].is_remote}
    is_size_known = not required(step) and all(each.counted for each in routes if each.source in remote)
    is_size_known &= not any(isinstance(node, al.AnyOf) for node in walk(step))  # which would take every node
    found: list[Frame] = []
    seen = frontier = origins.alias(start)
    while len(frontier):
        spent = len(found) * _ROUND_COST if remote else (len(found) + 1) * _LOCAL_ROUND_COST
        if is_size_known and spent >= expected(step, run):
            return await run.collect(step, hints.whole(), _HOLDER)
        rows = await run.collect(step, hints.whole(frontier.to_frame()), _HOLDER)
        found.append(rows.filter(rows[start].is_in(frontier.implode())))
        frontier = _new(found[-1][end], seen)
        if len(found) % _ROUNDS_BEFORE_LOOKING == 0 and len(frontier) <= _MOST_LOOKED_FROM:
            ahead = await together(
                _ahead(op, frontier, start == op.start, each, run) for each in sorted(remote)
            )
            frontier = _new(pl.concat([frontier, *(each.alias(start) for each in ahead)]), seen)
        seen = pl.concat([seen, frontier])
    return frames.concat(found, variables(step))


def _new(nodes: pl.Series, seen: pl.Series) -> pl.Series:
    nodes = nodes.unique(maintain_order=True)
    return nodes.filter(~nodes.is_in(seen.implode())).alias(seen.name)


async def _ahead(op: al.Closure, nodes: pl.Series, is_forward: bool, source: str, run: Run) -> pl.Series:
    """Some IRIs that the path reaches from these nodes, inside one source."""
    reached, reply = al.Var("reached"), None
    starts = list(filter(is_iri, nodes.to_list()))
    if starts and isinstance(op.path, al.PathOperator) and not isinstance(op.graph, al.Var):
        # A `*` from a constant is the form that most servers can follow.
        path = al.PathOperator("*", op.path.operands)
        paths = (
            al.Path(each, path, reached) if is_forward else al.Path(reached, path, each) for each in starts
        )
        everything = union(*(each if op.graph is None else al.Graph(each, op.graph) for each in paths))
        with run.calling(source):
            reply = await run.sails[source].inspect(al.Slice(al.Distinct(everything), 0, _MOST_AHEAD))
    terms = pl.Series(dtype=pl.String) if reply is None else reply[reached.name].drop_nulls()
    return terms.filter(columns.iris(terms))
