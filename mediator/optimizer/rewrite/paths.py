"""Property paths to patterns, joins, unions and closures, so that each step can go to its own sources.

?a (:p/:q)+ ?b    becomes    Closure(?start :p ?x . ?x :q ?end), from ?a to ?b
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from mediator import algebra as al
from mediator.algebra.build import call, join, union, where
from mediator.algebra.walk import rewrite, walk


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
    none = _no_steps(subject, value, steps, nodes)
    either = al.Distinct(al.Project(union(none, some), tuple(ends)))
    # Servers disagree on which graphs a constant is in.
    is_constant_in_any_graph = isinstance(steps.graph, al.Var) and str in (type(subject), type(value))
    if not steps.is_one_graph or is_constant_in_any_graph:
        return either
    return al.Expanded(either, al.Path(subject, path, value), steps.graph, isinstance(none, al.Same))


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
    every_node = _every_node(subject, steps)
    return every_node if subject == value else al.Extend(every_node, value.name, subject)


def _every_node(node: al.Var, steps: Steps) -> al.Op:
    """Subjects first: a known term has few triples of its own, but millions may point to it."""
    shown = tuple(dict.fromkeys(each.name for each in (node, steps.graph) if isinstance(each, al.Var)))
    anything = al.fresh(), al.fresh()
    triples = steps.triple(node, *anything), steps.triple(*anything, node)
    return al.AnyOf(tuple(al.Distinct(al.Project(each, shown)) for each in triples))


def as_written(op: al.Op) -> al.Op:
    """For a source that has all the matches of `op`: with each path that it can follow by itself as one step."""

    def written(node: al.Op, anchors: Collection[al.Pattern] = ()) -> al.Op:
        if not isinstance(node, al.Expanded):
            return node
        if node.needs_anchor and not any(anchors_path(each, node) for each in anchors):
            return node
        return node.path if node.graph is None else al.Graph(node.path, node.graph)

    def in_join(node: al.Op) -> al.Op:
        if not isinstance(node, al.Join):
            return written(node)
        anchors = [each for each in node.operands if isinstance(each, al.Pattern)]
        return al.Join(tuple(written(each, anchors) for each in node.operands))

    return rewrite(op, in_join) if any(isinstance(node, al.Expanded) for node in walk(op)) else op


def anchors_path(pattern: al.Pattern, path: al.Expanded) -> bool:
    """Whether a match of the pattern shows that an end of the path is a node of the same graph."""
    ends = {path.path.subject, path.path.object}
    return pattern.graph == path.graph and not ends.isdisjoint((pattern.subject, pattern.object))
