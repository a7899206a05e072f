"""A class that is defined by a join has the members that one store infers, wherever the parts of that join lie."""

from random import Random

import pytest

from tests.support.oracle import assert_agrees, one_store, seeds
from tests.support.rows import EX, assert_same, deal, rows_of, trig

SCHEMA = """
:Student owl:equivalentClass [ owl:intersectionOf (:Person [ owl:onProperty :takes; owl:someValuesFrom :Course ]) ] .
:Fresher rdfs:subClassOf :Student .
:Graduate rdfs:subClassOf :Person, [ owl:onProperty :takes; owl:someValuesFrom :Seminar ] .
:Seminar rdfs:subClassOf :Course .
:teaches rdfs:domain :Person; rdfs:range :Course .
:advises rdfs:range :Person; owl:inverseOf :advisor .
:audits rdfs:subPropertyOf :takes .
"""
QUERIES = [
    "?x a :Student",
    ":x1 a :Student",
    "?x a :Student; :advisor ?y",
    "?x a :Student; :advisor ?y; :takes ?c . ?y :teaches ?c",
    "?x a :Student; :takes ?c . ?c a :Course",
    "?y :advises ?x . ?x a :Student . ?y a :Student",
    "?x :takes ?c FILTER NOT EXISTS { ?x a :Student }",
]


def facts(random):
    things = [f":x{i}" for i in range(10)]
    for _ in range(random.randint(10, 30)):
        kind = random.choice([":Fresher", ":Fresher", ":Graduate", ":Person", ":Course", ":Seminar"])
        link = random.choice(
            [":takes", ":takes", ":teaches", ":advises", ":advisor", *[":audits"] * (kind == ":Course")]
        )
        value = random.choice([*things, '"text"'])
        yield f"{random.choice(things)} {random.choice([f'a {kind}', f'{link} {value}'])} ."


@pytest.mark.parametrize("seed", seeds(10))
def test_members_across_endpoints(seed, federate):
    random = Random(seed)
    text = "\n".join(facts(random))
    together = federate({"all": SCHEMA + text}, sources={"all": {"reasoning": "owl-rl"}})
    parts = dict(zip("abc", deal(trig(text), 3, random), strict=True))
    across = federate(
        {"schema": SCHEMA}, parts, reasoning="owl-rl", routing=random.choice(["auto", "summary"])
    )
    for query in (f"SELECT * {{ {each} }}" for each in QUERIES):
        assert_same(rows_of(across.query(query)), rows_of(together.query(query)), f"{text}\n{query}")


def test_the_join_is_made_only_for_those_not_stated_to_be_members(federate):
    freshers = [
        " ".join(f":{at}{i} a :Fresher; :takes :logic . :ada :advises :{at}{i} ." for i in range(500))
        for at in "ab"
    ]
    courses = "".join(f", :course{i}" for i in range(300))
    remote = {
        "a": freshers[0] + ":bob :takes :logic .",
        "b": freshers[1] + f":bob :teaches :logic{courses} .",
    }
    federation, text = federate({"schema": SCHEMA}, remote, reasoning="owl-rl"), "SELECT ?x { ?x a :Student }"
    federation.query(text)
    result = federation.query(text)
    assert len(result) == 1_001 and (f"<{EX}bob>",) in rows_of(result)
    assert result.statistics.fetched_rows < 1_020


def test_a_definition_that_follows_from_the_patterns_beside_it_is_not_asked_for(federate):
    data = ":bob :advisor :ada; :takes :logic . :ada :teaches :logic . :eve a :Fresher ."
    federation = federate({"schema": SCHEMA}, {"a": data}, reasoning="owl-rl")
    text = "SELECT ?x { ?x a :Student; :advisor ?y; :takes ?c . ?y :teaches ?c . ?c a :Course }"
    assert rows_of(federation.query(text)) == [(f"<{EX}bob>",)]
    assert ":Fresher" not in federation.explain(text)


@pytest.mark.parametrize("seed", seeds(20))
def test_branches_that_may_contain_each_other(seed, federate):
    random = Random(seed)

    def branch():
        triples = (
            f"{random.choice(['?a', '?b', '?c'])} :p{random.randrange(2)} {random.choice(['?a', '?b', '?c', ':x1'])} ."
            for _ in range(random.randint(0, 2))
        )
        condition = random.choice(
            ["", "", "FILTER(isIRI(?b) || isBlank(?b))", "FILTER(?a != ?b)", "FILTER(!BOUND(?c))"]
        )
        return f"{{ ?a :p{random.randrange(2)} ?b . {' '.join(triples)} {condition} }}"

    values = [":x0", ":x1", ":x2", ":x3", "1"]
    quads = trig(
        " ".join(
            f":x{random.randrange(4)} :p{random.randrange(2)} {random.choice(values)} ." for _ in range(9)
        )
    )
    for _ in range(5):
        body = " UNION ".join(branch() for _ in range(3))
        federation = federate({"all": quads}, views={"v": {"query": "CONSTRUCT { ?a :q ?b } { ?a :p0 ?b }"}})
        for names in ("?a", "?a ?b"):
            text = f"PREFIX : <{EX}> SELECT DISTINCT {names} {{ {body} }}"
            assert_agrees(federation.query(text.replace(":p0", ":q", 1)), one_store(quads), text)
