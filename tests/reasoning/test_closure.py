"""Closures are right, and stay right as triples come and go."""

import re
from random import Random

import owlrl
import pytest
import rdflib

from mediator import ConfigError
from mediator.rdf.rdflib_terms import to_rdflib
from mediator.reasoning import fixpoint
from mediator.reasoning.clauses import Clause
from tests.support.oracle import seeds
from tests.support.random_ontologies import ontology
from tests.support.rows import EX, nquads, rows_of, short, trig

EVERYTHING = "SELECT * { ?s ?p ?o }"
ex = rdflib.Namespace(EX)


def store(federate, data, reasoning, **more):
    return federate({"store": data}, sources={"store": {"reasoning": reasoning, "writable": True, **more}})


def named(quads):
    """With IRIs for blank nodes, so that any one triple can be deleted and compared."""
    names = {}
    return [
        tuple(
            names.setdefault(term, f"<{EX}blank{len(names)}>") if term[0] == "_" else term
            for term in quad[:3]
        )
        for quad in quads
    ]


@pytest.mark.parametrize("seed", seeds(30))
def test_owl_rl_agrees_with_owlrl(seed, federate):
    # owlrl does not compare the last property of a key.
    triples = named(trig("\n".join(ontology(Random(seed), "owl-rl", with_keys=False))))
    graph = rdflib.Graph().parse(data=nquads(triples), format="nt")
    owlrl.DeductiveClosure(owlrl.OWLRL_Semantics).expand(graph)

    def compared(rows):
        # The differences that docs/reasoning.md lists: a thing's being the same as or below itself, and literals.
        reflexive = re.compile("#(sameAs|sub.*Of|equivalent.*)>")
        return {
            row
            for row in rows
            if row[0].startswith("<" + EX) and not (row[0] == row[2] and reflexive.search(row[1]))
        }

    expected = compared(tuple(term.n3() for term in triple) for triple in graph)
    assert compared(rows_of(store(federate, triples, "owl-rl").query(EVERYTHING))) == expected


ODD = trig("""rdf:type rdfs:subPropertyOf :p0 . :p1 rdfs:subPropertyOf rdfs:subClassOf .
    :C0 rdfs:subClassOf rdfs:Class, rdfs:Resource .
    :x0 rdf:_2 "two" . :C1 owl:sameAs :C2 . :p2 owl:sameAs :p3 . rdfs:Class a rdfs:Class .""")


# Under OWL, the last seed has an entity of 63 names.
@pytest.mark.parametrize("reasoning", ["rdfs", "owl-rl"])
@pytest.mark.parametrize("seed", [*seeds(12), pytest.param(205, marks=pytest.mark.usual_batches)])
def test_writes_end_at_the_closure_from_scratch(seed, reasoning, federate, tmp_path, monkeypatch):
    random = Random(seed)
    monkeypatch.setattr(fixpoint, "_NEVER_RECOMPUTE", random.choice([20, 10**6, 10**6]))
    (tmp_path / "back.rq").write_text(
        "CONSTRUCT { ?c :p0 ?a } { ?a :p0 ?b . ?b :p1 ?c FILTER(STR(?a) < STR(?c)) }"
    )
    rules = {"rules": [str(tmp_path / "back.rq")] * (seed % 2)}
    triples = named(
        trig("\n".join(ontology(random, reasoning) + ontology(random, reasoning))) + random.sample(ODD, 2)
    )
    pool = [
        (*triple, graph)
        for triple in triples
        for graph in random.sample([None, None, f"<{EX}g>", f"<{EX}h>"], random.choice([1, 1, 2]))
    ]
    stated = set(random.sample(pool, len(pool) * 4 // 5))
    federation = store(federate, list(stated), reasoning, **rules)
    for _ in range(10):
        removed, added = (random.sample(pool, random.choice([0, 1, 1, 4])) for _ in range(2))
        with federation.transaction("store") as transaction:
            transaction.remove([term and to_rdflib(term) for term in quad] for quad in removed)
            transaction.add([term and to_rdflib(term) for term in quad] for quad in added)
        stated = {quad for quad in stated if quad not in removed and (*quad[:3], None) not in removed} | set(
            added
        )
        assert set(rows_of(federation.query(EVERYTHING, infer=False))) == {quad[:3] for quad in stated}
        with store(federate, list(stated), reasoning, **rules) as afresh:
            assert set(rows_of(federation.query(EVERYTHING))) == set(rows_of(afresh.query(EVERYTHING)))


@pytest.mark.parametrize("seed", seeds(6))
def test_every_inferred_triple_has_a_proof_from_stated_ones(seed, federate):
    random = Random(seed)
    reasoning = random.choice(["rdfs", "owl-rl"])
    triples = named(trig("\n".join(ontology(random, reasoning))))
    federation = store(federate, triples, reasoning)

    def leaves(proof):
        return {leaf for each in proof.premises for leaf in leaves(each)} | (
            {proof.triple} if proof.rule == "stated" else set()
        )

    for triple in random.sample([row for row in rows_of(federation.query(EVERYTHING)) if EX in row[0]], 12):
        support = leaves(federation.why("store", *map(to_rdflib, triple)))
        assert support <= set(triples)
        with store(federate, list(support), reasoning) as smaller:
            assert smaller.query(f"ASK {{ {' '.join(triple)} }}")


def test_support_in_a_circle_does_not_count(federate):
    federation = store(federate, ":A rdfs:subClassOf rdfs:Resource .", "rdfs")
    assert federation.query("ASK { :A a rdfs:Class }")
    federation.update("store", "DELETE DATA { :A rdfs:subClassOf rdfs:Resource }")
    assert not federation.query("ASK { :A ?p ?o }")


def test_a_deleted_triple_that_is_implied_stays_and_the_writer_is_told(federate):
    federation = store(federate, ":A rdfs:subClassOf :B . :x a :A, :B .", "rdfs")
    for removed in (1, 0):
        changes = federation.update("store", "DELETE DATA { :x a :B }")
        assert changes.removed == removed
        assert "can still be inferred, such as :x rdf:type :B" in changes.notes[0]
        assert [bool(federation.query("ASK { :x a :B }", infer=infer)) for infer in (True, False)] == [
            True,
            False,
        ]
    assert federation.why("store", ex.x, rdflib.RDF.type, ex.B).to_text(
        {"": EX, "rdf": str(rdflib.RDF), "rdfs": str(rdflib.RDFS)}
    ).split("\n") == [
        ":x rdf:type :B  [rdfs9]",
        "├─ :A rdfs:subClassOf :B  [stated]",
        "└─ :x rdf:type :A  [stated]",
    ]
    assert federation.why("store", ex.x, rdflib.RDF.type, ex.C) is None


def test_a_round_runs_only_the_rules_that_it_can_trigger(federate, monkeypatch):
    federation, run = (
        store(federate, ":A rdfs:subClassOf :B . :p rdfs:subPropertyOf :q . :x :p :y; a :A .", "owl-rl"),
        [],
    )
    federation.query(EVERYTHING)
    solutions = Clause.solutions
    monkeypatch.setattr(
        Clause, "solutions", lambda self, *given: run.append(self.name) or solutions(self, *given)
    )
    federation.update("store", "INSERT DATA { :z :p :y }")
    assert "prp-spo1" in run
    assert not {"cax-sco", "scm-sco", "scm-spo", "scm-cls"} & set(run)


def test_keys(federate):
    data = ":C owl:hasKey (:p :q) . :a a :C; :p 1; :q 2 . :b a :C; :p 1; :q 2, 3 . :c a :C; :p 1; :q 4 . :d :p 1; :q 2 ."
    assert short(store(federate, data, "owl-rl").query("SELECT * { :a owl:sameAs ?x }")) == ["a", "b"]


def test_long_lists(federate):
    classes = " ".join(f":C{i}" for i in range(40))
    data = (
        f":All owl:intersectionOf ({classes}) . :x a {classes.replace(' ', ', ')} . :y a :C0 . "
        f":far owl:propertyChainAxiom ({':p ' * 12}) ."
    )
    federation = store(federate, data + "".join(f":n{i} :p :n{i + 1} ." for i in range(13)), "owl-rl")
    assert short(federation.query("SELECT * { ?x a :All }")) == ["x"]
    assert short(federation.query("SELECT * { ?x :far ?y }")) == ["n0 n12", "n1 n13"]


@pytest.mark.parametrize(
    ("rule", "data"),
    [
        ("eq-diff1", ":a owl:sameAs :b; owl:differentFrom :b ."),
        ("eq-diff2", "[] a owl:AllDifferent; owl:members (:a :b :c) . :a owl:sameAs :c ."),
        ("eq-diff3", "[] a owl:AllDifferent; owl:distinctMembers (:a :b) . :a owl:sameAs :b ."),
        ("prp-irp", ":p a owl:IrreflexiveProperty . :a :p :a ."),
        ("prp-asyp", ":p a owl:AsymmetricProperty . :a :p :b . :b :p :a ."),
        ("prp-pdw", ":p owl:propertyDisjointWith :q . :a :p :b; :q :b ."),
        ("prp-adp", "[] a owl:AllDisjointProperties; owl:members (:p :q :r) . :a :p :b; :r :b ."),
        (
            "prp-npa1",
            "[] owl:sourceIndividual :a; owl:assertionProperty :p; owl:targetIndividual :b . :a :p :b .",
        ),
        ("prp-npa2", "[] owl:sourceIndividual :a; owl:assertionProperty :p; owl:targetValue 1 . :a :p 1 ."),
        ("cls-nothing2", ":A rdfs:subClassOf owl:Nothing . :a a :A ."),
        ("cls-com", ":A owl:complementOf :B . :a a :A, :B ."),
        ("cls-maxc1", ":a a [ owl:maxCardinality 0; owl:onProperty :p ]; :p :b ."),
        (
            "cls-maxqc1",
            ":a a [ owl:maxQualifiedCardinality 0; owl:onProperty :p; owl:onClass :B ]; :p [ a :B ] .",
        ),
        (
            "cls-maxqc2",
            ":a a [ owl:maxQualifiedCardinality 0; owl:onProperty :p; owl:onClass owl:Thing ]; :p :b .",
        ),
        ("cax-dw", ":A owl:disjointWith :B . :C rdfs:subClassOf :B . :a a :A, :C ."),
        ("cax-adc", "[] a owl:AllDisjointClasses; owl:members (:A :B :C) . :a a :A, :C ."),
    ],
)
def test_an_inconsistency_is_reported_with_its_cause(rule, data, federate):
    *most, last = (" ".join(triple) for triple in named(trig(data)))
    federation = store(federate, "", "owl-rl")
    assert federation.update("store", f"INSERT DATA {{ {' . '.join(most)} }}").notes == ()
    (note,) = federation.update("store", f"INSERT DATA {{ {last} }}").notes
    assert f"inconsistent  [{rule}]" in note
    assert "[stated]" in note


def test_own_rules_in_both_languages(federate, tmp_path):
    (tmp_path / "uncle.serql").write_text("CONSTRUCT {c} ex:uncle {u} FROM {c} ex:parent {} ex:brother {u}")
    (tmp_path / "above.rq").write_text(
        "CONSTRUCT { ?a :above ?c } { { ?a :parent ?c } UNION { ?a :above ?b . ?b :above ?c } }"
    )
    data = ":father rdfs:subPropertyOf :parent . :a :father :b . :b :parent :c; :brother :u ."
    federation = store(federate, data, "rdfs", rules=[str(tmp_path / "*.serql"), str(tmp_path / "above.rq")])
    assert short(federation.query("SELECT * { :a :uncle ?u; :above ?x }")) == ["u b", "u c"]
    assert federation.why("store", ex.a, ex.uncle, ex.u).rule == "uncle"


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("CONSTRUCT {x} ex:parent {} FROM {} ex:parent {x}", "makes new blank nodes"),
        ("CONSTRUCT {x} ex:n {n + 1} FROM {x} ex:n {n}", "computes new terms"),
        ("CONSTRUCT { ?x a :Lone } { ?x :p ?y FILTER NOT EXISTS { ?y :p ?x } }", "has a nested query"),
        ("CONSTRUCT { ?x :q ?z } { ?x :p ?y OPTIONAL { ?y :p ?z } }", "has an optional part"),
        (
            "CONSTRUCT { ?x a :Old } { ?x :born ?y FILTER(?y < NOW()) }",
            "calls a function whose value changes",
        ),
    ],
)
def test_a_rule_that_cannot_be_kept_is_refused_by_name(text, reason, federate, tmp_path):
    (tmp_path / "mine.rq").write_text(text)
    with pytest.raises(ConfigError, match=re.escape(f"the rule 'mine' {reason}")):
        store(federate, "", "none", rules=[str(tmp_path / "mine.rq")])
