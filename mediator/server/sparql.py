"""The federation's own routes: the SPARQL 1.1 Protocol, plans and sources."""

from collections.abc import Callable
from dataclasses import asdict

from aiohttp import web

from mediator.engine.preparation import Options
from mediator.engine.reports import all_reports
from mediator.formats.writing import write_graph
from mediator.rdf import frames
from mediator.rdf.frames import TRIPLE
from mediator.rdf.terms import RDF, Namespace, iri, is_absolute_iri
from mediator.server import requests
from mediator.server.requests import ENGINE
from mediator.server.responses import GRAPHS, negotiate, offered_for, send, send_answer

_SD = Namespace("http://www.w3.org/ns/sparql-service-description#")
_FORMATS = (
    "SPARQL_Results_JSON SPARQL_Results_XML SPARQL_Results_TSV SPARQL_Results_CSV Turtle N-Triples "
    "RDF_XML JSON-LD"
)

routes = web.RouteTableDef()


async def answer(
    request: web.Request, narrowed: Callable[[Options], Options] = lambda options: options
) -> web.StreamResponse:
    engine, given = request.app[ENGINE], await requests.parameters(request)
    query, options = await requests.query(request, given)
    media_type, format = negotiate(request, offered_for(query.form), given.get("format"))
    # Only at its end is it known what a partial answer lacks, and that must be in a header.
    async with engine.stream(query, narrowed(options), options.allow_partial) as found:
        return await send_answer(request, found, media_type, format)


@routes.get("/sparql")
@routes.post("/sparql")
@routes.get("/query")
@routes.post("/query")
async def sparql(request: web.Request) -> web.StreamResponse:
    return await (
        _description(request) if request.method != "POST" and not request.query else answer(request)
    )


async def _description(request: web.Request) -> web.StreamResponse:
    media_type, format = negotiate(request, GRAPHS)
    features = [_SD.BasicFederatedQuery]
    if request.app[ENGINE].config.federation.default_graph == "union":
        features.append(_SD.UnionDefaultGraph)
    facts = [
        (RDF.type, _SD.Service),
        *([(_SD.endpoint, iri(str(request.url)))] if is_absolute_iri(str(request.url)) else []),
        (_SD.supportedLanguage, _SD.SPARQL11Query),
        *((_SD.feature, each) for each in features),
        *((_SD.resultFormat, iri(f"http://www.w3.org/ns/formats/{each}")) for each in _FORMATS.split()),
    ]
    triples = frames.from_rows(TRIPLE, [("_:service", *fact) for fact in facts])
    return await send(request, write_graph(triples, format, {"sd": _SD.base}), 0, media_type)


@routes.get("/explain")
@routes.post("/explain")
async def explain(request: web.Request) -> web.Response:
    engine, given = request.app[ENGINE], await requests.parameters(request)
    query, options = await requests.query(request, given)
    return web.json_response(await engine.explain(query, options, requests.flag(given, "analyze", False)))


@routes.get("/sources")
async def sources(request: web.Request) -> web.Response:
    engine = request.app[ENGINE]
    reports = await all_reports(engine)
    return web.json_response({"sources": list(map(asdict, reports))})


@routes.get("/health")
async def health(request: web.Request) -> web.Response:
    return web.json_response({"status": "ok"})
