"""Groups, sorts, OPTIONAL, MINUS and EXISTS inside a store, on numbers and in pieces, equal pyoxigraph's."""

import asyncio
from random import Random

import pyoxigraph as ox
import pytest

from mediator import Mediator
from mediator.functions import calls
from mediator.languages.parse import parse
from mediator.rdf import frames
from mediator.rdf.terms import integer
from mediator.store import matching
from mediator.store.dictionary import Dictionary
from mediator.store.sail import StoredTriples
from tests.support.rows import EX, PREFIXES, rows_by_value, rows_of

PREFIX = f"PREFIX : <{EX}> "
LATER = [
    "",
    "OPTIONAL { ?s :m ?m }",
    "OPTIONAL { ?s :m ?m FILTER(?m > ?n) } FILTER(!BOUND(?m) || ?m < 7)",
    "OPTIONAL { ?s :next ?t . ?t :m ?m FILTER(?m != 2) } OPTIONAL { ?s :next ?u }",
    "MINUS { ?s :next ?t . ?t :kind ?k }",
    "FILTER EXISTS { ?s :m ?y FILTER(?y < 5) } FILTER(?n > 1)",
    "FILTER NOT EXISTS { ?t :next ?s }",
    "OPTIONAL { ?s :m ?m } MINUS { ?s :next ?t } FILTER(?n != 3)",
]
QUERIES = [
    "SELECT * { BODY }",
    "SELECT ?s ?x { BODY BIND(?n * 1.5 AS ?x) FILTER(?x > 2) }",
    "SELECT ?k (COUNT(*) AS ?c) (COUNT(?m) AS ?d) (SUM(?n) AS ?e) (AVG(?n) AS ?f) (MAX(?n) AS ?g) { BODY } GROUP BY ?k",
    "SELECT (COUNT(DISTINCT ?n) AS ?c) (MIN(?n) AS ?d) (COUNT(DISTINCT *) AS ?e) { BODY }",
    "SELECT ?x (SUM(COALESCE(?m, 0.5)) AS ?c) { BODY BIND(?n > 4 AS ?x) } GROUP BY ?x HAVING(COUNT(*) > 1)",
    "SELECT (COUNT(*) AS ?c) (MAX(?n) AS ?d) { BODY FILTER(?n > 99) }",
    "SELECT ?s ?m { BODY } ORDER BY DESC(?m) ?n ?s LIMIT 7 OFFSET 2",
    "SELECT ?m ?s { BODY } ORDER BY ?m DESC(?s) LIMIT 3",
    "SELECT DISTINCT ?n { BODY } ORDER BY DESC(?n) LIMIT 4",
    "SELECT ?k (SUM(?n) AS ?c) { BODY } GROUP BY ?k ORDER BY DESC(?c) ?k LIMIT 2",
]


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    random, lines = Random(0), [f"@prefix : <{EX}> ."]
    for i in range(60):
        lines.append(f":s{i} :n {random.randrange(9)}; :kind :k{random.randrange(4)} .")
        lines += [f":s{i} :m {random.randrange(9)} ." for _ in range(random.randrange(3))]
        lines += [f":s{i} :next :s{random.randrange(60)} ."] * random.randrange(2)
    path = tmp_path_factory.mktemp("steps") / "data.ttl"
    path.write_text("\n".join(lines))
    return path


@pytest.fixture(scope="module")
def federation(data):
    with Mediator({"all": {"type": "memory", "files": [str(data)]}}, prefixes=PREFIXES) as made:
        yield made


@pytest.mark.parametrize("chunk_rows", [3, 1000])
@pytest.mark.parametrize("later", LATER)
def test_the_store_answers_it_all_and_as_pyoxigraph_does(federation, data, later, chunk_rows, monkeypatch):
    monkeypatch.setattr(matching, "CHUNK_ROWS", chunk_rows)
    monkeypatch.setattr(calls, "MANY_ROWS", 2)
    oracle = ox.Store()
    oracle.load(path=data)
    for template in QUERIES:
        text = PREFIX + template.replace("BODY", f"?s :n ?n; :kind ?k . {later}")
        solutions, result = oracle.query(text), federation.query(text)
        names = [each.value for each in solutions.variables]
        expected = [tuple(cell and str(cell) for cell in row) for row in solutions]
        found, expected = (rows_by_value(each, names, text) for each in (rows_of(result, names), expected))
        if "ORDER BY" not in text:
            found, expected = sorted(found, key=repr), sorted(expected, key=repr)
        assert found == expected, text
        assert federation.explain(text).startswith("fetch from all"), text


def test_a_grouped_sum_makes_text_only_of_what_leaves(federation, monkeypatch):
    monkeypatch.setattr(calls, "MANY_ROWS", 2)
    text = "SELECT ?k (SUM(?n * 2) AS ?c) { ?s :n ?n; :kind ?k FILTER(?n > 1) } GROUP BY ?k"
    federation.query(text)  # which reads each value once
    decoded, decode = [], Dictionary.decode
    monkeypatch.setattr(Dictionary, "decode", lambda *given: decoded.append(len(given[1])) or decode(*given))
    assert len(federation.query(text)) == sum(decoded) == 4


def test_bindings_for_a_computed_variable_apply_before_a_slice(federation, monkeypatch):
    stores, accepts = [], StoredTriples.accepts
    monkeypatch.setattr(StoredTriples, "accepts", lambda sail, op: stores.append(sail) or accepts(sail, op))
    text = PREFIX + "SELECT ?x { ?s :n ?n BIND(?n + 1 AS ?x) } ORDER BY ?x LIMIT 2"
    federation.query(text)
    found = stores[0].evaluate(parse(text, "sparql", {}).pattern, frames.from_rows("x", [[integer(5)]]))
    assert asyncio.run(found).rows() == [(integer(5),)] * 2


@pytest.mark.parametrize(
    "pattern", ["?s ?p ?o", "?s :p ?o", "?s ?p ?s", ":a ?p ?o", "?s :p :b", ":a :p :b", "?s :none ?o"]
)
@pytest.mark.parametrize("reasoning", ["none", "owl-rl"])
def test_a_count_of_one_pattern_equals_its_rows(pattern, reasoning, federate):
    data = ':a :p :a, :b, "text"; :q :b . :b :p :b; owl:sameAs :c . :p rdfs:range :Thing .'
    federation = federate({"all": data}, sources={"all": {"reasoning": reasoning}})
    rows = len(federation.query(f"SELECT * {{ {pattern} }}"))
    assert rows_of(federation.query(f"SELECT (COUNT(*) AS ?n) {{ {pattern} }}")) == [(integer(rows),)]
