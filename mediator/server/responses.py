"""Content negotiation, and writing a result in chunks."""

import json
import logging
import socket
import struct
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Mapping
from contextlib import aclosing, suppress

from aiohttp import web

from mediator.engine.answers import Answer
from mediator.errors import MediatorError
from mediator.formats.names import GRAPH_FORMATS, RESULT_MEDIA_TYPES
from mediator.runtime.tasks import each_of

#: Media types to format names, the preferred first.
TABLES = {media_type: name for name, media_type in RESULT_MEDIA_TYPES.items()} | {
    "application/json": "json",
    "application/xml": "xml",
    "text/xml": "xml",
}
BOOLEANS = (
    {media_type: name for media_type, name in TABLES.items() if name in ("json", "xml")}
    | TABLES
    | {"text/boolean": "tsv"}
)
GRAPHS = {each.media_type: name for name, each in GRAPH_FORMATS.items()} | {
    "application/x-turtle": "ttl",
    "application/turtle": "ttl",
    "text/n3": "ttl",
    "text/plain": "nt",
    "application/x-trig": "trig",
    "application/json": "jsonld",
    "application/xml": "rdfxml",
}

_WORTH_COMPRESSING = 1_000  # bytes
_HELD_BACK = 2**20

_log = logging.getLogger("mediator")


def _weights(header: str) -> dict[str, float]:
    weights = {}
    for entry in header.lower().split(","):
        name, *attributes = (part.strip() for part in entry.split(";"))
        try:
            weights[name] = next((float(each[2:]) for each in attributes if each.startswith("q=")), 1.0)
        except ValueError:
            continue
    return weights


def negotiate(request: web.Request, offered: Mapping[str, str], named: str | None = None) -> tuple[str, str]:
    """A media type and its format. `named` is a `format` parameter, which counts if it names one."""
    if named == "excel" and offered is TABLES:
        return RESULT_MEDIA_TYPES["csv"], named
    for media_type, name in offered.items():
        if named in (name, media_type):
            return media_type, name
    weights = _weights(",".join(request.headers.getall("Accept", [])) or "*/*")

    def weight(media_type: str) -> tuple[float, int]:
        ranges = ("*/*", media_type.partition("/")[0] + "/*", media_type)
        return next(((weights[ranges[i]], i) for i in (2, 1, 0) if ranges[i] in weights), (0, 0))

    best = max(offered, key=weight)
    if weight(best)[0] <= 0:
        raise web.HTTPNotAcceptable(text=f"this can be sent as {', '.join(offered)}\n")
    return best, offered[best]


def offered_for(form: str) -> Mapping[str, str]:
    return TABLES if form == "SELECT" else BOOLEANS if form == "ASK" else GRAPHS


async def send_answer(
    request: web.Request, answer: Answer, media_type: str, format: str
) -> web.StreamResponse:
    async def headers() -> dict[str, str]:
        found = {"Mediator-Missing": json.dumps(answer.missing)} if answer.missing else {}
        if answer.knowledge_age is not None:
            found["Mediator-Knowledge-Age"] = f"{answer.knowledge_age:.3f}"
        if notes := await answer.notes():
            found["Mediator-Notes"] = json.dumps(notes)
        return found

    async with aclosing(answer.written(format)) as chunks:
        return await _send(request, chunks, media_type, headers, answer.unless_it_fails)


async def send(
    request: web.Request, chunks: Iterator[bytes], rows: int, media_type: str
) -> web.StreamResponse:
    return await _send(request, each_of(chunks, rows), media_type)


async def _send(
    request: web.Request,
    chunks: AsyncIterator[bytes],
    media_type: str,
    headers: Callable[[], Awaitable[Mapping[str, str]]] | None = None,
    guarded: Callable[[Awaitable[None]], Awaitable[None]] = lambda write: write,
) -> web.StreamResponse:
    """The start is held back, so that most failures come while there is still a status to give them."""
    start = bytearray()
    while len(start) < _HELD_BACK and (chunk := await anext(chunks, None)) is not None:
        start += chunk
    response = web.StreamResponse(
        headers={**(await headers() if headers else {}), "Vary": "Accept, Accept-Encoding"}
    )
    response.content_type, response.charset = media_type, "utf-8"
    if (
        len(start) >= _WORTH_COMPRESSING
        and request.method != "HEAD"  # aiohttp would end it with the bytes of an empty archive
        and _weights(request.headers.get("Accept-Encoding", "")).get("gzip", 0) > 0
    ):
        response.enable_compression(web.ContentCoding.gzip)
    await response.prepare(request)
    try:
        if request.method != "HEAD":
            await response.write(start)
            async for chunk in chunks:
                await guarded(response.write(chunk))
    except BaseException as error:
        # The status has gone out. Only a broken connection tells the client that this is not all.
        if isinstance(error, MediatorError):
            _log.warning("an answer was broken off: %s", error)
        _break_off(request)
        raise
    await response.write_eof()
    return response


def _break_off(request: web.Request) -> None:
    """By a reset, since to a client of HTTP/1.0 an orderly close is the end of a whole answer."""
    if transport := request.transport:
        with suppress(OSError, AttributeError):
            if request.version < (1, 1):
                transport.get_extra_info("socket").setsockopt(
                    socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0)
                )
        transport.abort()
