"""ORDER BY: unbound, then blank nodes, IRIs, literals and triple terms; literals by value where they have one."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from mediator import algebra as al
from mediator.functions import calls
from mediator.functions.comparison import valued
from mediator.functions.expressions import column
from mediator.functions.typed.columns import Column, Computed, Rows
from mediator.functions.typed.values import Kind, null_unless
from mediator.rdf import columns
from mediator.rdf.frames import Frame
from mediator.rdf.terms import XSD, Term, is_literal, is_triple, leaves, split_literal, text_of
from mediator.runtime import budget


def order_by(frame: Frame, conditions: Sequence[al.OrderCondition], first: int | None = None) -> Frame:
    """With `first`, later rows may be left out."""
    return frame[places(Rows.of(frame), conditions, first)] if frame.height > 1 and frame.width else frame


def places(rows: Rows, conditions: Sequence[al.OrderCondition], first: int | None = None) -> pl.Series:
    """The numbers of the rows, in order. Rows that tie stay as they stand."""
    numbers = pl.int_range(rows.height, dtype=pl.UInt32, eager=True)
    keys: list[tuple[pl.Series, bool]] = []
    for condition in conditions:
        own = sort_keys(column(condition.expression, rows))
        if not keys and first and 2 * first < rows.height:
            # The other keys are made only for the rows that the first leaves a chance.
            numbers = _among_first(own[0], first, condition.descending).arg_true()
            rows, own = rows.take(numbers), [key[numbers] for key in own]
        keys += ((key, condition.descending) for key in own)
    return numbers[sorted_places(keys)] if keys else numbers


def sorted_places(keys: Sequence[tuple[pl.Series, bool]]) -> pl.Series:
    """Each key comes with whether it descends."""
    table = pl.DataFrame([key.alias(str(i)) for i, (key, _) in enumerate(keys)])
    descending = [down for _, down in keys]
    numbered = table.with_row_index("row")
    return numbered.sort(table.columns, descending=descending, nulls_last=descending, maintain_order=True)[
        "row"
    ]


def _among_first(key: pl.Series, first: int, descending: bool) -> pl.Series:
    known = key.drop_nulls()
    if len(known) <= first:
        return pl.repeat(True, len(key), eager=True)
    best = known.top_k(first).sort() if descending else known.bottom_k(first).sort(descending=True)
    last = best.head(1)
    return (key >= last if descending else key <= last).fill_null(not descending)


def sort_keys(given: Column) -> list[pl.Series]:
    """Columns that sort as the terms do, with null as the least. Terms of equal value tie."""
    values = given.all_values() if isinstance(given, Computed) or len(given) >= calls.MANY_ROWS else None
    if values is None:
        return _keys_of_terms(given.terms)
    has_languages = values.kind == Kind.STRING and values.detail is not None
    return [values.data, null_unless(given.is_bound, values.details)] if has_languages else [values.data]


def _keys_of_terms(terms: pl.Series) -> list[pl.Series]:
    if len(terms) < calls.MANY_ROWS or columns.triples(terms).any():
        keys = list(map(_key, terms.to_list()))
        ranks = {key: i for i, key in enumerate(sorted(set(keys)))}
        return [pl.Series([ranks[key] for key in keys], dtype=pl.Int64)]
    return _keys_by_the_column(terms)


def _key(term: Term | None) -> tuple[Any, ...]:
    if term is None:
        return (0,)
    if is_triple(term):
        # As objects, deeper triple terms come after all others.
        *nodes, innermost = map(_key, leaves(term))
        return *(
            part for pair in zip(nodes[::2], nodes[1::2], strict=True) for part in (5, *pair)
        ), *innermost
    if is_literal(term) and term[-1] == ">":
        return 4, _typed_key(term)
    return '_<"'.index(term[0]) + 1, text_of(term), term


def _keys_by_the_column(terms: pl.Series) -> list[pl.Series]:
    """The same order as `_key` gives."""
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
