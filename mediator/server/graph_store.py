"""The Graph Store Protocol, for each source under `/repositories/NAME/rdf-graphs/`.

`service?graph=IRI` and `service?default` name a graph indirectly. Any other path there is itself a graph's name.
"""

import uuid
from dataclasses import replace

from aiohttp import web

from mediator import algebra as al
from mediator.engine.merge import ANY, Merge
from mediator.engine.preparation import Options
from mediator.engine.transactions import writing
from mediator.errors import QueryError
from mediator.formats.writing import write_graph
from mediator.rdf import frames
from mediator.rdf.frames import TRIPLE
from mediator.rdf.terms import UNNAMED_GRAPH, Term, iri, is_absolute_iri
from mediator.sail.contract import solve
from mediator.server.repositories import reading, writable_name, written
from mediator.server.requests import ENGINE
from mediator.server.responses import GRAPHS, negotiate, send
from mediator.server.uploads import uploaded

ROUTE = "/repositories/{name}/rdf-graphs/{graph:.+}"

routes = web.RouteTableDef()


def _graph(request: web.Request) -> Term | None:
    """None for the store as a whole."""
    given = request.query.getall("graph", [])
    if request.match_info["graph"] != "service":
        if given or "default" in request.query:
            raise QueryError(
                "this path names a graph itself; 'graph' and 'default' go with …/rdf-graphs/service"
            )
        given = [str(request.url.with_query(None))]
    if len(given) + ("default" in request.query) > 1:
        raise QueryError("name one graph: by 'graph', or by 'default'")
    if given and not is_absolute_iri(given[0]):
        raise QueryError(f"the graph '{given[0]}' is not an absolute IRI")
    return iri(given[0]) if given else UNNAMED_GRAPH if "default" in request.query else None


def _named_graph(request: web.Request) -> Term:
    if (graph := _graph(request)) is None:
        raise QueryError("name a graph with ?graph=IRI or ?default")
    return graph


def _missing() -> web.HTTPException:
    return web.HTTPNotFound(text="there is no such graph; one exists for as long as it has a triple\n")


@routes.get(ROUTE)
async def read(request: web.Request) -> web.StreamResponse:
    engine, graph, options = (
        request.app[ENGINE],
        _named_graph(request),
        replace(reading(request), infer=False),
    )
    media_type, format = negotiate(request, GRAPHS, request.query.get("format"))
    sail = engine.sources.sails.get(request.match_info["name"])
    # Only a store tells the triples that are in no named graph from the default graph.
    is_default = graph == UNNAMED_GRAPH and not (sail and sail.has_named_graphs and not sail.is_remote)
    matching = ANY if is_default else al.Graph(ANY, graph)
    rows = await solve(
        Merge(engine, options), al.Slice(matching, 0, 1) if request.method == "HEAD" else matching
    )
    if not rows.height and graph != UNNAMED_GRAPH:
        raise _missing()
    triples = frames.project(rows, TRIPLE)
    return await send(
        request, write_graph(triples, format, engine.config.prefixes), triples.height, media_type
    )


@routes.put(ROUTE)
@routes.post(ROUTE)
@routes.delete(ROUTE)
async def write(request: web.Request) -> web.Response:
    engine, name, headers = request.app[ENGINE], writable_name(request), {}
    graph = _graph(request) if request.method == "POST" else _named_graph(request)
    if graph is None:
        if unknown := sorted(
            request.query.keys() - {"baseURI"}
        ):  # a slip would put the triples somewhere else
            raise QueryError(f"unknown parameter '{unknown[0]}'; name a graph with ?graph=IRI or ?default")
        headers["Location"] = str(request.url.with_query(None).parent / uuid.uuid4().hex)
        graph = iri(headers["Location"])
    base = str(request.url.with_query(None)) if graph == UNNAMED_GRAPH else graph[1:-1]
    added = None if request.method == "DELETE" else await uploaded(request, [graph], base)
    async with writing(engine, name) as transaction:
        anything = al.Query("ASK", al.Graph(ANY, graph))
        existed = (
            graph == UNNAMED_GRAPH
            or (await engine.solve(anything, transaction.reading(Options(infer=False)))).height
        )
        if added is None and not existed:
            raise _missing()
        if request.method != "POST":
            await transaction.clear(ANY, [graph])
        if added is not None:
            await transaction.change(added=added)
        changes = await transaction.commit()
    return written(changes, 201, **headers) if changes.added and not existed else written(changes)
