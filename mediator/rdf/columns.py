"""What `terms.py` does for one term, for a column of them."""

from collections.abc import Callable

import polars as pl

from mediator.rdf.terms import Term, unescape

_FEW_CELLS = 200  # below this, Polars' set-up costs more than Python's loop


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
    return term.str.extract(r'"([^"]*)$')


def apply(column: pl.Series, expression: Callable[[pl.Expr], pl.Expr]) -> pl.Series:
    return column.to_frame("term").select(expression(pl.col("term")).alias(column.name)).to_series()


def texts(column: pl.Series) -> pl.Series:
    """`text_of` each term."""
    escaped = apply(column, escaped_text)
    return map_where(escaped, escaped.str.contains("\\", literal=True), unescape)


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


def has_blanks(column: pl.Series) -> bool:
    if len(column) < _FEW_CELLS:
        return any(term and term[0] == "_" for term in column.to_list())
    return bool(blanks(column).any())


def relabel(column: pl.Series, old: str, new: str) -> pl.Series:
    """Change the start of the blank node labels that start with `old`."""
    if not has_blanks(column):
        return column
    return apply(
        column,
        lambda term: (
            pl.when(term.str.starts_with(f"_:{old}"))
            .then(f"_:{new}" + term.str.strip_prefix(f"_:{old}"))
            .otherwise(term)
        ),
    )
