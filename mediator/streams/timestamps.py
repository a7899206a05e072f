"""`timestamp(?v)` in terms of the algebra.

Each pattern that has `?v` gets an optional lookup of its triple in the times of each window. So

    ?u :reads ?book FILTER(timestamp(?u) > ?since)

becomes `?u :reads ?book OPTIONAL { SERVICE <times> { GRAPH ?g { ?u :reads ?book } } }`, with a filter on the time that
`?g` is named after. A triple that is static or inferred finds none, and with no time at all the call is an error.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from mediator import algebra as al
from mediator.algebra.build import call
from mediator.algebra.walk import (
    expressions,
    map_children,
    map_expressions,
    map_operands,
    rewrite,
    rewrite_expression,
    subexpressions,
    walk,
)
from mediator.languages.csparql.model import TIMESTAMP, WindowClause
from mediator.optimizer.place import PINNED
from mediator.rdf.terms import XSD, literal
from mediator.streams.graphs import TIME_GRAPH


def timestamp_calls(op: al.Op) -> list[al.Call]:
    return [each for node in walk(op) for each in _calls(node)]


def _calls(node: al.Op) -> list[al.Call]:
    parts = (part for each in expressions(node) for part in subexpressions(each))
    return list(
        dict.fromkeys(each for each in parts if isinstance(each, al.Call) and each.function == TIMESTAMP)
    )


def with_timestamps(op: al.Op, times: Mapping[WindowClause, str], graph: al.Node | None = None) -> al.Op:
    """`times` names the source with each window's times, and `graph` is the one that `op` stands in."""
    if isinstance(op, al.Service):
        return rewrite(op, lambda node: _with_values(node, dict.fromkeys(_calls(node), al.ERROR)))
    inside = op.name if isinstance(op, al.Graph) else graph
    op, values = map_children(op, lambda child: with_timestamps(child, times, inside)), {}
    for each in _calls(op):
        variable, *chosen = each.arguments
        lookups = _Lookups(
            variable, {x: name for x, name in times.items() if chosen in ([], [x.stream])}, graph
        )
        op = map_operands(op, partial(lookups.added, graph=graph))
        values[each] = _latest(lookups.times)
    return _with_values(op, values)


def _with_values(node: al.Op, values: Mapping[al.Call, al.Expression]) -> al.Op:
    def change(part: al.Expression) -> al.Expression:
        return values[part] if isinstance(part, al.Call) and part.function == TIMESTAMP else part

    return map_expressions(node, lambda each: rewrite_expression(each, change)) if values else node


@dataclass
class _Lookups:
    """`around` is the graph that the call itself stands in, whose variable it cannot see."""

    variable: al.Expression
    sources: Mapping[WindowClause, str]
    around: al.Node | None
    times: list[al.Expression] = field(default_factory=list)

    def added(self, op: al.Op, graph: al.Node | None) -> al.Op:
        match op:
            case al.Pattern() if self.variable in op.nodes:
                return self._looked_up(op, graph)
            case al.Project() | al.Group() | al.Service():  # their rows do not show which triples made them
                return op
            case al.Minus():
                return replace(op, left=self.added(op.left, graph))
        inside = op.name if isinstance(op, al.Graph) else graph
        return map_operands(op, partial(self.added, graph=inside))

    def _looked_up(self, pattern: al.Pattern, graph: al.Node | None) -> al.Op:
        op: al.Op = pattern
        for window, source in self.sources.items():
            if window.is_named != (graph is not None) or (isinstance(graph, str) and graph != window.stream):
                continue
            name = al.fresh("time")
            op = al.LeftJoin(op, al.Service(al.Graph(pattern, name), f"{PINNED}{source}>"))
            time = call("STRDT", call("STRAFTER", call("STR", name), literal(TIME_GRAPH)), XSD.dateTime)
            is_chosen = isinstance(graph, al.Var) and graph != self.around
            self.times.append(
                call("IF", call("SAMETERM", graph or "", window.stream), time, al.ERROR)
                if is_chosen
                else time
            )
        return op


def _latest(times: Sequence[al.Expression]) -> al.Expression:
    """Of those that have a value."""
    if len(times) < 2:
        return times[0] if times else al.ERROR
    one, other = _latest(times[: len(times) // 2]), _latest(times[len(times) // 2 :])
    return call("COALESCE", call("IF", call(">", other, one), other, al.ERROR), one, other)
