"""Arithmetic. Integers and decimals are scaled integers of 64 bits, or of 128 where those could overflow."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from mediator.functions.numbers import QUOTIENT_DIGITS
from mediator.functions.typed.values import NUMBERS, Kind, Values, null_unless, repeated

MOST_DIGITS = 37  # that fit in 128 bits
_MOST_LEADING_ZEROS = 6  # of a quotient; a smaller one is left to the definition


class Undecided(Exception):
    """No row can be computed here, so the definition takes them all."""


def power_of_ten(exponent: int) -> pl.Series:
    if exponent > MOST_DIGITS:
        raise Undecided
    return pl.Series([10**exponent], dtype=pl.Int64 if exponent <= 18 else pl.Int128)


def largest(data: pl.Series) -> int:
    least, most = data.min(), data.max()
    return max(-least, most) if isinstance(least, int) and isinstance(most, int) else 0


def with_room(data: pl.Series, size: int) -> pl.Series:
    """In a type that can hold a number of this size."""
    if size >= 10**MOST_DIGITS:
        raise Undecided
    return data if size < 2**63 else data.cast(pl.Int128)


def rescaled(values: Values, scale: int) -> Values:
    if scale == values.scale:
        return values
    more = scale - values.scale
    return replace(
        values, data=with_room(values.data, largest(values.data) * 10**more) * power_of_ten(more), scale=scale
    )


def as_kind(values: Values, kind: Kind) -> Values:
    """A number as a float or a double, rounded once to a double as the definition does."""
    if values.kind == kind:
        return values
    doubles = values.data.cast(pl.Float64)
    if values.kind == Kind.EXACT and values.scale:
        if values.scale > 22:  # the last power of ten that a double holds exactly
            raise Undecided
        # In NumPy, since Polars would multiply by the reciprocal, and so round twice.
        doubles = null_unless(doubles.abs() < 2**53, pl.Series(doubles.to_numpy() / 10.0**values.scale))
    return finite(kind, doubles.cast(pl.Float32) if kind == Kind.FLOAT else doubles)


def finite(kind: Kind, data: pl.Series) -> Values:
    return Values(kind, null_unless(data.is_finite(), data))


def promoted(operands: Sequence[Values], same_scale: bool = True) -> list[Values]:
    if any(each.kind not in NUMBERS for each in operands):
        raise Undecided
    kind = max(each.kind for each in operands)
    if kind != Kind.EXACT:
        return [as_kind(each, kind) for each in operands]
    scale = max(each.scale for each in operands)
    return [rescaled(each, scale) if same_scale else each for each in operands]


def _is_decimal(left: Values, right: Values) -> pl.Series | None:
    return None if left.detail is None and right.detail is None else left.details | right.details


def _additive(apply: Callable[[Any, Any], Any]) -> Callable[[Values, Values], Values]:
    def compute(left: Values, right: Values) -> Values:
        left, right = promoted([left, right])
        if left.kind != Kind.EXACT:
            return finite(left.kind, apply(left.data, right.data))
        data = apply(with_room(left.data, largest(left.data) + largest(right.data)), right.data)
        return Values(Kind.EXACT, data, _is_decimal(left, right), left.scale)

    return compute


add, subtract = _additive(operator.add), _additive(operator.sub)


def multiply(left: Values, right: Values) -> Values:
    left, right = promoted([left, right], same_scale=False)
    if left.kind != Kind.EXACT:
        return finite(left.kind, left.data * right.data)
    if left.scale + right.scale > MOST_DIGITS:
        raise Undecided
    data = with_room(left.data, largest(left.data) * largest(right.data)) * right.data
    return Values(Kind.EXACT, data, _is_decimal(left, right), left.scale + right.scale)


def divide(left: Values, right: Values) -> Values:
    left, right = promoted([left, right])
    if left.kind != Kind.EXACT:
        with np.errstate(all="ignore"):  # in NumPy for the same reason as above
            return finite(left.kind, pl.Series(left.data.to_numpy() / right.data.to_numpy()))
    return _exact_quotient(left, right)


def _exact_quotient(left: Values, right: Values) -> Values:
    """The definition cuts a quotient off a fixed number of digits after its point or its leading zeros."""
    tops, bottoms = left.data.abs().cast(pl.Int128), null_unless(right.data != 0, right.data.abs())
    zeros = pl.zeros(len(tops), pl.UInt32, eager=True)
    for exponent in range(1, _MOST_LEADING_ZEROS + 2):
        shifted = with_room(tops, largest(tops) * 10**exponent) * power_of_ten(exponent)
        is_smaller = ((shifted < bottoms) & (tops != 0)).fill_null(False)
        if not is_smaller.any():
            break
        zeros += is_smaller.cast(pl.UInt32)
    bottoms, zeros = null_unless(zeros <= _MOST_LEADING_ZEROS, bottoms), zeros.clip(0, _MOST_LEADING_ZEROS)
    most = largest(zeros)
    with_room(tops, max(largest(tops), largest(bottoms)) * 10**QUOTIENT_DIGITS)
    powers = pl.Series([10**each for each in range(most + 1)], dtype=pl.Int128)
    digits = tops * powers[zeros] * power_of_ten(QUOTIENT_DIGITS) // bottoms
    sizes = with_room(digits, largest(digits) * 10**most) * powers.reverse()[zeros]
    signs = left.data.sign() * right.data.sign()
    return Values(Kind.EXACT, sizes * signs, repeated(True, len(tops)), QUOTIENT_DIGITS + most)


def negated(values: Values) -> Values:
    (values,) = promoted([values])
    return replace(values, data=values.data * pl.Series([-1], dtype=values.data.dtype))


def absolute(values: Values) -> Values:
    (values,) = promoted([values])
    return replace(values, data=values.data.abs())


def floor(values: Values) -> Values:
    (values,) = promoted([values])
    if values.kind != Kind.EXACT:
        return replace(values, data=values.data.floor())
    whole = values.data // power_of_ten(values.scale)
    return replace(values, data=whole.cast(pl.Int64) if largest(whole) < 2**63 else whole, scale=0)


def ceiling(values: Values) -> Values:
    return negated(floor(negated(values)))


def rounded(values: Values) -> Values:
    """Halves go up."""
    if values.kind == Kind.EXACT:
        half = Values(Kind.EXACT, repeated(5, len(values.data)), scale=1)
        return floor(add(values, half))
    below = floor(values).data
    above = ceiling(values).data  # which keeps the sign of -0.3
    return replace(values, data=above.zip_with(values.data - below >= 0.5, below))


def as_integer(values: Values) -> Values:
    """Without its fraction."""
    if values.kind != Kind.EXACT:
        (values,) = promoted([values])
        # A larger one is cast by its shortest spelling, not by all its digits.
        exact = 2**53 if values.kind == Kind.DOUBLE else 2**24
        return Values(Kind.EXACT, null_unless(values.data.abs() < exact, values.data).cast(pl.Int64))
    return Values(Kind.EXACT, floor(absolute(values)).data * values.data.sign().cast(pl.Int64))
