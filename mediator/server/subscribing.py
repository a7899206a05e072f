"""`/subscribe`, which sends a standing query's events, and `/streams/NAME`, which takes a stream's messages."""

import asyncio
import json
import math
from collections.abc import AsyncIterator
from contextlib import suppress

from aiohttp import web

from mediator.api.standing import Asked, Feed, Standing
from mediator.errors import ConfigError, QueryError
from mediator.rdf.text import decode
from mediator.runtime import budget
from mediator.runtime.tasks import work
from mediator.server import requests
from mediator.server.requests import ENGINE
from mediator.server.responses import GRAPHS

STANDING = web.AppKey("standing", Standing)
SUBSCRIBERS = web.AppKey("subscribers", set[asyncio.Task[object]])

_QUIET = 15  # seconds after which a comment is sent, so that no proxy gives up and a dead client is noticed
_GROWTH = 4  # from a message's text to its triples
_WHILE_FAILING = 1  # seconds between two looks at whether a failure has passed

routes = web.RouteTableDef()


@routes.get("/subscribe", allow_head=False)
@routes.post("/subscribe")
async def subscribe(request: web.Request) -> web.StreamResponse:
    asked, subscribers, task = await _asked(request), request.app[SUBSCRIBERS], asyncio.current_task()
    if len(subscribers) >= request.app[ENGINE].config.server.max_subscriptions:
        raise web.HTTPServiceUnavailable(
            text="there are as many subscriptions as [server] max_subscriptions allows\n",
            headers={"Retry-After": "5"},
        )
    assert task
    subscribers.add(task)
    try:
        async with request.app[STANDING].follow(asked) as feed:
            headers = {
                "Content-Type": "text/event-stream",
                "Cache-Control": "no-store",
                "X-Accel-Buffering": "no",
                "Mediator-Answer": json.dumps({"kind": feed.kind, "variables": feed.variables}),
            }
            response = web.StreamResponse(headers=headers)
            await response.prepare(request)
            with suppress(ConnectionError):
                await _send_events(feed, response)
            return response
    finally:
        subscribers.discard(task)


async def _asked(request: web.Request) -> Asked:
    given = await requests.parameters(request)
    try:
        poll = float(given["poll"]) if "poll" in given else None
    except ValueError:
        raise QueryError("'poll' is a number of seconds") from None
    return Asked(
        requests.one(given, "query") if given.get("query") or "name" not in given else None,
        requests.options(given, request.app[ENGINE]),
        given.get("queryLn"),
        given.get("baseURI"),
        requests.prefixes(given),
        requests.dataset(given, ("default-graph-uri", "named-graph-uri")),
        poll,
        given.get("name"),
    )


async def _send_events(feed: Feed, response: web.StreamResponse) -> None:
    """The next event is asked for only once the client has taken the last, so a slow client gets them merged."""
    from mediator.api import events

    was_failing = False
    while True:
        coming = asyncio.create_task(feed.next())
        try:
            while not (await asyncio.wait([coming], timeout=_WHILE_FAILING if was_failing else _QUIET))[0]:
                # An answer that is as it was before a failure makes no event.
                await response.write(b": recovered\n\n" if was_failing and not feed.is_failing else b":\n\n")
                was_failing &= feed.is_failing
        finally:
            coming.cancel()
        if (event := coming.result()) is None:
            await response.write(b"event: end\ndata: {}\n\n")
            return
        name, data = await work(events.size_of(event), events.written, event)
        was_failing = name == "error"
        await response.write(b"event: %s\ndata: %s\n\n" % (name.encode(), data))


@routes.post("/streams/{name}")
async def post(request: web.Request) -> web.Response:
    from mediator.streams.messages import read_payload

    standing, name, engine = request.app[STANDING], request.match_info["name"], request.app[ENGINE]
    try:
        standing.streams.posted_to(name)
    except ConfigError as error:
        raise web.HTTPNotFound(text=f"{error}\n") from None
    if unknown := sorted(request.query.keys() - {"time"}):
        raise QueryError(f"unknown parameter '{unknown[0]}'; known: time")
    data, known = await requests.upload(request), [each for each in GRAPHS if each != "application/json"]
    if data and request.content_type not in known:
        raise web.HTTPUnsupportedMediaType(text=f"expected one of {', '.join(known)}\n")
    format = GRAPHS.get(request.content_type)
    if request.charset and format != "rdfxml":  # XML declares its own
        data = decode(data, "the message", request.charset).encode()
    async with budget.spending(math.inf, engine.pool):
        budget.require_room("reading the message", _GROWTH * len(data))
        quads = await work(len(data) // 100, read_payload, data, format)
    await standing.push(name, quads, requests.time_in(request.query, "time"))
    return web.Response(status=204)


async def lifetime(app: web.Application) -> AsyncIterator[None]:
    """Of the queries that the configuration registers."""
    try:
        await app[STANDING].start()
        yield
    finally:
        await app[STANDING].close()


async def end_all(app: web.Application) -> None:
    """A server that stops waits for its requests, and these would never finish."""
    for task in app[SUBSCRIBERS]:
        task.cancel()
