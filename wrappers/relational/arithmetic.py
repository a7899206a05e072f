"""Numbers, within the sizes at which a source computes exactly.

Each number carries a bound, so a product that could overflow is known before any row is read.
"""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

from . import scalars
from .scalars import NUMBERS, Scalar, Unsupported, all_of, any_of, fails, present, test
from .schema import Kind, Limits

MIRRORED = {"=": "=", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}

_ZERO = scalars.value(0, "integer")
_QUOTIENT_DIGITS = 18  # that SPARQL's division keeps after the point


def fitting(number: Scalar, limits: Limits) -> Scalar:
    most = getattr(limits, number.kind, None)
    if most is not None and (number.bound is None or max(number.bound, 1) * 10**number.scale >= most):
        raise Unsupported
    return number


def _promoted(numbers: Sequence[Scalar]) -> tuple[Kind, list[Scalar]]:
    if not all(each.kind in NUMBERS for each in numbers):
        raise Unsupported
    kind = max((each.kind for each in numbers), key=NUMBERS.index)
    return kind, [_as_double(each) if kind == "double" else each for each in numbers]


def _as_double(number: Scalar) -> Scalar:
    if number.operator == "value":
        return scalars.value(float(number.detail), "double")
    return (
        number if number.kind == "double" else Scalar("double", (number,), kind="double", bound=number.bound)
    )


def computed(function: str, given: Sequence[Scalar], limits: Limits) -> Scalar:
    kind, numbers = _promoted(given)
    if function == "ABS":
        return fitting(scalars.like(numbers[0], "abs", *numbers), limits)
    if len(numbers) == 1:
        return computed("*", [*numbers, scalars.value(-1 if function == "-" else 1, "integer")], limits)
    left, right = numbers
    if function == "/":
        return _quotient(left, right, limits)
    bound = None
    if left.bound is not None and right.bound is not None:
        bound = left.bound * right.bound if function == "*" else left.bound + right.bound
    scale = left.scale + right.scale if function == "*" else max(left.scale, right.scale)
    return fitting(Scalar(function, (left, right), kind=kind, bound=bound, scale=scale), limits)


def _quotient(left: Scalar, right: Scalar, limits: Limits) -> Scalar:
    """By a constant only. Dividing an exact number by 4 is multiplying it by 0.25; by 3 it would be rounded."""
    if right.operator != "value" or not right.detail:
        raise Unsupported
    inverse = 1 / Fraction(right.detail)
    if left.kind == "double":
        bound = left.bound and left.bound * (int(abs(inverse)) + 1)
        return fitting(Scalar("/", (left, right), kind="double", bound=bound), limits)
    digits = next((each for each in range(9) if (inverse * 10**each).denominator == 1), None)
    if digits is None or left.scale + digits > _QUOTIENT_DIGITS:
        raise Unsupported
    factor = Decimal(f"{int(inverse * 10**digits)}E-{digits}")
    return computed("*", [left, scalars.value(factor, "decimal")], limits)


def _may_be_nan(number: Scalar) -> bool:
    return number.operator != "value" and number.kind != "integer" and number.bound is None


def compared(operator: str, left: Scalar, right: Scalar, limits: Limits, with_nan: bool) -> Scalar:
    """`with_nan` is what the test says if a side is NaN."""
    kind, numbers = _promoted([left, right])
    if kind == "decimal":
        for each in numbers:
            fitting(replace(each, kind=kind, scale=max(left.scale, right.scale)), limits)
    if operator == "=" and not with_nan and right.operator == "value" and kind == left.kind != "double":
        if left.bound is not None and abs(right.detail) > left.bound:
            return scalars.FALSE
        if right.scale <= left.scale:  # as a list, which merges with others
            return scalars.one_of(left, [Decimal(right.detail) if kind == "decimal" else right.detail])
    found, nans = test(operator, *numbers), [test("nan", each) for each in numbers if _may_be_nan(each)]
    if with_nan and nans:
        return all_of([*map(present, numbers), any_of([found, *nans])])
    return all_of([found, *map(fails, nans)])


def quotient_compared(
    operator: str, dividend: Scalar, divisor: Scalar, other: Scalar, limits: Limits, with_nan: bool
) -> Scalar:
    """`a / b < c` is `a < c * b` for a positive `b`, as long as the digits that division drops cannot decide it."""
    if any(map(_may_be_nan, (divisor, other))) or divisor.bound is None:
        raise Unsupported
    if _may_be_nan(dividend) and not (divisor.operator == "value" and divisor.detail):
        raise Unsupported
    if divisor.bound * 10 ** max(dividend.scale, divisor.scale + other.scale) >= 10**_QUOTIENT_DIGITS:
        raise Unsupported
    product = computed("*", [other, divisor], limits)
    return any_of(
        all_of(
            [
                compared(sign, divisor, _ZERO, limits, False),
                compared(facing, dividend, product, limits, with_nan),
            ]
        )
        for sign, facing in ((">", operator), ("<", MIRRORED[operator]))
    )
