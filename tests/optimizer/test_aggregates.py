"""Aggregates are left to the sources wherever that counts no row twice."""

from random import Random

import pytest

from mediator.optimizer.federate import prove_disjoint
from tests.support.oracle import assert_agrees, one_store, seeds
from tests.support.rows import EX, deal, short, trig

COUNT = "SELECT (COUNT(*) AS ?n) { ?s ?p ?o }"


def things(namespace, predicate):
    return "".join(f"<{EX}{namespace}{i}> :{predicate} {i} . " for i in range(400))


@pytest.mark.parametrize(
    ("a", "b", "count", "most_rows"),
    [
        (things("a/", "p"), things("b/", "p"), 800, 20),
        (things("x", "p"), things("x", "q"), 800, 20),
        (things("x", "p") + ":x :r 1, 2 .", things("x", "q") + ":x :r 2, 3 .", 803, 20),
        (things("x", "p"), things("x", "p") + things("y", "p"), 800, 1220),
    ],
    ids=["namespaces", "predicates", "one shared predicate", "copies"],
)
def test_all_triples_are_counted_where_they_lie(a, b, count, most_rows, federate):
    result = federate(remote={"a": a, "b": b}).query(COUNT)
    assert short(result) == [str(count)]
    assert result.statistics.fetched_rows <= most_rows


@pytest.mark.parametrize(
    ("more", "most_subjects", "count", "is_proved"),
    [
        ("", 1000, 6000, True),
        ("[] :p 1 .", 1000, 6002, True),
        (":s1 :p 1 .", 1000, 6000, False),
        (":s599 :p 1, 77 .", 1000, 6001, False),
        (":s599 :p 1 .", 100, 6000, False),
        ("", 100, 6000, False),
    ],
)
def test_triples_that_are_sharded_by_subject(more, most_subjects, count, is_proved, federate, monkeypatch):
    monkeypatch.setattr(prove_disjoint, "_ROWS_WORTH_SUBJECTS", 0)
    monkeypatch.setattr(prove_disjoint, "_FIRST_SUBJECTS", 10)
    monkeypatch.setattr(prove_disjoint, "_MOST_SUBJECTS", most_subjects)
    a, b = (
        "".join(f":s{i} :p 0, 1, 2, 3, 4, 5, 6, 7, 8, 9 . " for i in range(odd, 600, 2)) for odd in (0, 1)
    )
    result = federate(remote={"a": a + more, "b": b + more}).query(COUNT)
    assert short(result) == [str(count)]
    assert (result.statistics.fetched_rows < 1000) == is_proved


def test_the_subjects_of_a_proof_are_charged_to_the_pool(federate, monkeypatch):
    monkeypatch.setattr(prove_disjoint, "_ROWS_WORTH_SUBJECTS", 0)
    a, b = ("".join(f":{'s' * 1500}{i} :p 0, 1 . " for i in range(odd, 1000, 2)) for odd in (0, 1))
    roomy, tight = (federate(remote={"a": a, "b": b}, max_memory_mb=mb).explain(COUNT) for mb in (100, 1))
    # Without the proof, the rows of the shared predicate are fetched apart, to be compared.
    assert (roomy.count("fetch from"), tight.count("fetch from")) == (1, 2)


def test_a_proof_is_not_trusted_beyond_max_staleness(federate, endpoints):
    federation = federate(remote={"a": things("a/", "p"), "b": things("b/", "p")}, max_staleness=0)
    assert short(federation.query(COUNT)) == ["800"]
    endpoints[1].hold(trig(things("a/", "p")))
    assert short(federation.query(COUNT)) == ["400"]


@pytest.mark.parametrize("seed", seeds(4))
def test_groups_over_joins_are_one_stores(seed, federate, monkeypatch):
    monkeypatch.setattr(prove_disjoint, "_ROWS_WORTH_SUBJECTS", 0)
    chance = Random(seed)
    offers = trig(
        "".join(
            f"{chance.choice(':::_').replace('_', '_:')}o{i} :of {chance.choice([':x1', ':x2', ':x3', '_:x'])}; "
            f":price {chance.choice(['1', '2.5', '7, 8'])} . "
            for i in range(300)
        )
        + "_:x :kind :k1 ." * (seed // 2 % 2)
    )
    kinds = trig(":x1 :kind :k1, :k2 . :x2 :kind :k1 . :x4 :kind :k3 .")
    a, b = deal(offers + kinds, 2, chance) if seed % 2 else (offers, kinds)
    federation, oracle = federate(remote={"a": a, "b": b}), one_store(offers + kinds)
    totals = "(COUNT(*) AS ?n) (SUM(?price) AS ?sum) (AVG(?price) AS ?mean) (MIN(?price) AS ?least)"
    join = "{ ?o :of ?x; :price ?price . ?x :kind ?k }"
    for text in (
        f"SELECT ?k {totals} {join} GROUP BY ?k",
        f"SELECT {totals} {join}",
        f"SELECT ?x ?price (COUNT(*) AS ?n) {join} GROUP BY ?x ?price",
        "SELECT ?p (COUNT(*) AS ?n) { ?s ?p ?o } GROUP BY ?p",
        "SELECT ?o (COUNT(*) AS ?n) { ?s ?p ?o } GROUP BY ?o",
    ):
        result = federation.query(text)
        assert_agrees(result, oracle, f"PREFIX : <{EX}> {text}")
        assert seed % 4 or result.statistics.fetched_rows < 50, text
