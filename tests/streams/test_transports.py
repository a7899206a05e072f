"""Streams through a real server and a real broker."""

import asyncio
import subprocess
from contextlib import ExitStack, contextmanager

import aiomqtt
import httpx
import pytest
import rdflib

from mediator import UpdateError, connect
from tests.support.clocks import ManualClock
from tests.support.commands import mediator
from tests.support.outside import program
from tests.support.rows import short
from tests.support.servers import free_port, mediator_server, running, wait_for

NUMBERS = "SELECT ?n FROM STREAM <stream:s> [RANGE 10s STEP 5s] { ?s ?p ?n }"
PATIENCE = 30


def event(second):
    time = f"1970-01-01T00:00:{second:02}Z"
    return f'<urn:g> <http://www.w3.org/ns/prov#generatedAtTime> "{time}" . <urn:g> {{ [] <urn:n> {second} }}'


def summary(report):
    assert report.error is None
    return int(report.time.timestamp()), short(report.result)


def test_posting(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "numbers.rq").write_text(f"REGISTER QUERY numbers AS {NUMBERS}")
    (tmp_path / "federation.toml").write_text("""server.write_token = "secret"
        streams.s = { type = "http", clock = "event" }
        continuous.files = ["numbers.rq"]""")
    assert mediator("check").out == "ok     <stream:s> (http stream)\nok     numbers (continuous query)\n"
    assert "--workers 1" in mediator("serve", "--workers", 2, "--port", 0).err
    assert "mediator serve" in mediator("watch", NUMBERS).err
    with mediator_server() as server, connect(server.root, token="secret") as client:

        def post(text, stream="s", token="secret", kind="application/trig", **params):
            headers = {"Content-Type": kind, "Authorization": f"Bearer {token}"}
            return httpx.post(
                f"{server.root}/streams/{stream}", content=text, headers=headers, params=params
            ).status_code

        assert post(event(1)) == 204  # before anyone follows the query
        with client.subscribe(name="numbers") as reports:
            refused = (
                post(event(2), token="guess"),
                post(event(2), "t"),
                post("junk"),
                post("{}", kind="text/csv"),
            )
            assert (*refused, post("<urn:a> <urn:n> 2 ."), post("", time="noon")) == (
                401,
                404,
                400,
                415,
                400,
                400,
            )
            assert (post("<urn:a> <urn:n> 6 .", time="1970-01-01T01:00:06 01:00"), post(event(3))) == (
                204,
                409,
            )
            with pytest.raises(UpdateError, match="late"):
                client.push("s", [(rdflib.BNode(), rdflib.URIRef("urn:n"), 4)], 4)
            client.push("s", [], 10)
            found = reports.get(PATIENCE), reports.get(PATIENCE)
        assert (list(map(summary, found)), sum(each.late for each in found)) == (
            [(5, ["1"]), (10, ["1", "6"])],
            2,
        )
        with httpx.stream("GET", f"{server.root}/subscribe?name=numbers") as reply:
            lines = reply.iter_lines()
            assert (next(lines), next(lines)[:37]) == (
                "event: report",
                'data: {"time":"1970-01-01T00:00:10Z",',
            )


@contextmanager
def mosquitto(folder, port):
    (folder / "broker.conf").write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\n")
    with running([program("mosquitto"), "-c", folder / "broker.conf"], stderr=subprocess.DEVNULL) as process:
        wait_for(port, process)
        yield


def publish(port, *payloads):
    async def send():
        async with aiomqtt.Client("127.0.0.1", port) as client:
            for each in payloads:
                await client.publish("sensors/1", each, qos=1)

    asyncio.run(send())


def test_a_broker_is_killed_and_restarted(federate, tmp_path, monkeypatch):
    clock, port = ManualClock(monkeypatch), free_port()
    table = {"type": "mqtt", "url": f"mqtt://127.0.0.1:{port}", "topic": "sensors/#", "clock": "event"}
    federation = federate(streams={"s": table})
    with ExitStack() as stack:
        with mosquitto(tmp_path, port):
            reports = stack.enter_context(federation.subscribe(NUMBERS))
            publish(port, event(1), "junk", b"\xff\x00", event(6))
            first = reports.get(PATIENCE)
            assert (summary(first), sum(first.bad.values())) == ((5, ["1"]), 2)
        assert "connection to its broker was lost" in str(reports.get(PATIENCE).error)
        clock.advance(1)
        assert "its broker cannot be used" in str(reports.get(PATIENCE).error)
        with mosquitto(tmp_path, port):
            clock.advance(1)
            stream = federation._standing.streams._streams["s"]

            async def connected():
                while stream._failure:
                    await asyncio.sleep(0)

            federation._loop.block(asyncio.wait_for(connected(), PATIENCE))
            publish(port, event(7), event(10))
            assert summary(reports.get(PATIENCE)) == (10, ["1", "6", "7"])
    assert (stream._task, federation._engine.pool.used) == (None, 0)
