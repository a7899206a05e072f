"""Writing graphs and query results, in chunks."""

import codecs
import itertools
import json
import math
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import polars as pl
import pyoxigraph as ox
from polars.io.plugins import register_io_source

from mediator.errors import DataError
from mediator.formats.names import GRAPH_FORMATS
from mediator.rdf import columns, frames
from mediator.rdf.frames import Frame
from mediator.rdf.spool import Spool
from mediator.rdf.terms import leaves

_CHUNK = 10_000
# Triples at a time. Such documents can be put end to end, which those of RDF/XML and JSON-LD cannot.
_GRAPH_PIECES = {"nt": 1, "nq": 1, "ttl": 50_000, "trig": 50_000}
_SPOOLED = 8_192  # rows at a time, since Polars reads many such pieces ahead
_ROW_GROUP = 16 * 2**20  # bytes
_XML_START = '<?xml version="1.0"?>\n<sparql xmlns="http://www.w3.org/2005/sparql-results#">\n'
_XML_DIRECTION = ' xmlns:its="http://www.w3.org/2005/11/its" its:version="2.0" its:dir="'
_XML_TRIPLE = "<triple><subject>%s</subject><predicate>%s</predicate><object>%s</object></triple>"
_JSON_TRIPLE = '{"type":"triple","value":{"subject":%s,"predicate":%s,"object":%s}}'
_NOT_XML = r"[\x00-\x08\x0B\x0C\x0E-\x1F\x{FFFE}\x{FFFF}]"


def write_graph(quads: Frame, format: str, prefixes: Mapping[str, str]) -> Iterator[bytes]:
    """A format without graph names gets the union of the graphs."""
    target = GRAPH_FORMATS[format]
    if "graph" in quads.columns and not target.supports_datasets:
        quads = frames.distinct(frames.project(quads, frames.TRIPLE))
    if format in ("nt", "nq"):
        yield from _nquads(quads)
        return
    if format == "rdfxml":
        _require_xml(frames.project(quads, ["object"]))
    # Sorted, so that the statements about one subject are written together.
    text = b"".join(
        _nquads(quads.sort([name for name in ("graph", "subject", "predicate") if name in quads]))
    )
    used = {prefix: base for prefix, base in prefixes.items() if f"<{base}".encode() in text}
    try:
        parsed = ox.parse(text, ox.RdfFormat.N_QUADS, lenient=True)
        yield ox.serialize(parsed, format=target, prefixes=used) or b""
    except (OSError, ValueError, SyntaxError) as error:
        raise DataError(f"the graph cannot be written as {format}: {error}") from None


def _nquads(quads: Frame) -> Iterator[bytes]:
    line = pl.concat_str(pl.all(), separator=" ", ignore_nulls=True) + " .\n"
    for chunk in quads.iter_slices(_CHUNK):
        yield chunk.select(line.str.join("")).item().encode()


def write_boolean(answer: bool, format: str) -> Iterator[bytes]:
    word = "true" if answer else "false"
    if format == "parquet":
        yield from _parquet(pl.DataFrame({"boolean": [answer]}))
    elif format == "json":
        yield f'{{"head":{{}},"boolean":{word}}}\n'.encode()
    elif format == "xml":
        yield f"{_XML_START}<head/>\n<boolean>{word}</boolean>\n</sparql>\n".encode()
    else:
        yield f"{word}\n".encode()


@dataclass(frozen=True)
class Encoder:
    """A document, written a batch at a time: `start`, then `rows` for each batch, then `end`."""

    start: bytes
    rows: Callable[[Frame], Iterator[bytes]]
    end: Callable[[], Iterator[bytes]] = lambda: iter(())


def write_solutions(frame: Frame, format: str) -> Iterator[bytes]:
    if format == "parquet":
        yield from _parquet(frame)
        return
    if format == "xml":
        _require_xml(frame)  # before anything is written
    encoder = _ENCODERS[format](frame.columns)
    yield encoder.start
    yield from encoder.rows(frame)
    yield from encoder.end()


@contextmanager
def encoding(kind: str, names: Sequence[str], format: str, prefixes: Mapping[str, str]) -> Iterator[Encoder]:
    """For an answer of this kind (table, graph or boolean) whose rows are not all at hand."""
    if kind == "boolean":
        yield _gathering(lambda rows: write_boolean(rows.height > 0, format), names, math.inf)
    elif kind == "graph" and format in GRAPH_FORMATS:
        yield _gathering(
            lambda rows: write_graph(rows, format, prefixes), names, _GRAPH_PIECES.get(format, math.inf)
        )
    elif format == "parquet":
        with Spool() as spool:
            yield _spooled_parquet(names, spool)
    else:
        yield _ENCODERS[format](names)


def _gathering(write: Callable[[Frame], Iterator[bytes]], names: Sequence[str], piece: float) -> Encoder:
    """For a format that is written from many rows at once: whenever a `piece` of them has come, and at the end."""
    gathered: list[Frame] = []
    has_written = False

    def flush() -> Iterator[bytes]:
        nonlocal has_written
        if gathered or not has_written:
            rows, has_written = frames.concat(gathered, names), True
            gathered.clear()
            yield from write(rows)

    def rows(batch: Frame) -> Iterator[bytes]:
        gathered.append(batch)
        if sum(each.height for each in gathered) >= piece:
            yield from flush()

    return Encoder(b"", rows, flush)


def _rows(
    cell: Callable[[pl.Series], pl.Series], layout: tuple[str, str, str], between_rows: str = ""
) -> Callable[[Frame], Iterator[bytes]]:
    """`layout` is what stands before, between and after a row's cells. A null cell is left out."""
    before, between, after = layout
    chunks = itertools.count()

    def rows(frame: Frame) -> Iterator[bytes]:
        for chunk in frame.iter_slices(_CHUNK):
            if chunk.width:
                cells = pl.DataFrame(
                    [cell(column).alias(str(i)) for i, column in enumerate(chunk.get_columns())]
                )
                row = before + pl.concat_str(pl.all(), separator=between, ignore_nulls=True) + after
                text = cells.select(row.str.join(between_rows)).item()
            else:
                text = between_rows.join([before + after] * chunk.height)
            yield ((between_rows if next(chunks) else "") + text).encode()

    return rows


def _tsv(names: Sequence[str]) -> Encoder:
    headings = "\t".join(f"?{name}" for name in names) + "\n"
    return Encoder(headings.encode(), _rows(lambda column: column.fill_null(""), ("", "\t", "\n")))


def _csv_field(text: pl.Expr) -> pl.Expr:
    quoted = '"' + text.str.replace_all('"', '""', literal=True) + '"'
    return pl.when(text.str.contains('[",\r\n]')).then(quoted).otherwise(text).fill_null("")


def _csv(
    names: Sequence[str], guard: Callable[[pl.Series, pl.Series], pl.Series] = lambda texts, terms: texts
) -> Encoder:
    def cell(column: pl.Series) -> pl.Series:
        return columns.apply(
            guard(column.zip_with(columns.blanks(column), columns.texts(column)), column), _csv_field
        )

    headings = pl.Series(names, dtype=pl.String)
    line = ",".join(columns.apply(guard(headings, headings), _csv_field)) + "\r\n"
    return Encoder(line.encode(), _rows(cell, ("", ",", "\r\n")))


def _excel(names: Sequence[str]) -> Encoder:
    """CSV for spreadsheets: marked as UTF-8, and with an apostrophe wherever a formula could start."""

    def guard(texts: pl.Series, terms: pl.Series) -> pl.Series:
        # Where the list separator is a semicolon or a tab, a cell starts after those too.
        guarded = texts.str.replace_all(
            r"(^|[;\t\r\n])([\s\x22]*[=+\-@\uFF1D\uFF0B\uFF0D\uFF20])", "${1}'${2}"
        )
        return texts.zip_with(terms.str.contains(r'^"[+\-]?[0-9.]+(?:[eE][+\-]?[0-9]+)?"\^\^'), guarded)

    plain = _csv(names, guard)
    return replace(plain, start=codecs.BOM_UTF8 + plain.start)


def _by_kind(term: pl.Expr, iri: str, blank: str, literal: str) -> pl.Expr:
    return (
        pl.when(term.str.starts_with("<"))
        .then(pl.lit(iri))
        .when(term.str.starts_with("_"))
        .then(pl.lit(blank))
        .otherwise(pl.lit(literal))
    )


def _annotation(term: pl.Expr, language: str, direction: str, datatype: str) -> pl.Expr:
    suffix = columns.suffix(term)
    return (
        pl.when(suffix.str.starts_with("@"))
        .then(language + suffix.str.strip_prefix("@").str.replace("--", f'"{direction}', literal=True) + '"')
        .when(suffix.str.starts_with("^"))
        .then(datatype + suffix.str.strip_prefix("^^<").str.strip_suffix(">") + '"')
        .otherwise(pl.lit(""))
    )


def _nested(column: pl.Series, plain: Callable[[pl.Series], pl.Series], layout: str) -> pl.Series:
    """Each term as `plain` writes it. A triple term is its three parts, filled into the `layout`."""
    if not (is_nested := columns.triples(column)).any():
        return plain(column)
    parts = list({leaf for term in column.filter(is_nested) for leaf in leaves(term)})
    written = dict(zip(parts, plain(pl.Series(parts)), strict=True))

    def whole(term: str) -> str:
        *nodes, text = (written[leaf] for leaf in leaves(term))
        for subject, predicate in zip(nodes[-2::-2], nodes[::-2], strict=True):
            text = layout % (subject, predicate, text)
        return str(text)

    return columns.map_where(column, is_nested, whole).zip_with(is_nested, plain(column.set(is_nested, None)))


def _json(names: Sequence[str]) -> Encoder:
    def plain(column: pl.Series) -> pl.Series:
        # Every escape of canonical N-Triples is one of JSON too.
        return columns.apply(
            column,
            lambda term: pl.concat_str(
                pl.lit('{"type":"'),
                _by_kind(term, "uri", "bnode", "literal"),
                '","value":"' + columns.escaped_text(term) + '"',
                _annotation(term, ',"xml:lang":"', ',"its:dir":"', ',"datatype":"') + "}",
            ),
        )

    def cell(column: pl.Series) -> pl.Series:
        return f"{json.dumps(column.name)}:" + _nested(column, plain, _JSON_TRIPLE)

    start = f'{{"head":{{"vars":{json.dumps(list(names))}}},"results":{{"bindings":[\n'
    return Encoder(start.encode(), _rows(cell, ("{", ",", "}"), ",\n"), lambda: iter([b"\n]}}\n"]))


def _require_xml(frame: Frame) -> None:
    for column in frame.get_columns():
        escaped = column.filter(column.str.contains("\\", literal=True))
        if columns.texts(escaped).str.contains(_NOT_XML).any():
            raise DataError("a literal holds a control character that XML cannot; choose another format")


def _xml(names: Sequence[str]) -> Encoder:
    def plain(column: pl.Series) -> pl.Series:
        _require_xml(column.to_frame())
        term = pl.col("term")
        tag = _by_kind(term, "uri", "bnode", "literal")
        text = pl.col("text").str.replace_many(["&", "<", ">", "\r"], ["&amp;", "&lt;", "&gt;", "&#13;"])
        attribute = _annotation(term, ' xml:lang="', _XML_DIRECTION, ' datatype="').str.replace_all(
            "&", "&amp;"
        )
        both = pl.DataFrame({"term": column, "text": columns.texts(column)})
        return both.select("<" + tag + attribute + ">" + text + "</" + tag + ">").to_series()

    def cell(column: pl.Series) -> pl.Series:
        return f"<binding name={_quoted(column.name)}>" + _nested(column, plain, _XML_TRIPLE) + "</binding>"

    head = "".join(f"<variable name={_quoted(name)}/>" for name in names)
    start, end = f"{_XML_START}<head>{head}</head>\n<results>\n", b"</results>\n</sparql>\n"
    return Encoder(start.encode(), _rows(cell, ("<result>", "", "</result>\n")), lambda: iter([end]))


def _parquet(first: Frame, rows: pl.LazyFrame | None = None) -> Iterator[bytes]:
    """Each cell is a term in N-Triples form, so nothing is lost. `rows` are all, if there are more than the first."""
    if first.height and not first.width:
        raise DataError("Parquet cannot hold rows without variables; choose another format")
    row = first.head(_CHUNK).estimated_size() // max(1, min(first.height, _CHUNK))
    try:
        with tempfile.TemporaryFile() as file:
            rows = first.lazy() if rows is None else rows
            rows.sink_parquet(file, row_group_size=max(1, int(_ROW_GROUP / (row + 64))))
            file.seek(0)
            yield from iter(lambda: file.read(2**20), b"")
    except (OSError, pl.exceptions.ComputeError) as error:
        raise DataError(f"the rows cannot be kept in {tempfile.gettempdir()}: {error}") from None


def _spooled_parquet(names: Sequence[str], spool: Spool) -> Encoder:
    """Polars writes Parquet only from a source that it reads by itself, so the rows wait in a file."""

    def rows(batch: Frame) -> Iterator[bytes]:
        for start in range(0, batch.height, _SPOOLED):
            spool.add(frames.sliced(batch, start, _SPOOLED))
        yield from ()

    def end() -> Iterator[bytes]:
        first = next(iter(spool), frames.empty(names))
        everything = register_io_source(lambda *hints: iter(spool), schema=first.schema)
        yield from _parquet(first, everything if len(spool) > 1 else None)

    return Encoder(b"", rows, end)


_ENCODERS: dict[str, Callable[[Sequence[str]], Encoder]] = {
    "excel": _excel,
    "tsv": _tsv,
    "csv": _csv,
    "json": _json,
    "xml": _xml,
}


def _quoted(attribute: str) -> str:
    from xml.sax.saxutils import quoteattr  # here, since it imports a whole HTTP client

    return quoteattr(attribute)
