"""Calling a function for every row: on typed values where that decides the row, and by its definition elsewhere."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import polars as pl

from mediator.functions.table import NO_VALUE, ON_COLUMNS, ON_TERMS
from mediator.functions.typed.columns import Column, Computed, Text
from mediator.functions.typed.numbers import Undecided
from mediator.functions.typed.table import ON_VALUES
from mediator.functions.typed.values import Values
from mediator.rdf import frames
from mediator.rdf.frames import Frame
from mediator.rdf.terms import Term
from mediator.runtime import budget

#: From here on, reading values by the column pays. Read it as `calls.MANY_ROWS`, since tests make it tiny.
MANY_ROWS = 200


def call(function: str, arguments: Sequence[Column]) -> Column:
    """Of a function that has no value unless all its arguments have one."""

    def defined(columns: Sequence[Column]) -> pl.Series:
        terms = [each.terms for each in columns]
        if function in ON_COLUMNS:
            return _per_setting(ON_COLUMNS[function], terms)
        return per_distinct(ON_TERMS[function], terms)

    if (values := _on_values(function, arguments)) is None:
        return Text(defined(arguments))
    if not values.data.has_nulls():
        return Computed(values)
    is_undecided = values.data.is_null()
    for each in arguments:
        is_undecided &= each.is_bound
    if not len(rest := is_undecided.arg_true()):
        return Computed(values)
    return completed(values, rest, defined([each.take(rest) for each in arguments]))


def has_many_rows(column: Column) -> bool:
    """Text must first be parsed, which takes Polars some twenty steps."""
    return len(column) >= MANY_ROWS * (3 if isinstance(column, Text) else 1)


def _on_values(function: str, arguments: Sequence[Column]) -> Values | None:
    if all(map(has_many_rows, arguments)) and function in ON_VALUES:
        with suppress(Undecided, ValueError):  # such as a pattern that is not valid
            return ON_VALUES[function](*arguments)
    return None


def completed(values: Values, rows: pl.Series, terms: pl.Series) -> Column:
    """The values, and these terms in the rows that they leave undecided."""
    if not terms.count():
        return Computed(values)
    return Computed(values, frames.constant(None, len(values.data)).scatter(rows, terms))


def guarded(function: Callable[..., Term]) -> Callable[..., Term | None]:
    def apply(*terms: Term | None) -> Term | None:
        budget.check()
        try:
            return None if None in terms else function(*terms)
        except NO_VALUE:
            return None

    return apply


def _table(arguments: Sequence[pl.Series]) -> Frame:
    return pl.DataFrame([column.alias(str(i)) for i, column in enumerate(arguments)])


def per_distinct(function: Callable[..., Term], arguments: Sequence[pl.Series]) -> pl.Series:
    apply = guarded(function)
    if len(arguments[0]) < MANY_ROWS:
        return pl.Series(list(map(apply, *(each.to_list() for each in arguments))), dtype=pl.String)
    table = _table(arguments)
    cases = table.unique()
    results = pl.Series("result", [apply(*row) for row in cases.iter_rows()], pl.String)
    return table.join(cases.with_columns(results), on=table.columns, how="left", maintain_order="left")[
        "result"
    ]


def _per_setting(function: Callable[..., pl.Series], arguments: Sequence[pl.Series]) -> pl.Series:
    """Call a column function once for each combination of the arguments after its first."""
    if len(arguments) == 1:
        return function(arguments[0])
    result = frames.constant(None, len(arguments[0]))
    table = _table(arguments).with_row_index("row").drop_nulls()
    for setting, rows in table.partition_by(table.columns[2:], as_dict=True).items():
        budget.check()
        try:
            result = result.scatter(rows["row"], function(rows["0"], *setting))
        except NO_VALUE:
            continue
    return result
