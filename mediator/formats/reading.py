"""Reading RDF into frames of quads."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO, TypeVar

import pyoxigraph as ox

from mediator.errors import DataError
from mediator.formats import lines
from mediator.formats.files import SQLITE, unpacked
from mediator.formats.names import GRAPH_FORMATS, format_of
from mediator.rdf import columns, frames
from mediator.rdf.frames import QUAD, Frame
from mediator.rdf.text import decode, marked_encoding

T = TypeVar("T")

_XML = re.compile(rb"\s*<(?:\?xml|!--|!DOCTYPE|[\w.\-]+(?::[\w.\-]+)?\s+[\w:.\-]+\s*=)")
_JSON = re.compile(rb'\s*(?:\[\s*)?\{\s*["}]|\s*\[\s*\]\s*$')
_HTML = re.compile(rb"\s*<(?:!doctype\s+html|html\b)", re.IGNORECASE)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.\-]+)["']""")
_POSITION = re.compile(r"^Parser error (?:at|between) line \d+[^:]*: ")


@dataclass
class Reader:
    """Reads one file. Its blank nodes are labelled `label` and a number, in order of appearance;
    without a `label` they keep their own.
    """

    base: str | None = None
    label: str | None = "b"
    skip_errors: bool = False
    skipped: list[str] = field(default_factory=list)
    _labels: dict[tuple[str, str], str] = field(default_factory=dict)

    def read(self, raw: IO[bytes], name: str, format: str | None = None) -> Frame:
        return frames.concat(self.chunks(raw, name, lambda quads: quads, format), QUAD)

    def chunks(
        self, raw: IO[bytes], name: str, convert: Callable[[Frame], T], format: str | None = None
    ) -> list[T]:
        """Each chunk of quads is converted as it is read, so that a large file is never held as text."""
        with unpacked(raw, name) as streams:
            return [chunk for part, data in streams for chunk in self._read(data, part, convert, format)]

    def _read(
        self, stream: IO[bytes], name: str, convert: Callable[[Frame], T], format: str | None
    ) -> list[T]:
        def converted(parts: Iterator[Frame]) -> list[T]:
            return [convert(self._labelled(each, name)) for each in parts if each.height]

        stream = _as_utf8(stream, name)
        candidates = _candidates(stream.read(4096), name, format or format_of(name))
        if candidates[0] in ("nt", "nq"):
            stream.seek(0)
            with suppress(SyntaxError):  # the parsers below say where, or read it as what it really is
                return converted(lines.read(stream, self.base))
        errors: list[SyntaxError] = []
        for candidate in candidates:
            stream.seek(0)
            try:
                return converted(
                    lines.of_quads(ox.parse(stream, GRAPH_FORMATS[candidate], base_iri=self.base))
                )
            except SyntaxError as error:
                errors.append(error)
        stream.seek(0)
        if self.skip_errors and candidates[0] in ("nt", "nq"):
            return converted(lines.of_quads(self._sound_lines(stream, name)))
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

    def _labelled(self, chunk: Frame, name: str) -> Frame:
        def relabelled(old: str) -> str:
            return self._labels.setdefault((name, old), f"_:{self.label}{len(self._labels)}")

        if chunk["object"].str.starts_with("<<").any():
            raise DataError(f"{name}: triple terms (RDF 1.2) are not supported")
        for column in chunk.get_columns() if self.label is not None else ():
            if (mask := columns.blanks(column)).any():
                for old in column.filter(mask).unique(maintain_order=True).to_list():
                    relabelled(old)
                chunk = chunk.with_columns(columns.map_where(column, mask, relabelled))
        return chunk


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
    if head.startswith(SQLITE):
        raise DataError(
            f"{name}: this is a SQLite database; configure it as a sql source, or as a store's path"
        )
    if name.lower().endswith(".toml"):
        raise DataError(f"{name}: this is not RDF; a configuration is given with -c, or to Mediator.open")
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
