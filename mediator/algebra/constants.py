"""The terms that a query names."""

from collections.abc import Iterator

from mediator.algebra.nodes import Closure, Graph, Op, Path, PathOperator, Pattern, PropertyPath, Values
from mediator.algebra.walk import expressions, subexpressions, walk
from mediator.rdf.terms import Term


def constants(op: Op) -> tuple[Term, ...]:
    """Each once, in the order of `walk`."""
    # Kept in the node, since one source after another is offered the same subquery.
    found: tuple[Term, ...] | None = getattr(op, "_constants", None)
    if found is None:
        found = tuple(dict.fromkeys(term for node in walk(op) for term in _own_constants(node)))
        object.__setattr__(op, "_constants", found)
    return found


def _own_constants(op: Op) -> Iterator[Term]:
    found: list[object] = [part for each in expressions(op) for part in subexpressions(each)]
    match op:
        case Pattern():
            found += op.nodes
        case Values():
            found += [term for row in op.rows for term in row]
        case Path() | Closure():
            found += [op.subject, op.object, getattr(op, "graph", None), *_steps(op.path)]
        case Graph():
            found.append(op.name)
    return (each for each in found if isinstance(each, str))


def _steps(path: PropertyPath | None) -> Iterator[Term]:
    if isinstance(path, PathOperator):
        for operand in path.operands:
            yield from _steps(operand)
    elif path:
        yield path
