"""A store that holds each triple under representatives answers as one that holds it under every name."""

from random import Random

import pytest
from mediator.wrappers.memory import snapshots

from mediator.rdf.rdflib_terms import to_rdflib
from mediator.reasoning import fixpoint
from mediator.reasoning.program import Program
from tests.differential.test_random_views import schema_query
from tests.reasoning.test_closure import EVERYTHING, ex, named, store
from tests.support.oracle import seeds
from tests.support.random_ontologies import THINGS, ontology
from tests.support.rows import EX, assert_same, rows_of, short, trig

ODD = [
    ":C1 owl:sameAs :C2 .",
    ":p2 owl:sameAs :p3 .",
    ":same owl:sameAs owl:sameAs . :x0 :same :x5 .",
    ":below owl:sameAs rdfs:subClassOf . :C0 :below :C3 .",
    ':x1 owl:sameAs "text" .',
    ":p0 a owl:FunctionalProperty . :x0 :p0 :x2, :x3 .",
    ":p1 a owl:InverseFunctionalProperty . :x4 :p1 :x2 . :x5 :p1 :x3 .",
    ":p2 a owl:TransitiveProperty .",
]
RULES = [
    "CONSTRUCT { ?c :p0 ?a } { ?a :p0 ?b . ?b :p1 ?c FILTER(STR(?a) < STR(?c)) }",
    "CONSTRUCT { ?a :apart ?b } { ?a :p1 ?b FILTER(!sameTerm(?a, ?b)) }",
    "CONSTRUCT { ?a :tag :x4 } { VALUES ?b { :x1 :x3 } ?a :p2 ?b; a :C2 }",
]
QUERIES = [
    EVERYTHING,
    "SELECT ?c { ?a :p0 ?b . ?b a ?c }",
    "SELECT DISTINCT ?a { ?a :p1 ?b FILTER(STR(?b) > 'http://example.org/x2') }",
    "SELECT ?a (COUNT(*) AS ?n) { ?a :p2 [] MINUS { ?a :p0 ?b FILTER(?b != :x1) } } GROUP BY ?a",
]


def random_case(random, tmp_path):
    links = (
        f"{one} owl:sameAs {other} ."
        for one, other in (random.sample(THINGS, 2) for _ in range(random.randint(1, 3)))
    )
    rules = [tmp_path / f"rule{i}.rq" for i in range(len(RULES)) if random.random() < 0.3]
    for each in rules:
        each.write_text(RULES[int(each.stem[-1])])
    triples = named(trig("\n".join([*ontology(random, "owl-rl"), *links, *random.sample(ODD, 2)])))
    return list(dict.fromkeys(triples)), list(map(str, rules))


@pytest.fixture
def written_out(federate, monkeypatch):
    """The answers of a store that runs the equality rules as it does any other."""

    def answers(triples, rules, texts):
        with monkeypatch.context() as patch:
            start = Program.__init__
            patch.setattr(Program, "__init__", lambda self, *given: start(self, *given[:3]))
            with store(federate, list(triples), "owl-rl", rules=rules) as federation:
                return [rows_of(federation.query(each)) for each in texts]

    return answers


@pytest.mark.parametrize("seed", seeds(20))
def test_writes_end_at_the_closure_under_every_name(seed, federate, written_out, tmp_path, monkeypatch):
    random = Random(seed)
    monkeypatch.setattr(fixpoint, "_NEVER_RECOMPUTE", 10**6)
    pool, rules = random_case(random, tmp_path)
    stated = set(random.sample(pool, len(pool) * 4 // 5))
    federation = store(federate, sorted(stated), "owl-rl", rules=rules)
    for _ in range(5):
        removed, added = (random.sample(pool, random.choice([0, 1, 2, 4])) for _ in range(2))
        with federation.transaction("store") as transaction:
            transaction.remove(list(map(to_rdflib, each)) for each in removed)
            transaction.add(list(map(to_rdflib, each)) for each in added)
        stated, texts = stated - set(removed) | set(added), [*QUERIES, schema_query(random)]
        for text, expected in zip(texts, written_out(stated, rules, texts), strict=True):
            assert_same(rows_of(federation.query(text)), expected, f"{text} after -{removed} +{added}")


@pytest.mark.parametrize("seed", seeds(10))
def test_each_step_of_a_proof_follows_from_its_premises(seed, federate, written_out, tmp_path):
    random = Random(seed)
    triples, rules = random_case(random, tmp_path)
    federation = store(federate, triples, "owl-rl", rules=rules)

    def steps(proof):
        return [proof, *(step for each in proof.premises for step in steps(each))]

    rows = [row for row in rows_of(federation.query(EVERYTHING)) if EX in row[0]]
    found = {
        step.triple: step
        for row in random.sample(rows, 20)
        for step in steps(federation.why("store", *map(to_rdflib, row)))
    }
    assert {triple for triple, step in found.items() if step.rule == "stated"} <= set(triples)
    inferred = [step for step in found.values() if step.rule != "stated"]
    for step in random.sample(inferred, min(len(inferred), 6)):
        assert step.triple in written_out([each.triple for each in step.premises], rules, [EVERYTHING])[0], (
            str(step)
        )


def test_why_shows_the_chain_and_deleting_a_link_splits_the_entity(federate):
    federation = store(federate, ":a owl:sameAs :b . :c owl:sameAs :b . :a :age 3 .", "owl-rl")
    assert federation.why("store", ex.c, ex.age, 3).to_text(
        {"": EX, "owl": "http://www.w3.org/2002/07/owl#"}
    ).split("\n")[1:-1] == [
        "├─ :a owl:sameAs :c  [eq-trans]",
        "│  ├─ :a owl:sameAs :b  [stated]",
        "│  └─ :b owl:sameAs :c  [eq-sym]",
        "│     └─ :c owl:sameAs :b  [stated]",
    ]
    federation.update("store", "DELETE DATA { :c owl:sameAs :b }")
    assert short(federation.query("SELECT ?x { ?x :age 3 }")) == ["a", "b"]


def test_a_large_entity_is_held_once_and_proved_by_halves(federate):
    chain = "".join(f":n{i} owl:sameAs :n{i + 1}; :p{i % 7} :v{i} ." for i in range(999))
    federation = store(federate, chain + ":far a owl:TransitiveProperty . :n0 :far :n1 .", "owl-rl")
    assert len(federation.query("SELECT * { :n500 :p3 ?v }")) == 143
    assert len(federation._engine.sources.sails["store"]._state.closure.triples) < 2_000
    proof = federation.why("store", ex.n999, ex.p0, ex.v0)
    assert str(proof).count("[stated]") == 1_000


def test_a_long_transitive_chain_is_proved_beside_an_entity(federate):
    chain = "".join(f":n{i} :in :n{i + 1} ." for i in range(60))
    federation = store(federate, chain + ":in a owl:TransitiveProperty . :n60 owl:sameAs :end .", "owl-rl")
    assert str(federation.why("store", ex.n0, ex["in"], ex.end)).count("/in> <") >= 60


def test_a_snapshot_keeps_the_entities(federate, tmp_path, monkeypatch):
    monkeypatch.setattr(snapshots, "_FEWEST_TRIPLES", 0)
    settings = {"type": "memory", "path": str(tmp_path / "store.db"), "reasoning": "owl-rl", "writable": True}
    with federate(sources={"store": settings}) as first:
        first.update("store", "INSERT DATA { :p a owl:FunctionalProperty . :x :p :a, :b . :a :age 3 }")
    for _ in range(2):
        with federate(sources={"store": settings}) as again:
            assert short(again.query("SELECT ?x { ?x :age 3 }")) == ["a", "b"]
    assert list(tmp_path.glob("store.db.snapshots/*.arrays"))
    with federate(sources={"store": settings}) as last:
        last.update("store", "DELETE DATA { :x :p :b }")
        assert short(last.query("SELECT ?x { ?x :age 3 }")) == ["a"]
