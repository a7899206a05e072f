"""OIL files load as OWL's triples, with no Java."""

import gzip
from contextlib import suppress
from random import Random

import pytest

from mediator import DataError, Mediator
from mediator.formats.oil.ontology import read_oil
from tests.languages.test_fuzzing import damaged
from tests.support.oracle import seeds
from tests.support.rows import EX, assert_same, short, trig

ZOO = """ontology-container title "Zoo" identifier "http://example.org/zoo"
ontology-definitions
slot-def eats
disjoint animal plant
class-def defined grazer subclass-of animal slot-constraint eats value-type plant
class-def goat subclass-of animal slot-constraint eats value-type plant
class-def sheep subclass-of grazer
class-def wolf-goat subclass-of goat slot-constraint eats has-value animal
instance-of dolly (goat or sheep)
instance-of clover plant
related eats dolly fern
"""
ON_P = "a owl:Restriction; owl:onProperty :p;"
ONE = '"1"^^xsd:nonNegativeInteger'
CONSTRUCTS = {
    "class-def primitive c subclass-of d (not e)": ":c rdfs:subClassOf :d, [ a owl:Class; owl:complementOf :e ] .",
    "class-def defined c subclass-of d e": ":c owl:equivalentClass [ a owl:Class; owl:intersectionOf (:d :e) ] .",
    "class-def c slot-constraint p has-value d e value-type f": (
        f":c rdfs:subClassOf [ {ON_P} owl:someValuesFrom :d ], [ {ON_P} owl:someValuesFrom :e ], "
        f"[ {ON_P} owl:allValuesFrom :f ] ."
    ),
    "class-def c slot-constraint p has-filler \u201cx\u201d 2": (
        f':c rdfs:subClassOf [ {ON_P} owl:hasValue "x" ], [ {ON_P} owl:hasValue 2 ] .'
    ),
    "instance-of i (slot-constraint p has-filler j)": f":i a [ {ON_P} owl:hasValue :j ] .",
    "class-def c slot-constraint p min-cardinality 1 max-cardinality 1 d": (
        f":c rdfs:subClassOf [ {ON_P} owl:minCardinality {ONE} ], [ {ON_P} owl:maxQualifiedCardinality {ONE}; owl:onClass :d ] ."
    ),
    "class-def c slot-constraint p cardinality 1 string": (
        f":c rdfs:subClassOf [ {ON_P} owl:qualifiedCardinality {ONE}; owl:onDataRange xsd:string ] ."
    ),
    "slot-def p range (range 1 9) (equal 5)": """:p rdfs:range [ a rdfs:Datatype; owl:oneOf (5) ], [ a rdfs:Datatype;
        owl:onDatatype xsd:integer; owl:withRestrictions ([ xsd:minInclusive 1 ] [ xsd:maxInclusive 9 ]) ] .""",
    "slot-def p range (integer and (less-than 2.5))": """:p rdfs:range [ a rdfs:Datatype; owl:intersectionOf (xsd:integer
        [ a rdfs:Datatype; owl:onDatatype xsd:decimal; owl:withRestrictions ([ xsd:maxExclusive 2.5 ]) ]) ] .""",
    "slot-def p subslot-of q r domain c d range e inverse s properties transitive symmetric functional": """
        :p rdfs:subPropertyOf :q, :r; rdfs:domain :c, :d; rdfs:range :e; owl:inverseOf :s;
        a owl:TransitiveProperty, owl:SymmetricProperty, owl:FunctionalProperty .""",
    "disjoint c d e equivalent c f": ":c owl:disjointWith :d, :e; owl:equivalentClass :f . :d owl:disjointWith :e .",
    "covered c by d e": ":c rdfs:subClassOf [ a owl:Class; owl:unionOf (:d :e) ] .",
    "disjoint-covered c by d e": """:c rdfs:subClassOf [ a owl:Class; owl:unionOf (:d :e) ] .
        [ a owl:Class; owl:intersectionOf (:c :d) ] owl:disjointWith :e .""",
    "instance-of i c d related p i j related range i 5": ":i a :c, :d; :p :j; :range 5 .",
}
DECLARED = ("#Class>", "#ObjectProperty>", "#DatatypeProperty>", "#NamedIndividual>", "#Ontology>")


def triples(text):
    return [
        tuple(term.replace("<urn:o#", f"<{EX}") for term in each) for each in read_oil(text, "a.oil", "urn:o")
    ]


@pytest.mark.parametrize("text", CONSTRUCTS)
def test_each_construct(text):
    axioms = [each for each in triples(text) if each[0][0] == "_" or not each[2].endswith(DECLARED)]
    assert_same(axioms, [each[:3] for each in trig(CONSTRUCTS[text])])


def test_every_name_is_declared_by_its_use():
    found = triples("slot-def p subslot-of q slot-def r related q i 1 instance-of i c")
    expected = (
        ":p a owl:DatatypeProperty . :q a owl:DatatypeProperty . :r a owl:ObjectProperty . :c a owl:Class ."
    )
    declarations = {
        each[:3] for each in trig(expected + ":i a owl:NamedIndividual . <urn:o> a owl:Ontology .")
    }
    assert {each for each in found if each[2].endswith(DECLARED)} == declarations


def test_it_loads_wherever_rdf_does(tmp_path):
    (tmp_path / "zoo.oil.gz").write_bytes(gzip.compress(ZOO.replace("\n", "\r\n").encode("utf-16")))
    store = {"type": "memory", "files": [str(tmp_path)], "reasoning": "owl-rl"}
    with Mediator({"zoo": store}, prefixes={"": f"{EX}zoo#"}) as federation:
        assert short(
            federation.query("SELECT ?t { ?o a owl:Ontology; <http://purl.org/dc/elements/1.1/title> ?t }")
        ) == ["Zoo"]
        assert federation.query("ASK { :sheep rdfs:subClassOf :animal }")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "related p i j\nrelated p i 5",
            "line 2, column 9: the slot p is used both for individuals and for concrete values",
        ),
        ("slot-def p range integer slot-def q subslot-of p inverse r", "is used both"),
        ("slot-def p range (c or integer)", "column 24: a class is mixed with a concrete type"),
        ("class-def c subclass-of (min 3)", "column 26: expected a class, found a concrete type"),
        ('ontology-container title "a"\nimport "http://e/o"', "line 2, column 1: an import is not supported"),
        ("class-def c\nrule-base x -> y", "line 2, column 1: a rule base is not supported"),
        ('slot-def p range (min "a")', "column 23: a bound on strings is not supported"),
        ("class-def c subclass-of (d and e or f)", "column 34: expected .*found 'or'"),
        ('ontology-container title "a', "column 26: this string does not end"),
        ("slot-def p properties transitiv", "did you mean 'transitive'"),
        ("covered c by", "column 13: expected .* found the end"),
        ("instance-of i " + "(not " * 5000 + "c" + ")" * 5000, "nested too deeply"),
    ],
    ids=lambda each: each[:30],
)
def test_errors(text, message):
    with pytest.raises(DataError, match=f"a.oil.*{message}"):
        triples(text)


@pytest.mark.parametrize("seed", seeds(1))
def test_damaged_files_give_only_our_own_errors(seed):
    random, texts, read = Random(seed), [ZOO, *CONSTRUCTS], 0
    for _ in range(2000):
        print(ascii(text := damaged(random.choice(texts), texts, random))[:500])
        with suppress(DataError):
            read += bool(triples(text))
    assert read > 50
