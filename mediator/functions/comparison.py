"""Comparing terms by value."""

import operator
from collections.abc import Callable
from typing import Any

from mediator.functions import durations, moments
from mediator.functions.numbers import promoted
from mediator.functions.values import boolean, boolean_term, is_numeric_type, number, parts
from mediator.rdf.terms import RDF, XSD, Term, is_literal, is_triple, leaves

OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}

WIDEST_ZONE = moments.WIDEST_ZONE


def valued(term: Term) -> tuple[str, Any]:
    """Which values a literal can be compared with, and its own. Raises ValueError if that is unknown."""
    lexical, datatype, language = parts(term)
    if datatype == XSD.string:
        return "string", lexical
    if datatype == RDF.langString:
        return f"string@{language}", lexical
    if is_numeric_type(datatype):
        return "number", number(term)
    if datatype == XSD.boolean:
        return "boolean", boolean(term)
    if datatype in durations.TYPES:
        return "duration", durations.duration(term)
    given = moments.moment(term)
    return given.kind, given


def _comparable(kind: str, left: Any, right: Any) -> tuple[Any, Any]:
    if kind == "number":
        left, right = promoted(left, right)
        return left.value, right.value
    if kind == "duration":
        if left.months == right.months:
            return left.seconds, right.seconds
        orders = {one.compare(other) for one, other in zip(left.lengths, right.lengths, strict=True)}
        if orders not in ({-1}, {1}):
            raise ValueError("the order depends on the lengths of months")
        return orders.pop(), 0
    if kind in moments.LAYOUTS:
        apart = moments.EXACT.subtract(left.instant, right.instant).copy_abs()
        if bool(left.zone) != bool(right.zone) and apart <= WIDEST_ZONE:
            raise ValueError("the order depends on a time zone that is not given")
        return left.instant, right.instant
    return left, right


def _equal(left: Term, right: Term) -> bool:
    if is_triple(left) and is_triple(right):
        (*ones, one), (*others, other) = leaves(left), leaves(right)
        return ones == others and _equal(one, other)
    # A string with a language can be no other literal's value.
    if not all(is_literal(term) and term[-1] in '">' for term in (left, right)):
        return left == right
    try:
        (kind, one), (other_kind, other) = valued(left), valued(right)
    except ValueError:
        if left == right:
            return True
        raise
    if kind == other_kind == "duration":
        return bool((one.months, one.seconds) == (other.months, other.seconds))
    return kind == other_kind and bool(operator.eq(*_comparable(kind, one, other)))


def _ordering(holds: Callable[[Any, Any], bool]) -> Callable[[Term, Term], Term]:
    def apply(left: Term, right: Term) -> Term:
        (kind, one), (other_kind, other) = valued(left), valued(right)
        if kind != other_kind:
            raise ValueError("not comparable")
        return boolean_term(holds(*_comparable(kind, one, other)))

    return apply


FUNCTIONS: dict[str, Callable[..., Term]] = {
    "=": lambda left, right: boolean_term(_equal(left, right)),
    "!=": lambda left, right: boolean_term(not _equal(left, right)),
    **{name: _ordering(OPERATORS[name]) for name in ("<", "<=", ">", ">=")},
}
