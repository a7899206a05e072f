"""Quicker ways to what `ON_TERMS` defines, for the common cases. Null is "not decided here"."""

from collections.abc import Sequence

import polars as pl

from mediator.functions.comparison import OPERATORS
from mediator.rdf import columns
from mediator.rdf.terms import FALSE, TRUE, XSD

# With at most 15 digits, distinct decimals are distinct doubles, in the same order.
_SHORT_NUMBER = (
    r'^"[+-]?(?:[0-9]{1,15}"\^\^<XSD(?:integer|decimal|double)|[0-9]{1,9}"\^\^<XSDint'
    r'|[0-9]{1,9}\.[0-9]{1,6}"\^\^<XSD(?:decimal|double))>$'
).replace("XSD", pl.escape_regex(XSD.base))
_TESTS = {"CONTAINS": "contains", "STRSTARTS": "starts_with", "STRENDS": "ends_with"}


def short_number(term: pl.Expr) -> pl.Expr:
    digits = term.str.strip_prefix('"').str.splitn('"', 2).struct.field("field_0")
    return pl.when(term.str.contains(_SHORT_NUMBER)).then(digits.cast(pl.Float64, strict=False))


def _plain_text(term: pl.Expr) -> pl.Expr:
    is_plain = term.str.ends_with('"') & ~term.str.contains("\\", literal=True)
    return pl.when(is_plain).then(term.str.strip_prefix('"').str.strip_suffix('"'))


def _term(truth: pl.Expr) -> pl.Expr:
    return pl.when(truth).then(pl.lit(TRUE)).when(~truth).then(pl.lit(FALSE))


def shortcut(function: str, arguments: Sequence[pl.Expr]) -> pl.Expr | None:
    if function in OPERATORS:
        holds, (left, right) = OPERATORS[function], arguments
        cases = [holds(short_number(left), short_number(right)), holds(_plain_text(left), _plain_text(right))]
        if function in ("=", "!="):
            cases.append(
                pl.when(~left.str.starts_with('"') | ~right.str.starts_with('"')).then(holds(left, right))
            )
        return _term(pl.coalesce(cases))
    if function in _TESTS:
        text, part = map(_plain_text, arguments)
        options = {"literal": True} if function == "CONTAINS" else {}
        return _term(getattr(text.str, _TESTS[function])(part, **options))
    if function == "STR":
        is_simple = ~arguments[0].str.starts_with("_") & ~arguments[0].str.contains("\\", literal=True)
        return pl.when(is_simple).then('"' + columns.escaped_text(arguments[0]) + '"')
    if function == "CONCAT" and arguments:
        return '"' + pl.concat_str(map(_plain_text, arguments)) + '"'
    return None
