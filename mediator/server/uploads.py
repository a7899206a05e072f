"""The RDF in a request's body."""

from collections.abc import Sequence
from email import message_from_bytes
from email.message import Message

from aiohttp import web

from mediator.engine.documents import read_upload
from mediator.errors import QueryError
from mediator.formats import binary_rdf
from mediator.formats.files import is_packed
from mediator.formats.names import format_of
from mediator.rdf import frames
from mediator.rdf.frames import QUAD, Frame
from mediator.rdf.terms import Term, is_absolute_iri
from mediator.rdf.text import decode
from mediator.server import requests
from mediator.server.requests import ENGINE
from mediator.server.responses import GRAPHS

_MULTIPART = "multipart/form-data"
# Not application/json, since any JSON reads as JSON-LD without triples.
_FORMATS = {each: name for each, name in GRAPHS.items() if each != "application/json"} | {
    binary_rdf.MEDIA_TYPE: "binary"
}


async def uploaded(
    request: web.Request, graphs: Sequence[Term], base: str | None = None, keeps_labels: bool = False
) -> Frame:
    """In each of the `graphs`, or else where the body has them. Blank nodes are new, unless the request says otherwise."""
    if request.content_type != _MULTIPART:
        _format(request.content_type)  # before the body is read
    base = request.query.get("baseURI", "").strip("<>") or base
    if base and not is_absolute_iri(base):
        raise QueryError("baseURI is not an absolute IRI")
    keeps_labels |= request.query.get("preserveNodeId") == "true"
    parts = []
    for data, format, charset in _documents(request, await requests.upload(request)):
        if is_packed(data):
            raise web.HTTPUnsupportedMediaType(text="send a compressed body with Content-Encoding: gzip\n")
        is_text = charset and format not in ("rdfxml", "binary")  # those two declare their own
        text = decode(data, "the request", charset).encode() if is_text else data
        parts.append(await read_upload(request.app[ENGINE], text, base, format, keeps_labels))
    quads = frames.concat(parts, QUAD)
    placed = [quads.with_columns(frames.constant(graph, quads.height, "graph")) for graph in graphs]
    return frames.concat(placed, QUAD) if graphs else quads


def _format(media_type: str, file_name: str | None = None) -> str:
    if format := _FORMATS.get(media_type) or format_of(file_name or ""):
        return format
    raise web.HTTPUnsupportedMediaType(text=f"expected an update, or one of {', '.join(_FORMATS)}\n")


def _documents(request: web.Request, body: bytes) -> list[tuple[bytes, str, str | None]]:
    """Each with its format and its character set."""
    if request.content_type != _MULTIPART:
        return [(body, _format(request.content_type), request.charset)]
    form = message_from_bytes(f"Content-Type: {request.headers['Content-Type']}\r\n\r\n".encode() + body)
    if form.defects or not form.is_multipart():
        raise QueryError("the form is not whole, or lacks its boundary")
    return [_document(each) for each in form.walk() if not each.is_multipart()]


def _document(part: Message) -> tuple[bytes, str, str | None]:
    data = part.get_payload(decode=True)
    assert isinstance(data, bytes)
    return data, _format(part.get_content_type(), part.get_filename()), part.get_content_charset()
