"""Operators hold only what they must, and stop when their reader has enough."""

import itertools
import socket
import threading
from pathlib import Path

import pytest

from mediator import LimitError, QueryTimeout
from mediator.rdf import frames
from mediator.sail import Sail
from tests.support.rows import EX, short

THINGS = 20_000


@pytest.fixture(scope="module")
def things(tmp_path_factory):
    file = tmp_path_factory.mktemp("streams") / "things.ttl"
    file.write_text(f"PREFIX : <{EX}> " + " ".join(f":s{i} :p :c; :n {i} ." for i in range(THINGS)))
    return str(file)


class Endless(Sail):
    """It has `?s :p ?o` without end, and nothing else."""

    given = 0
    is_open = False

    async def match(self, pattern, bindings):
        raise AssertionError("it has no whole answer")

    async def evaluate_in_batches(self, query, bindings):
        self.is_open = True
        try:
            for i in itertools.count() if query.predicate == f"<{EX}p>" else ():
                self.given += 1000
                yield frames.from_rows(
                    query.variables, [(f"<{EX}s{i}-{j}>", f"<{EX}c>") for j in range(1000)]
                )
        finally:
            self.is_open = False


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("SELECT * { ?s :p ?o } LIMIT 3", 3),
        ("SELECT * { ?s :p ?o } LIMIT 3 OFFSET 2500", 3),
        ("SELECT DISTINCT ?s { ?s :p ?o FILTER(CONTAINS(STR(?s), 's2-')) } LIMIT 900", 900),
        ("SELECT * { ?s :p ?o . ?o :name ?n } LIMIT 3", 3),
        ("SELECT * { ?s :p ?o OPTIONAL { ?o :name ?n } } LIMIT 3", 3),
        ("SELECT * { ?s :p ?o MINUS { ?s :name ?n } } LIMIT 3", 3),
        ("SELECT * { ?s :p ?o . ?t :p ?u } LIMIT 3", 3),
        ("SELECT * { { ?s :p ?o } UNION { ?s :p ?u } } LIMIT 3", 3),
        ("SELECT * { ?o :name ?n FILTER EXISTS { ?s :p ?x } }", 1),
        ("ASK { ?s :p ?o }", 1),
    ],
)
def test_enough_rows_end_the_work_below(text, rows, federate):
    endless = Endless()
    federation = federate({"names": ':c :name "c" .'}, sources={"endless": endless}, timeout=20)
    assert len(federation.query(text)) == rows
    assert not endless.is_open
    assert endless.given < 10 * frames.BATCH_ROWS + 20_000


@pytest.mark.parametrize("limit", [600, 900, 1000])
@pytest.mark.parametrize("repeats", [0, 3000])
def test_distinct_waits_for_no_more_rows_than_the_limit_lacks(limit, repeats, federate, monkeypatch):
    """The source never ends, but only its first rows match: so many with one value, and a thousand with others."""
    monkeypatch.setattr(frames, "BATCH_ROWS", 100)
    text = f"""SELECT DISTINCT ?value {{
        ?s :p ?o
        BIND(1000 * xsd:integer(STRBEFORE(STRAFTER(STR(?s), "org/s"), "-")) AS ?thousand)
        FILTER(?thousand <= {repeats})
        BIND(IF(?thousand < {repeats}, :repeat, ?s) AS ?value)
    }} LIMIT {limit}"""
    federation = federate(sources={"endless": Endless()}, timeout=20, cluster=None)
    assert len(set(short(federation.query(text)))) == limit


@pytest.mark.usual_batches
@pytest.mark.parametrize("sources", [1, 2])
@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("SELECT * { ?s :p ?c . ?t :p ?c } LIMIT 3", 3),
        ("SELECT * { ?s :p ?c . ?t :p ?c . ?u :p ?c } LIMIT 3", 3),
        ("SELECT * { :s1 :n ?n FILTER EXISTS { ?s :p ?c . ?t :p ?c } }", 1),
        ("SELECT * { ?s :p ?c FILTER EXISTS { ?s :p ?d . ?t :p ?d } }", THINGS),
        ("SELECT * { ?s :p ?c . ?t :n ?n FILTER(?n < 2) }", 2 * THINGS),
    ],
)
def test_a_huge_join_of_which_little_is_needed(text, rows, sources, things, federate):
    more = {"more": ":s1 :p :c; :n 1 ."} if sources > 1 else {}
    assert len(federate(more, sources={"things": things}, max_memory_mb=100).query(text)) == rows


@pytest.mark.parametrize(
    ("text", "holder"),
    [
        ("SELECT * { ?s :p ?o }", "the result"),
        ("SELECT ?o { ?s :p ?o } ORDER BY ?s", "ORDER BY"),
        (
            "SELECT (COUNT(*) AS ?n) { SELECT DISTINCT ?s { ?s :p ?o } }",
            "DISTINCT",
        ),
        ("SELECT (COUNT(DISTINCT ?s) AS ?n) { ?s :p ?o }", "GROUP BY"),
        ("SELECT (COUNT(*) AS ?n) { ?s :p ?o . ?t :p ?o }", "a join"),
        ("SELECT (COUNT(*) AS ?n) { ?s :p ?o OPTIONAL { ?t :p ?o } }", "OPTIONAL"),
        ("ASK { ?s :p+ ?o }", "a path"),
    ],
)
def test_past_the_pool_the_error_names_the_operator_and_the_key(text, holder, federate):
    federation = federate(sources={"endless": Endless()}, max_memory_mb=30, cluster=None)
    with pytest.raises(LimitError, match=rf"({holder}) needs more memory than \[federation\] max_memory_mb"):
        federation.query(text)
    assert federation._engine.pool.used == 0


@pytest.mark.usual_batches
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("SELECT (COUNT(*) AS ?k) { ?s :p ?c . ?t :n ?n FILTER(?n < 100) }", ["2000000"]),
        (
            "SELECT ?n { ?s :p ?c . ?t :n ?n FILTER(?n < 50) BIND(1 AS ?one) } ORDER BY DESC(?n) LIMIT 2",
            ["49", "49"],
        ),
    ],
)
def test_counts_and_first_rows_of_more_than_the_pool(text, expected, things, federate):
    assert short(federate(sources={"things": things}, max_memory_mb=40).query(text)) == expected


@pytest.mark.usual_batches
def test_a_long_chain_and_a_long_list(federate):
    chain = " ".join(f":n{i} :next :n{i + 1} ." for i in range(1500))
    federation = federate({"it": f"{chain} :list :items ({' '.join(map(str, range(5000)))}) ."})
    assert short(federation.query("SELECT (COUNT(*) AS ?n) { ?a :next+ ?b }")) == [str(1500 * 1501 // 2)]
    assert len(federation.query("SELECT ?i { :list :items/rdf:rest*/rdf:first ?i }")) == 5000


def test_a_query_that_runs_out_of_time_leaves_nothing_behind(things, federate):
    federation = federate(sources={"things": things})
    federation.query("ASK {?s ?p ?o}")
    files = len(list(Path("/proc/self/fd").glob("*")))
    with pytest.raises(QueryTimeout):
        federation.query("SELECT (COUNT(*) AS ?n) { ?s :p ?c . ?t :p ?c . ?u :p ?c }", timeout=0.5)
    for thread in threading.enumerate():
        if thread.name == "mediator work":
            thread.join(20)
            assert not thread.is_alive()
    assert federation._engine.pool.used == 0
    assert len(list(Path("/proc/self/fd").glob("*"))) <= files


def test_a_view_over_an_endpoint_that_hangs_keeps_the_deadline(federate):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        view = {"query": "CONSTRUCT { ?s :q ?o } { ?s :p ?o }", "over": ["slow"], "materialize": True}
        slow = {"type": "sparql", "url": f"http://127.0.0.1:{silent.getsockname()[1]}/", "visible": False}
        with pytest.raises(QueryTimeout):
            federate(sources={"slow": slow}, views={"kept": view}).query("SELECT * { ?s :q ?o }", timeout=0.3)
