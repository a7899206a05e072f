"""Expressions on the columns of tables, which every source must compute alike.

A *test* is a boolean one. Null counts as false, and no test is ever negated, so SQL's third truth value does no harm.

| Operators | Meaning |
| --- | --- |
| `column`, `value` | An alias and a column's name; a constant |
| `and`, `or`, `present`, `fails` | Of tests; whether a value is not null; whether a test is false or null |
| `=`, `!=`, `<`, `<=`, `>`, `>=`, `in` | Text compares by code point, and NaN as the greatest number |
| `near` | At least the rows in which a mixed column is spelled as one of some texts |
| `refers` | A key and a foreign key that the database takes to be equal |
| `when` | The second operand where the first holds, and else null |
| `+`, `-`, `*`, `/`, `abs`, `double`, `nan` | `/` is for doubles only; a cast; whether it is NaN |
| `concat`, `length`, `contains`, `starts`, `ends`, `iri_safe` | On text. `concat` takes integers too |
| `year`, `month`, `day` | Of a date, a datetime or an instant |
| `count`, `count_distinct`, `sum`, `min`, `max` | Aggregates, which skip nulls |
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

from .schema import Column, Kind

NUMBERS = ("integer", "decimal", "double")


class Unsupported(Exception):
    """The source would not compute this as SPARQL does, so it is done here."""


@dataclass(frozen=True)
class Scalar:
    """`detail` is what is no operand: a column's alias and name, a constant, or the values of `in`."""

    operator: str
    operands: tuple[Scalar, ...] = ()
    detail: Any = None
    kind: Kind = "boolean"
    declared: str = field(default="", compare=False)
    is_nullable: bool = field(default=True, compare=False)
    bound: int | None = field(default=None, compare=False)
    scale: int = field(default=0, compare=False)


TRUE, FALSE = Scalar("and", is_nullable=False), Scalar("or", is_nullable=False)


def column(alias: str, of: Column) -> Scalar:
    return Scalar("column", (), (alias, of.name), of.kind, of.declared, of.is_nullable, of.bound, of.scale)


def value(given: Any, kind: Kind) -> Scalar:
    bound = math.ceil(abs(given)) if kind in NUMBERS else None
    scale = max(0, -int(given.as_tuple().exponent)) if isinstance(given, Decimal) else 0
    return Scalar("value", (), given, kind, "", False, bound, scale)


def test(operator: str, *operands: Scalar) -> Scalar:
    return Scalar(operator, operands)


def like(model: Scalar, operator: str, *operands: Scalar) -> Scalar:
    """One with values such as the model has."""
    return replace(model, operator=operator, operands=operands, detail=None, is_nullable=True)


def conjuncts(condition: Scalar) -> tuple[Scalar, ...]:
    return condition.operands if condition.operator == "and" else (condition,)


def all_of(tests: Iterable[Scalar]) -> Scalar:
    parts = tuple(dict.fromkeys(part for each in tests for part in conjuncts(each)))
    return FALSE if FALSE in parts else parts[0] if len(parts) == 1 else Scalar("and", parts)


def any_of(tests: Iterable[Scalar]) -> Scalar:
    """Lists of values for one scalar become one list."""
    lists: dict[Scalar, list[Any]] = {}
    others = []
    for each in tests:
        if each.operator == "in":
            lists.setdefault(each.operands[0], []).extend(each.detail)
        elif each != FALSE:
            others.append(each)
    parts = tuple(dict.fromkeys([*others, *(one_of(*each) for each in lists.items())]))
    return TRUE if TRUE in parts else parts[0] if len(parts) == 1 else Scalar("or", parts)


def size_of(scalar: Scalar) -> int:
    return 1 + sum(map(size_of, scalar.operands))


def present(scalar: Scalar) -> Scalar:
    if scalar.operator == "when":
        return all_of([scalar.operands[0], present(scalar.operands[1])])
    if scalar.operator in ("+", "-", "*", "/", "abs", "double", "concat", "length", "year", "month", "day"):
        return all_of(map(present, scalar.operands))
    return test("present", scalar) if scalar.is_nullable else TRUE


def fails(condition: Scalar) -> Scalar:
    return FALSE if condition == TRUE else TRUE if condition == FALSE else test("fails", condition)


def when(condition: Scalar, scalar: Scalar) -> Scalar:
    return scalar if condition in (TRUE, present(scalar)) else like(scalar, "when", condition, scalar)


def one_of(scalar: Scalar, values: Iterable[Any], operator: str = "in") -> Scalar:
    listed = tuple(dict.fromkeys(values))
    return Scalar(operator, (scalar,), listed) if listed else FALSE


def rewritten(scalar: Scalar, change: Callable[[Scalar], Scalar]) -> Scalar:
    """From the leaves up."""
    operands = tuple(rewritten(each, change) for each in scalar.operands)
    return change(replace(scalar, operands=operands) if operands != scalar.operands else scalar)


def columns_in(scalar: Scalar) -> Iterator[Scalar]:
    if scalar.operator == "column":
        yield scalar
    for each in scalar.operands:
        yield from columns_in(each)


def aliases_in(scalar: Scalar) -> set[str]:
    return {each.detail[0] for each in columns_in(scalar)}
