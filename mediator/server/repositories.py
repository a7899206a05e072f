"""One source at a time, by the Sesame/RDF4J REST protocol."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace

from aiohttp import web
from multidict import MultiDict

from mediator import algebra as al
from mediator.engine.merge import ANY, Merge
from mediator.engine.preparation import Options
from mediator.engine.statements import count_statements, prove, read_statements
from mediator.engine.transactions import Writing, writing
from mediator.errors import QueryError
from mediator.formats.writing import write_graph, write_solutions
from mediator.rdf import frames
from mediator.rdf.frames import QUAD, Frame
from mediator.rdf.terms import FALSE, TRUE, UNNAMED_GRAPH, Term, iri, is_literal, literal
from mediator.rdf.text import suggestion
from mediator.sail.contract import solve
from mediator.sail.writes import Changes
from mediator.server import requests
from mediator.server.requests import ENGINE, FORM
from mediator.server.responses import GRAPHS, TABLES, negotiate, send
from mediator.server.sparql import answer
from mediator.server.uploads import uploaded

_PLACES = ("subj", "pred", "obj")

routes = web.RouteTableDef()


def name_of(request: web.Request) -> str:
    name, known = request.match_info["name"], request.app[ENGINE].sources.visible
    if name not in known and name in (*request.app[ENGINE].sources.sails, *request.app[ENGINE].sources.views):
        raise web.HTTPNotFound(text=f"source '{name}' is hidden, so only views and indexes read it\n")
    if name not in known:
        raise web.HTTPNotFound(text=f"there is no repository '{name}'{suggestion(name, known)}\n")
    return name


def _is_writable(request: web.Request, name: str) -> bool:
    sail = request.app[ENGINE].sources.sails.get(name)
    return sail is not None and sail.is_writable


def writable_name(request: web.Request) -> str:
    if not _is_writable(request, name := name_of(request)):
        raise web.HTTPForbidden(text=f"source '{name}' takes no writes\n")
    return name


async def _table(request: web.Request, table: Frame) -> web.StreamResponse:
    media_type, format = negotiate(request, TABLES)
    return await send(request, write_solutions(table, format), table.height, media_type)


@routes.get("/protocol")
async def protocol(request: web.Request) -> web.Response:
    return web.Response(text="12")


@routes.get("/repositories")
async def repositories(request: web.Request) -> web.StreamResponse:
    rows = [
        (
            iri(str(request.url.with_query(None) / name)),
            literal(name),
            literal(name),
            TRUE,
            TRUE if _is_writable(request, name) else FALSE,
        )
        for name in request.app[ENGINE].sources.visible
    ]
    return await _table(request, frames.from_rows(("uri", "id", "title", "readable", "writable"), rows))


@routes.get("/repositories/{name}")
@routes.post("/repositories/{name}")
async def query(request: web.Request) -> web.StreamResponse:
    scope = (name_of(request),)
    return await answer(request, lambda options: replace(options, scope=scope))


def contexts_of(request: web.Request) -> list[Term]:
    engine = request.app[ENGINE]
    found = [
        UNNAMED_GRAPH if each == "null" else requests.term(each, "context", engine)
        for each in request.query.getall("context", [])
    ]
    if any(map(is_literal, found)):
        raise QueryError("a context is an IRI, a blank node or null")
    return list(dict.fromkeys(found))


def pattern_of(request: web.Request) -> al.Pattern:
    subject, predicate, value = (
        requests.term(request.query[key], key, request.app[ENGINE]) if key in request.query else node
        for key, node in zip(_PLACES, ANY.nodes, strict=True)
    )
    return al.Pattern(subject, predicate, value)


@routes.get("/repositories/{name}/statements")
async def statements(request: web.Request) -> web.StreamResponse:
    return await send_statements(request, reading(request), pattern_of(request), contexts_of(request))


def reading(request: web.Request) -> Options:
    return replace(requests.options(MultiDict(request.query), request.app[ENGINE]), scope=(name_of(request),))


async def send_statements(
    request: web.Request, options: Options, pattern: al.Pattern, graphs: Sequence[Term]
) -> web.StreamResponse:
    engine, (media_type, format) = (
        request.app[ENGINE],
        negotiate(request, GRAPHS, request.query.get("format")),
    )
    quads = await read_statements(engine, options, pattern, graphs)
    return await send(request, write_graph(quads, format, engine.config.prefixes), quads.height, media_type)


@routes.get("/repositories/{name}/size")
async def size(request: web.Request) -> web.Response:
    options = Options(scope=(name_of(request),), infer=False)
    return web.Response(text=str(await count_statements(request.app[ENGINE], options, contexts_of(request))))


@routes.get("/repositories/{name}/contexts")
async def contexts(request: web.Request) -> web.StreamResponse:
    names = al.Graph(al.UNIT, al.Var("contextID"))
    return await _table(
        request, await solve(Merge(request.app[ENGINE], Options(scope=(name_of(request),))), names)
    )


@routes.get("/repositories/{name}/namespaces")
async def namespaces(request: web.Request) -> web.StreamResponse:
    name_of(request)
    rows = [
        (literal(prefix), literal(base)) for prefix, base in request.app[ENGINE].sources.prefixes().items()
    ]
    return await _table(request, frames.from_rows(("prefix", "namespace"), rows))


@routes.get("/repositories/{name}/namespaces/{prefix}")
async def namespace(request: web.Request) -> web.Response:
    name_of(request)
    if (base := request.app[ENGINE].sources.prefixes().get(request.match_info["prefix"])) is None:
        raise web.HTTPNotFound(text="there is no such prefix\n")
    return web.Response(text=base)


@routes.get("/repositories/{name}/why")
async def why(request: web.Request) -> web.Response:
    engine, given = request.app[ENGINE], MultiDict(request.query)
    triple = [requests.term(requests.one(given, key), key, engine) for key in _PLACES]
    if (proof := await prove(engine, name_of(request), triple)) is None:
        raise web.HTTPNotFound(text="the store does not hold this triple\n")
    return web.json_response(proof.to_dict())


@routes.post("/repositories/{name}/statements")
@routes.put("/repositories/{name}/statements")
@routes.delete("/repositories/{name}/statements")
async def write(request: web.Request) -> web.Response:
    engine, name = request.app[ENGINE], writable_name(request)
    if request.method == "POST" and request.content_type in (FORM, "application/sparql-update"):
        given = await requests.parameters(request, is_upload=True)
        async with writing(engine, name) as transaction:
            await run_update(request, given, transaction)
            return written(await transaction.commit())
    # A condition that went unnoticed would widen what is removed.
    known = ("context", *_PLACES) if request.method == "DELETE" else ("context", "baseURI", "preserveNodeId")
    if unknown := sorted(request.query.keys() - known):
        raise QueryError(f"unknown parameter '{unknown[0]}'{suggestion(unknown[0], known)}")
    if request.method == "DELETE" and request.body_exists:
        raise QueryError("DELETE takes its parameters in the URL, and no body")
    graphs = contexts_of(request)
    added = frames.empty(QUAD) if request.method == "DELETE" else await uploaded(request, graphs)
    async with writing(engine, name) as transaction:
        if request.method != "POST":
            await transaction.clear(pattern_of(request) if request.method == "DELETE" else ANY, graphs)
        await transaction.change(added=added)
        return written(await transaction.commit())


async def run_update(request: web.Request, given: MultiDict[str], transaction: Writing) -> None:
    if unsupported := [key for key in ("insert-graph-uri", "remove-graph-uri") if key in given]:
        raise QueryError(f"'{unsupported[0]}' is not supported; name the graph with WITH or GRAPH")
    text, dataset = (
        requests.one(given, "update"),
        requests.dataset(given, ("using-graph-uri", "using-named-graph-uri")),
    )
    options, base = requests.options(given, request.app[ENGINE]), requests.base(request, given, text)
    await transaction.update(text, options, base, dataset, requests.prefixes(given))


def written(changes: Changes, status: int = 204, **headers: str) -> web.Response:
    return web.Response(status=status, headers={"Mediator-Changes": json.dumps(asdict(changes)), **headers})
