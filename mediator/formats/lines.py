"""N-Quads lines to frames, without a Python string for each term."""

import itertools
from collections.abc import Iterator
from typing import IO

import polars as pl
import pyoxigraph as ox

from mediator.rdf.frames import QUAD, Frame

_QUADS = 200_000
_BYTES = 16 * 2**20

# Lines that are certainly valid and already canonical. Most are; the rest go through a parser.
_REST = r"(?:[A-Za-z0-9._~:@!$&'()*+,;=/?\-]|%[0-9A-Fa-f]{2})*"
_IRI = rf"<[a-z][a-z0-9+.\-]*:(?://[A-Za-z0-9._\-]+(?::[0-9]+)?(?:[/?]{_REST})?|[A-Za-z0-9]{_REST})(?:#{_REST})?>"
_NODE = rf"(?:{_IRI}|_:[A-Za-z0-9]+)"
_LITERAL = r'"(?:[^"\\\x00-\x1F\x7F\x{FFFE}\x{FFFF}]|\\["\\nrt])*"' + rf"(?:@[a-z]{{2,3}}|\^\^{_IRI})?"
_CANONICAL = rf"^{_NODE} {_IRI} (?:{_NODE}|{_LITERAL})(?: {_IRI})? \.$"
_SPECIAL_DATATYPE = r'"\^\^<[^>]*(?:#string|String)>'
# Lines that are a whole statement, or none, in any of the Turtle family.
_TERM = r'<[^<>]*>|_:[^\s<>"]+|"(?:[^"\\]|\\.)*"(?:@[\w\-]+|\^\^<[^<>]*>)?'
_NEXT = rf"(?:\s*(?:{_TERM}))"
_OBJECT = rf"(?:{_NEXT}|(?:\s*<<\({_NEXT}{{2}})+{_NEXT}(?:\s*\)>>)+)"
_STANDS_ALONE = rf"^(?:{_NEXT}{{2}}{_OBJECT}{_NEXT}?\s*\.)?\s*(?:#.*)?$"

# RDF 1.2's announcement, which pyoxigraph reads only in Turtle and TriG.
_VERSION = r'^\s*VERSION\s*"[^"\\]*"\s*(?:#[^\r]*)?$'


def read(stream: IO[bytes], base: str | None) -> Iterator[Frame]:
    """Raises SyntaxError, without a useful position, unless each line is a statement of its own."""
    while data := stream.read(_BYTES) + stream.readline():
        lines = _lines(data)
        is_canonical = lines.str.contains(_CANONICAL) & ~lines.str.contains(_SPECIAL_DATATYPE)
        others = lines.filter(~is_canonical)
        others = others.filter(~others.str.contains(_VERSION))
        if not others.str.contains(_STANDS_ALONE).all():
            raise SyntaxError("a statement spans lines")
        yield _split(lines.filter(is_canonical))
        text = others.str.join("\n").item()
        try:
            yield from list(of_quads(ox.parse(text, ox.RdfFormat.N_QUADS)))
        except SyntaxError:  # generators write relative IRIs
            yield from of_quads(ox.parse(text, ox.RdfFormat.TURTLE, base_iri=base))


def of_quads(quads: Iterator[ox.Quad]) -> Iterator[Frame]:
    while text := ox.serialize(itertools.islice(quads, _QUADS), format=ox.RdfFormat.N_QUADS):
        yield _split(_lines(text))


def _lines(data: bytes) -> pl.Series:
    if b"\0" in data:
        raise SyntaxError("it holds the separator")
    try:
        table = pl.read_csv(
            data, has_header=False, separator="\0", quote_char=None, schema={"line": pl.String}
        )
    except pl.exceptions.PolarsError:
        raise SyntaxError("it is not text") from None
    return table["line"].drop_nulls()


def _split(lines: pl.Series) -> Frame:
    parts = lines.str.strip_suffix(" .").str.splitn(" ", 3).struct.rename_fields(QUAD[:3]).struct.unnest()
    rest, graph = pl.col("object"), pl.col("graph")
    if not (
        parts["object"].str.contains(" <", literal=True) | parts["object"].str.contains(" _", literal=True)
    ).any():
        return parts.with_columns(graph=pl.lit(None, pl.String))
    parts = parts.with_columns(graph=rest.str.extract(r' ([<_][^ "]*)$'))
    return parts.with_columns(pl.coalesce(rest.str.strip_suffix(" " + graph), rest))
