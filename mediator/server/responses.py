"""Content negotiation, and writing a result in chunks."""

import json
from collections.abc import Iterator, Mapping

from aiohttp import web

from mediator.engine.results import Result
from mediator.formats.names import GRAPH_FORMATS, RESULT_MEDIA_TYPES
from mediator.runtime.tasks import work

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

_WORTH_COMPRESSING = 20  # rows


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


async def send_result(
    request: web.Request, result: Result, media_type: str, format: str
) -> web.StreamResponse:
    headers = {"Mediator-Missing": json.dumps(result.missing)} if result.missing else {}
    if result.statistics.knowledge_age is not None:
        headers["Mediator-Knowledge-Age"] = f"{result.statistics.knowledge_age:.3f}"
    return await send(request, result._chunks(format), len(result), media_type, headers)


async def send(
    request: web.Request,
    chunks: Iterator[bytes],
    rows: int,
    media_type: str,
    headers: Mapping[str, str] | None = None,
) -> web.StreamResponse:
    response = web.StreamResponse(headers={**(headers or {}), "Vary": "Accept, Accept-Encoding"})
    response.content_type, response.charset = media_type, "utf-8"
    if rows >= _WORTH_COMPRESSING and _weights(request.headers.get("Accept-Encoding", "")).get("gzip", 0) > 0:
        response.enable_compression(web.ContentCoding.gzip)
    chunk = await work(rows, next, chunks, None)
    await response.prepare(request)
    try:
        while chunk is not None and request.method != "HEAD":
            await response.write(chunk)
            chunk = await work(rows, next, chunks, None)
    except Exception:
        # The status has gone out. Only a broken connection tells the client that this is not all.
        if request.transport:
            request.transport.abort()
        raise
    await response.write_eof()
    return response
