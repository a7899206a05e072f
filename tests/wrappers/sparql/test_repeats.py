"""A triple in two graphs counts once, and finding out whether that can happen costs few requests."""

import pytest

from tests.support.rows import short, trig
from tests.support.servers import oxigraph

ONCE = ":a :p :x, :y . :b :p :x ."
TWICE = f":g {{ {ONCE} }} :h {{ {ONCE} }}"
COUNT = "SELECT (COUNT(*) AS ?n) { ?s :p ?o }"
NO_CAUSE = [
    ("SELECT * { ?s :p ?o }", ["a x", "a y", "b x"]),
    ("SELECT ?s { ?s :p :x }", ["a", "b"]),
    ("SELECT ?s { ?s :p :x; :p ?o FILTER(?o = :x) }", ["a", "b"]),
    ("SELECT DISTINCT ?s { ?s :p ?o }", ["a", "b"]),
    ("SELECT * { ?s :p ?o } ORDER BY ?s ?o LIMIT 2", ["a x", "a y"]),
    ("SELECT DISTINCT ?s { ?s :p ?o } ORDER BY ?s OFFSET 1", ["b"]),
    ("SELECT (COUNT(DISTINCT ?s) AS ?n) (MAX(?o) AS ?last) { ?s :p ?o }", ["2 y"]),
]
CAUSE = [
    (COUNT, ["3"]),
    ("SELECT ?s { ?s :p ?o }", ["a", "a", "b"]),
    ("SELECT * { ?s :p ?o } ORDER BY ?s ?o OFFSET 2", ["b x"]),
    ("SELECT ?s { ?s :p ?o } GROUP BY ?s HAVING(COUNT(*) = 1)", ["b"]),
]


@pytest.fixture(scope="module")
def merging():
    """Its default graph is the union of its graphs, with a triple once for each."""
    with oxigraph("--union-default-graph") as server:
        yield server


def about_graphs(server):
    return sum("GRAPH" in each for each in server.queries)


@pytest.mark.parametrize(("text", "expected"), NO_CAUSE)
def test_without_cause_a_query_is_one_request(text, expected, endpoints, imitate, federate):
    server = imitate("conforming", endpoints[0].hold(trig(ONCE)))
    assert short(federate(sources={"it": server.url}).query(text)) == expected
    assert len(server.seen) == 1


@pytest.mark.parametrize(("text", "expected"), NO_CAUSE + CAUSE)
def test_a_triple_in_two_graphs_counts_once(text, expected, merging, federate):
    assert short(federate(sources={"it": merging.hold(trig(TWICE))}).query(text)) == expected


def test_that_there_are_no_graphs_is_trusted_only_for_max_staleness(merging, federate):
    federation = federate(sources={"it": merging.hold([])}, max_staleness=0)
    assert short(federation.query(COUNT)) == ["0"]
    merging.hold(trig(TWICE))
    assert short(federation.query(COUNT)) == ["3"]


@pytest.mark.parametrize(
    ("dialect", "static", "max_staleness"),
    [("fuseki", False, 60), ("fuseki", True, 0), ("wikidata", False, 0)],
)
def test_it_is_asked_once_while_the_answer_holds(
    dialect, static, max_staleness, endpoints, imitate, federate
):
    server = imitate(dialect, endpoints[0].hold(trig(ONCE)))
    source = {"type": "sparql", "url": server.url, "static": static}
    federation = federate(sources={"it": source}, max_staleness=max_staleness)
    for text, expected in CAUSE:
        assert short(federation.query(text)) == expected
    assert about_graphs(server) == 1
    assert len(server.seen) == len(CAUSE) + (dialect == "wikidata")  # which refuses GRAPH
    assert not any("DISTINCT" in each for each in server.queries)


def test_a_count_takes_the_question_along(endpoints, imitate, federate):
    server = imitate("conforming", endpoints[0].hold(trig(ONCE)))
    federation = federate(sources={"it": server.url})
    assert short(federation.query("SELECT ?s (COUNT(*) AS ?n) { ?s :p ?o } GROUP BY ?s")) == ["a 2", "b 1"]
    assert len(server.seen) == about_graphs(server) == 1
