"""What surrounds a pattern moves into it: its graph, its dataset and its service."""

from collections.abc import Collection
from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.build import join
from mediator.algebra.correlate import correlate
from mediator.algebra.minting import constant_start
from mediator.algebra.own_words import (
    calls_own_function,
    has_own_words,
    is_built_in_service,
    is_command,
    is_hint,
    is_own_function,
)
from mediator.algebra.scope import mentioned
from mediator.algebra.signatures import ADJUST, MORE_CASTS, RESOLVE
from mediator.algebra.walk import (
    map_children,
    map_expressions,
    rewrite_expression,
    walk,
)
from mediator.errors import QueryError
from mediator.optimizer.place import Place
from mediator.optimizer.rewrite import verbatim
from mediator.optimizer.rewrite.paths import Steps, expand
from mediator.rdf.terms import is_absolute_iri
from mediator.runtime import budget


def lower(op: al.Op, place: Place, nodes: Collection[str] = ()) -> al.Op:
    """Give each pattern its graph and the sources that may answer it, and spell paths out.

    GRAPH, FROM and SERVICE only say where the patterns inside them look, so each pattern can carry that itself and be
    moved on its own. `nodes` are variables that the join around `op` binds to nodes of the graph.

    >>> show(lower, "SELECT ?s FROM :g { ?s :p/:q ?o }")
    select ?s
      join
        GRAPH :g { ?s :p ?_1 . }
        GRAPH :g { ?_1 :q ?o . }
    """
    budget.check()
    match op:
        case al.Pattern() | al.Closure() if op.graph is not None:  # from a mediator above this one
            return lower(al.Graph(replace(op, graph=None), op.graph), place)
        case al.Closure(path=str() | al.PathOperator() as path):
            return lower(al.Path(op.subject, path, op.object), place)
        case al.Pattern() if is_hint(op) and place.endpoints:
            return al.UNIT
        case al.Pattern(predicate=str() as word) if is_command(op) and place.endpoints:
            raise QueryError(f"{word} is a command to one server, not data; {_advice(place)}")
        case al.Service(endpoint=str() as word) if is_built_in_service(op) and not place.is_configured(word):
            raise QueryError(f"{word} is built into one server, not an endpoint to call; {_advice(place)}")
        case al.Pattern():
            return place.triple(op.subject, op.predicate, op.object)
        case al.Path():
            is_one_graph = place.graph is not None or place.dataset is None
            return expand(
                op.subject, op.path, op.object, Steps(place.triple, place.graph, is_one_graph), nodes
            )
        case al.Join():
            ends = [
                end
                for each in op.operands
                if isinstance(each, al.Pattern)
                for end in (each.subject, each.object)
            ]
            known = {end.name for end in ends if isinstance(end, al.Var)}
            return join(*(lower(each, place, known) for each in op.operands))
        case al.Graph():
            return _graph(op, place)
        case al.Service():
            return _service(op, place)

    def fixed(part: al.Expression) -> al.Expression:
        if isinstance(part, al.Call) and is_own_function(part):
            raise QueryError(f"unknown function {part.function}; if an endpoint has it, {_advice(place)}")
        if isinstance(part, al.Call) and part.function in MORE_CASTS:
            return al.Call(MORE_CASTS[part.function], part.arguments)
        if isinstance(part, al.Call) and part.function == "ADJUST":
            return al.Call(ADJUST, part.arguments)
        if (
            isinstance(part, al.Call)
            and part.function == RESOLVE
            and is_absolute_iri(constant_start(part.arguments[0]))
        ):
            return al.Call("IRI", part.arguments[:1])  # no base is needed, so a source can compute it
        return place.now if part == al.Call("NOW") else part

    op = map_expressions(op, lambda each: rewrite_expression(each, fixed))
    return map_children(op, lambda child: lower(child, place))


def _advice(place: Place) -> str:
    name = place.endpoints[0] if len(place.endpoints) == 1 else "NAME"
    return f"put that part inside SERVICE <source:{name}> {{ … }}, with the patterns that it is about"


def _graph(op: al.Graph, place: Place) -> al.Op:
    named = None if place.dataset is None else place.dataset.named
    allowed = None if named is None else tuple(dict.fromkeys(named))
    if not isinstance(op.name, al.Var):
        if allowed is not None and op.name not in allowed:
            return al.NOTHING
        inside = lower(op.input, replace(place, graph=op.name))
        if allowed is not None or _needs_a_match(inside):
            return inside
        anything = al.Pattern(al.fresh(), al.fresh(), al.fresh(), op.name, place.scope)
        return join(al.Slice(al.Project(anything, ()), 0, 1), inside)
    # Inside the braces the graph's variable is an ordinary one, which only the end result must agree with.
    name = al.fresh(op.name.name) if op.name.name in mentioned(op.input) else op.name
    names: al.Op
    if allowed is None:
        anything = al.Pattern(al.fresh(), al.fresh(), al.fresh(), name, place.scope)
        names = al.Distinct(al.Project(anything, (name.name,)))
    else:
        names = al.Values((name.name,), tuple((graph,) for graph in allowed))
    result = correlate(lower(op.input, replace(place, graph=name)), names, name.name)
    result = result if allowed is None else join(names, result)
    if name != op.name:
        result = join(result, al.Extend(names, op.name.name, name))
    return result


def _needs_a_match(op: al.Op) -> bool:
    """Whether it has no solutions in a graph that does not exist."""
    match op:
        case al.Join():
            return any(map(_needs_a_match, op.operands))
        case al.Union() | al.AnyOf():
            return all(map(_needs_a_match, op.operands))
        case al.LeftJoin() | al.Minus():
            return _needs_a_match(op.left)
        case (
            al.Filter()
            | al.Extend()
            | al.Project()
            | al.Distinct()
            | al.OrderBy()
            | al.Slice()
            | al.Closure()
            | al.Expanded()
        ):
            return _needs_a_match(op.input)
    return isinstance(op, al.Pattern)


def _service(op: al.Service, place: Place) -> al.Op:
    if isinstance(op.endpoint, al.Var):
        return op  # planned when its value is known
    try:
        source = place.source_at(op.endpoint)
    except QueryError:
        if op.silent:
            return al.UNIT
        raise
    inside: al.Op
    if _is_foreign(op.input, place, source):
        inside = verbatim.service_block(op.input, source, place.variables)
    else:
        inside = lower(op.input, replace(place, dataset=None, scope=(source,), graph=None, endpoints=()))
    return al.Service(inside, op.endpoint, True) if op.silent else inside


def _is_foreign(op: al.Op, place: Place, source: str) -> bool:
    """Whether it has words or services that only its source knows, and so must go as it is."""
    endpoints = (node.endpoint for node in walk(op) if isinstance(node, al.Service))
    if any(isinstance(each, str) and not place.is_configured(each) for each in endpoints):
        return True
    # To any other source a command is a predicate like the rest.
    return has_own_words(op) if place.is_endpoint(source) else calls_own_function(op)
