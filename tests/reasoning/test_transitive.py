"""A transitive rule gives the transitive closure, with work that follows its size."""

from random import Random

import pytest

from mediator.reasoning import transitive
from mediator.reasoning.fixpoint import Closure
from mediator.store import matching
from mediator.store.triples import LOW, Triples
from tests.support.rows import EX

RULE = "CONSTRUCT { ?a :next ?c } WHERE { ?b :next ?c . ?a :next ?b %s }"


def by_definition(pairs):
    while more := {(a, d) for a, b in pairs for c, d in pairs if b == c} - pairs:
        pairs = pairs | more
    return pairs


def test_random_graphs(monkeypatch):
    monkeypatch.setattr(matching, "CHUNK_ROWS", 5)
    random = Random(0)
    for _ in range(300):
        pairs = {(random.randrange(12), random.randrange(12)) for _ in range(random.randint(1, 20))}
        relation = Triples.of((a, 0, b) for a, b in pairs).relations[0]
        found = [(each >> 32, each & LOW) for chunk in transitive.closed(relation) for each in chunk.tolist()]
        assert sorted(found) == sorted(by_definition(pairs))


def chain(links, predicate=":next"):
    return "".join(f":s{i} {predicate} :s{i + 1} . " for i in range(links))


def with_rule(federate, tmp_path, data, rule):
    (tmp_path / "rule.rq").write_text(rule)
    source = {"rules": [str(tmp_path / "rule.rq")], "writable": True}
    return federate({"store": data}, sources={"store": source})


@pytest.mark.parametrize(
    ("predicate", "way"),
    [
        (":next", "owl-rl"),
        (":next", "across"),
        (":next", "rule"),
        ("rdfs:subClassOf", "owl-rl"),
        ("rdfs:subPropertyOf", "owl-rl"),
    ],
)
@pytest.mark.usual_batches
def test_a_chain_is_not_derived_once_for_each_node_between(predicate, way, federate, tmp_path, monkeypatch):
    rows, joined = [], matching._joined
    monkeypatch.setattr(matching, "_joined", lambda *given: rows.append(joined(*given)) or rows[-1])
    data = chain(400, predicate) + ":next a owl:TransitiveProperty ."
    if way == "rule":
        federation = with_rule(federate, tmp_path, data, RULE % "")
    elif way == "across":
        federation = federate({"store": data}, reasoning="owl-rl")
    else:
        federation = federate({"store": data}, sources={"store": {"reasoning": way}})
    text = f"SELECT * {{ ?a {predicate} ?b FILTER(STRSTARTS(STR(?a), '{EX}s')) }}"
    assert len(federation.query(text)) == 400 * 401 // 2
    assert sum(each.height for each in rows) < 2_000_000  # the plain join makes over 10 million


def test_a_rule_with_a_condition_on_its_nodes_is_not_taken_for_transitive(federate, tmp_path):
    federation = with_rule(federate, tmp_path, chain(100), RULE % "FILTER(?b != :s50)")
    assert len(federation.query("SELECT * { ?a :next ?b }")) == 2 * (50 * 51 // 2)


def test_writes_to_a_long_chain(federate):
    federation = federate({"store": chain(100)}, sources={"store": {"reasoning": "owl-rl", "writable": True}})
    for update, pairs in (
        ("INSERT DATA { :next a owl:TransitiveProperty }", 5050),
        ("DELETE DATA { :s49 :next :s50 }", 49 * 50 // 2 + 50 * 51 // 2),
        ("INSERT DATA { :s49 :next :s50 . :s100 :next :s0 }", 101 * 101),
        ("DELETE DATA { :next a owl:TransitiveProperty }", 101),
    ):
        federation.update("store", update)
        assert len(federation.query("SELECT * { ?a :next ?b }")) == pairs


def test_a_chain_that_is_followed_across_sources_is_not_closed_at_each_link(federate, monkeypatch):
    changes, changed = [], Closure.changed
    monkeypatch.setattr(Closure, "changed", lambda *given: changes.append(given) or changed(*given))
    schema = ":next a owl:TransitiveProperty . :after owl:inverseOf :next ."
    # The link in the middle is known only by reasoning.
    links = chain(60).replace(":s30 :next :s31", ":s31 :after :s30")
    federation = federate({"schema": schema, "links": links}, reasoning="owl-rl")
    assert len(federation.query("SELECT * { :s0 :next ?b }")) == 60
    assert len(changes) < 30
