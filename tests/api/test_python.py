import asyncio
import datetime
from random import Random

import polars as pl
import pytest
import rdflib
from rdflib import XSD, Literal
from SPARQLWrapper import SPARQLWrapper

from mediator import Mediator, MediatorError, QueryError, QueryTimeout, SourceError, UpdateError
from mediator.sail import Sail
from tests.support.oracle import assert_agrees, one_store, seeds
from tests.support.random_data import random_parts
from tests.support.random_sparql import Sparql
from tests.support.rows import EX, nquads, short, trig

ex = rdflib.Namespace(EX)
NAMES = ':ada :name "Ada"; :born "1815-12-10"^^xsd:date; :pet [ :name "Puff" ] . :bob :name "Bob"@en .'
AGES = ":ada :age 36 . :bob :age 8 . :cy :friend [ :age 1 ] ."
BOTH = "SELECT ?who ?name ?age { ?who :name ?name; :age ?age } ORDER BY ?age"


@pytest.fixture
def federation(federate):
    return federate({"names": NAMES}, {"ages": AGES})


def test_rows_hold_rdflib_terms(federation):
    result = federation.query(BOTH)
    first, second = result
    assert first == (ex.bob, Literal("Bob", lang="en"), Literal(8))
    assert (second["name"], second[2].toPython(), list(second.as_dict())) == (
        Literal("Ada"),
        36,
        result.variables,
    )
    ((odd, unbound),) = federation.query('SELECT ("08"^^xsd:int AS ?n) ?none {}')
    assert (str(odd), odd.datatype, unbound) == ("08", XSD.int, None)


def test_conversions(federation):
    result = federation.query(BOTH)
    assert result.to_polars().to_dict(as_series=False) == {
        "who": [EX + "bob", EX + "ada"],
        "name": ["Bob", "Ada"],
        "age": [8, 36],
    }
    assert result.to_polars().schema["age"] == pl.Int64
    assert result.to_pandas()["age"].sum() == 44
    graph = federation.query("DESCRIBE :ada").to_graph()
    assert (len(graph), graph.value(graph.value(ex.ada, ex.pet), ex.name)) == (5, Literal("Puff"))
    assert rdflib.Graph().parse(data=federation.query("DESCRIBE :ada").serialize()).isomorphic(graph)


def test_bindings_are_terms_and_never_text(federation):
    assert short(federation.query(BOTH, bindings={"name": "Ada"})) == ["ada Ada 36"]
    assert short(
        federation.query("SELECT ?who { ?who :age ?age FILTER(?age > ?least) }", bindings={"least": 10})
    ) == ["ada"]
    assert short(
        federation.query("SELECT x FROM {x} ex:born {day}", bindings={"day": datetime.date(1815, 12, 10)})
    ) == ["ada"]
    assert short(
        federation.query("SELECT (COUNT(*) AS ?n) { ?who :age ?age }", bindings={"who": ex.bob})
    ) == ["1"]
    assert short(federation.query("SELECT ?y { ?x :friend* ?y }", bindings={"x": ex.nobody})) == ["nobody"]
    assert not federation.query("SELECT * { ?who :age ?age }", bindings={"age": '" } UNION { ?s ?p ?o } #'})
    with pytest.raises(QueryError, match="not an absolute IRI"):
        federation.query(BOTH, bindings={"who": ex["a> ?p ?o"]})


def test_a_blank_node_of_a_store_can_be_asked_about_again(federation):
    (pet,), (friend,) = (
        next(iter(federation.query(f"SELECT ?x {{ ?s {link} ?x }}"))) for link in (":pet", ":friend")
    )
    assert short(federation.query("SELECT ?name { ?x :name ?name }", bindings={"x": pet})) == ["Puff"]
    with pytest.raises(QueryError, match="blank node of an endpoint"):
        federation.query("SELECT ?age { ?x :age ?age }", bindings={"x": friend})


def test_inside_a_running_event_loop(federation):
    async def notebook():
        return [federation.query(BOTH), *await asyncio.gather(*(federation.aquery(BOTH) for _ in range(5)))]

    assert [len(each) for _ in range(2) for each in asyncio.run(notebook())] == [2] * 12
    federation.close()
    with pytest.raises(MediatorError, match="closed"):
        federation.query(BOTH)


def test_sources_built_in_code(federate, endpoints):
    graph, wrapper = (
        rdflib.Graph().parse(data=nquads(trig(NAMES)), format="nt"),
        SPARQLWrapper(endpoints[0].hold(trig(f":g {{ {AGES} }}"))),
    )
    wrapper.addParameter("default-graph-uri", EX + "g")
    federation = federate(sources={"graph": graph, "wrapper": wrapper})
    assert short(federation.query(BOTH)) == ["ada Ada 36", "bob Bob 8"]
    graph.add((ex.bob, ex.name, Literal("Rob", datatype=XSD.string)))
    assert short(federation.query('SELECT ?age { ?who :name "Rob"; :age ?age }')) == ["8"]


@pytest.mark.parametrize("seed", seeds(8))
def test_mediators_stack_and_take_rdflib_datasets(seed, federate):
    random = Random(seed)
    parts = random_parts(random, 3)
    inner = federate({"a": parts[0]}, {"b": [quad for quad in parts[1] if not quad[3]]})
    outer = federate(
        sources={"inner": inner, "c": rdflib.Dataset().parse(data=nquads(parts[2]), format="nquads")}
    )
    held = parts[0] + [quad for quad in parts[1] if not quad[3]] + parts[2]
    oracle = one_store(held + [quad[:3] for quad in held])
    for text in (Sparql(random).query() for _ in range(15)):
        assert_agrees(outer.query(text), oracle, text)


def test_rdflib_reads_through_the_mediator(federation):
    graph = rdflib.Graph(store=federation.as_store())
    assert (len(graph), graph.value(ex.ada, ex.age)) == (9, Literal(36))
    assert graph.value(graph.value(ex.ada, ex.pet), ex.name) == Literal("Puff")
    rows = graph.query(
        "SELECT ?age { ?who my:name ?name; my:age ?age }",
        initNs={"my": ex},
        initBindings={"name": Literal("Ada")},
    )
    assert [row.age for row in rows] == [Literal(36)]
    assert graph.query("ASK { ?s ?p 8 }").askAnswer is True
    with pytest.raises(UpdateError):
        graph.add((ex.a, ex.b, ex.c))


class Faulty(Sail):
    async def match(self, pattern, bindings):
        await asyncio.sleep(60 * (pattern.predicate == f"<{EX}name>"))
        raise KeyError("oops")


def test_any_failure_of_a_source_names_it(federate):
    federation = federate({"names": NAMES}, sources={"bad": Faulty()})
    with pytest.raises(SourceError, match="source 'bad': KeyError"):
        federation.query("SELECT * { ?s :born ?o }")
    with pytest.raises(QueryTimeout, match="waiting for source 'bad'"):
        federation.query("SELECT * { ?s :name ?o }", timeout=0.2)
    result = federation.query("SELECT * { ?s :name ?o }", timeout=2, allow_partial=True)
    assert (len(result), result.missing) == (3, {"bad": "it did not answer in time"})


def test_service(federate, endpoints):
    federation, url = federate({"names": NAMES}, {"ages": AGES}), endpoints[1].hold(trig(":ada :age 1 ."))
    assert short(federation.query(f"SELECT ?a {{ ?s :name 'Ada' SERVICE <{url}> {{ ?s :age ?a }} }}")) == [
        "1"
    ]
    assert short(
        federation.query(
            "SELECT ?at ?a { VALUES ?at { <source:ages> <source:names> } SERVICE ?at { :bob :age ?a } }"
        )
    ) == ["<source:ages 8"]
    # A function that Oxigraph has and mediator lacks.
    point = '"POINT(1 2)"^^<http://www.opengis.net/ont/geosparql#wktLiteral>'
    call = f"BIND(<http://www.opengis.net/def/function/geosparql/sfEquals>({point}, {point}) AS ?is)"
    assert short(federation.query(f"SELECT ?is {{ SERVICE <source:ages> {{ :bob :age ?a {call} }} }}")) == [
        "true"
    ]
    for text in (f"SELECT * {{ {call} }}", f"SELECT * {{ SERVICE <source:names> {{ {call} }} }}"):
        with pytest.raises(QueryError, match="unknown function"):
            federation.query(text)


def test_an_unknown_keyword_is_refused():
    with Mediator({"none": []}) as federation, pytest.raises(TypeError, match="binding"):
        federation.query("ASK {}", binding={})


def test_a_stacked_mediator_passes_on_changes_and_infer(federate):
    inner = federate(
        {"store": ":A rdfs:subClassOf :B . :a a :A ."},
        sources={"store": {"reasoning": "rdfs", "writable": True}},
    )
    outer = federate(
        sources={"inner": inner},
        views={"v": {"query": "CONSTRUCT { ?s :is 1 } { ?s a :B }", "materialize": True}},
    )
    assert [short(outer.query("SELECT ?s { ?s :is 1 }", infer=infer)) for infer in (True, False)] == [
        ["a"],
        [],
    ]
    with inner.transaction("store") as transaction:
        transaction.add(rdflib.Dataset().add((ex.b, rdflib.RDF.type, ex.A)).quads())
    assert short(outer.query("SELECT ?s { ?s :is 1 }")) == ["a", "b"]
    assert not outer.query("ASK { GRAPH ?g { ?s ?p ?o } }")


def test_a_proof_shows_blank_nodes_as_results_do(federate):
    federation = federate({"s": "[] a :A . :A rdfs:subClassOf :B ."}, sources={"s": {"reasoning": "rdfs"}})
    ((node, kind),) = federation.query("SELECT ?x ?b { ?x a :A . :A rdfs:subClassOf ?b FILTER(?b = :B) }")
    proof = federation.why("s", node, rdflib.RDF.type, kind)
    assert proof.triple[0] == node.n3()
    assert node.n3() in [each.triple[0] for each in proof.premises]
