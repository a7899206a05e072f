"""A write past its memory, its rows or its time is rolled back whole, and the store lives on."""

import threading

import pytest

from mediator import LimitError, QueryTimeout, UpdateError
from mediator.store.database import Database
from tests.support.rows import saved
from tests.support.servers import stand_in

DATA = "".join(f":s{i} :n {i} ." for i in range(400)) + ":next a owl:TransitiveProperty ."
FIRST = "INSERT DATA { :first :p 1 } ;"
PRODUCT = "INSERT { ?s :q0 ?n ; :q1 ?n ; :q2 ?n ; :q3 ?n ; :q4 ?n ; :q5 ?n } WHERE { ?s :n ?n }"
CHAIN = "".join(f":s{i} :next :s{i + 1} . " for i in range(600))


@pytest.fixture
def store(federate, tmp_path):
    source = {"writable": True, "reasoning": "owl-rl", "path": str(tmp_path / "store.db")}
    return lambda **settings: federate({"store": DATA}, sources={"store": source}, **settings)


def assert_untouched(federation):
    assert federation._engine.pool.used == 0
    assert not federation.query("ASK { { :first :p 1 } UNION { :s0 :q0|:next ?o } }")
    assert federation.update("store", "INSERT DATA { :first :p 1 }").added == 1
    assert federation._engine.pool.used == 0


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (PRODUCT, {"max_rows": 2000}, "the update would hold 2,401 rows .* max_rows"),
        (PRODUCT, {"max_memory_mb": 0.3}, "the write .* max_memory_mb"),
        (f"INSERT DATA {{ {CHAIN} }}", {"max_rows": 50_000}, "reasoning .* max_rows"),
        (f"INSERT DATA {{ {CHAIN} }}", {"max_memory_mb": 1.5}, "reasoning .* max_memory_mb"),
    ],
    ids=["template rows", "template memory", "reasoning rows", "reasoning memory"],
)
def test_a_write_past_a_limit(text, settings, message, store):
    federation = store(**settings)
    with pytest.raises(LimitError, match=message):
        federation.update("store", FIRST + text)
    assert_untouched(federation)


def test_a_request_has_one_deadline(store):
    federation, over = store(), threading.Event()

    def slowly(request):
        over.wait(0.1)
        return 200, {"Content-Type": "text/turtle"}, b"<urn:a> <urn:b> <urn:c> ."

    with stand_in(slowly) as server, federation.transaction("store") as transaction:
        with pytest.raises(QueryTimeout, match=r"the update did not finish in 0\.5 s"):
            transaction.update(FIRST + f"LOAD SILENT <{server.url}> ;" * 20, timeout=0.5)
        with pytest.raises(UpdateError, match="nothing was committed"):
            transaction.commit()
    assert_untouched(federation)


def test_a_commit_outlasts_the_deadline(store, monkeypatch):
    federation, commit = store(), Database.commit
    federation.query("ASK { :s0 :n 0 }")
    monkeypatch.setattr(Database, "commit", lambda *given: threading.Event().wait(1.2) or commit(*given))
    assert federation.update("store", FIRST, timeout=1).added == 1


def test_a_load_charges_the_pool_and_has_no_other_limit(store, federate, tmp_path):
    file = saved(tmp_path / "chain.nt", CHAIN)
    federation = store(max_memory_mb=1.5)
    with pytest.raises(LimitError, match="max_memory_mb"), federation.transaction("store") as transaction:
        transaction.load(file)
    assert_untouched(federation)
    with store(max_rows=10, timeout=0.001).transaction("store") as transaction:
        transaction.load(file)
        assert transaction.commit().added == 600


def test_opening_a_store_is_outside_any_budget(federate):
    settings = {"sources": {"store": {"reasoning": "owl-rl"}}, "max_memory_mb": 0.5, "max_rows": 100}
    assert federate({"store": DATA + CHAIN}, **settings).query("ASK { :s0 :next :s600 }")
