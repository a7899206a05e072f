"""ORDER BY: unbound, then blank nodes, IRIs and literals; literals by value where they have one."""

import math
from collections.abc import Sequence
from typing import Any

import polars as pl

from mediator import algebra as al
from mediator.functions.comparison import valued
from mediator.functions.expressions import value
from mediator.functions.vectorised import short_number
from mediator.rdf import columns
from mediator.rdf.frames import Frame
from mediator.rdf.terms import XSD, Term, split_literal
from mediator.runtime import budget


def order_by(frame: Frame, conditions: Sequence[al.OrderCondition]) -> Frame:
    if frame.height < 2 or not frame.width:
        return frame
    keys = [(key, each.descending) for each in conditions for key in sort_keys(value(each.expression, frame))]
    table = pl.DataFrame([key.alias(str(i)) for i, (key, _) in enumerate(keys)]).with_row_index("row")
    descending = [down for _, down in keys]
    return frame[table.sort(table.columns[1:], descending=descending, maintain_order=True)["row"]]


def sort_keys(terms: pl.Series) -> list[pl.Series]:
    """Columns without nulls that sort as the terms do. Terms of equal value tie."""
    numbers = columns.apply(terms, short_number)
    if numbers.null_count() == terms.null_count():
        return [numbers.fill_null(-math.inf)]
    is_typed = (terms.str.starts_with('"') & terms.str.ends_with(">")).fill_null(False)
    typed = terms.filter(is_typed).unique().to_list()
    keys = [_typed_key(term) for term in typed]
    rank = {key: i for i, key in enumerate(sorted(set(keys)))}
    budget.check()
    kinds = terms.str.head(1).replace_strict(["_", "<", '"'], [1, 2, 3], default=0, return_dtype=pl.Int64)
    if typed:  # after the strings
        kinds += terms.replace_strict(
            typed, [rank[key] + 1 for key in keys], default=0, return_dtype=pl.Int64
        )
    return [
        kinds,
        columns.texts(terms).set(is_typed, "").fill_null(""),
        terms.set(is_typed, "").fill_null(""),
    ]


def _typed_key(term: Term) -> tuple[str, bool, Any]:
    """Numbers come first, and the rest by primitive type; `optimizer/federate/push_top.py` asks sources for the same."""
    budget.check()
    lexical, datatype, _ = split_literal(term)
    try:
        kind, given = valued(term)
    except ValueError:
        return datatype[1:-1], True, lexical
    if kind == "number":
        return ("", False, given.value) if given.value == given.value else ("", True, 0)
    return XSD[kind][1:-1], False, given if kind == "boolean" else given.instant
