"""A real Virtuoso, which cuts its replies at 10,000 rows and has ways of its own."""

import urllib.request
from contextlib import ExitStack
from random import Random

import pytest

from mediator import Mediator
from mediator.sail.requests import logging_to
from tests.support import lubm, servers
from tests.support.oracle import assert_agrees, one_store
from tests.support.random_data import PREDICATES, resources
from tests.support.rows import EX, nquads, rows_of, short, trig

MANY = 12_345


@pytest.fixture(scope="module", autouse=True)
def graphs(virtuoso):
    small = f'<{EX}a> <{EX}name> "x"^^<http://www.w3.org/2001/XMLSchema#string> .\n' + nquads(
        trig(r':b :name "x", "tab\there"@en-GB; :flag true; :pet [ :name "Puff"; :age 3 ] . :a :twice :b .')
    )
    virtuoso.load(small, EX + "small")
    virtuoso.load(nquads(trig(":a :twice :b .")), EX + "again")
    virtuoso.load(
        "".join(f"<{EX}s{i}> <{EX}n> {i}; <{EX}kind> <{EX}k{i % 3}> .\n" for i in range(MANY)), EX + "many"
    )


@pytest.fixture
def federation(virtuoso, federate):
    return federate(
        {"local": ':q :wants "x" . :b :likes :tea .'},
        sources={"v": virtuoso.source(EX + "small", EX + "again", EX + "many")},
    )


def test_terms_arrive_whole_though_its_tsv_is_not_the_w3cs(federation):
    assert sorted(rows_of(federation.query("SELECT ?n { :b :name ?n }"))) == [
        (r'"tab\there"@en-gb',),
        ('"x"',),
    ]
    assert [
        bool(federation.query(f"ASK {{ ?s :flag ?f; :likes ?l FILTER({test}) }}")) for test in ("?f", "!?f")
    ] == [True, False]
    assert short(federation.query("SELECT ?n ?a { ?s :likes :tea; :pet ?p . ?p :name ?n; :age ?a }")) == [
        "Puff 3"
    ]


@pytest.mark.parametrize("text", ['SELECT ?s { ?s :name "x" }', "SELECT ?s { :q :wants ?n . ?s :name ?n }"])
def test_both_spellings_of_a_string_match(text, federation):
    assert short(federation.query(text)) == ["a", "b"]


def test_top_rows_with_another_source(virtuoso, federate):
    federation = federate(remote={"o": ':z :n 0.5, "text" .'}, sources={"v": virtuoso.source(EX + "many")})
    assert [str(row[0]) for row in federation.query("SELECT ?n { ?s :n ?n } ORDER BY ?n LIMIT 5")] == [
        "text",
        "0",
        "0.5",
        "1",
        "2",
    ]
    assert [str(row[0]) for row in federation.query("SELECT ?n { ?s :n ?n } ORDER BY DESC(?n) LIMIT 2")] == [
        "12344",
        "12343",
    ]


def test_a_triple_in_two_graphs_counts_once(federation):
    for columns, expected in (("*", "a b"), ("?s", "a"), ("(COUNT(*) AS ?n)", "1")):
        assert short(federation.query(f"SELECT {columns} {{ ?s :twice ?o }}")) == [expected]


def test_the_whole_answer_past_the_cap(federation):
    assert len(set(rows_of(federation.query("SELECT * { ?s :n ?n }")))) == MANY
    assert len(federation.query("SELECT ?k { ?s :kind ?k }")) == MANY
    assert len(federation.query("SELECT * { ?s :n ?n } LIMIT 11000")) == 11_000
    for end, expected in (
        ("", range(MANY)[::-1]),
        ("LIMIT 5 OFFSET 11000", range(MANY)[::-1][11_000:11_005]),
    ):
        assert federation.query(f"SELECT ?n {{ ?s :n ?n }} ORDER BY DESC(?n) {end}").to_polars()[
            "n"
        ].to_list() == list(expected)


def test_a_batch_that_is_too_large_is_halved(virtuoso, federate):
    local = " ".join(f":s{i} :seen 1 ." for i in range(5_000))
    federation = federate(
        {"local": local}, sources={"v": virtuoso.source(EX + "many") | {"batch_size": 6_000}}
    )
    federation._engine.sources.sails["v"].batch_size = 6_000
    with logging_to(sent := [], ""):
        assert len(federation.query("SELECT * { ?s :seen 1; :n ?n }")) == 5_000
    assert [each.rows for each in sent if "VALUES ?s" in each.text and "COUNT" not in each.text] == [
        0,
        2_500,
        2_500,
    ]


@pytest.mark.parametrize("routing", ["probe", "summary"])
def test_joins_optionals_and_counts_equal_one_stores(routing, virtuoso, federate):
    random, nodes = Random(routing), resources(0) + resources(1)
    triples = [(random.choice(nodes), random.choice(PREDICATES), random.choice(nodes)) for _ in range(40)]
    virtuoso.load(nquads(triples[:25]), EX + routing)
    federation = federate(
        remote={"o": triples[20:]}, sources={"v": virtuoso.source(EX + routing)}, routing=routing
    )
    for _ in range(40):
        p, q, r = random.choices(PREDICATES, k=3)
        more = random.choice(
            [
                f"?b {q} ?c",
                f"OPTIONAL {{ ?b {q} ?c }}",
                f"{{ ?a {q} ?c }} UNION {{ ?c {r} ?b }}",
                f"FILTER NOT EXISTS {{ ?b {q} ?a }}",
                f"?b {q}+ ?c",
            ]
        )
        text = f"SELECT {random.choice(['*', 'DISTINCT ?a', '(COUNT(*) AS ?n)'])} {{ ?a {p} ?b . {more} }}"
        assert_agrees(federation.query(text), one_store(triples), text)


@pytest.mark.usual_batches
def test_lubm_over_virtuoso_and_oxigraph(virtuoso, tmp_path):
    with ExitStack() as stack:
        virtuoso.load(lubm.export(range(3), "rdfs", tmp_path / "a.nt").read_text(), EX + "lubm")
        folder = servers.oxigraph_store(tmp_path / "b", lubm.export(range(3, 10), "rdfs", tmp_path / "b.nt"))
        sources = {
            "v": virtuoso.source(EX + "lubm"),
            "o": stack.enter_context(servers.oxigraph("-l", folder, read_only=True)).url,
        }
        federation = stack.enter_context(Mediator(sources, timeout=300))
        assert {
            name: len(federation.query(text)) for name, text in lubm.queries("rq").items()
        } == lubm.expected("u10_rdfs")


@pytest.mark.parametrize("format", ["auto", "xml"])
def test_it_is_recognised_behind_a_proxy_that_hides_its_name(format, virtuoso, federate):
    def relay(request):
        sent = urllib.request.Request(virtuoso.url, request.body, {"Accept": request.headers["Accept"]})
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(sent) as reply:
            return reply.status, {"Content-Type": reply.headers["Content-Type"]}, reply.read()

    with servers.stand_in(relay) as proxy:
        source = virtuoso.source(EX + "small") | {"url": proxy.url, "format": format}
        assert short(federate(sources={"v": source}).query('SELECT ?s { ?s :name "x" }')) == ["a", "b"]


def test_an_iri_with_a_space_joins(virtuoso, federate):
    things = [f"<{EX}tea>", f"<{EX}green\\u0020tea>", *(f"<{EX}thing{i}>" for i in range(2_500))]
    virtuoso.load(nquads((f"<{EX}t{i}>", f"<{EX}sells>", x) for i, x in enumerate(things)), EX + "shop")
    likes = [(f"<{EX}s{i}>", f"<{EX}likes>", x) for i, x in enumerate(things[:2])]
    federation = federate(remote={"o": likes}, sources={"v": virtuoso.source(EX + "shop")})
    assert short(federation.query("SELECT ?s ?t { ?s :likes ?x . ?t :sells ?x }")) == ["s0 t0", "s1 t1"]


GRAPH = """
    :a :p :b, :d . :b :p :c . :c :p :a, :e . :d :p :c . :s :p :s . :x :k :a . :y :k :e .
    :a :size 3, "large" . :e :flag true . :b :p [] .
"""


@pytest.mark.parametrize(
    "text",
    [
        "SELECT ?x { ?x :k/:p* :e }",
        "SELECT ?d { :a :p+ ?d }",
        "SELECT ?d { :s :p+ ?d }",
        "SELECT ?d { :x (:k/:p)* ?d }",
        "SELECT * { VALUES ?m { :d :e } ?m :p+ ?d }",
        "SELECT * { { VALUES ?c { :e } } UNION { ?c :p+ :e } }",
        "SELECT * { { VALUES ?b { :a } } UNION { :x :k ?b } }",
        "SELECT * { ?x :k ?m MINUS { ?y :p :c } }",
        "SELECT * { ?x :k ?m FILTER(!REGEX(?unbound, 'x')) }",
        "SELECT * { ?x :k ?m OPTIONAL { ?m :size ?n } ?y :size ?n }",
        "SELECT * { ?x :size ?n FILTER(?n > 1) }",
        "SELECT * { ?x :size ?n BIND(STRLEN(?n) AS ?length) }",
        "SELECT ?o { :b :p ?o FILTER(!BOUND(?o) || isIRI(?o)) }",
        "SELECT (SUM(?n) AS ?sum) { :x :size ?n }",
        "SELECT * { ?s :p ?s . ?x :k ?m }",
        "SELECT * { ?s :p ?o FILTER(?s = ?o) ?x :k ?m }",
        "SELECT * { ?s :p ?o FILTER(sameTerm(?s, ?o)) ?x :k ?m }",
        "SELECT ?flag { ?x :flag ?flag }",
    ],
)
def test_forms_that_it_gets_wrong_when_it_is_asked_directly(text, virtuoso, federate):
    """Each is a federation's first query, so the server is not yet known to be Virtuoso."""
    virtuoso.load(nquads(trig(GRAPH)), graph := f"{EX}forms-{abs(hash(text))}")
    text = f"PREFIX : <{EX}> {text}"
    assert_agrees(federate(sources={"v": virtuoso.source(graph)}).query(text), one_store(trig(GRAPH)), text)


@pytest.mark.parametrize("cut", ["LIMIT 2", "LIMIT 7", "LIMIT 3 OFFSET 1", "OFFSET 2"])
@pytest.mark.parametrize(
    "body",
    [
        "?a :p ?b",
        "?a :p ?b . ?b :p ?c",
        "?a :p ?b { SELECT ?x { ?x :k ?y } }",
        "?a :p ?b { SELECT DISTINCT ?b { ?b :p ?c } }",
        "?a :p ?b OPTIONAL { ?b :p ?c }",
        "{ SELECT ?b (COUNT(*) AS ?n) { ?x :p ?b } GROUP BY ?b } ?a :p ?b",
    ],
)
def test_a_limit_is_not_moved_into_a_subquery(body, cut, virtuoso, federate):
    """Each triple is in two graphs, so that even plain patterns are sent as a subquery with DISTINCT."""
    triples = trig(GRAPH.replace(":b :p [] .", ""))
    for graph in (graphs := (EX + "cut", EX + "cut-again")):
        virtuoso.load(nquads(triples), graph)
    federation, store = federate(sources={"v": virtuoso.source(*graphs)}), one_store(triples)
    for columns in ("?b", "?a ?b", "DISTINCT ?b"):
        text = f"PREFIX : <{EX}> SELECT {columns} {{ {body} }}"
        assert len(federation.query(f"{text} {cut}")) == len(list(store.query(f"{text} {cut}")))
        text += f" ORDER BY DESC(?b) {'?a' * ('?a' in columns)} {cut}"
        assert_agrees(federation.query(text), store, text)


def test_a_path_that_it_can_follow_is_sent_as_written(virtuoso, federate):
    virtuoso.load(nquads(trig(GRAPH)), EX + "as-written")
    with logging_to(sent := [], ""):
        found = federate(sources={"v": virtuoso.source(EX + "as-written")}).query(
            "SELECT ?x { ?x :k/:p* :e }"
        )
    assert short(found) == ["x", "y"]
    assert all(f"<{EX}p>*" in each.text for each in sent)
