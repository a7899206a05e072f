"""Under `identity = "canonical"`, each name in the query becomes its representative."""

from collections.abc import Callable
from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.walk import map_children, map_expressions, rewrite_expression
from mediator.optimizer.planning import Planning
from mediator.rdf.terms import Term

_Change = Callable[[Term], Term]


async def use_representatives(op: al.Op, planning: Planning) -> al.Op:
    """Replace the constants of the pattern, of the template and of the caller's bindings.

    The data's names will be representatives too, so both mean what they would in a store of the rewritten triples.
    GRAPH, FROM and SERVICE see names as their source gives them, and are left as they are.

    >>> query = "SELECT ?n { ?x :p ?n FILTER(?x != :b) }"
    >>> show(use_representatives, query, identity="canonical", a=":a owl:sameAs :b .")
    select ?n
      filter ?x != :a
        ?x :p ?n
    """
    identity, query = planning.identity, planning.query
    if identity is None or identity.expands or query.dataset is not None:
        return op

    def changed(change: _Change) -> tuple[al.Op, tuple[al.Pattern, ...], dict[str, Term]]:
        bindings = {name: change(term) for name, term in planning.bindings.items()}
        return _with_terms(op, change), tuple(_in_pattern(each, change) for each in query.template), bindings

    constants: dict[Term, Term] = {}
    changed(lambda term: constants.setdefault(term, term))
    await identity.learn(constants)
    op, template, planning.bindings = changed(identity.representative)
    planning.query = replace(query, template=template)
    return op


def _in_pattern(pattern: al.Pattern, change: _Change) -> al.Pattern:
    subject, predicate, value = (
        change(node) if isinstance(node, str) else node for node in pattern.nodes[:3]
    )
    return replace(pattern, subject=subject, predicate=predicate, object=value)


def _in_path(path: al.PropertyPath, change: _Change) -> al.PropertyPath:
    if isinstance(path, str):
        return change(path)
    return replace(path, operands=tuple(_in_path(each, change) for each in path.operands))


def _with_terms(op: al.Op, change: _Change) -> al.Op:
    match op:
        case al.Graph() | al.Service():
            return op
        case al.Pattern():
            return op if op.graph else _in_pattern(op, change)
        case al.Path():
            start, end = (change(node) if isinstance(node, str) else node for node in (op.subject, op.object))
            return al.Path(start, _in_path(op.path, change), end)
        case al.Values():
            return replace(op, rows=tuple(tuple(term and change(term) for term in row) for row in op.rows))
    op = map_expressions(
        op, lambda each: rewrite_expression(each, lambda x: change(x) if isinstance(x, str) else x)
    )
    return map_children(op, lambda child: _with_terms(child, change))
