"""For how long what was learnt of a source may rule it out."""

import time
from types import SimpleNamespace

import pytest

from mediator.catalog import catalog, facts, knowledge, probes, summary
from mediator.engine import background, engine
from mediator.execution.run import Run
from tests.support.rows import short, trig

BEFORE = {
    "a": "BASE <http://a.example/> <x> :p <y> . <y> :q 1; a :Cat . :data :version 1 .",
    "b": "BASE <http://b.example/> <x> :p <y> . <y> :q 2 . :data :version 1 .",
    "c": "BASE <http://c.example/> <x> :p <y> . :data :version 1 .",
}
VERSIONED = {name: {"version_query": "SELECT ?v { ?d <http://example.org/version> ?v }"} for name in BEFORE}
CHANGES = {
    "a new predicate": ("<x> :new 3 .", "SELECT ?n { ?s :new ?n }", [], ["3"]),
    "a link between sources": (
        "<x> :p <http://a.example/y> .",
        "SELECT ?n { ?s :p ?o . ?o :q ?n }",
        ["1", "2"],
        ["1", "1", "2"],
    ),
    "a new value": ("<x> :p :z .", "SELECT ?s { ?s :p :z }", [], ["x"]),
    "a new name": (
        "<x> owl:sameAs <http://b.example/y> .",
        "SELECT ?n { <http://c.example/x> :q ?n }",
        [],
        ["2"],
    ),
    "a new superclass": (":Cat rdfs:subClassOf :Pet .", "SELECT ?s { ?s a :Pet }", [], ["y"]),
}


@pytest.fixture
def wait(monkeypatch):
    """Moves the catalog's clock on."""
    skipped = []
    clock = SimpleNamespace(
        time=lambda: time.time() + sum(skipped), perf_counter=time.perf_counter, monotonic=time.monotonic
    )
    for module in (catalog, facts, knowledge, probes, summary, engine, background):
        monkeypatch.setattr(module, "time", clock)
    monkeypatch.setattr(engine, "Run", lambda *given, **named: Run(*given, **named, started=clock.time()))
    return skipped.append


def change(endpoints, more):
    endpoints[2].hold(trig(BEFORE["c"].replace("version 1", "version 2") + more))


@pytest.mark.parametrize("sources", [{}, VERSIONED], ids=["plain", "versioned"])
@pytest.mark.parametrize("is_refreshed", [False, True])
@pytest.mark.parametrize("name", CHANGES)
def test_no_change_is_missed_for_longer_than_max_staleness(
    name, is_refreshed, sources, federate, endpoints, wait
):
    more, text, before, after = CHANGES[name]
    settings = {"a new superclass": {"reasoning": "rdfs"}, "a new name": {"identity": "expand"}}.get(name, {})
    federation = federate(remote=BEFORE, sources=sources, **settings)
    if is_refreshed:
        federation.refresh()
    assert short(federation.query(text)) == before
    change(endpoints, more)
    wait(50)
    federation.query(text)  # which must not renew anything
    wait(11)
    result = federation.query(text)
    assert short(result) == after
    assert result.statistics.knowledge_age < 60


@pytest.mark.parametrize(
    "settings",
    [
        {"routing": "summary"},
        {"summary_ttl": 3_600},
        {"sources": {name: {"static": True} for name in BEFORE}},
    ],
    ids=str,
)
def test_extended_trust_is_reported(settings, federate, wait):
    federation, text = federate(remote=BEFORE, **settings), "SELECT ?n { ?s :p ?o . ?o :q ?n }"
    federation.refresh()
    wait(1_800)
    statistics = federation.query(text).statistics
    assert statistics.requests == 2
    assert 1_800 < statistics.knowledge_age < 1_900
    assert "relies on knowledge up to 30 min old" in str(statistics)
    assert "Relies on knowledge up to 30 min old" in federation.explain(text)


def test_an_unchanged_version_renews_probes_and_stored_summaries(federate, wait, tmp_path):
    settings, text = {"remote": BEFORE, "sources": VERSIONED}, "SELECT * { ?s :p ?o . ?o :q ?n }"
    probing = federate(**settings)
    probing.query(text)
    federate(**settings, state=str(tmp_path)).refresh()
    wait(10 * 86_400)
    for federation in (probing, federate(**settings, state=str(tmp_path))):
        first, second = (federation.query(text).statistics for _ in range(2))
        assert (first.requests, second.requests) == (3 + 2, 2)
        assert second.knowledge_age < 60


def test_a_sole_source_needs_no_knowledge(federate):
    assert federate(remote={"a": BEFORE["a"]}).query("ASK { ?s :p ?o }").statistics.knowledge_age is None
