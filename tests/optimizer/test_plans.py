"""Plans, and the requests and rows that they cost."""

import re
from pathlib import Path
from unittest import mock

import pytest

from mediator import ConfigError, LimitError
from mediator.sail.requests import request
from tests.support.rows import rows_of, short

PORTAL = {
    "papers": """BASE <http://papers.example/> <a1> :title "Paths"; :author <w1>; :year 2004 . <w1> :affiliation :vu .
        <a2> :title "Graphs"; :author <w2> . <w2> :affiliation :mit .""",
    "projects": 'BASE <http://projects.example/> :vu :carriesOut <p1> . <p1> :topic "RDF"; :budget 9 . :tue :carriesOut <p1> .',
    "portal": """BASE <http://portal.example/> <a1> :title "Sails"; :author <w1>; :year 2005 . <w1> :affiliation :tue .
        :vu :carriesOut <p1> . <p1> :subject "SQL" .""",
}
CASES = re.findall(
    r"^(SELECT.*)\n((?:.+\n)*)", Path(__file__).with_name("plans.txt").read_text(), re.MULTILINE
)


def test_plans(federate):
    federation = federate(remote=PORTAL, routing="summary")
    assert [(text, federation.explain(text).partition("\n\n")[0] + "\n") for text, _ in CASES] == CASES


def cost(federation, text, **options):
    """The second run's, when what the sources hold is known."""
    federation.query(text, **options)
    result = federation.query(text, **options)
    return len(result), result.statistics.requests, result.statistics.fetched_rows


def test_one_probe_a_source_and_then_none(federate):
    federation, text = federate(remote=PORTAL), "SELECT * { ?p :topic ?t; :budget ?b }"
    assert [federation.query(text).statistics.requests for _ in range(2)] == [4, 1]
    assert [federate(remote=PORTAL, max_staleness=0).query(text).statistics.requests for _ in range(2)] == [
        4,
        4,
    ]


def test_explain_says_why(federate):
    text = federate(remote=PORTAL, routing="summary").explain(
        "SELECT * { <http://papers.example/a1> :year ?y }", analyze=True
    )
    assert re.search(r"fetch from papers  \[1 row, 1 request, [\d.]+ ms\]", text)
    assert re.search(r"\+ papers: about 1 row \(summary, \d+ s old\)", text)
    assert "- portal: lacks the subject" in text
    assert "- projects: lacks the predicate" in text
    assert "- projects: no match (probe, 0 s old)" in federate(remote=PORTAL).explain(
        "SELECT * { ?a :year ?y }"
    )


@pytest.mark.parametrize(
    "owns", ["ex:*", "ex:author/ex:affiliation", "<http://example.org/author> / <http://example.org/>*"]
)
def test_an_owner_alone_is_asked(owns, federate):
    result = federate(remote=PORTAL, sources={"portal": {"owns": [owns]}}).query(
        "SELECT * { ?a :author ?w . ?w :affiliation ?o }"
    )
    assert (short(result), result.statistics.requests) == (["a1 w1 tue"], 1)


def test_part_of_an_owned_path_is_not_owned(federate):
    federation = federate(remote=PORTAL, sources={"portal": {"owns": ["ex:author/ex:affiliation"]}})
    assert short(federation.query("SELECT ?o { ?w :affiliation ?o }")) == ["mit", "tue", "vu"]
    with pytest.raises(ConfigError, match=r"sources\.portal\.owns: unknown prefix 'xe'"):
        federate(remote=PORTAL, sources={"portal": {"owns": ["xe:a"]}})


def chain(count):
    return {
        "left": " ".join(f":a{i} :p :b{i}; :group {i % 50} ." for i in range(count)),
        "right": " ".join(f":b{i} :q {i}; :kind :k{i % 2} ." for i in range(count)),
    }


def test_few_bindings_are_sent_and_many_are_not(federate):
    federation = federate(remote=chain(1550))
    assert cost(federation, "SELECT * { ?a :group 7; :p ?b . ?b :q ?n }") == (31, 2, 62)
    assert cost(federation, "SELECT * { ?a :p ?b . ?b :q ?n }") == (1550, 2, 3100)
    assert cost(federation, "SELECT * { ?a :p ?b . ?b :q ?n }", bindings={"n": 5}) == (1, 2, 2)


def test_bindings_go_in_batches(federate):
    federation = federate(remote=chain(1550), sources={"right": {"batch_size": 8}})
    assert cost(federation, "SELECT * { ?a :group 7; :p ?b . ?b :q ?n }") == (31, 5, 62)


def test_oxigraph_gets_a_large_batch_in_blocks(federate):
    """It takes seconds over more than 1,000 VALUES in one."""
    data = chain(8150)
    federation = federate({"left": data["left"]}, {"right": data["right"]})
    text = "SELECT * { ?a :group ?g; :p ?b . ?b :kind :k1 FILTER(?g < 7) }"
    federation._engine.sources.sails["right"].batch_size = 4000
    with mock.patch("mediator.wrappers.sparql.protocol.request", wraps=request) as sent:
        assert len(federation.query(text)) == 3 * 163
    blocks = re.findall(r"VALUES[^}]*", sent.call_args.args[0])
    assert [each.count("<") for each in blocks] == [1000, 141]


@pytest.mark.usual_batches
def test_limit_and_ask_stop_early(federate):
    federation = federate(remote=chain(1550))
    assert cost(federation, "SELECT * { ?a :p ?b . ?b :q ?n } LIMIT 3") == (3, 2, 200)
    assert cost(federation, "ASK { ?a :p ?b . ?b :q ?n }") == (1, 2, 200)
    assert len(federation.query("SELECT * { ?a :p ?b . ?b :q ?n FILTER(?n > 1546 || ?a = ?b) } LIMIT 5")) == 3


@pytest.mark.usual_batches
def test_a_nested_query_is_not_run_once_a_row(federate):
    text = "SELECT * { ?a :p ?b FILTER NOT EXISTS { ?b :kind :k0 } }"
    assert cost(federate(remote=chain(1550)), text)[:2] == (775, 2)


def test_cross_products_come_last_and_a_runaway_is_refused(federate):
    left, right = chain(1550).values()
    federation = federate({"left": left}, {"right": right}, max_rows=10_000, cluster=None)
    assert len(federation.query("SELECT * { ?a :group ?g . ?b :q ?n . ?a :p ?b }")) == 1550
    for text in ("SELECT * { ?a :group ?g . ?b :q ?n }", "SELECT * { ?a :group ?g . ?b :group ?g }"):
        with pytest.raises(LimitError, match="max_rows"):
            federation.query(text)


def test_identical_requests_are_shared_and_the_cache_is_opt_in(federate):
    remote, text = chain(10), "SELECT * { { ?a :p ?b . ?b :q ?n } UNION { ?a :p ?b . ?b :kind ?k } }"
    assert cost(federate(remote=remote), text)[:2] == (20, 3)
    cached = {name: {"cache_mb": 1} for name in remote}
    assert cost(federate(remote=remote, sources=cached), text)[:2] == (20, 0)
    assert cost(federate(remote=remote, sources=cached, max_staleness=0), text)[1] > 0


def test_blank_nodes_join_inside_an_endpoint_and_never_across(federate):
    remote = {"a": "_:n :p :x; :q 1 . :k :q 3 .", "b": "_:n :q 2 . :x :r 9 . :k :p :x ."}
    for routing in ("probe", "flood", "summary"):
        result = federate(remote=remote, routing=routing).query(
            "SELECT ?n ?v { ?n :p ?x . ?x :r ?y . ?n :q ?v }"
        )
        assert short(result) == ["_ 1", "k 3"]


@pytest.mark.parametrize("order", ["?v", "DESC(?v)"])
def test_pages_of_mixed_values_add_up_to_the_whole_order(order, federate):
    remote = {
        "a": ':a :v 1, 2.5, 30, "n/a", "b"@en, true, :x, "2020-01-01"^^xsd:date .',
        "b": ':a :v 4, 5, "unknown", "a"@nl, "z"^^:odd, false .',
    }
    federation, text = federate(remote=remote), f"SELECT ?v {{ ?s :v ?v }} ORDER BY {order}"
    pages = [
        row
        for start in range(0, 14, 2)
        for row in rows_of(federation.query(f"{text} LIMIT 2 OFFSET {start}"))
    ]
    assert pages == rows_of(federation.query(text))
