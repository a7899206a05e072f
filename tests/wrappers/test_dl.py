"""Stores that reason in OWL 2 DL."""

import asyncio
from pathlib import Path
from random import Random

import psutil
import pytest
import rdflib
from mediator.wrappers.dl import hermit, reasoner
from mediator.wrappers.dl.mapping import ontology_of
from mediator.wrappers.dl.partition import by_partition
from mediator.wrappers.dl.question import class_expression
from mediator.wrappers.memory.settings import DlSettings

from mediator import ConfigError, DataError, Mediator, QueryError, SourceError, UpdateError
from mediator.formats.oil.ontology import read_oil
from mediator.rdf.terms import BUILT_IN_PREFIXES, RDF
from tests.formats.test_oil import ZOO
from tests.support import random_oil
from tests.support.commands import mediator
from tests.support.oracle import seeds
from tests.support.outside import program
from tests.support.rows import EX, saved, short, trig

ZOO_NAMES = rdflib.Namespace(f"{EX}zoo#")
PREFIXES = {"": f"{EX}zoo#", "ex": EX}


@pytest.fixture(autouse=True)
def no_process_is_left(tmp_path, monkeypatch):
    program("java")
    monkeypatch.chdir(tmp_path)
    yield
    assert not reasoners()


def reasoners():
    return [
        each for each in psutil.Process().children() if each.name() == "java" and each.status() != "zombie"
    ]


def store(text=ZOO, name="zoo.oil", **keys):
    Path(name).write_text(text) if name.endswith(".oil") else saved(Path(name), text)
    return {"type": "memory", "files": [name], "reasoning": "owl-dl", **keys}


def test_the_zoo():
    with Mediator({"zoo": store()}, prefixes=PREFIXES) as federation:
        direct = ["animal Thing", "goat grazer", "grazer animal", "plant Thing", "sheep grazer"]
        listed = [each.replace(" ", " subClassOf ") for each in direct]
        assert short(federation.classify("zoo")) == [*listed, "wolf-goat equivalentClass Nothing"]
        text = "SELECT * { ?a sesame:directSubClassOf ?b FILTER(isIRI(?a) && isIRI(?b) && ?a != :wolf-goat) }"
        assert short(federation.query(text)) == direct
        for expression, expected in (
            ("grazer", ["dolly"]),
            ("goat", []),
            (":plant", ["clover", "fern"]),
            ("(slot-constraint eats has-value plant)", ["dolly"]),
            (f"(not <{EX}zoo#animal>)", ["clover", "fern"]),
        ):
            assert short(federation.instances("zoo", expression)) == expected
        assert short(federation.query("SELECT ?x { ?x a :animal FILTER NOT EXISTS { ?x a :goat } }")) == [
            "dolly"
        ]
        assert not federation.query("ASK { ?x a :animal }", infer=False)
        rules = [
            federation.why("zoo", ZOO_NAMES[each], rdflib.RDF.type, ZOO_NAMES.plant)
            for each in ("fern", "clover", "dolly")
        ]
        assert [each and each.rule for each in rules] == ["owl-dl", "stated", None]
        for expression, message in (
            ("grazr", "did you mean 'grazer'"),
            ("(goat or", "column 9"),
            ("dolly", "no Class"),
        ):
            with pytest.raises(QueryError, match=message):
                federation.instances("zoo", expression)


def test_check_and_the_answers_that_are_kept(monkeypatch):
    store()
    Path("federation.toml").write_text(
        '[sources.zoo]\ntype = "memory"\nfiles = ["zoo.oil"]\nreasoning = "owl-dl"'
    )
    checked = mediator("check")
    assert (checked.status, checked.err) == (
        0,
        f"warning: source 'zoo': <{EX}zoo#wolf-goat> can have no instance\n",
    )
    with monkeypatch.context() as patch:
        patch.delattr(hermit.Pool, "ask")
        assert "zoo#goat>\t" in mediator("classify", "zoo").out
    store(ZOO + "instance-of fern animal")
    for command in (["check"], ["query", "ASK { ?s ?p ?o }"]):
        run = mediator(*command)
        assert run.status == 1 and "inconsistent" in run.err


def test_what_is_inferred():
    data = """:hasSon rdfs:subPropertyOf :hasChild . :hasChild owl:inverseOf :hasParent . :mother a owl:FunctionalProperty .
        :name rdfs:subPropertyOf :label . :zoë :hasSon :bo; :name "Zo\\"ë\\n😀"@fr; :age 07 . :bo :mother :zoë, :z .
        :Parent owl:equivalentClass [ owl:onProperty :hasChild; owl:someValuesFrom owl:Thing ];
            rdfs:subClassOf [ owl:onProperty :tired; owl:hasValue true ] ."""
    with Mediator({"it": store(data, "a.nt")}, prefixes={"": EX}) as federation:
        assert short(federation.query("SELECT ?p ?o { :z ?p ?o }")) == [
            *(
                "age 07",
                "hasChild bo",
                "hasSon bo",
                'label Zo\\"ë\\n😀',
                'name Zo\\"ë\\n😀',
                "sameAs zoë",
                "tired true",
            ),
            *("type Parent", "type Thing"),
        ]
        assert short(federation.query("SELECT ?o { :bo :hasParent ?o }")) == ["z", "zoë"]


def test_individuals_that_only_may_be_the_same_do_not_share_their_types():
    data = """:x a [ owl:onProperty :p; owl:maxCardinality 2 ]; :p :a, :b, :c . :a a :A . :b a :B . :c a :C .
        :q a owl:FunctionalProperty . :y :q :d, [ a :D; :p :a; :size 1 ] ."""
    with Mediator({"it": store(data, "a.nt")}, prefixes={"": EX}) as federation:
        text = "SELECT * { ?x a ?c FILTER(isIRI(?x) && ?c IN (:A, :B, :C, :D)) }"
        assert short(federation.query(text)) == ["a A", "b B", "c C", "d D"]
        assert short(federation.query("SELECT * { :d :p ?o; :size ?n }")) == ["a 1"]
        assert not federation.query("ASK { ?x owl:sameAs ?y }")


def test_a_write_reasons_afresh_or_is_rolled_back():
    with Mediator({"zoo": store(writable=True, path="zoo.db")}, prefixes=PREFIXES) as federation:
        plants = "SELECT ?x { ?x a :plant }"
        federation.update("zoo", "INSERT { ?x :eats :moss } WHERE { ?x a :grazer }")
        assert (
            short(federation.query(plants))
            == short(federation.instances("zoo", "plant"))
            == ["clover", "fern", "moss"]
        )
        for text, reason in ((":fern a :animal", "inconsistent"), (":fern rdf:first 1", "not OWL 2 DL")):
            with pytest.raises(UpdateError, match=reason):
                federation.update("zoo", f"INSERT DATA {{ {text} }}")
        federation.update("zoo", "DELETE DATA { :dolly :eats :fern }")
        assert (
            short(federation.query(plants))
            == short(federation.instances("zoo", "plant"))
            == ["clover", "moss"]
        )


def test_it_joins_with_an_endpoint(federate):
    colours = f'<{EX}zoo#fern> :colour "green" . <{EX}zoo#dolly> :colour "white" .'
    federation = federate(remote={"colours": colours}, sources={"zoo": store()}, prefixes=PREFIXES)
    assert short(federation.query("SELECT ?x ?c { ?x a :plant; ex:colour ?c }")) == ["fern green"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (
            ":a rdfs:subClassOf [ a owl:Restriction; owl:onProperty :p ] .",
            "must say one thing of its property, and says 0",
        ),
        (
            ":a rdfs:subClassOf [ owl:onProperty :p, :q; owl:hasValue :x ] .",
            "needs one owl:onProperty, and has 2",
        ),
        (
            ":a rdfs:subClassOf [ owl:onProperty :p; owl:minCardinality 1; owl:onClass :b ] .",
            "owl:onClass .* makes no axiom",
        ),
        (":a rdfs:subClassOf [ owl:onProperty :p; owl:minCardinality -1 ] .", "is no cardinality"),
        (":a owl:unionOf [ rdf:first :b ] .", "needs one rdf:rest"),
        (":a rdfs:subClassOf _:c . _:c owl:complementOf _:c .", "is a part of itself"),
        (":a rdfs:subclassOf :b .", "rdfs:subclassOf .* makes no axiom"),
        (":p rdfs:subPropertyOf rdf:type .", "rdf:type can be no object property"),
        (":p a owl:ObjectProperty . :x :p 1 .", "is an object property, but"),
        (":x :p 1, :y .", "a data property has literals|is an object property"),
        (":p a owl:InverseFunctionalProperty, owl:DatatypeProperty .", "two kinds of property"),
        (":r a <http://www.w3.org/2003/11/swrl#Imp> .", "makes no axiom"),
        (
            ":o owl:imports <http://127.0.0.1:1/other> .",
            "it imports <http://127.0.0.1:1/other>, which none of its files is",
        ),
    ],
)
def test_triples_that_make_no_axiom(data, message):
    with pytest.raises(DataError, match=message):
        ontology_of([each[:3] for each in trig(data)], BUILT_IN_PREFIXES)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (':x :born "2020-01-01"^^xsd:date .', "XMLSchema#date"),
        (":p a owl:TransitiveProperty, owl:FunctionalProperty . :x :p :y .", "Non-simple property"),
    ],
)
def test_what_the_reasoner_cannot_take(data, message):
    with Mediator({"it": store(data, "a.nt")}) as federation, pytest.raises(SourceError, match=message):
        federation.query("ASK { ?s ?p ?o }")


def test_a_time_out_ends_the_process():
    holes = " ".join(f"h{i}" for i in range(13))
    pigeons = f"disjoint {' '.join(f'c{i}' for i in range(14))} "
    pigeons += " ".join(
        f"instance-of it (slot-constraint p has-value (c{i} and (one-of {holes})))" for i in range(14)
    )
    with Mediator({"it": store(pigeons, dl={"timeout": 4})}) as federation:
        with pytest.raises(SourceError, match=r"did not finish in dl.timeout \(4 s\)"):
            federation.query("ASK { ?s ?p ?o }")
        assert not reasoners()


def test_running_out_of_memory_names_the_key():
    many = "instance-of it (slot-constraint p min-cardinality 100000)"
    with (
        Mediator({"it": store(many, dl={"memory_mb": 32})}) as federation,
        pytest.raises(SourceError, match=r"dl.memory_mb \(32\)"),
    ):
        federation.query("ASK { ?s ?p ?o }")


def test_the_error_says_what_to_install(monkeypatch):
    def fails(source, message):
        with Mediator({"zoo": source}) as federation, pytest.raises(ConfigError, match=message):
            federation.classify("zoo")

    fails(
        store(dl={"java": "no-such-java"}),
        r"sources.zoo.dl.java: there is no program .* default-jre-headless",
    )
    fails(store(reasoning="owl-rl"), 'needs reasoning = "owl-dl"')
    monkeypatch.setattr(hermit, "find_spec", lambda name: None)
    fails(store(), "the extra 'dl'")


@pytest.mark.parametrize(("size", "expected"), [(8, 6), (1024, 20)])
def test_how_many_tests_a_partition_takes(size, expected):
    tests = []

    async def refute(group, half):
        tests.append(list(half))
        return 6 not in half

    assert asyncio.run(by_partition([(None, range(1, size + 1))], refute, 1)) == {6}
    assert len(tests) == expected
    assert size > 8 or tests == [[1, 2, 3, 4], [5, 6, 7, 8], [5, 6], [5], [6], [7, 8]]


def test_partition_equals_realisation_on_random_ontologies(monkeypatch):
    monkeypatch.setattr(reasoner, "_GROUP", 3)
    plain, parted = DlSettings(retrieval="realise"), DlSettings(retrieval="partition", workers=2)

    async def instances_found(pool, seed):
        random = Random(seed)
        text = random_oil.ontology(random, with_nominals=seed % 3 == 0)
        ontology = ontology_of(read_oil(text, "a.oil", None), {})
        one, other = (reasoner.Reasoner(ontology, pool, each, None) for each in (plain, parted))
        try:
            inferred = await one.inferred()
        except reasoner.Inconsistent:
            with pytest.raises(reasoner.Inconsistent):
                await other.require_consistency()
            return 0
        count = 0
        for asked in [*(random_oil.expression(random, ["i0"] * (seed % 2)) for _ in range(4)), "a", "b"]:
            expression = class_expression(asked, ontology, {})
            count += len(found := await one.instances(expression))
            assert await other.instances(expression) == found, (text, asked)
            if isinstance(expression, str):
                assert {each[0] for each in inferred if each[1:] == (RDF.type, expression)} == found, (
                    text,
                    asked,
                )
        return count

    async def all_of_them():
        pool = hermit.Pool(parted, "dl")
        try:
            return [await instances_found(pool, each) for each in seeds(12)]
        finally:
            await pool.close()

    assert sum(asyncio.run(all_of_them())) > 50
