"""Reading RDF into frames of quads."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO, TypeVar

import pyoxigraph as ox

from mediator.errors import DataError, SettingNeeded
from mediator.formats import lines
from mediator.formats.contexts import Contexts
from mediator.formats.files import SQLITE, unpacked
from mediator.formats.names import GRAPH_FORMATS, format_of, is_oil
from mediator.rdf import columns, frames
from mediator.rdf.frames import QUAD, TRIPLE, Frame
from mediator.rdf.terms import RDF, Term, literal, map_blanks, map_leaves, text_of
from mediator.rdf.text import counted, decode, marked_encoding

T = TypeVar("T")

XML_START = re.compile(rb"\s*<(?:\?xml|!--|!DOCTYPE|[\w.\-]+(?::[\w.\-]+)?\s+[\w:.\-]+\s*=)")
JSON_START = re.compile(rb'\s*(?:\[\s*)?\{\s*["}]|\s*\[\s*\]\s*$')
_HTML = re.compile(rb"\s*<(?:!doctype\s+html|html\b)", re.IGNORECASE)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.\-]+)["']""")
_STATEMENT = re.compile(rb"(?:\s++|#[^\n]*+)*+(?:<[^\s<>]*>|_:\S+)\s+<[^\s<>]*>[^\n]*\.\s*?\n")
_OIL = re.compile(rb"(?:\s++|#[^\n]*+)*+(?:begin-ontology|ontology-container|ontology-definitions)\s")
_NAMED_CONTEXT = "LoadDocumentCallback"  # in the parser's error
_POSITION = re.compile(r"^Parser error (?:at|between) line \d+[^:]*: ")


@dataclass
class Reader:
    """Reads one file. Its blank nodes are labelled `label` and a number, in order of appearance;
    without a `label` they keep their own.

    Only a reader of the owner's files has `contexts`, by which a JSON-LD document can make it read another file.
    """

    base: str | None = None
    label: str | None = "b"
    skip_errors: bool = False
    contexts: Contexts | None = None
    warnings: list[str] = field(default_factory=list)
    is_empty: bool = True  # until it has given a triple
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
        head = stream.read(4096)
        if (is_oil(name) and not XML_START.match(head)) or _OIL.match(head):
            from mediator.formats.oil.ontology import read_oil  # so that nobody else waits for its parser

            stream.seek(0)
            text = re.sub(r"\r\n?", "\n", decode(stream.read(), name))
            return converted(
                iter([frames.project(frames.from_rows(TRIPLE, read_oil(text, name, self.base)), QUAD)])
            )
        candidates = _candidates(head, name, format or format_of(name))
        if candidates[0] in ("nt", "nq"):
            stream.seek(0)
            with suppress(SyntaxError):  # the parsers below say where, or read it as what it really is
                return converted(lines.read(stream, self.base))
        errors: list[SyntaxError] = []
        for candidate in candidates:
            stream.seek(0)
            try:
                parts = lines.of_quads(ox.parse(stream, GRAPH_FORMATS[candidate], base_iri=self.base))
                parts = map(_with_canonical_xml, parts) if candidate == "rdfxml" else parts
                is_stand_in = candidate == "trig" and candidates[0] in ("nt", "nq")
                return converted(_without_triple_terms(parts) if is_stand_in else parts)
            except SyntaxError as error:
                errors.append(error)
        stream.seek(0)
        # A pipe has no extension to say what it holds.
        is_by_line = candidates[0] in ("nt", "nq") or bool(not format_of(name) and _STATEMENT.match(head))
        if self.skip_errors and is_by_line:
            return converted(lines.of_quads(self._sound_lines(stream, name)))
        data = stream.read()
        decode(data, name)  # a legacy encoding is the likelier cause, and has the better message
        if self.contexts and _NAMED_CONTEXT in errors[0].msg:
            whole = self.contexts.inlined(data, name, self.base)
            try:
                return converted(lines.of_quads(ox.parse(whole, ox.RdfFormat.JSON_LD, base_iri=self.base)))
            except SyntaxError as error:  # whose position is not one in the file
                raise DataError(f"{name}: {_POSITION.sub('', error.msg)}") from None
        # The syntax that reads furthest is the one that the file is in.
        error_text = _describe(max(errors, key=lambda error: error.lineno or 0), name, data)
        if self.skip_errors:
            error_text += "; broken lines can be skipped only in N-Triples and N-Quads"
        elif self.contexts and is_by_line:
            advice = 'to load the other lines, give --on-error skip, or set on_error = "skip"'
            raise SettingNeeded(f"{error_text}; {advice}")
        raise DataError(error_text)

    def _sound_lines(self, stream: IO[bytes], name: str) -> Iterator[ox.Quad]:
        skipped, first = 0, ""
        for number, line in enumerate(stream, 1):
            try:
                yield from list(ox.parse(line, ox.RdfFormat.N_QUADS))
            except SyntaxError as error:
                try:
                    yield from list(ox.parse(line, ox.RdfFormat.TURTLE, base_iri=self.base))
                except SyntaxError:
                    skipped += 1
                    first = first or f"{name}, line {number}: {_POSITION.sub('', error.msg)}"
        if skipped:
            self.warnings.append(f"skipped {counted(skipped, 'broken line')}; the first: {first}")

    def _labelled(self, chunk: Frame, name: str) -> Frame:
        def relabelled(old: str) -> str:
            return self._labels.setdefault((name, old), f"_:{self.label}{len(self._labels)}")

        self.is_empty = False
        for column in chunk.get_columns() if self.label is not None else ():
            if (mask := columns.with_blanks(column)).any():
                for old in column.filter(mask).unique(maintain_order=True).to_list():
                    map_blanks(old, relabelled)
                chunk = chunk.with_columns(columns.map_labels(column, relabelled))
        return chunk


def _with_canonical_xml(quads: Frame) -> Frame:
    """The parser repeats all the document's namespaces in a literal of `parseType="Literal"`, used or not."""
    from xml.etree import ElementTree

    def canonical(term: Term) -> Term:
        if not (term.endswith(f'"^^{RDF.XMLLiteral}') and " xmlns:" in term):
            return term
        try:
            whole = ElementTree.canonicalize(f"<all>{text_of(term)}</all>", with_comments=True)
        except ElementTree.ParseError:
            return term
        return literal(whole.removeprefix("<all>").removesuffix("</all>"), RDF.XMLLiteral)

    has_xml = quads["object"].str.contains(RDF.XMLLiteral, literal=True)
    return quads.with_columns(
        columns.map_where(quads["object"], has_xml, lambda each: map_leaves(each, canonical))
    )


def _without_triple_terms(parts: Iterator[Frame]) -> Iterator[Frame]:
    """`<< s p o >>` in a file of lines is the triple term of RDF-star, which TriG would take for a reifier."""
    for each in parts:
        if columns.triples(each["object"]).any():
            raise SyntaxError("a triple term is written <<( subject predicate object )>>")
        yield each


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
    if XML_START.match(head):
        return ["rdfxml"]
    if JSON_START.match(head):
        return ["jsonld"]
    # TriG reads Turtle, and N-Triples with relative IRIs.
    return (
        [claimed, *(["nq"] if claimed == "nt" else []), "trig"] if claimed in ("nt", "nq") else ["trig", "nq"]
    )


def _describe(error: SyntaxError, name: str, data: bytes) -> str:
    line, message = error.lineno, _POSITION.sub("", error.msg)
    if line is None and XML_START.match(data):
        line = _xml_error_line(data)
    if _NAMED_CONTEXT in message:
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
