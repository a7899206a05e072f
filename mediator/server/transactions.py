"""RDF4J's transactions, which span several requests.

A POST to `…/transactions` begins one and gives its URL. Each request there names an `action`, and a DELETE rolls back.
A store has one writer at a time, so a transaction whose client has gone silent is rolled back.
"""

import asyncio
import uuid
from dataclasses import dataclass, field

import polars as pl
from aiohttp import web

from mediator import algebra as al
from mediator.engine.merge import ANY
from mediator.engine.preparation import Options
from mediator.engine.statements import count_statements
from mediator.engine.transactions import Writing
from mediator.errors import QueryError
from mediator.rdf.frames import TRIPLE, Frame
from mediator.rdf.terms import SESAME
from mediator.rdf.text import suggestion
from mediator.server import repositories, requests
from mediator.server.requests import ENGINE
from mediator.server.sparql import answer
from mediator.server.uploads import uploaded

BEGINNING = "/repositories/{name}/transactions"
ROUTE = BEGINNING + "/{id}"

_ACTIONS = ("ADD", "DELETE", "UPDATE", "QUERY", "GET", "SIZE", "PING", "PREPARE", "COMMIT", "ROLLBACK")


@dataclass
class _Open:
    """`lock` lets its requests in one at a time. `expiry` rolls it back, unless the next request comes first."""

    store: str
    writing: Writing
    lock: asyncio.Lock = field(default_factory=asyncio.Lock)
    expiry: asyncio.Task[None] | None = None


OPEN = web.AppKey("transactions", dict[str, _Open])

routes = web.RouteTableDef()


@routes.post(BEGINNING)
async def begin(request: web.Request) -> web.Response:
    """Whatever isolation the client asks for, it gets the strongest."""
    store, key = repositories.writable_name(request), uuid.uuid4().hex
    if OPEN not in request.app:
        raise web.HTTPNotImplemented(
            text="a transaction lives in one process, so it needs a server without --workers\n"
        )
    request.app[OPEN][key] = _Open(store, await Writing.begin(request.app[ENGINE], store))
    _await_next_request(request.app, key)
    return web.Response(status=201, headers={"Location": str(request.url.with_query(None) / key)})


def _await_next_request(app: web.Application, key: str) -> None:
    async def expire() -> None:
        await asyncio.sleep(app[ENGINE].config.server.transaction_timeout)
        await app[OPEN].pop(key).writing.rollback()

    if transaction := app[OPEN].get(key):
        transaction.expiry = asyncio.create_task(expire())


async def roll_all_back(app: web.Application) -> None:
    while app.get(OPEN):
        _, transaction = app[OPEN].popitem()
        if transaction.expiry:
            transaction.expiry.cancel()
        await transaction.writing.rollback()


def _find(request: web.Request) -> _Open:
    transaction = request.app.get(OPEN, {}).get(request.match_info["id"])
    if transaction is None or transaction.store != request.match_info["name"]:
        seconds = request.app[ENGINE].config.server.transaction_timeout
        raise web.HTTPNotFound(
            text=f"there is no such transaction; one is rolled back after {seconds:g} s without a request\n"
        )
    return transaction


@routes.put(ROUTE)
@routes.post(ROUTE)
@routes.delete(ROUTE)
async def act(request: web.Request) -> web.StreamResponse:
    action = "ROLLBACK" if request.method == "DELETE" else request.query.get("action", "").upper()
    if action not in _ACTIONS:
        raise QueryError(f"unknown action '{action}'{suggestion(action, _ACTIONS)}")
    async with _find(request).lock:
        transaction, key = _find(request), request.match_info["id"]  # it may have ended meanwhile
        if transaction.expiry:
            transaction.expiry.cancel()
        try:
            if action in ("COMMIT", "ROLLBACK"):
                del request.app[OPEN][key]
            return await _perform(action, request, transaction.writing)
        finally:
            _await_next_request(request.app, key)


async def _perform(action: str, request: web.Request, writing: Writing) -> web.StreamResponse:
    engine = request.app[ENGINE]
    graphs = [] if action in ("COMMIT", "ROLLBACK") else repositories.contexts_of(request)
    match action:
        case "ADD":
            await writing.change(added=await uploaded(request, graphs))
        case "DELETE":
            await _remove(await uploaded(request, graphs, keeps_labels=True), writing)
        case "UPDATE":
            await repositories.run_update(
                request, await requests.parameters(request, is_upload=True), writing
            )
        case "QUERY":
            return await answer(request, writing.reading)
        case "GET":
            options = writing.reading(repositories.reading(request))
            return await repositories.send_statements(
                request, options, repositories.pattern_of(request), graphs
            )
        case "SIZE":
            return web.Response(
                text=str(await count_statements(engine, writing.reading(Options(infer=False)), graphs))
            )
        case "PING":
            return web.Response(text=str(round(engine.config.server.transaction_timeout * 1000)))
        case "PREPARE":
            await writing.prepare()
            return web.Response()
        case "COMMIT":
            return repositories.written(await writing.commit(), 200)
        case _:
            await writing.rollback()
    return web.Response(status=204)


async def _remove(quads: Frame, writing: Writing) -> None:
    """`sesame:wildcard` stands for any term, and a statement without a graph for that statement in every graph."""
    is_pattern = pl.any_horizontal(pl.col(TRIPLE) == SESAME.wildcard)
    await writing.change(removed=quads.filter(~is_pattern))
    for *terms, graph in quads.filter(is_pattern).iter_rows():
        subject, predicate, value = (
            variable if term == SESAME.wildcard else term
            for term, variable in zip(terms, ANY.nodes, strict=True)
        )
        await writing.clear(al.Pattern(subject, predicate, value), [graph] if graph else [])
