"""Functions on strings, and on the text of other terms."""

from collections.abc import Callable
from dataclasses import replace

import polars as pl

from mediator.functions import regex
from mediator.functions.typed.columns import Column, Constant
from mediator.functions.typed.numbers import Undecided, largest
from mediator.functions.typed.values import Kind, Values, null_unless
from mediator.rdf import columns
from mediator.rdf.terms import RDF, XSD, Term, is_string, text_of


def _string(column: Column) -> Values:
    if column.values is None or column.values.kind != Kind.STRING:
        raise Undecided
    return column.values


def _constant(column: Column) -> Term:
    if not isinstance(column, Constant) or column.term is None or not is_string(column.term):
        raise Undecided
    return column.term


def text(column: Column) -> Values:
    values = column.all_values()
    if values and values.kind in (Kind.STRING, Kind.IRI):
        return Values(Kind.STRING, values.data)
    has_text = ~(columns.blanks(column.terms) | columns.triples(column.terms))
    return Values(Kind.STRING, null_unless(has_text, columns.texts(column.terms)))


def language(column: Column) -> Values:
    values = column.all_values()
    if values and values.kind == Kind.STRING:
        return _unless_directed(Values(Kind.STRING, values.details).only(column.is_bound), values.details)
    _, suffixes = columns.literal_parts(column.terms)
    tags = suffixes.str.strip_prefix("@").set(suffixes.str.starts_with("^"), "")
    return _unless_directed(Values(Kind.STRING, tags), tags)


def _unless_directed(values: Values, tags: pl.Series) -> Values:
    """Literals with a base direction are rare, and left to the definition."""
    if largest(tags.str.len_bytes()) < len("a--ltr"):
        return values
    return values.only(~tags.str.contains("--", literal=True))


def datatype(column: Column) -> Values:
    _, suffixes = columns.literal_parts(column.terms)
    names = suffixes.str.strip_prefix("^^<").str.strip_suffix(">").set(suffixes == "", XSD.string[1:-1])
    return _unless_directed(
        Values(Kind.IRI, names.set(suffixes.str.starts_with("@"), RDF.langString[1:-1])), suffixes
    )


def length(column: Column) -> Values:
    return Values(Kind.EXACT, _string(column).data.str.len_chars().cast(pl.Int64))


def in_case(change: str) -> Callable[[Column], Values]:
    def changed(column: Column) -> Values:
        values = _string(column)
        # Python and Polars may know different versions of Unicode.
        is_ascii = values.data.str.len_bytes() == values.data.str.len_chars()
        return replace(values, data=getattr(values.data.str, change)()).only(is_ascii)

    return changed


def substring(column: Column, *ends: Column) -> Values:
    values, numbers = _string(column), []
    for end in (each.values for each in ends):
        if end is None or end.kind != Kind.EXACT or end.scale or largest(end.data) > 2**31:
            raise Undecided
        numbers.append(end.data.cast(pl.Int64))
    first = (numbers[0] - 1).clip(lower_bound=0)
    count = (numbers[0] - 1 + numbers[1] - first).clip(lower_bound=0) if numbers[1:] else None
    part = pl.select(pl.lit(values.data).str.slice(first, count)).to_series()
    return replace(values, data=part).only((first if count is None else count).is_not_null())


def test(holds: Callable[[pl.Expr, pl.Expr], pl.Expr]) -> Callable[[Column, Column], Values]:
    def tested(left: Column, right: Column) -> Values:
        whole, part = _string(left), _string(right)
        sought = pl.lit(part.data[0] if isinstance(right, Constant) else part.data)
        found = Values(Kind.BOOLEAN, pl.select(holds(pl.lit(whole.data), sought)).to_series())
        return (
            found if part.detail is None else found.only((part.detail == "") | (part.detail == whole.details))
        )

    return tested


def around(is_before: bool) -> Callable[[Column, Column], Values]:
    def part(column: Column, sought: Column) -> Values:
        values, mark = _string(column), text_of(_constant(sought))
        if not mark:
            raise Undecided
        before, after = values.data.str.splitn(mark, 2).struct.unnest()
        is_absent = after.is_null() & values.data.is_not_null()
        detail = None if values.detail is None else values.detail.set(is_absent, "")
        return Values(Kind.STRING, (before if is_before else after).set(is_absent, ""), detail)

    return part


def concatenated(*parts: Column) -> Values:
    first, *rest = map(_string, parts)
    texts, languages = first.data, first.detail
    for each in rest:
        texts = texts + each.data
        languages = None if languages is None else languages.set(languages != each.details, "")
    return Values(Kind.STRING, texts, languages)


def language_matches(tags: Column, wanted: Column) -> Values:
    values, pattern = _string(tags), text_of(_constant(wanted)).lower()
    if values.detail is not None or not pattern.isascii():
        raise Undecided
    lower = values.data.str.to_lowercase()
    found = lower != "" if pattern == "*" else (lower == pattern) | lower.str.starts_with(f"{pattern}-")
    return Values(Kind.BOOLEAN, found)


def matches(column: Column, *settings: Column) -> Values:
    return Values(Kind.BOOLEAN, regex.matches(_string(column).data, *map(_constant, settings)))


def replaced(column: Column, *settings: Column) -> Values:
    values = _string(column)
    return replace(values, data=regex.replaced(values.data, *map(_constant, settings)))
