"""When an endpoint says no: its words reach the user, and only what might help is tried."""

import re

import pytest

from mediator import SourceError
from tests.support.imitations import HTML, TEXT
from tests.support.rows import short, trig

DATA = " ".join(f":s{i} :n {i} ." for i in range(2_500))
ONE = "SELECT ?n { :s1 :n ?n }"
FEW = "SELECT * { ?s :n ?n FILTER(?n < 30) }"
JOINED = "SELECT ?n { ?s :seen 1; :n ?n }"
SEEN = 150


@pytest.fixture
def before(endpoints, imitate, federate):
    """A server of some dialect, and a federation of it: alone, or beside a store that has seen some subjects."""

    def make(dialect="conforming", seen=0, **settings):
        server = imitate(dialect, endpoints[0].hold(trig(DATA)))
        stores = {"local": " ".join(f":s{i} :seen 1 ." for i in range(seen))} if seen else {}
        return server, federate(stores, sources={"it": {"type": "sparql", "url": server.url, **settings}})

    return make


def bindings_in(query):
    return len(re.findall(r"/s\d+>", query))


def methods(server):
    return [each.method for each in server.seen]


@pytest.mark.parametrize("status", [400, 401, 403, 404, 405, 411, 415, 500, 501, 502, 503])
def test_get_is_tried_whatever_post_is_refused_with(status, before):
    server, federation = before(retries=0)
    server.refusal = lambda request, query: (status, HTML, b"No") if request.command == "POST" else None
    assert [short(federation.query(ONE)) for _ in range(2)] == [["1"]] * 2
    assert methods(server) == ["POST", "GET", "GET"]


def test_batches_by_get_fit_a_url(before):
    server, federation = before("get-only", seen=450)
    assert len(federation.query(JOINED)) == 450
    assert server.errors == [403]


def test_the_key_method_is_obeyed(before):
    server, federation = before("get-only", method="get")
    assert short(federation.query(ONE)) == ["1"]
    assert methods(server) == ["GET"]
    server, federation = before("get-only", method="post")
    with pytest.raises(SourceError, match="403: Forbidden"):
        federation.query(ONE)
    assert methods(server) == ["POST"]


def test_a_server_that_has_taken_post_is_not_tried_with_get(before):
    server, federation = before()
    federation.query(ONE)
    server.refusal = lambda request, query: (400, TEXT, b"Unknown function")
    with pytest.raises(SourceError, match="400: Unknown function"):
        federation.query(ONE)
    assert methods(server) == ["POST", "POST"]


@pytest.mark.parametrize("format", ["json", "xml", "tsv"])
@pytest.mark.parametrize(
    ("dialect", "words"),
    [
        ("qlever", "Operation timed out"),
        ("fuseki", "Query cancelled due to timeout"),
        ("wikidata", "java.util.concurrent.TimeoutException"),
    ],
)
def test_an_error_after_the_first_rows_is_quoted(dialect, words, format, before):
    server, federation = before(dialect, format=format)
    server.breaks_off = lambda query: True
    with pytest.raises(SourceError, match=f"source 'it': it broke off its reply, and said: {words}"):
        federation.query(FEW)
    assert len(server.seen) == 1


@pytest.mark.parametrize(
    ("dialect", "words"),
    [
        ("qlever", "429: Operation timed out"),
        ("rdf4j", "503: Query evaluation took too long"),
        ("fuseki", "503: Query timed out"),
        ("wikidata", "500: java.util.concurrent.TimeoutException$"),
    ],
)
def test_a_query_that_ran_out_of_time_is_not_sent_again(dialect, words, before):
    server, federation = before(dialect)
    server.times_out = lambda query: True
    with pytest.raises(SourceError, match=words):
        federation.query(FEW)
    assert len(server.seen) == 1


@pytest.mark.parametrize(
    ("dialect", "how"),
    [
        *((each, "times_out") for each in ("conforming", "qlever", "rdf4j", "fuseki", "wikidata")),
        *((each, "breaks_off") for each in ("qlever", "fuseki", "wikidata")),
    ],
)
def test_a_batch_that_times_out_shrinks_and_stays_small(dialect, how, before):
    server, federation = before(dialect, seen=SEEN)
    setattr(server, how, lambda query: bindings_in(query) > 30)
    for _ in range(2):
        assert short(federation.query(JOINED)) == sorted(map(str, range(SEEN)))
    assert [size for size in map(bindings_in, server.queries) if size > 30] == [SEEN, SEEN // 2]


@pytest.mark.parametrize("status", [400, 403, 500, 504])
def test_a_request_that_no_size_can_mend_is_not_halved(status, before):
    server, federation = before(seen=SEEN)
    server.refusal = lambda request, query: (status, TEXT, b"Not this") if bindings_in(query) else None
    with pytest.raises(SourceError, match=f"{status}: Not this"):
        federation.query(JOINED)
    assert set(map(bindings_in, server.queries)) <= {0, 1, SEEN}
    assert len(server.errors) <= 4


def test_one_binding_that_always_fails_stays_within_wikidatas_allowance(before):
    server, federation = before("wikidata", seen=SEEN)
    server.times_out = lambda query: "/s77>" in query
    with pytest.raises(SourceError, match="TimeoutException"):
        federation.query(JOINED)
    assert len(server.errors) <= 7


def test_a_retry_after_beyond_the_deadline_fails_at_once_and_is_respected(before):
    server, federation = before("wikidata")
    server.allowance = 0
    for _ in range(2):
        with pytest.raises(
            SourceError, match=r"429: Too Many Requests .*Retry-After asks for \d+ s.* s left"
        ):
            federation.query(ONE, timeout=20)
    assert len(server.seen) == 1


@pytest.mark.parametrize(
    "refusal",
    [
        *((status, TEXT, b"No") for status in (400, 403, 404, 413, 429, 500, 502, 503, 504)),
        (429, {"Retry-After": "1"}, b""),
        (200, HTML, b"<html>Blocked</html>"),
        (200, TEXT, b"{"),
    ],
    ids=lambda refusal: f"{refusal[0]} {refusal[2].decode()}",
)
def test_a_refused_probe_does_not_keep_the_query_from_being_sent(refusal, before):
    server, federation = before(seen=3, retries=0)
    server.refusal = lambda request, query: refusal if "LIMIT" in query else None
    assert short(federation.query(JOINED)) == ["0", "1", "2"]
    assert any("LIMIT" in each for each in server.queries)


@pytest.mark.parametrize(
    "reply",
    [
        (302, {"Location": "ftp://127.0.0.1/"}, b""),
        (302, {"Location": "http://[oops"}, b""),
        (200, {"Content-Encoding": "gzip"}, b"not gzip"),
        (200, {"Content-Length": "many"}, b""),
        (429, {"Retry-After": "9" * 400}, b""),
        (429, {"Retry-After": "Wed, 99 Foo 99999 00:00:00 GMT"}, b""),
        (401, {"WWW-Authenticate": 'Digest realm="r", nonce="n", algorithm="none"'}, b""),
        (500, TEXT, b'{"exception": \xff'),
        (500, TEXT, b"{" + b'"a":{' * 5_000),
        (200, TEXT, b'{"head": {"vars": ["n", "n"]}, "results": {"bindings": [{}]}}'),
        (200, TEXT, b'{"head": {"vars": [1]}, "results": {"bindings": [{}]}}'),
        (
            200,
            TEXT,
            b'{"head": {"vars": ["n"]}, "results": {"bindings": [{"n": {"type": "uri", "value": 1}}]}}',
        ),
        (200, TEXT, b'{"boolean": true}'),
        (200, TEXT, b'<?xml version="1.0" encoding="none"?><sparql/>'),
    ],
    ids=lambda reply: f"{reply[1]} {reply[2]}"[:60],
)
def test_no_library_error_leaves_the_wrapper(reply, before):
    server, federation = before(retries=0, user="ada", password="hunter2", auth="digest")
    server.refusal = lambda request, query: reply
    with pytest.raises(SourceError, match="source 'it'") as caught:
        federation.query(ONE)
    assert caught.value.__cause__ is None
