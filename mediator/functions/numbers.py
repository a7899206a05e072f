"""Arithmetic."""

import decimal
import math
import operator
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from mediator.functions.values import DECIMAL, Number, as_type, number, number_term
from mediator.rdf.terms import Term

_EXACT = decimal.Context(
    prec=2000, rounding=decimal.ROUND_DOWN, traps=[decimal.DivisionByZero, decimal.InvalidOperation]
)
QUOTIENT_DIGITS = 18  # after its point or its leading zeros; the least that XPath allows


def promoted(left: Number, right: Number) -> tuple[Number, Number]:
    if left.type == right.type:
        return left, right
    common = max(left.type, right.type)
    return as_type(left, common), as_type(right, common)


def _arithmetic(
    exact: Callable[[Decimal, Decimal], Decimal], floating: Callable[[Any, Any], float]
) -> Callable[[Number, Number], Number]:
    def apply(left: Number, right: Number) -> Number:
        left, right = promoted(left, right)
        if isinstance(left.value, Decimal) and isinstance(right.value, Decimal):
            return Number(left.type, exact(left.value, right.value))
        return as_type(Number(left.type, floating(left.value, right.value)), left.type)

    return apply


def _exact_quotient(left: Decimal, right: Decimal) -> Decimal:
    quotient = _EXACT.divide(left, right)
    return _EXACT.quantize(quotient, Decimal(1).scaleb(min(0, quotient.adjusted() + 1) - QUOTIENT_DIGITS))


def _floating_quotient(left: float, right: float) -> float:
    return left / right if right else left * math.copysign(math.inf, right)


add = _arithmetic(_EXACT.add, operator.add)
_subtract = _arithmetic(_EXACT.subtract, operator.sub)
_multiply = _arithmetic(_EXACT.multiply, operator.mul)
_quotient = _arithmetic(_exact_quotient, _floating_quotient)


def divide(left: Number, right: Number) -> Number:
    result = _quotient(left, right)
    return Number(max(result.type, DECIMAL), result.value)


def _plus(left: Term, right: Term | None = None) -> Term:
    return number_term(number(left) if right is None else add(number(left), number(right)))


def _minus(left: Term, right: Term | None = None) -> Term:
    if right is not None:
        return number_term(_subtract(number(left), number(right)))
    kind, value = number(left)
    return number_term(Number(kind, value.copy_negate() if isinstance(value, Decimal) else -value))


def _abs(term: Term) -> Term:
    kind, value = number(term)
    return number_term(Number(kind, value.copy_abs() if isinstance(value, Decimal) else abs(value)))


def _rounding(to_integer: Callable[[Decimal], int]) -> Callable[[Term], Term]:
    def apply(term: Term) -> Term:
        kind, value = number(term)
        if isinstance(value, Decimal):
            value = Decimal(to_integer(value))
        elif math.isfinite(value):
            value = math.copysign(to_integer(Decimal(value)), value)
        return number_term(Number(kind, value))

    return apply


FUNCTIONS: dict[str, Callable[..., Term]] = {
    "+": _plus,
    "-": _minus,
    "*": lambda left, right: number_term(_multiply(number(left), number(right))),
    "/": lambda left, right: number_term(divide(number(left), number(right))),
    "ABS": _abs,
    "CEIL": _rounding(math.ceil),
    "FLOOR": _rounding(math.floor),
    "ROUND": _rounding(lambda value: math.floor(_EXACT.add(value, Decimal("0.5")))),
}
