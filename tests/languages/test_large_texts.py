"""A long text takes memory in proportion, keeps to the budget, and past a limit is refused."""

import asyncio
import math
import tracemalloc

import pytest

from mediator import LimitError, QueryError
from mediator.languages.parse import parse
from mediator.runtime import budget
from mediator.runtime.memory import Pool
from tests.support.commands import mediator
from tests.support.rows import PREFIXES
from tests.support.servers import stand_in

SIZE = 300_000
LONG = "a" * SIZE
ESCAPED = "a\\n" * (SIZE // 3)


def bytes_a_character(function):
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1] / SIZE
    finally:
        tracemalloc.stop()


TEXTS = {
    "string": f'ASK {{ ?s ?p "{LONG}" }}',
    "escapes": f"ASK {{ ?s ?p '{ESCAPED}\\u0041' }}",
    "long string": "ASK { ?s ?p '''" + "a''b'\n" * (SIZE // 6) + "''' }",
    "IRI": f"ASK {{ ?s ?p <urn:{LONG}> }}",
    "name": f"ASK {{ ?s ?p ex:{LONG} }}",
    "variable": f"ASK {{ ?s ?p ?{LONG} }}",
    "blank node": f"ASK {{ ?s ?p _:{LONG} }}",
    "space": f"ASK {{ FILTER(STR{' ' * SIZE}(1)) }}",
    "SeRQL": f'SELECT s FROM {{s}} p {{"{ESCAPED}"}}',
}


@pytest.mark.parametrize("kind", TEXTS)
def test_a_long_token(kind):
    parse("ASK {}"), parse("SELECT s FROM {s} p {o}")
    assert (
        bytes_a_character(lambda: parse(TEXTS[kind], prefixes=PREFIXES)) < 30
    )  # backtracking takes over 100


def test_a_long_literal_from_an_endpoint(federate):
    reply = 200, {"Content-Type": "text/tab-separated-values"}, f'?o\n"{ESCAPED}"\n'.encode()
    with stand_in(lambda request: reply) as server:
        federation = federate(sources={"far": {"type": "sparql", "url": server.url}}, routing="flood")
        assert [len(row[0]) for row in federation.query("SELECT ?o { :s :p ?o }")] == [SIZE // 3 * 2]
        assert bytes_a_character(lambda: federation.query("SELECT ?o { :t :p ?o }")) < 50


def test_a_string_that_does_not_end():
    with pytest.raises(QueryError, match="does not end"):
        parse("ASK { ?s ?p '" + "\\'\\u0041" * SIZE)


def test_parsing_keeps_to_the_budget():
    async def within(seconds, megabytes):
        async with budget.spending(seconds, Pool(megabytes)):
            parse(f"SELECT * {{ VALUES ?n {{ {'1 ' * 5000} }} }}")

    asyncio.run(within(math.inf, 10))
    with pytest.raises(LimitError, match=r"parsing .* max_memory_mb"):
        asyncio.run(within(math.inf, 1))
    with pytest.raises(budget.OutOfTime):
        asyncio.run(within(0, 10))


def test_the_limit_on_size_in_python(federate):
    federation = federate({"store": ":a :p 1 ."}, sources={"store": {"writable": True}}, max_query_mb=0.001)
    assert federation.query("ASK { :a :p 1 } #" + "e" * 1000)
    with pytest.raises(LimitError, match=r"the query is larger than \[federation\] max_query_mb"):
        federation.query("ASK { :a :p 1 } #" + "é" * 1000)
    with pytest.raises(LimitError, match=r"the update is larger than \[federation\] max_query_mb"):
        federation.update("store", "CLEAR ALL #" + "e" * 2000)


def test_the_limit_on_size_on_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "federation.toml").write_text('federation.max_query_mb = 0.001\nsources.a.type = "memory"')
    text = "ASK {}".ljust(2000)
    (tmp_path / "q.rq").write_text(text)
    runs = {
        "q.rq": mediator("query", "-f", "q.rq"),
        "the text": mediator("query", "-", stdin=text.encode()),
        "the query": mediator("query", text),
    }
    for name, run in runs.items():
        assert run.status == 1
        assert f"{name} is larger than [federation] max_query_mb" in run.err
