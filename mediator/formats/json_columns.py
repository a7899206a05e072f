"""Reading a large SPARQL result in JSON by the column.

Polars parses the document, and joins each cell's members into a term: `{"type": "uri", "value": "urn:a"}` becomes
`<urn:a>`. That is right for a cell with nothing to escape. Any other cell goes to the reader of single terms, and
any document that Polars might read otherwise than `json` does is left to `json`.
"""

import json
import re
from collections.abc import Callable
from typing import Any

import polars as pl

from mediator.rdf.frames import Frame
from mediator.rdf.terms import XSD, Term

_CELL = pl.Struct(dict.fromkeys(("type", "value", "datatype", "xml:lang", "its:dir"), pl.String))
_VARIABLES = re.compile(rb'"vars"\s*:\s*(\[[^\]]*\])')
_HEAD_BYTES = 8_192
# Polars turns half a character into NUL without a word.
_HALF_CHARACTER = re.compile(rb"\\u[dD][89abAB]..(?!\\u[dD][c-fC-F])")
_UNSAFE_IN_IRI = r'[\x00-\x20<>"{}|^`\\]'
_ESCAPED_IN_TEXT = r'["\\\x00-\x1F\x7F\x{FFFE}\x{FFFF}]'


def read_columns(data: bytes, read_cell: Callable[[dict[str, Any]], Term | None]) -> Frame | None:
    """None if the document must be read by the row, which also says what is wrong with a bad one."""
    found = _VARIABLES.search(data[:_HEAD_BYTES]) or _VARIABLES.search(data[-_HEAD_BYTES:])
    if not found or _HALF_CHARACTER.search(data) or b'"triple"' in data:
        return None
    try:
        names = json.loads(found[1])
        solutions = _solutions(data, names) if names else None
    except (ValueError, TypeError, pl.exceptions.PolarsError):
        return None
    if solutions is None:
        return None
    # By number, since Polars takes some names for patterns.
    numbers = [str(i) for i in range(len(names))]
    cells = solutions.struct.rename_fields(numbers).struct.unnest()
    plain = cells.select(_plain_term(pl.col(each)).alias(each) for each in numbers)
    terms = (_completed(plain[each], cells[each], read_cell) for each in numbers)
    return pl.DataFrame(dict(zip(names, terms, strict=True)))


def _solutions(data: bytes, names: list[str]) -> pl.Series | None:
    """A struct of cells for each row, if the document is a table with just these variables."""
    schema = {
        "head": pl.Struct({"vars": pl.List(pl.String)}),
        "results": pl.Struct({"bindings": pl.List(pl.Struct(dict.fromkeys(names, _CELL)))}),
    }
    document = pl.read_json(data, schema=schema)
    if document.height != 1 or document["head"][0] != {"vars": names}:
        return None
    solutions: pl.Series | None = document["results"].struct.field("bindings")[0]
    return None if solutions is None or solutions.has_nulls() else solutions


def _plain_term(cell: pl.Expr) -> pl.Expr:
    """Null where the cell is unbound, or needs more than its members joined."""
    kind, value, datatype, language, direction = (cell.struct.field(each.name) for each in _CELL.fields)
    suffix = (
        pl.when(language.is_not_null())
        .then(pl.when(language.str.contains("^[A-Za-z0-9-]+$")).then('"@' + language.str.to_lowercase()))
        .when(datatype.is_null() | (datatype == XSD.string[1:-1]))
        .then(pl.lit('"'))
        .when((datatype != "") & ~datatype.str.contains(_UNSAFE_IN_IRI))
        .then(pl.concat_str(pl.lit('"^^<'), datatype, pl.lit(">")))
    )
    is_literal = (kind == "literal") | (kind == "typed-literal")
    return (
        pl.when((kind == "uri") & ~value.str.contains(_UNSAFE_IN_IRI))
        .then(pl.concat_str(pl.lit("<"), value, pl.lit(">")))
        .when(is_literal & direction.is_null() & ~value.str.contains(_ESCAPED_IN_TEXT))
        .then(pl.concat_str(pl.lit('"'), value, suffix))
        .when((kind == "bnode") & value.str.contains("^[A-Za-z0-9]+$"))
        .then("_:" + value)
    )


def _completed(
    terms: pl.Series, cells: pl.Series, read_cell: Callable[[dict[str, Any]], Term | None]
) -> pl.Series:
    if terms.null_count() == cells.null_count():
        return terms
    left = terms.is_null() & cells.is_not_null()
    read = pl.Series([read_cell(cell) for cell in cells.filter(left).to_list()], dtype=pl.String)
    return terms.scatter(left.arg_true(), read)
