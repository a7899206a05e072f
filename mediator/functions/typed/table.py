"""The functions that have a form on columns of values. Each gives null, or raises `Undecided`, for what it leaves."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import polars as pl

from mediator.algebra.signatures import MORE_CASTS
from mediator.functions.comparison import OPERATORS
from mediator.functions.moments import WIDEST_ZONE
from mediator.functions.typed import numbers, strings, times
from mediator.functions.typed.columns import Column, Text
from mediator.functions.typed.numbers import Undecided
from mediator.functions.typed.spelling import terms_of
from mediator.functions.typed.values import MOMENTS, NUMBERS, SECOND, Kind, Values, repeated
from mediator.rdf.columns import resources
from mediator.rdf.terms import XSD, Term


def _values(column: Column) -> Values:
    if column.values is None:
        raise Undecided
    return column.values


def _on_values(function: Callable[..., Values]) -> Callable[..., Values]:
    return lambda *columns: function(*map(_values, columns))


def _compared(operator: str, one: Column, other: Column) -> Values:
    holds, left, right = OPERATORS[operator], one.values, other.values
    if operator in ("=", "!=") and not (left and right and _are_alike(left, right)):
        # An IRI, a blank node or a string with a language equals only itself.
        is_decided = _is_unlike_any_other(one.terms) | _is_unlike_any_other(other.terms)
        return Values(Kind.BOOLEAN, holds(one.terms, other.terms)).only(is_decided)
    if not (left and right and _are_alike(left, right)):
        raise Undecided
    if left.kind in NUMBERS:
        left, right = numbers.promoted([left, right])
    result = Values(Kind.BOOLEAN, holds(left.data, right.data))
    if left.kind not in (Kind.STRING, *MOMENTS) or (left.detail is None and right.detail is None):
        return result
    if left.kind in MOMENTS:
        are_far_apart = (left.data - right.data).abs() > WIDEST_ZONE * SECOND
        return result.only(times.are_zoned_alike(left, right) | are_far_apart)
    same_language = left.details == right.details
    if operator in ("=", "!="):
        are_equal = (left.data == right.data) & same_language
        return Values(Kind.BOOLEAN, are_equal == (operator == "=")).only(result.data.is_not_null())
    return result.only(same_language)


def _are_alike(left: Values, right: Values) -> bool:
    return left.kind == right.kind != Kind.IRI or (left.kind in NUMBERS and right.kind in NUMBERS)


def _is_unlike_any_other(terms: pl.Series) -> pl.Series:
    return resources(terms) | ~(terms.str.ends_with('"') | terms.str.ends_with(">"))


def _plus(left: Values, right: Values | None = None) -> Values:
    if right is None:
        return numbers.promoted([left])[0]
    return numbers.add(left, right) if left.kind in NUMBERS else times.add(left, right)


def _minus(left: Values, right: Values | None = None) -> Values:
    if right is None:
        return numbers.negated(left)
    return numbers.subtract(left, right) if left.kind in NUMBERS else times.subtract(left, right)


def _is_numeric(values: Values) -> Values:
    return Values(Kind.BOOLEAN, repeated(values.kind in NUMBERS, len(values.data))).only(
        values.data.is_not_null()
    )


def _cast(datatype: Term, convert: Callable[[Values], Values], column: Column) -> Values:
    values = _values(column)
    if values.kind == Kind.STRING:  # which is read as a literal of that type
        plain = terms_of(replace(values.only(values.details == ""), detail=None))
        values = _values(Text(plain + f"^^{datatype}"))
    return convert(values)


def _as_decimal(values: Values) -> Values:
    if values.kind != Kind.EXACT:
        raise Undecided
    return replace(values, detail=repeated(True, len(values.data)))


def _as_floating(kind: Kind, values: Values) -> Values:
    return numbers.as_kind(numbers.promoted([values])[0], kind)


def _as_date_time(values: Values) -> Values:
    if values.kind not in MOMENTS:
        raise Undecided
    return replace(values, kind=Kind.DATE_TIME)


_CASTS: dict[Term, Callable[[Values], Values]] = {
    XSD.integer: numbers.as_integer,
    XSD.decimal: _as_decimal,
    XSD.float: partial(_as_floating, Kind.FLOAT),
    XSD.double: partial(_as_floating, Kind.DOUBLE),
    XSD.date: times.as_date,
    XSD.dateTime: _as_date_time,
}

_OF_VALUES: dict[str, Callable[..., Values]] = {
    "+": _plus,
    "-": _minus,
    "*": numbers.multiply,
    "/": numbers.divide,
    "ABS": numbers.absolute,
    "CEIL": numbers.ceiling,
    "FLOOR": numbers.floor,
    "ROUND": numbers.rounded,
    "ISNUMERIC": _is_numeric,
    **{name: times.calendar_part(name.lower()) for name in ("YEAR", "MONTH", "DAY")},
    "HOURS": times.hours,
    "MINUTES": times.minutes,
    "SECONDS": times.seconds,
}

ON_VALUES: dict[str, Callable[..., Values]] = {
    **{operator: partial(_compared, operator) for operator in OPERATORS},
    **{name: _on_values(function) for name, function in _OF_VALUES.items()},
    **{MORE_CASTS.get(name, name): partial(_cast, name, convert) for name, convert in _CASTS.items()},
    "STR": strings.text,
    "LANG": strings.language,
    "DATATYPE": strings.datatype,
    "STRLEN": strings.length,
    "UCASE": strings.in_case("to_uppercase"),
    "LCASE": strings.in_case("to_lowercase"),
    "SUBSTR": strings.substring,
    "CONTAINS": strings.test(lambda whole, part: whole.str.contains(part, literal=True)),
    "STRSTARTS": strings.test(lambda whole, part: whole.str.starts_with(part)),
    "STRENDS": strings.test(lambda whole, part: whole.str.ends_with(part)),
    "STRBEFORE": strings.around(is_before=True),
    "STRAFTER": strings.around(is_before=False),
    "CONCAT": strings.concatenated,
    "LANGMATCHES": strings.language_matches,
    "REGEX": strings.matches,
    "REPLACE": strings.replaced,
}
