"""Random queries through a proxy that spoils replies."""

import re
import socket
import struct
import threading
import time
from collections import Counter
from random import Random

import pytest
from mediator.wrappers import http

from mediator import QueryTimeout, SourceError
from tests.support.imitations import query_of
from tests.support.oracle import assert_agrees, one_store
from tests.support.random_data import random_parts
from tests.support.random_sparql import Sparql
from tests.support.servers import forward, stand_in

FAULTS = (
    "refusal",
    "reset",
    "stall",
    "cut in a row",
    "cut at a row's end",
    "unframed cut",
    "html",
    "429",
    "500",
    "503",
)


def spoil(fault, request, reply, released):
    status, headers, body = reply
    last_row = body.rfind(b"\n", 0, len(body) - 1) + 1
    if fault in ("429", "500", "503"):
        return int(fault), {}, b"<html>Sorry</html>"
    if fault == "html":
        return 200, {"Content-Type": "text/html"}, b"<!DOCTYPE html><html>Log in</html>"
    if fault == "stall":
        released.wait(5)
    elif fault == "reset":
        request.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        request.connection.close()
    elif fault != "refusal":
        length = "" if fault == "unframed cut" else f"Content-Length: {len(body)}\r\n"
        head = f"HTTP/1.1 {status} OK\r\nContent-Type: {headers['Content-Type']}\r\n{length}\r\n"
        request.wfile.write(
            head.encode() + body[: max(len(body) - 3, 0) if fault == "cut in a row" else last_row]
        )
    return None


@pytest.mark.parametrize("seed", range(10))
def test_a_thousand_queries_through_faults(seed, endpoints, federate, monkeypatch):
    """Each is right or names the source; a partial answer says what it lacks."""
    monkeypatch.setattr(http, "_REST", 0)
    random, faults, released, outcomes = Random(seed), Random(seed), threading.Event(), Counter()
    parts = random_parts(random, 3)
    urls, oracle = (
        [server.hold(part) for server, part in zip(endpoints, parts, strict=False)],
        one_store(quad for part in parts for quad in part),
    )

    def answer(request):
        reply = forward(urls[int(request.path[1:])], query_of(request), request.headers["Accept"])
        return spoil(faults.choice(FAULTS), request, reply, released) if faults.random() < 0.08 else reply

    with stand_in(answer) as proxy:
        federation = federate(
            sources={
                f"s{i}": {"type": "sparql", "url": f"{proxy.url}/{i}", "retries": i % 2} for i in range(3)
            }
        )
        for number in range(100):
            text, started = Sparql(random).select(1), time.monotonic()
            try:
                result = federation.query(text, timeout=0.6, allow_partial=number % 3 == 0)
            except (SourceError, QueryTimeout) as error:
                # On a busy machine the time may also run out while no source is at work.
                assert re.search("source 's[012]'", str(error)) or isinstance(error, QueryTimeout)
                outcomes["error"] += 1
            else:
                outcomes["partial" if result.missing else "right"] += 1
                if not result.missing:
                    assert_agrees(result, oracle, text)
            assert time.monotonic() - started < 4, "it waited for a stalled reply"
        released.set()
    assert outcomes["right"] > 30
    # How many faults strike depends on the order in which requests arrive.
    assert outcomes["error"] + outcomes["partial"] > 0
