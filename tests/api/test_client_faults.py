"""What `connect` makes of replies that no sound server sends, and what a server does when it fails late."""

import asyncio

import aiohttp
import httpx
import pytest
import respx
from aiohttp.test_utils import TestServer

from mediator import DataError, Result, SourceError, connect
from mediator.config.configuration import Origin, configure
from mediator.engine.engine import Engine
from mediator.server.app import application

TSV = {"Content-Type": "text/tab-separated-values"}


@pytest.mark.parametrize(
    ("outcome", "words"),
    [
        (httpx.ConnectError("refused"), "the request failed: refused"),
        (httpx.RemoteProtocolError("cut short"), "the request failed: cut short"),
        (httpx.Response(503, html="<h1>Busy</h1>"), "answered 503"),
        (httpx.Response(400, headers={"Mediator-Error": "["}), "answered 400"),
        (httpx.Response(200, html="<h1>Log in</h1>"), "not a query result"),
        (httpx.Response(200, headers=TSV, text="?a\n<urn:"), "not a whole SPARQL result"),
    ],
)
def test_a_bad_reply_is_a_source_error(outcome, words):
    with respx.mock as mock, connect("http://user:hunter2@mediator.example/sparql") as client:
        mock.post("/sparql").mock(side_effect=[outcome])
        with pytest.raises(SourceError, match=words) as caught:
            asyncio.run(client.aquery("ASK {}"))
    assert "hunter2" not in str(caught.value)


def test_a_failure_after_the_first_byte_breaks_the_connection(monkeypatch):
    def failing(result, format):
        yield b"?a\n<urn:a>\n"
        raise DataError("late")

    async def ask():
        app = application(
            Engine(configure({"sources": {"none": {"type": "memory"}}}, Origin())), is_local=True
        )
        async with TestServer(app) as server, aiohttp.ClientSession() as session:
            reply = await session.get(server.make_url("/sparql"), params={"query": "SELECT * {}"})
            assert reply.status == 200
            await reply.read()

    monkeypatch.setattr(Result, "_chunks", failing)
    with pytest.raises(aiohttp.ClientPayloadError):
        asyncio.run(ask())
