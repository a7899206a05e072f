"""Web services as sources."""

import json
import time
from urllib.parse import parse_qsl, urlsplit

import pytest

from mediator import QueryError, SourceError
from tests.support.rows import EX, short
from tests.support.servers import stand_in


def answer(request):
    url = urlsplit(request.path)
    given = dict(parse_qsl(url.query))
    page = int(given.get("page", 1))
    if url.path == "/xml":
        return (
            200,
            {},
            b'<r xmlns="urn:x"><town id="t1"><name lang="nl">Den Haag</name></town><town id="t2"><name>Delft</name></town></r>',
        )
    documents = {
        "/echo": {
            "said": given.get("q"),
            "n": [1, 2.5, 1e30, None],
            "ok": True,
            "grid": [[1]],
            "a b": {"id": "t1"},
        },
        "/sum": {"total": int(given.get("a", 0)) + int(given.get("b", 0))},
        "/numbered": {"rows": [page] * (page < 4)},
        "/linked": {"rows": [page], "links": {"next": f"?page={page + 1}" if page < 3 else None}},
        "/headed": [page],
        "/away": {"links": {"next": "http://localhost:1/"}},
        "/things/t1": {"label": "One"},
    }
    if url.path not in documents:
        return (200, {}, b"<html>Log in</html>") if url.path == "/html" else (404, {}, b"")
    return (
        200,
        {"Link": '<?page=0>; rel=prev, <?page=2>; title="a, b"; rel="last next"'}
        if (url.path, page) == ("/headed", 1)
        else {},
        json.dumps(documents[url.path]).encode(),
    )


def service(url, **more):
    def call(name, query="q={x}", **paging):
        return {"path": f"/{name}?{query}", "triggers": {"x": f"ex:{name}"}, **paging}

    calls = {name: call(name) for name in ("echo", "xml", "headed", "html")} | {
        "numbered": call("numbered", page_parameter="page", items="rows"),
        "misnamed": call("numbered", page_parameter="page", items="row") | {"triggers": {"x": "ex:misnamed"}},
        "linked": call("linked", next="links.next"),
        "away": call("away", next="links.next"),
        "file": {"path": "/files/{x}", "triggers": {"x": "ex:file"}},
        "sum": {"path": "/sum?a={a}&b={b}", "triggers": {"a": "ex:a", "b": "ex:b"}},
    }
    return {
        "type": "service",
        "url": url,
        "base": EX + "api/",
        "id_base": EX,
        "lookup": "/things/{id}",
        "calls": calls,
        **more,
    }


@pytest.fixture
def server():
    with stand_in(answer) as started:
        yield started


@pytest.fixture
def ask(server, federate):
    def make(**more):
        federation = federate(
            {"words": ':w :word "a", "b" .'},
            sources={"api": service(server.url, **more)},
            prefixes={"": EX, "ex": EX, "api": EX + "api/"},
        )
        return lambda text, **options: short(federation.query(text, **options))

    return make


def test_replies_become_triples(ask):
    asked = ask()
    assert asked("SELECT ?n (DATATYPE(?n) AS ?t) { ?r :echo 'x'; api:n ?n; api:ok true }") == [
        "1 integer",
        "1e+30 double",
        "2.5 decimal",
    ]
    assert asked("SELECT ?n ?t { ?r :echo 'x'; api:grid/api:item ?n; api:a%20b ?t }") == ["1 t1"]
    assert asked(
        "SELECT ?t ?n { ?r :xml 1; api:town ?t . ?t api:name/api:text? ?n FILTER isLiteral(?n) }"
    ) == ["t1 Den Haag", "t2 Delft"]


def test_inputs_are_bound_first_or_named(ask):
    asked = ask()
    assert asked("SELECT ?s { ?r api:said ?s; :echo ?w . :w :word ?w }") == ["a", "b"]
    assert asked("SELECT ?t { ?r :a 1; :b ?b; api:total ?t VALUES ?b { 2 3 } }") == ["3", "4"]
    for text, words in (
        ("?r :echo ?word", r"needs a value for \?word"),
        ("?r :a 1", "also needs :b"),
        ("?r api:said 'a'", r"needs a value for \?r"),
    ):
        with pytest.raises(QueryError, match=words):
            asked(f"SELECT * {{ {text} }}")


def test_values_cannot_leave_their_place(ask, server):
    asked, odd = ask(), "a&b=c#/../@x.example/ é"
    assert asked("SELECT ?s { ?r :echo ?w; api:said ?s }", bindings={"w": odd}) == [odd]
    assert asked("SELECT * { ?r :file ?w VALUES ?w { '..' '../echo' } }") == []
    assert [each.path for each in server.seen[1:]] == ["/files/..%2Fecho"]


def test_paging(ask):
    asked = ask()
    assert (
        asked("SELECT ?n { ?r :numbered 1; api:rows ?n }")
        == asked("SELECT ?n { ?r :linked 1; api:rows ?n }")
        == ["1", "2", "3"]
    )
    assert asked("SELECT ?n { ?r :headed 1; api:item ?n }") == ["1", "2"]
    for trigger, words in (
        ("linked", "max_pages"),
        ("misnamed", "did you mean 'rows'"),
        ("away", "another host"),
        ("html", "neither JSON nor XML"),
    ):
        with pytest.raises(SourceError, match=words):
            ask(max_pages=2)(f"SELECT * {{ ?r :{trigger} 1 }}")


def test_the_cache_and_its_end(ask, server):
    lasting, brief, text = (
        ask(),
        ask(cache_seconds=0.01),
        "SELECT ?l { ?r :echo 'x'; api:a%20b/api:label ?l }",
    )
    assert lasting(text) == lasting("SELECT * { :t1 api:label ?l }") == lasting(text) == ["One"]
    assert [each.path for each in server.seen] == ["/echo?q=x", "/things/t1"]
    assert brief(text) == ["One"]
    time.sleep(0.02)
    assert (brief(text), len(server.seen)) == (["One"], 6)
