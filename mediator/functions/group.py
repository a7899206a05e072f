"""Grouping and aggregates. COUNT skips an unbound value; for the others it is an error."""

from collections.abc import Iterator
from decimal import Decimal
from functools import reduce

import polars as pl

from mediator import algebra as al
from mediator.algebra.aggregates import of_nothing
from mediator.functions import numbers
from mediator.functions.expressions import value
from mediator.functions.order import sort_keys
from mediator.functions.table import NO_VALUE
from mediator.functions.values import INTEGER, Number, number, number_term, string
from mediator.rdf import frames
from mediator.rdf.frames import Frame
from mediator.rdf.terms import XSD, Term, literal
from mediator.runtime import budget

_GROUP = "#group"
_SMALL_INTEGER = rf'^"(-?[0-9]{{1,18}})"\^\^{pl.escape_regex(XSD.integer)}$'


def group(frame: Frame, op: al.Group) -> Frame:
    names = [name for name, _ in op.aggregates]
    if not frame.height:
        rows = [] if op.keys else [[of_nothing(aggregate) for _, aggregate in op.aggregates]]
        return frames.from_rows([*op.keys, *names], rows)
    keys = frames.project(frame, op.keys)
    result = frames.distinct(keys)
    if op.keys:
        numbered = result.with_row_index(_GROUP)
        groups = keys.join(numbered, on=op.keys, nulls_equal=True, maintain_order="left")[_GROUP]
    else:
        groups = pl.zeros(frame.height, pl.UInt32, eager=True).alias(_GROUP)
    return result.with_columns(_aggregate(each, frame, groups).alias(name) for name, each in op.aggregates)


def _integers(values: pl.Series) -> pl.Series:
    return '"' + values.cast(pl.String) + f'"^^{XSD.integer}'


def _aggregate(aggregate: al.Aggregate, frame: Frame, groups: pl.Series) -> pl.Series:
    """A value for each group, in the order of their numbers."""
    budget.check()
    function, term = aggregate.function, pl.col("term")
    rows = frame if aggregate.argument is None else value(aggregate.argument, frame).to_frame("term")
    rows = rows.with_columns(groups)
    if aggregate.distinct:
        rows = frames.distinct(rows)

    def per_group(expression: pl.Expr) -> pl.Series:
        return rows.group_by(_GROUP).agg(expression.alias("result")).sort(_GROUP)["result"]

    if function == "COUNT":
        return _integers(per_group(pl.len() if aggregate.argument is None else term.count()))
    if function == "SAMPLE":
        return per_group(term.drop_nulls().first())
    if function in ("MIN", "MAX"):
        keys = [key.alias(str(i)) for i, key in enumerate(sort_keys(rows["term"]))]
        rows = rows.with_columns(keys).sort([key.name for key in keys], descending=function == "MAX")
        return per_group(pl.when(term.null_count() == 0).then(term.first()))
    if function == "SUM":
        small = rows["term"].str.extract(_SMALL_INTEGER).cast(pl.Int128)
        if not small.has_nulls():
            rows = rows.with_columns(small)
            return _integers(per_group(term.sum()))
    return pl.Series([_fold(aggregate, terms) for terms in per_group(term).to_list()], dtype=pl.String)


def _checked(terms: list[Term]) -> Iterator[Term]:
    for term in terms:
        budget.check()
        yield term


def _fold(aggregate: al.Aggregate, terms: list[Term]) -> Term | None:
    budget.check()
    if None in terms:
        return None
    try:
        if aggregate.function == "GROUP_CONCAT":
            return literal(aggregate.separator.join(string(term)[0] for term in _checked(terms)))
        total = reduce(numbers.add, map(number, _checked(terms)))
        count = Number(INTEGER, Decimal(len(terms)))
        return number_term(total if aggregate.function == "SUM" else numbers.divide(total, count))
    except NO_VALUE:
        return None
