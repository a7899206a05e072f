"""Which subqueries mean the same at a source as they do here."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from mediator import algebra as al
from mediator.algebra.correlate import is_join_safe
from mediator.algebra.scope import variables
from mediator.algebra.signatures import NEWER_FUNCTIONS
from mediator.algebra.walk import expressions, nested, operands, subexpressions, walk
from mediator.rdf.terms import has_blank, is_triple
from mediator.runtime import budget
from mediator.sail.contract import Sail


def is_portable(op: al.Op) -> bool:
    return all(map(_is_portable, walk(op)))


def _is_portable(op: al.Op) -> bool:
    match op:
        case al.Pattern():
            return True
        case al.Same() | al.AnyOf() | al.Expanded() | al.Outer() | al.Fixpoint() | al.Fetch() | al.Service():
            return False
        case al.Closure() | al.Path():
            return op.path is not None and not any(
                isinstance(end, str) and has_blank(end) for end in (op.subject, op.object)
            )
        case al.Slice():
            return op.per is None
        case al.Minus():
            return not op.context
        case al.Values():
            return not any(term and has_blank(term) for row in op.rows for term in row)
    for part in (part for expression in expressions(op) for part in subexpressions(expression)):
        if isinstance(part, str) and has_blank(part):
            return False
        if isinstance(part, al.Call) and (part.function.startswith("#") or part.function == "BNODE"):
            return False
    # Servers differ on EXISTS wherever substituting is not the same as joining.
    patterns = nested(op)
    outer = frozenset(name for each in operands(op) for name in variables(each)) if patterns else frozenset()
    return all(is_join_safe(pattern, outer) for pattern in patterns)


def is_accepted(op: al.Op, routes: Iterable[al.Route], sails: Mapping[str, Sail]) -> bool:
    """Whether every source on the routes can be sent it."""
    asked = [sails[route.source] for route in routes]
    if not all(each.has_triple_terms for each in asked) and any(map(_needs_sparql_12, walk(op))):
        return False
    return is_portable(op) and all(each.accepts(op) for each in asked)


def _needs_sparql_12(op: al.Op) -> bool:
    parts: list[object] = [part for each in expressions(op) for part in subexpressions(each)]
    if isinstance(op, al.Pattern | al.Path | al.Closure):
        parts += [op.subject, op.object]
    elif isinstance(op, al.Values):
        parts += [term for row in op.rows for term in row]
    return any(
        is_triple(each)
        if isinstance(each, str)
        else isinstance(each, al.Call) and each.function in NEWER_FUNCTIONS
        for each in parts
    )


def most_of(
    conditions: Sequence[al.Expression], is_taken: Callable[[list[al.Expression]], bool]
) -> list[al.Expression]:
    """As many of the conditions as are taken together. Mostly that is all, which takes one question."""
    if len(conditions) > 1 and is_taken(list(conditions)):
        return list(conditions)
    taken: list[al.Expression] = []
    for each in conditions:
        budget.check()
        if is_taken([*taken, each]):
            taken.append(each)
    return taken
