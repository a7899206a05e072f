"""Sending a property path so that the server gives SPARQL's answer to it.

Virtuoso 7.2 gives a node once for each way to it, misses the start of a cycle under `+`, stops `(:p/:q)*` after one
round, and fails or finds nothing when `VALUES` gives the start. What is left, and right once repeats are dropped,
is `*` or `?` on one predicate, between an IRI and a variable. The mediator walks any other path itself.

Other servers follow paths rightly, but some leave out the path of no steps from a constant that they do not hold.
"""

from mediator import algebra as al
from mediator.algebra.build import union
from mediator.algebra.walk import map_children, nested, rewrite, walk
from mediator.rdf.terms import is_iri


def suit_virtuoso(query: al.Op) -> bool:
    """Whether it can be trusted with all the paths in the query."""
    for node in walk(query):
        if isinstance(node, al.Closure) or (isinstance(node, al.Path) and not _is_simple(node)):
            return False
        if any(isinstance(each, al.Path) for pattern in nested(node) for each in walk(pattern)):
            return False
    return True


def _is_simple(path: al.Path) -> bool:
    constants = [end for end in (path.subject, path.object) if isinstance(end, str)]
    match path.path:
        case al.PathOperator("*" | "?", (str(),)):
            return len(constants) == 1 and is_iri(constants[0])
    return False


def each_node_once(query: al.Op) -> al.Op:
    """For Virtuoso."""
    return rewrite(query, lambda op: al.Distinct(op) if isinstance(op, al.Path) and _is_simple(op) else op)


def with_no_steps(op: al.Op) -> al.Op:
    """Spell out the path of no steps from a constant, unless a pattern beside it needs the server to hold that."""
    if isinstance(op, al.Path):
        return _with_no_steps(op)
    if isinstance(op, al.Join):
        patterns = [each for each in op.operands if isinstance(each, al.Pattern)]
        held = {node for each in patterns for node in (each.subject, each.object)}

        def is_anchored(part: al.Op) -> bool:
            return isinstance(part, al.Path) and not held.isdisjoint((part.subject, part.object))

        return al.Join(tuple(each if is_anchored(each) else with_no_steps(each) for each in op.operands))
    return map_children(op, with_no_steps)


def _with_no_steps(path: al.Path) -> al.Op:
    if not (isinstance(path.path, al.PathOperator) and path.path.operator in "*?"):
        return path
    match path.subject, path.object:
        case (str() as term, al.Var(name)) | (al.Var(name), str() as term):
            return al.Distinct(union(path, al.Values((name,), ((term,),))))
        case str(), str() if path.subject == path.object:
            return al.UNIT
    return path
