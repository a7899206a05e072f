"""What `connect` makes of replies that no sound server sends, and what a server does when it fails late."""

import asyncio

import httpx
import pytest
import respx

from mediator import SourceError, connect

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
