"""The first change is the whole answer, and applying each later one gives what `query` would give then."""

import asyncio
import gc
import json
import random
import signal
import subprocess
import sys
from collections import Counter
from contextlib import ExitStack

import httpx
import pytest

from mediator import QueryError, SourceError, connect
from mediator.rdf import frames
from mediator.subscriptions.changes import difference
from tests.support.clocks import ManualClock
from tests.support.commands import mediator
from tests.support.oracle import seeds
from tests.support.rows import EX, rows_of, saved, short, trig
from tests.support.servers import free_port, mediator_server, oxigraph, oxigraph_store, running

BOOKS = "SELECT ?b { ?b a ex:Book }"
SHELF = ":Novel rdfs:subClassOf :Book . :d1 a :Book ."
STORE = {"type": "memory", "writable": True}
PATIENCE = 30


def told(changes):
    change = changes.get(PATIENCE)
    assert change.error is None
    return [f"- {row}" for row in short(change.removed)] + [f"+ {row}" for row in short(change.added)]


def settle(federation):
    """Until every watch has dealt with the commits so far."""
    hub = federation._standing._subscriptions

    async def settled():
        await hub._monitor.look()
        while not all(each.is_settled for each in hub._watches.values()):
            await asyncio.sleep(0)

    federation._loop.block(settled())


def at_hand(changes):
    """Those that are there, in a federation that has settled."""
    reader = changes._feed
    watch = reader._watch
    assert watch.failure is None
    if watch.state is not reader._told:
        yield changes.get(PATIENCE)


@pytest.mark.parametrize("where", ["store", "federation"])
def test_inferred_rows_come_and_go(federate, where):
    own, across = ({"reasoning": "rdfs"} if where == each else {} for each in ("store", "federation"))
    federation = federate({"shelf": SHELF}, sources={"shelf": STORE | own}, **across)
    with federation.subscribe(BOOKS) as changes:
        assert told(changes) == ["+ d1"]
        federation.update("shelf", "INSERT DATA { ex:d2 a ex:Novel }")
        assert told(changes) == ["+ d2"]
        federation.update("shelf", "INSERT DATA { ex:d1 a ex:Novel }")
        settle(federation)
        federation.update("shelf", "DELETE DATA { ex:Novel rdfs:subClassOf ex:Book }")
        assert told(changes) == ["- d2"]


def test_a_link_changes_the_answer(federate):
    federation = federate({"s": ":a :pay 1 . :b :name 2 ."}, sources={"s": STORE}, identity="expand")
    with federation.subscribe("SELECT ?n { ex:a ex:name ?n }") as changes:
        assert told(changes) == []
        federation.update("s", "INSERT DATA { ex:a owl:sameAs ex:b }")
        assert told(changes) == ["+ 2"]


def test_ask_construct_and_async(federate):
    federation = federate(sources={"s": STORE})

    async def follow():
        async with federation.subscribe("CONSTRUCT { ?o ex:by ?s } { ?s ex:wrote ?o }") as changes:
            assert len((await anext(changes)).added) == 0
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(anext(changes), 0.001)
            federation.update("s", "INSERT DATA { ex:a ex:wrote ex:b }")
            change = await anext(changes)
        assert [each async for each in changes] == []
        return change.added.kind, short(change.added)

    with federation.subscribe("ASK { ?s ex:wrote ?o }") as answers:
        assert not answers.get(PATIENCE).added
        assert asyncio.run(follow()) == ("graph", ["b by a"])
        change = answers.get(PATIENCE)
        assert (bool(change.added), bool(change.removed)) == (True, False)
        federation.update("s", "CLEAR ALL")
        assert not answers.get(PATIENCE).added


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("SELECT (NOW() AS ?t) {}", "NOW"),
        ("SELECT * { ?s ?p ?o FILTER EXISTS { FILTER(RAND() < 2) } }", "RAND"),
        ("SELECT (BNODE() AS ?b) {}", "BNODE"),
        ("CONSTRUCT { [] ex:p ?o } { ?s ex:p ?o }", "new blank nodes"),
        ("SELECT ?s { ?s ex:p 1 }", "an endpoint's blank node"),
        ("SELECT * { ?s ex:seen ?t }", "the view 'now' calls NOW"),
    ],
)
def test_what_cannot_be_followed(federate, text, cause):
    views = {"now": "CONSTRUCT { ex:a ex:seen ?t } { BIND(NOW() AS ?t) }"}
    federation = federate(remote={"far": "[] :p 1 ."}, views=views)
    with pytest.raises(QueryError, match=cause), federation.subscribe(text):
        pass
    assert not federation._standing._subscriptions._watches


def test_work_is_shared_spared_merged_and_freed(federate, monkeypatch):
    federation = federate({"s": ":a :n 0; :m 0 ."}, sources={"s": STORE})
    engine, evaluated = federation._engine, []
    solve = engine.solve

    def counting(query, options, *more):
        evaluated.extend(heading for heading, _ in query.columns)
        return solve(query, options, *more)

    monkeypatch.setattr(engine, "solve", counting)
    texts = ["SELECT ?n { [] ex:n ?n }"] * 2 + ["SELECT ?m { ?s ex:m ?m }", "SELECT ?b { ex:b ex:n ?b }"]
    with ExitStack() as stack:
        quick, slow, *_ = [stack.enter_context(federation.subscribe(each)) for each in texts]
        assert told(quick) == told(slow) == ["+ 0"]
        evaluated.clear()
        for n in range(1, 6):
            federation.update("s", f"DELETE DATA {{ ex:a ex:n {n - 1} }}; INSERT DATA {{ ex:a ex:n {n} }}")
            assert told(quick) == [f"- {n - 1}", f"+ {n}"]
        assert told(slow) == ["- 0", "+ 5"]
        assert evaluated == ["n"] * 5
        assert engine.pool.used > 0
    gc.collect()

    async def tasks():
        return sum("distributed" not in repr(each) for each in asyncio.all_tasks())  # Dask's client stays

    assert (engine.pool.used, engine.commit_listeners, federation._loop.block(tasks())) == (0, set(), 1)


QUERIES = [
    "SELECT ?x { ?x a ex:C0 }",
    "SELECT ?y { ?x ex:p0 ?y }",
    "SELECT * { ex:n1 ?p ?o }",
    "SELECT * { ?x ex:p0 ?y . ?y ex:p1 ?z . ?z a ex:C1 }",
    "SELECT * { ?x a ex:C2 OPTIONAL { ?x ex:p2 ?y } }",
    "SELECT ?x { ?x ex:p1 [] FILTER NOT EXISTS { ?x a ex:C1 } }",
    "SELECT ?x (COUNT(*) AS ?n) { ?x ex:p0|ex:back ?y } GROUP BY ?x",
    "SELECT ?y { ex:n0 ex:p1+ ?y }",
    "SELECT * { ?x ex:p2* ex:n2 MINUS { ?x a ex:C0 } }",
    "SELECT * { ?x ex:back ?y; a ex:Linked }",
    "SELECT * { ex:n0 ex:reaches ?y }",
    "SELECT * { ?x ex:kept ex:n3 }",
    "SELECT * { GRAPH ?g { ?x ex:p0 ?y } }",
    "SELECT * { GRAPH sesame:nil { ?x ex:p1 ?y } }",
    "SELECT ?c { ?c sesame:directSubClassOf ex:C0 }",
    "SELECT ?x { ?x ex:p2 ?y } ORDER BY ?x LIMIT 2",
    "CONSTRUCT { ?y ex:r ?x } { ?x ex:p2 ?y }",
    "DESCRIBE ex:n2",
    "ASK { ?x ex:p0 ?x }",
]
VIEWS = {
    "back": {"query": "CONSTRUCT { ?y ex:back ?x; a ex:Linked } { ?x ex:p1 ?y }", "over": ["a", "b"]},
    "reach": "CONSTRUCT { ?x ex:reaches ?z } { { ?x ex:p2 ?z } UNION { ?x ex:reaches ?y . ?y ex:p2 ?z } }",
    "kept": {"query": "CONSTRUCT { ?x ex:kept ?y } { ?x ex:p0 ?y }", "over": ["b"], "materialize": True},
}


def random_statement(chance):
    def some(stem, count):
        return f"ex:{stem}{chance.randrange(count)}"

    triple = chance.choice(
        [f"{some('n', 4)} {some('p', 3)} {some('n', 4)}"] * 5
        + [f"{some('n', 4)} a {some('C', 3)}"] * 2
        + [f"{some('C', 3)} rdfs:subClassOf {some('C', 3)}", f"{some('p', 3)} rdfs:domain {some('C', 3)}"]
        + [f"{some('p', 3)} rdfs:subPropertyOf {some('p', 3)}"]
    )
    return f"GRAPH ex:g {{ {triple} }}" if chance.random() < 0.2 else triple


@pytest.mark.parametrize("seed", seeds(3))
def test_after_random_writes_the_changes_add_up_to_the_answer(federate, seed):
    chance, stated = random.Random(seed), []
    own, across = [("none", "none"), ("rdfs", "none"), ("none", "rdfs")][seed % 3]
    federation = federate(
        sources={"a": STORE | {"reasoning": own}, "b": STORE}, views=VIEWS, reasoning=across
    )
    texts = QUERIES if across == "none" else chance.sample(QUERIES, 5)  # each takes far longer to plan
    with ExitStack() as stack:
        followed = {text: (stack.enter_context(federation.subscribe(text)), Counter()) for text in texts}
        for _ in range(10):
            if stated and chance.random() < 0.35:
                store, statement = stated.pop(chance.randrange(len(stated)))
                federation.update(store, f"DELETE DATA {{ {statement} }}")
            else:
                stated.append((chance.choice("ab"), random_statement(chance)))
                federation.update(stated[-1][0], f"INSERT DATA {{ {stated[-1][1]} }}")
            settle(federation)
            for text, (changes, rows) in followed.items():
                for change in at_hand(changes):
                    rows.update(rows_of(change.added))
                    rows.subtract(rows_of(change.removed))
                assert rows == Counter(rows_of(federation.query(text))), (text, stated)


@pytest.mark.parametrize("size", [20, 2000])
def test_the_difference_is_of_multisets(size):
    chance = random.Random(size)
    old, new = (
        [(chance.choice(["<a>", None]), f'"{chance.randrange(9)}"') for _ in range(size)] for _ in "12"
    )
    added, removed = difference(frames.from_rows("xy", old), frames.from_rows("xy", new))
    assert (Counter(added.rows()), Counter(removed.rows())) == (
        Counter(new) - Counter(old),
        Counter(old) - Counter(new),
    )


def test_a_large_relation_is_followed_through_its_patches(federate, monkeypatch):
    monkeypatch.setattr("mediator.store.triples._LARGE", 5)
    monkeypatch.setattr("mediator.store.triples._MOST_PATCHED", 2)
    federation = federate({"s": " ".join(f":n{i} :p {i} ." for i in range(9))}, sources={"s": STORE})
    with federation.subscribe("SELECT ?v { ex:n4 ex:p ?v }") as changes:
        assert told(changes) == ["+ 4"]
        for sign, value in ("+1", "-4", "+2", "+4", "-1", "+3", "+5", "-2"):
            federation.update("s", f"{'INSERT' if sign == '+' else 'DELETE'} DATA {{ ex:n4 ex:p {value} }}")
            assert told(changes) == [f"{sign} {value}"]


def test_an_endpoint_is_killed_and_restarted(federate, tmp_path, monkeypatch):
    clock, port = ManualClock(monkeypatch), free_port()
    folder = oxigraph_store(tmp_path / "db", saved(tmp_path / "a.nt", ":d1 a :Book ."))
    federation = federate(
        sources={"far": {"type": "sparql", "url": f"http://127.0.0.1:{port}/query", "retries": 0}}
    )
    with ExitStack() as stack:
        with oxigraph("-l", folder, port=port):
            changes = stack.enter_context(federation.subscribe(BOOKS, poll=10))
            assert told(changes) == ["+ d1"]
        clock.advance(10)
        failed = changes.get(PATIENCE)
        assert (failed.error.source, len(failed.removed)) == ("far", 0)
        with oxigraph("-l", folder, port=port) as server:
            server.hold(trig(":d1 a :Book . :d2 a :Book ."))
            clock.advance(1)
            assert told(changes) == ["+ d2"]


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path / "shelf.nt", SHELF)
    (tmp_path / "federation.toml").write_text(f"""prefixes.ex = "{EX}"
        server.max_subscriptions = 2
        [sources]
        shelf = {{ type = "memory", files = ["shelf.nt"], path = "s.db", writable = true, reasoning = "rdfs" }}""")


def test_watch_hears_another_process(project):
    with running(
        [sys.executable, "-m", "mediator", "watch", "--count", 2, BOOKS], stdout=subprocess.PIPE, text=True
    ) as watch:
        assert [watch.stdout.readline() for _ in "12"] == ["?change\t?b\n", f"+\t<{EX}d1>\n"]
        mediator("update", "shelf", "DELETE DATA { ex:d1 a ex:Book }; INSERT DATA { ex:d2 a ex:Novel }")
        assert (watch.stdout.read(), watch.wait()) == (f"-\t<{EX}d1>\n+\t<{EX}d2>\n", 0)
    assert mediator("watch", "--count", 1, "--format", "csv", BOOKS).out == f"change,b\r\n+,{EX}d2\r\n"
    assert mediator("watch", "--count", 1, "ASK { ?b a ex:Book }").out == "?change\t?answer\n+\ttrue\n"
    assert json.loads(mediator("watch", "--count", 1, "--format", "json", BOOKS).out)["added"]["head"][
        "vars"
    ] == ["b"]
    assert mediator("watch", "SELECT (NOW() AS ?t) {}").status == 2


def test_over_http(project):
    with (
        mediator_server() as server,
        httpx.Client(base_url=server.root, timeout=PATIENCE) as http,
        connect(server.root) as client,
    ):
        assert http.get("/subscribe", params={"query": "SELECT (RAND() AS ?r) {}"}).status_code == 400
        with pytest.raises(QueryError, match="line 1"), client.subscribe("SELECT {"):
            pass
        with client.subscribe(BOOKS) as changes:
            assert told(changes) == ["+ d1"]
            with http.stream("GET", "/subscribe", params={"query": BOOKS}) as reply:
                lines = reply.iter_lines()
                assert (reply.headers["Content-Type"], next(lines)) == ("text/event-stream", "event: change")
                data = json.loads(next(lines).removeprefix("data: "))
                assert data["added"]["results"]["bindings"] == [{"b": {"type": "uri", "value": f"{EX}d1"}}]
                assert data["removed"]["results"]["bindings"] == []
                assert http.get("/subscribe", params={"query": BOOKS}).status_code == 503
            http.post("/repositories/shelf/statements", data={"update": "INSERT DATA { ex:d2 a ex:Novel }"})
            assert told(changes) == ["+ d2"]
            with client.subscribe(BOOKS) as second:  # in the place of the one that left
                assert told(second) == ["+ d1", "+ d2"]
            server.send_signal(signal.SIGTERM)
            with pytest.raises(SourceError, match="connection has ended"):
                changes.get(PATIENCE)
        assert server.wait(PATIENCE) == 0
