"""Property paths to patterns, joins, unions and closures, so that each step can go to its own sources.

?a (:p/:q)+ ?b    becomes    Closure(?start :p ?x . ?x :q ?end), from ?a to ?b
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from mediator import algebra as al
from mediator.algebra.build import call, join, union, where


@dataclass(frozen=True)
class Steps:
    """`triple` makes a step's pattern. `graph` is the graph that those are in; None if it is several."""

    triple: Callable[[al.Node, al.Node, al.Node], al.Op]
    graph: al.Node | None
    is_one_graph: bool


def expand(
    subject: al.Node, path: al.PropertyPath, value: al.Node, steps: Steps, nodes: Collection[str]
) -> al.Op:
    """`nodes` are variables that other patterns of the same join bind to nodes of this graph."""
    if not isinstance(path, al.PathOperator):
        return steps.triple(subject, path, value)
    match path.operator:
        case "^":
            return expand(value, path.operands[0], subject, steps, nodes)
        case "|":
            return union(*(expand(subject, each, value, steps, nodes) for each in path.operands))
        case "/":
            between = [al.fresh() for _ in path.operands[1:]]
            parts = list(zip([subject, *between], path.operands, [*between, value], strict=True))
            plain = [end for start, each, stop in parts if isinstance(each, str) for end in (start, stop)]
            known = {*nodes, *(end.name for end in plain if isinstance(end, al.Var))}
            return join(*(expand(start, each, stop, steps, known) for start, each, stop in parts))
        case "!":
            predicate = al.fresh()
            others = [call("!", call("IN", predicate, *map(str, path.operands)))] if path.operands else []
            return where(steps.triple(subject, predicate, value), others)
        case "?":
            some = expand(subject, path.operands[0], value, steps, ())
        case _:
            start, end = al.fresh("from"), al.fresh("to")
            step = expand(start, path.operands[0], end, steps, ())
            written = al.PathOperator("+", path.operands) if steps.is_one_graph else None
            some = al.Closure(step, start.name, end.name, subject, value, steps.graph, written)
            if path.operator == "+":
                return some
    ends = dict.fromkeys(node.name for node in (subject, value, steps.graph) if isinstance(node, al.Var))
    return al.Distinct(al.Project(union(_no_steps(subject, value, steps, nodes), some), tuple(ends)))


def _no_steps(subject: al.Node, value: al.Node, steps: Steps, nodes: Collection[str]) -> al.Op:
    if not isinstance(subject, al.Var):
        if isinstance(value, al.Var):
            return al.Values((value.name,), ((subject,),))
        return al.UNIT if subject == value else al.NOTHING
    if not isinstance(value, al.Var):
        return al.Values((subject.name,), ((value,),))
    if subject != value:
        for one, other in ((subject, value), (value, subject)):
            if one.name in nodes:
                return al.Same(one.name, other.name)
    anything = al.fresh(), al.fresh()
    every_node = union(steps.triple(subject, *anything), steps.triple(*anything, subject))
    return every_node if subject == value else al.Extend(every_node, value.name, subject)
