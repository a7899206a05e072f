"""What endpoints do to their clients, staged in front of a real one."""

import asyncio
import base64
import gzip
import hashlib
import json
import re
import ssl
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from mediator.wrappers import http
from mediator.wrappers.sparql.sail import EndpointSail

from mediator import SourceError
from mediator import algebra as al
from mediator.rdf import frames
from mediator.sail import Context
from tests.support.imitations import JSON, TSV, query_of
from tests.support.outside import program
from tests.support.rows import EX, rows_of, short, trig
from tests.support.servers import forward, oxigraph, stand_in

DATA = " ".join(f":s{i} :n {i} ." for i in range(250))
EVERY = "SELECT * { ?s :n ?n }"
SOME = "SELECT ?n { ?s :seen 1; :n ?n }"
XML = "application/sparql-results+xml"


@pytest.fixture
def behind(endpoints, federate):
    """A federation whose source `it` is reached through `answer(request, real)`; and that server."""
    with ExitStack() as stack:

        def make(answer, data=DATA, **settings):
            url = endpoints[0].hold(trig(data))

            def real(request, query=None, accept=None):
                return forward(url, query or query_of(request), accept or request.headers["Accept"])

            server = stack.enter_context(stand_in(lambda request: answer(request, real)))
            local = " ".join(f":s{i} :seen 1 ." for i in range(20))
            return federate(
                {"local": local},
                sources={"it": {"type": "sparql", "url": server.url + "/sparql", **settings}},
            ), server

        yield make


def cut(rows):
    def answer(request, real):
        status, headers, body = real(request)
        document = json.loads(body)
        del document["results"]["bindings"][rows:]
        return status, headers, json.dumps(document).encode()

    return answer


@pytest.mark.parametrize(("cap", "settings"), [(100, {}), (73, {"max_rows": 73})])
def test_a_cap_that_sends_no_header(cap, settings, behind):
    assert len(set(short(behind(cut(cap), **settings)[0].query(EVERY)))) == 250


def test_a_cap_that_cannot_be_got_round_is_an_error(behind):
    def without_offset(request, real):
        return cut(100)(request, lambda request: real(request, re.sub(r"OFFSET \d+", "", query_of(request))))

    for answer, data, words in (
        (without_offset, DATA, "do not add up"),
        (cut(100), DATA.replace(":s", "_:s"), "blank nodes"),
    ):
        with pytest.raises(SourceError, match=words):
            behind(answer, data)[0].query(EVERY)


@pytest.mark.parametrize(
    "answer",
    [
        lambda request, real: real(request, accept=TSV),
        lambda request, real: real(request, accept=XML),
        lambda request, real: (200, {"Content-Type": "text/plain"}, real(request, accept=JSON)[2]),
        lambda request, real: (200, {"Content-Encoding": "gzip"}, gzip.compress(real(request)[2])),
        lambda request, real: real(request) if "tab-sep" in request.headers["Accept"] else (406, {}, b""),
        lambda request, real: (405, {}, b"") if request.command == "POST" else real(request),
        lambda request, real: (400, {}, b"") if "VALUES" in query_of(request) else real(request),
        lambda request, real: (
            (400, {}, b"")
            if re.search(r"VALUES|BIND|COUNT|\{\s*SELECT", query_of(request))
            else real(request)
        ),
        lambda request, real: (413, {}, b"") if query_of(request).count("/s") > 6 else real(request),
        lambda request, real: (
            real(request) if request.headers["User-Agent"].startswith("rdf-mediator/") else (403, {}, b"")
        ),
        lambda request, real: (
            (307, {"Location": "/moved"}, b"") if request.path == "/sparql" else real(request)
        ),
    ],
)
def test_what_a_server_speaks_is_found_out(answer, behind):
    assert short(behind(answer)[0].query(SOME)) == sorted(map(str, range(20)))


def test_the_fallback_without_post_keeps_within_a_urls_length(behind):
    def answer(request, real):
        return (
            (405, {}, b"")
            if request.command == "POST"
            else (414, {}, b"")
            if len(request.path) > 700
            else real(request)
        )

    assert len(behind(answer)[0].query(SOME)) == 20


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (
            lambda request, real: (
                200,
                {"Content-Type": JSON},
                real(request, accept=JSON)[2][:-40] + b"\njava.util.TimeoutException",
            ),
            "not a whole",
        ),
        (lambda request, real: (200, {"X-SQL-State": "S1TAT"}, real(request)[2]), "only part"),
        (lambda request, real: (206, {}, real(request)[2]), "only part"),
        (lambda request, real: (200, {"Content-Type": "text/html"}, b"<html>Log in</html>"), "an HTML page"),
        (lambda request, real: (200, {}, b""), "not a whole"),
        (lambda request, real: (200, {}, b"?other\n<urn:a>\n"), "none of the variables"),
        (
            lambda request, real: (
                429,
                {"Content-Type": "text/html", "Retry-After": "9999"},
                b"<p>Slow <b>down",
            ),
            "429: Slow down",
        ),
        (
            lambda request, real: (200, {"Content-Encoding": "gzip"}, gzip.compress(b" " * 2**21)),
            "max_reply_mb",
        ),
    ],
)
def test_a_reply_that_is_not_the_whole_answer(answer, words, behind):
    with pytest.raises(SourceError, match=f"source 'it': .*{words}"):
        behind(answer, max_reply_mb=1)[0].query(EVERY)


def test_retries_wait_as_told(behind):
    times = []

    def answer(request, real):
        times.append(time.monotonic())
        return (
            [(429, {"Retry-After": "1"}, b""), (503, {}, b"")][len(times) - 1]
            if len(times) < 3
            else real(request)
        )

    assert len(behind(answer)[0].query(EVERY)) == 250
    assert times[1] - times[0] >= 1


def test_concurrency_and_rate_are_limited(behind):
    running, seen = [], []

    def answer(request, real):
        running.append(request)
        seen.append((len(running), time.monotonic()))
        time.sleep(0.02)
        running.pop()
        return real(request)

    behind(answer, batch_size=2, max_concurrency=2)[0].query("SELECT * { ?s :seen 1; :n ?n } LIMIT 99")
    assert max(count for count, _ in seen) == 2
    started = time.monotonic()
    requests = (
        behind(answer, batch_size=2, max_rate=20)[0]
        .query("SELECT * { ?s :seen 1; :n ?n } LIMIT 99")
        .statistics.requests
    )
    assert time.monotonic() - started >= (requests - 1) / 20 > 0.4


def test_a_dead_source_is_left_alone_for_a_while(behind, monkeypatch):
    monkeypatch.setattr(http, "_REST", 0.5)
    is_dead = True
    federation, server = behind(
        lambda request, real: time.sleep(0.3) if is_dead else real(request), timeout=0.1, retries=0
    )
    for _ in range(5):
        assert list(federation.query(EVERY, allow_partial=True).missing) == ["it"]
    assert len(server.seen) == 3
    is_dead = False
    time.sleep(0.5)
    assert federation.query("ASK { :s1 :n ?n }", timeout=30)


def digest(request, real):
    def md5(text):
        return hashlib.md5(text.encode()).hexdigest()

    given = dict(re.findall(r'(\w+)="?([^",]*)', request.headers.get("Authorization", "")))
    if given.get("response") == md5(
        f"{md5('ada:r:hunter2')}:n:{given.get('nc')}:{given.get('cnonce')}:auth:{md5('POST:/sparql')}"
    ):
        return real(request)
    return 401, {"WWW-Authenticate": 'Digest realm="r", nonce="n", qop="auth"'}, b""


def expecting(name, value):
    return lambda request, real: real(request) if request.headers.get(name) == value else (401, {}, b"")


CREDENTIALS = [
    (
        {"user": "ada", "password": "hunter2"},
        expecting("Authorization", "Basic " + base64.b64encode(b"ada:hunter2").decode()),
    ),
    ({"user": "ada", "password": "hunter2", "auth": "digest"}, digest),
    ({"token": "hunter2"}, expecting("Authorization", "Bearer hunter2")),
    ({"headers": {"X-Key": "hunter2"}}, expecting("X-Key", "hunter2")),
]


@pytest.mark.parametrize(("settings", "answer"), CREDENTIALS)
def test_credentials_reach_their_server_and_nothing_else(settings, answer, behind):
    federation, _ = behind(answer, **settings)
    assert len(federation.query(EVERY)) == 250
    assert "hunter2" not in federation.explain(EVERY, analyze=True)
    with pytest.raises(SourceError, match="answered 400") as caught:
        behind(
            lambda request, real: (400, {}, f"hunter2 {request.headers.get('Authorization')}".encode()),
            **settings,
        )[0].query(EVERY)
    assert not re.search("hunter2|YWRh", str(caught.value))
    _, elsewhere = behind(digest)
    with pytest.raises(SourceError, match="answered 401"):
        behind(lambda request, real: (307, {"Location": elsewhere.url + "/sparql"}, b""), **settings)[
            0
        ].query(EVERY)
    assert {(each.headers["Authorization"], each.headers["X-Key"]) for each in elsewhere.seen} == {
        (None, None)
    }


def test_a_proxy(behind):
    _, proxy = behind(lambda request, real: real(request))
    federation, server = behind(lambda request, real: (500, {}, b""), proxy=proxy.url)
    assert len(federation.query(EVERY)) == 250
    assert (proxy.seen[0].path, server.seen) == (server.url + "/sparql", [])


def test_a_ca_bundle(behind, federate, tmp_path):
    pem, subject = tmp_path / "own.pem", ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(
        [
            program("openssl"),
            "req",
            "-x509",
            "-newkey",
            "rsa:2048",
            "-nodes",
            *subject,
            "-keyout",
            pem,
            "-out",
            pem,
        ],
        check=True,
        capture_output=True,
    )
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(pem)
    _, server = behind(lambda request, real: real(request))
    server.get_request = lambda: (
        context.wrap_socket((accepted := server.socket.accept())[0], server_side=True),
        accepted[1],
    )
    source = {"type": "sparql", "url": server.url.replace("http", "https")}
    assert len(federate(sources={"it": source | {"ca_bundle": str(pem)}}).query(EVERY)) == 250
    with pytest.raises(SourceError, match="cannot trust"):
        federate(sources={"it": source}).query(EVERY)


def test_no_blank_node_is_sent_and_no_optional_row_lost(behind):
    federation, server = behind(
        lambda request, real: real(request), ":s1 :pet [ :n 5 ] . :s2 :pet :rex . :rex :n 6 ."
    )
    assert short(
        federation.query(
            "SELECT ?n ?z { ?s :seen 1; :pet ?p OPTIONAL { ?p :n ?n } OPTIONAL { ?p :none ?z } }"
        )
    ) == ["5 -", "6 -"]
    assert not any("_:" in query_of(each) for each in server.seen)


def test_a_partial_answer_does_not_wait_twice_for_a_probe(behind):
    federation, _ = behind(lambda request, real: time.sleep(5))
    result = federation.query(
        "SELECT * { ?s :seen ?o SERVICE SILENT <source:it> { ?s :n ?n } }", timeout=3, allow_partial=True
    )
    assert (len(result), list(result.missing)) == (20, ["it"])


def test_a_silent_service_that_fails_keeps_every_row(behind):
    federation, _ = behind(lambda request, real: (500, {}, b""))
    silent = "SERVICE SILENT <source:it> { ?s :n ?n FILTER(?n > ?o) }"
    for text in (
        f"SELECT * {{ ?s :seen ?o {silent} }}",
        f"SELECT * {{ ?s :seen ?o FILTER EXISTS {{ {silent} }} }}",
    ):
        assert len(federation.query(text, allow_partial=True)) == 20


def test_blank_nodes_copied_from_two_replies_stay_two(behind, federate):
    def relabelled(request, real):
        status, headers, body = real(request)
        return status, headers, re.sub(rb'("bnode","value":")\w+', rb"\1b0", body)

    url = behind(relabelled, ":x :k [ :z 1 ] . :y :k [ :z 2 ] .")[1].url
    for sources, name in (({"it": url}, "<source:it>"), ({}, f"<{url}>")):
        federation = federate(sources={"store": {"type": "memory", "writable": True}, **sources})
        for subject in (":x", ":y"):
            federation.update(
                "store",
                f"INSERT {{ ?b :copy ?z }} WHERE {{ SERVICE {name} {{ {subject} :k ?b . ?b :z ?z }} }}",
            )
        assert short(federation.query("SELECT (COUNT(DISTINCT ?b) AS ?n) { ?b :copy ?z }")) == ["2"]


def test_blank_nodes_join_across_services_with_a_variable(behind):
    federation, _ = behind(lambda request, real: real(request), ":a :k [ :z 3 ] .")
    text = "SELECT ?s ?z { VALUES ?e { <source:it> } SERVICE ?e { ?s :k ?y } SERVICE ?e { ?y :z ?z } }"
    assert short(federation.query(text)) == ["a 3"]


def test_killing_a_replica_under_load_fails_no_query(federate):
    with ExitStack() as first, oxigraph() as second, ThreadPoolExecutor(8) as pool:
        urls = [each.hold(trig(DATA)) for each in (first.enter_context(oxigraph()), second)]
        federation = federate(sources={"it": {"type": "sparql", "replicas": urls}})
        running = [
            pool.submit(federation.query, f"SELECT * {{ ?s :n ?n FILTER(?n < {i}) }}") for i in range(250)
        ]
        running[50].result()
        first.close()
        assert [len(each.result()) for each in running] == list(range(250))
    with pytest.raises(SourceError, match="every replica failed"):
        federation.query(EVERY)


def test_replicas_share_the_requests(behind, federate):
    servers = [behind(lambda request, real: real(request))[1] for _ in range(2)]
    federation = federate(
        sources={"it": {"type": "sparql", "url": servers[0].url, "replicas": [servers[1].url]}}
    )
    assert [len(federation.query(EVERY)) for _ in range(6)] == [250] * 6
    assert [len(each.seen) for each in servers] == [3, 3]


def test_halves_with_blank_nodes_are_not_taken_for_one_reply(behind):
    federation, _ = behind(
        lambda request, real: (413, {}, b"") if query_of(request).count("/s") > 12 else real(request),
        " ".join(f":s{i} :n [] ." for i in range(250)),
    )
    with pytest.raises(SourceError, match="batch_size"):
        federation.query(SOME)
    assert len(set(rows_of(federation.query(SOME)))) == 20


def test_two_spellings_of_a_string_do_not_shorten_a_limit(behind):
    def answer(request, real):
        rows = ['"x"', '"x"^^<http://www.w3.org/2001/XMLSchema#string>', '"y"', '"z"']
        if not (limit := re.search(r"/text>.*LIMIT (\d+)\s*$", query_of(request), re.DOTALL)):
            return real(request)
        body = "".join(f"{each}\n" for each in ["?o", *rows[: int(limit[1])]])
        return 200, {"Content-Type": "text/tab-separated-values"}, body.encode()

    federation, _ = behind(answer)
    assert short(federation.query("SELECT ?o { SERVICE <source:it> { :s :text ?o } } LIMIT 2")) == ["x", "y"]


def test_a_count_below_the_rows_already_seen_is_an_error(behind):
    def answer(request, real):
        return cut(0 if "COUNT" in query_of(request) else 100)(request, real)

    with pytest.raises(SourceError, match="cuts its replies at 100 rows"):
        behind(answer)[0].query(EVERY)


def test_probes_do_not_come_from_the_reply_cache(endpoints):
    pattern, any_row = al.Pattern(al.Var("s"), f"<{EX}n>", al.Var("n")), frames.unit()

    async def sizes(sail):
        [estimate] = await sail.probe([pattern])
        return (
            estimate.rows,
            (await sail.inspect(pattern)).height,
            (await sail.match(pattern, any_row)).height,
        )

    async def around_a_change():
        settings = EndpointSail.Settings(type="sparql", url=endpoints[0].hold(trig(":a :n 1 .")), cache_mb=1)
        sail = EndpointSail(settings, Context("it"))
        try:
            assert await sizes(sail) == (1, 1, 1)
            endpoints[0].hold(trig(":a :n 1, 2 ."))
            assert await sizes(sail) == (2, 2, 1)
        finally:
            await sail.stop()

    asyncio.run(around_a_change())
