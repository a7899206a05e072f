"""Sources that share no row each aggregate their own, and the parts are combined.

AVG(?b) over two sources    becomes    (SUM + SUM) / (COUNT + COUNT)
"""

from collections.abc import Mapping
from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.build import call
from mediator.algebra.scope import is_volatile, variables
from mediator.algebra.walk import expressions, nested, rewrite
from mediator.planning.portable import is_accepted
from mediator.rdf.terms import integer
from mediator.sail.contract import Sail


def push_aggregates(plan: al.Op, sails: Mapping[str, Sail]) -> al.Op:
    return rewrite(plan, lambda op: _in_parts(op, sails) if isinstance(op, al.Group) else op)


def _in_parts(op: al.Group, sails: Mapping[str, Sail]) -> al.Op:
    steps: list[al.Extend] = []
    fetch = op.input
    while isinstance(fetch, al.Extend):
        steps.append(fetch)
        fetch = fetch.input
    if not isinstance(fetch, al.Fetch) or fetch.overlapping or fetch.required:
        return op
    nodes: list[al.Op] = [op, *steps]
    if any(nested(each) or any(map(is_volatile, expressions(each))) for each in nodes):
        return op
    if any(each.distinct and each.function not in ("MIN", "MAX") for _, each in op.aggregates):
        return op
    partial: dict[al.Aggregate, al.Var] = {}
    final: list[tuple[str, al.Aggregate]] = []

    def combined(name: str, aggregate: al.Aggregate) -> al.Var:
        part = partial.setdefault(aggregate, al.fresh(aggregate.function.lower()))
        function = "SUM" if aggregate.function == "COUNT" else aggregate.function
        final.append((name, replace(aggregate, function=function, argument=part)))
        return al.Var(name)

    size = partial[al.Aggregate("COUNT", None)] = al.fresh("rows")
    averages: dict[str, al.Expression] = {}
    for name, aggregate in op.aggregates:
        if aggregate.function == "AVG":
            total = combined(al.fresh().name, replace(aggregate, function="SUM"))
            count = combined(al.fresh().name, al.Aggregate("COUNT", None))
            averages[name] = call("IF", call("=", count, integer(0)), integer(0), call("/", total, count))
        else:
            combined(name, aggregate)
    rows = fetch.input
    for step in reversed(steps):
        rows = replace(step, input=rows)
    query = al.Group(rows, op.keys, tuple((part.name, aggregate) for aggregate, part in partial.items()))
    if not is_accepted(query, fetch.routes, sails):
        return op
    # Without keys, a source that has no rows still gives a group, whose MIN and MAX are unbound.
    result: al.Op = al.Group(
        al.Filter(replace(fetch, input=query), call(">", size, integer(0))), op.keys, tuple(final)
    )
    for name, average in averages.items():
        result = al.Extend(result, name, average)
    return al.Project(result, variables(op)) if averages else result
