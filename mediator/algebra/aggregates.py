"""Aggregating in two steps: each part of the rows on its own, and then the parts' results.

AVG(?b) over two parts    becomes    (SUM + SUM) / (COUNT + COUNT)
"""

from collections.abc import Callable
from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.build import call
from mediator.algebra.scope import variables
from mediator.rdf.terms import Term, integer, literal


def needs_all_rows(aggregate: al.Aggregate) -> bool:
    return aggregate.distinct and aggregate.function not in ("MIN", "MAX")


def in_two_steps(op: al.Group) -> tuple[al.Group, Callable[[al.Op], al.Op]]:
    """What a part computes, and what makes the answer of all their results. No aggregate may need all rows."""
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

    def whole(parts: al.Op) -> al.Op:
        # Without keys, a part that has no rows still gives a group, whose MIN and MAX are unbound.
        result: al.Op = al.Group(al.Filter(parts, call(">", size, integer(0))), op.keys, tuple(final))
        for name, average in averages.items():
            result = al.Extend(result, name, average)
        return al.Project(result, variables(op)) if averages else result

    return replace(op, aggregates=tuple((part.name, each) for each, part in partial.items())), whole


def of_nothing(aggregate: al.Aggregate) -> Term | None:
    """An aggregate's value for a group without rows."""
    if aggregate.function in ("COUNT", "SUM", "AVG"):
        return integer(0)
    return literal("") if aggregate.function == "GROUP_CONCAT" else None
