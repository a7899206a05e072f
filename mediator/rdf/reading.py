"""Reading RDF into frames of quads."""

import io
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import IO

import polars as pl
import pyoxigraph as ox

from mediator.errors import DataError
from mediator.rdf import columns
from mediator.rdf.files import unpacked
from mediator.rdf.formats import GRAPH_FORMATS, format_of
from mediator.rdf.frames import QUAD, Frame
from mediator.rdf.text import decode, marked_encoding

_CHUNK = 200_000
_XML = re.compile(rb"\s*<(?:\?xml|!--|!DOCTYPE|[\w.\-]+(?::[\w.\-]+)?\s+[\w:.\-]+\s*=)")
_JSON = re.compile(rb'\s*(?:\[\s*)?\{\s*["}]|\s*\[\s*\]\s*$')
_HTML = re.compile(rb"\s*<(?:!doctype\s+html|html\b)", re.IGNORECASE)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.\-]+)["']""")
_POSITION = re.compile(r"^Parser error (?:at|between) line \d+[^:]*: ")


@dataclass
class Reader:
    """Reads one file. Its blank nodes are labelled `label` and a number, in order of appearance;
    without a `label` they keep their own.

    `convert` is applied to each chunk of quads, so that a large file is never held as text.
    """

    base: str | None = None
    label: str | None = "b"
    skip_errors: bool = False
    convert: Callable[[Frame], Frame] = lambda quads: quads
    skipped: list[str] = field(default_factory=list)
    _labels: dict[tuple[str, str], str] = field(default_factory=dict)

    def read(self, raw: IO[bytes], name: str, format: str | None = None) -> list[Frame]:
        with unpacked(raw, name) as streams:
            return [chunk for part, data in streams for chunk in self._read(data, part, format)]

    def _read(self, stream: IO[bytes], name: str, format: str | None) -> list[Frame]:
        stream = _as_utf8(stream, name)
        candidates = _candidates(stream.read(4096), name, format or format_of(name))
        errors: list[SyntaxError] = []
        for candidate in candidates:
            stream.seek(0)
            try:
                return self._chunks(ox.parse(stream, GRAPH_FORMATS[candidate], base_iri=self.base), name)
            except SyntaxError as error:
                errors.append(error)
        stream.seek(0)
        if self.skip_errors and candidates[0] in ("nt", "nq"):
            return self._chunks(self._sound_lines(stream, name), name)
        data = stream.read()
        decode(data, name)  # a legacy encoding is the likelier cause, and has the better message
        # The syntax that reads furthest is the one that the file is in.
        raise DataError(_describe(max(errors, key=lambda error: error.lineno or 0), name, data))

    def _sound_lines(self, stream: IO[bytes], name: str) -> Iterator[ox.Quad]:
        for number, line in enumerate(stream, 1):
            try:
                yield from list(ox.parse(line, ox.RdfFormat.N_QUADS))
            except SyntaxError as error:
                try:
                    yield from list(ox.parse(line, ox.RdfFormat.TURTLE, base_iri=self.base))
                except SyntaxError:
                    self.skipped.append(f"{name}, line {number}: {_POSITION.sub('', error.msg)}")

    def _chunks(self, quads: Iterator[ox.Quad], name: str) -> list[Frame]:
        def relabelled(old: str) -> str:
            return self._labels.setdefault((name, old), f"_:{self.label}{len(self._labels)}")

        chunks = []
        # Writing N-Quads and splitting the lines makes terms canonical without a Python string for each.
        while text := ox.serialize(itertools.islice(quads, _CHUNK), format=ox.RdfFormat.N_QUADS):
            chunk = _split(text)
            if b" <<( " in text and chunk["object"].str.starts_with("<<").any():
                raise DataError(f"{name}: triple terms (RDF 1.2) are not supported")
            if self.label is not None and b"_:" in text:
                for column in chunk.get_columns():
                    mask = columns.blanks(column)
                    for old in column.filter(mask).unique(maintain_order=True).to_list():
                        relabelled(old)
                    chunk = chunk.with_columns(columns.map_where(column, mask, relabelled))
            chunks.append(self.convert(chunk))
        return chunks


def _split(nquads: bytes) -> Frame:
    lines = pl.read_csv(nquads, has_header=False, separator="\0", quote_char=None, schema={"line": pl.String})
    rest = pl.col("field_2")
    graph = rest.str.extract(r' ([<_][^ "]*)$')
    parts = lines["line"].str.strip_suffix(" .").str.splitn(" ", 3).struct.unnest().with_columns(graph=graph)
    value = pl.coalesce(rest.str.strip_suffix(" " + pl.col("graph")), rest)
    if parts["graph"].null_count() < parts.height:
        parts = parts.with_columns(value)
    return parts.rename(dict(zip(parts.columns, QUAD, strict=True)))


def _as_utf8(stream: IO[bytes], name: str) -> IO[bytes]:
    head = stream.read(256)
    stream.seek(0)
    declared = _DECLARED.match(head)
    encoding = marked_encoding(head) or (declared[1].decode().lower() if declared else "utf-8")
    if encoding == "utf-8":
        return stream
    data = decode(stream.read(), name, encoding).encode()
    if declared := _DECLARED.match(data):
        data = data[: declared.start(1)] + b"UTF-8" + data[declared.end(1) :]
    return io.BytesIO(data)


def _candidates(head: bytes, name: str, claimed: str | None) -> list[str]:
    """The formats to try, likeliest first. The content counts for more than the name."""
    if _HTML.match(head):
        raise DataError(f"{name}: this is an HTML page, not RDF")
    if _XML.match(head):
        return ["rdfxml"]
    if _JSON.match(head):
        return ["jsonld"]
    # TriG reads Turtle, and N-Triples with relative IRIs.
    return (
        [claimed, *(["nq"] if claimed == "nt" else []), "trig"] if claimed in ("nt", "nq") else ["trig", "nq"]
    )


def _describe(error: SyntaxError, name: str, data: bytes) -> str:
    line, message = error.lineno, _POSITION.sub("", error.msg)
    if line is None and _XML.match(data):
        line = _xml_error_line(data)
    if "LoadDocumentCallback" in message:
        message = "a JSON-LD context is never fetched; put the context into the file"
    return f"{name}, line {line}: {message}" if line else f"{name}: {message}"


class _ByLine(io.BytesIO):
    def read(self, size: int | None = -1, /) -> bytes:
        return self.readline(size)


def _xml_error_line(data: bytes) -> int:
    """The RDF/XML parser gives no position; fed a line at a time, it stops at the one at fault."""
    stream = _ByLine(data)
    try:
        for _ in ox.parse(stream, ox.RdfFormat.RDF_XML, base_iri="file:///"):
            pass
    except SyntaxError:
        pass
    return data.count(b"\n", 0, max(stream.tell() - 1, 0)) + 1
