"""What `terms.py` does for one term, for a column of them."""

from collections.abc import Callable
from typing import TypeVar

import polars as pl

from mediator.rdf.terms import TRIPLE_START, Term, has_blank, map_blanks, unescape

_FEW_CELLS = 200  # below this, Polars' set-up costs more than Python's loop
_MANY_CELLS = 5_000


C = TypeVar("C", pl.Series, pl.Expr)


def triples(column: C) -> C:
    return column.str.starts_with(TRIPLE_START)


def iris(column: C) -> C:
    return column.str.starts_with("<") & ~triples(column)


def resources(column: C) -> C:
    return iris(column) | column.str.starts_with("_")


def map_distinct(column: pl.Series, change: Callable[[str], Term | None]) -> pl.Series:
    """Apply a function once to each distinct value. Nulls stay."""
    old = column.drop_nulls().unique()
    if old.is_empty():
        return column
    new = pl.Series([change(value) for value in old.to_list()], dtype=pl.String)
    return column.replace_strict(old, new, default=None, return_dtype=pl.String)


def map_where(column: pl.Series, mask: pl.Series, change: Callable[[str], Term | None]) -> pl.Series:
    """Like `map_distinct`, for the cells that the mask picks."""
    if not mask.any():
        return column
    return column.clone().scatter(mask.arg_true(), map_distinct(column.filter(mask), change))


def escaped_text(term: pl.Expr) -> pl.Expr:
    """An IRI's characters, a blank node's label, or a literal's lexical form with its escapes."""
    return (
        pl.when(term.str.starts_with("<"))
        .then(term.str.strip_prefix("<").str.strip_suffix(">"))
        .when(term.str.starts_with("_"))
        .then(term.str.strip_prefix("_:"))
        .otherwise(term.str.strip_prefix('"').str.replace(r'"[^"]*$', ""))
    )


def suffix(term: pl.Expr) -> pl.Expr:
    """What follows a literal's closing quote: nothing, `@en` or `^^<datatype>`. Null for other terms."""
    return pl.when(term.str.starts_with('"')).then(term.str.extract(r'"([^"]*)$'))


def apply(column: pl.Series, expression: Callable[[pl.Expr], pl.Expr]) -> pl.Series:
    return column.to_frame("term").select(expression(pl.col("term")).alias(column.name)).to_series()


def texts(column: pl.Series) -> pl.Series:
    """`text_of` each term."""
    escaped = apply(column, escaped_text)
    found = map_where(escaped, escaped.str.contains("\\", literal=True), unescape)
    return column.zip_with(is_triple, found) if (is_triple := triples(column)).any() else found


def literal_parts(column: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Each literal's text, and its `suffix`. Both are null for other terms."""
    before, text, rest = column.str.splitn('"', 3).struct.unnest()
    # Splitting at quotes is far quicker than a pattern, but wrong where one is escaped, or stands in an invalid IRI.
    is_odd = column.str.contains("\\", literal=True) | (before.str.len_bytes() > 0) & text.is_not_null()
    if is_odd.any():
        rows = is_odd.arg_true()
        literals = column.gather(rows).set(before.gather(rows) != "", None)
        text, rest = text.scatter(rows, texts(literals)), rest.scatter(rows, apply(literals, suffix))
    return text, rest


def blanks(column: pl.Series) -> pl.Series:
    return column.str.starts_with("_")


def with_blanks(column: pl.Series) -> pl.Series:
    """Which terms are blank nodes, or triple terms with one inside."""
    if not (is_triple := triples(column)).any():
        return blanks(column)
    nested = [
        term for term in column.filter(is_triple & column.str.contains(" _:")).unique() if has_blank(term)
    ]
    return blanks(column) | column.is_in(nested)


def has_blanks(column: pl.Series) -> bool:
    if len(column) < _FEW_CELLS:
        return any(term and has_blank(term) for term in column.to_list())
    if len(column) < _MANY_CELLS and _ends_rule_out_blanks(column):
        return False
    return bool(with_blanks(column).any())


def _ends_rule_out_blanks(column: pl.Series) -> bool:
    """Literals sort first, then triple terms, most IRIs, and blank nodes. The ends are found without a query in Polars."""
    last = column.max()
    if not isinstance(last, str) or last >= "_":
        return False
    has_only_literals = last < "<"
    return has_only_literals or str(column.min()) >= "<="  # which is past every triple term


def map_labels(column: pl.Series, change: Callable[[Term], Term]) -> pl.Series:
    """Apply a function to each blank node, inside triple terms too."""
    return map_where(column, with_blanks(column), lambda term: map_blanks(term, change))


def relabel(column: pl.Series, old: str, new: str) -> pl.Series:
    """Change the start of the blank node labels that start with `old`."""
    if not has_blanks(column):
        return column

    def one(blank: Term) -> Term:
        return f"_:{new}{blank[len(old) + 2 :]}" if blank.startswith(old, 2) else blank

    return apply(
        map_where(column, triples(column), lambda term: map_blanks(term, one)),
        lambda term: (
            pl.when(term.str.starts_with(f"_:{old}"))
            .then(f"_:{new}" + term.str.strip_prefix(f"_:{old}"))
            .otherwise(term)
        ),
    )
