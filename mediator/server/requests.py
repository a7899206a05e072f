"""Reading a request of the SPARQL Protocol or of RDF4J's."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from urllib.parse import parse_qsl

from aiohttp import web
from multidict import MultiDict

from mediator import algebra as al
from mediator.engine.engine import Engine
from mediator.engine.preparation import Options, time_asked_for
from mediator.errors import DataError, QueryError
from mediator.formats.replies import written_term
from mediator.rdf.terms import UNNAMED_GRAPH, Term, iri, is_absolute_iri
from mediator.rdf.text import decode

ENGINE = web.AppKey("engine", Engine)

FORM = "application/x-www-form-urlencoded"
_IN_FULL = re.compile(r'<.*>|".*[">]', re.DOTALL)  # a term that needs no prefix
_RELATIVE_IRI = re.compile(r"<[\w./#%\-]{0,200}>")
_NO_VALUES = "()"
_DIRECT = {"application/sparql-query": "query", "application/sparql-update": "update"}


async def body(request: web.Request, most: float, key: str) -> bytes:
    """`most` is in bytes after decompression, and `key` the setting that it comes from."""
    chunks, size = [], 0
    try:
        async for chunk in request.content.iter_any():
            chunks.append(chunk)
            if (size := size + len(chunk)) > most:
                raise web.HTTPRequestEntityTooLarge(
                    int(most), size, text=f"the request is larger than {key} allows\n"
                )
    except web.RequestPayloadError:
        raise web.HTTPBadRequest(text="the request's body cannot be decoded\n") from None
    return b"".join(chunks)


async def upload(request: web.Request) -> bytes:
    return await body(request, request.app[ENGINE].config.server.max_upload_mb * 2**20, "max_upload_mb")


async def parameters(request: web.Request, is_upload: bool = False) -> MultiDict[str]:
    """Those of the URL, with those of a form; a query or update that is the body counts as one."""
    found = MultiDict(request.query)
    if request.method != "POST" and not (request.method == "PUT" and request.body_exists):
        return found
    if request.content_type in _DIRECT and (request.charset or "").lower().startswith(("utf-16", "utf-32")):
        raise web.HTTPUnsupportedMediaType(text="a query or an update is sent in UTF-8\n")
    if request.content_type not in (FORM, *_DIRECT):
        raise web.HTTPUnsupportedMediaType(text=f"expected one of {', '.join((FORM, *_DIRECT))}\n")
    most = request.app[ENGINE].config.server.max_query_kb * 1024
    data = await (upload(request) if is_upload else body(request, most, "max_query_kb"))
    try:
        text = decode(data, "the request", request.charset)
        found.extend(
            parse_qsl(text, errors="strict")
            if request.content_type == FORM
            else [(_DIRECT[request.content_type], text)]
        )
    except (DataError, UnicodeError):
        raise QueryError("the request is not valid UTF-8") from None
    return found


def one(given: MultiDict[str], name: str) -> str:
    if len(values := given.getall(name, [])) != 1:
        raise QueryError(f"expected one '{name}' parameter, found {len(values)}")
    return values[0]


def flag(given: MultiDict[str], name: str, default: bool) -> bool:
    if (value := given.get(name, str(default)).lower()) not in ("true", "false"):
        raise QueryError(f"'{name}' is true or false, not '{value}'")
    return value == "true"


def term(text: str, name: str, engine: Engine) -> Term:
    try:
        return written_term(text, {} if _IN_FULL.fullmatch(text) else engine.sources.prefixes(True))
    except ValueError as error:
        raise QueryError(f"parameter '{name}': {error}") from None


def _graph(text: str) -> Term:
    if text != "null" and not is_absolute_iri(text):
        raise QueryError(f"the graph '{text}' is not an absolute IRI")
    return UNNAMED_GRAPH if text == "null" else iri(text)


def dataset(given: MultiDict[str], keys: Sequence[str]) -> al.Dataset | None:
    default, named = (tuple(map(_graph, filter(None, given.getall(key, [])))) for key in keys)
    return al.Dataset(default, named) if default or named else None


def time_in(given: Mapping[str, str], name: str) -> str | None:
    """In a URL, the plus of a time zone reads as a space."""
    return re.sub(r"(T[\d:.]+) (?=\d\d:?\d\d$)", r"\1+", given[name]) if name in given else None


def options(given: MultiDict[str], engine: Engine) -> Options:
    """A client may shorten the deadline, not lengthen it."""
    try:
        seconds = float(given.get("timeout") or 0)
    except ValueError:
        seconds = math.nan
    if not seconds >= 0:
        raise QueryError("'timeout' is a number of seconds")
    bound = {
        name[1:]: list(
            dict.fromkeys(term(each, name, engine) for each in given.getall(name) if each != _NO_VALUES)
        )
        for name in dict.fromkeys(given)
        if name.startswith("$")
    }
    return Options(
        {name: terms[0] for name, terms in bound.items() if len(terms) == 1},
        min(seconds, engine.config.federation.timeout) or None,
        flag(given, "partial", False),
        flag(given, "infer", True),
        as_of=time_asked_for(time_in(given, "as_of")),
        allow_service=engine.config.server.allow_service,
        alternatives={name: terms for name, terms in bound.items() if len(terms) != 1},
        identity=given.get("identity") or None,
    )


def prefixes(given: MultiDict[str]) -> dict[str, str]:
    return {name: base for name, _, base in (each.partition("=") for each in given.getall("prefix", []))}


def base(request: web.Request, given: MultiDict[str], text: str) -> str | None:
    """The service's own URL serves only a text with a relative IRI, since a base keeps IRI() from going to sources."""
    own = str(request.url.with_query(None))
    return given.get("baseURI") or (own if _RELATIVE_IRI.search(text) and is_absolute_iri(own) else None)


async def query(request: web.Request, given: MultiDict[str]) -> tuple[al.Query, Options]:
    if "update" in given:
        raise QueryError("an update goes to /repositories/NAME/statements")
    engine, text, language = request.app[ENGINE], one(given, "query"), given.get("queryLn")
    parsed, chosen = await engine.read(
        text, options(given, engine), language, base(request, given, text), prefixes(given)
    )
    graphs = dataset(given, ("default-graph-uri", "named-graph-uri"))
    return replace(parsed, dataset=graphs or parsed.dataset), chosen
