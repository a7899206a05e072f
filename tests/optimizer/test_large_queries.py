"""Planning a large query: its work, counted in calls, and its deadline."""

import cProfile
import pstats

import pytest

from mediator import QueryTimeout
from mediator.engine import preparation
from mediator.optimizer import pipeline
from mediator.runtime import budget

SHAPES = {
    "values": lambda n: "VALUES ?s { " + " ".join(f":s{i}" for i in range(100 * n)) + " } ?s :p ?o",
    "union": lambda n: " UNION ".join(f"{{ ?s :p ?o{i} }}" for i in range(n)) + " FILTER(?s != :a)",
    "chain": lambda n: " ".join(f"?s{i} :p ?s{i + 1} FILTER(?s{i} != :a)" for i in range(n)),
}
STORES = {"a": ":a :p :b .", "b": ":b :p :a ."}


@pytest.mark.parametrize("shape", SHAPES)
def test_ten_times_the_query_is_about_ten_times_the_work(shape, federate, monkeypatch):
    calls = []

    async def counted(planning):
        with cProfile.Profile() as profile:
            plan = await pipeline.optimize(planning)
        calls.append(pstats.Stats(profile).total_calls)
        return plan

    federation = federate(STORES)
    federation.query("ASK { ?s ?p ?o }")  # loads the files
    monkeypatch.setattr(preparation, "optimize", counted)
    for size in (30, 300):
        federation.explain(f"SELECT * {{ {SHAPES[shape](size)} }}")
    assert calls[1] < 15 * calls[0]


def test_no_pass_starts_after_the_deadline(federate, monkeypatch):
    started = []

    def out_of_time(op):
        monkeypatch.setattr(budget.Budget, "left", lambda self: 0)
        return op

    def later(op):
        started.append(op)
        return op

    monkeypatch.setattr(pipeline, "PASSES", (out_of_time, later, *pipeline.PASSES))
    with pytest.raises(QueryTimeout):
        federate(STORES).query("ASK { ?s ?p ?o }")
    assert not started
