"""A store joins in chunks, and gives the rows that joining whole tables would."""

import asyncio
import itertools
import math
from collections import Counter
from contextlib import aclosing
from random import Random

import pytest
from mediator.wrappers.memory import MemorySail

from mediator import LimitError
from mediator import algebra as al
from mediator.algebra.scope import variables
from mediator.languages.parse import parse
from mediator.rdf import frames
from mediator.rdf.terms import integer
from mediator.runtime import budget
from mediator.runtime.memory import Pool
from mediator.sail import Context
from mediator.store import joins, matching
from tests.support.rows import EX, PREFIXES, saved


@pytest.fixture
def store(tmp_path):
    async def opened(data):
        settings = MemorySail.Settings(type="memory", files=(str(saved(tmp_path / "data.nq", data)),))
        sail = MemorySail(settings, Context())
        await sail.start()
        return await sail.snapshot(True)

    return lambda data: asyncio.run(opened(data))


@pytest.fixture
def joined(monkeypatch):
    """The height of each chunk that a step has made."""
    heights, real = [], joins._Join._reduced
    monkeypatch.setattr(
        joins._Join, "_reduced", lambda join, task: heights.append(task.table.height) or real(join, task)
    )
    return heights


def op(text):
    return parse(text, "sparql", PREFIXES).pattern


def streamed(sail, query, most=None, megabytes=100):
    async def read():
        found = []
        async with (
            budget.spending(math.inf, Pool(megabytes)),
            aclosing(sail.evaluate_in_batches(query, frames.unit())) as stream,
        ):
            async for batch in stream:
                found.append(batch)
                if len(found) == most:
                    break
        return found

    return asyncio.run(read())


def by_definition(triples, patterns):
    rows = [{}]
    for pattern in patterns:
        pairs = itertools.product(rows, triples)
        rows = []
        for row, triple in pairs:
            row = dict(row)
            nodes = zip(pattern, triple, strict=True)
            if all((row.setdefault(node, term) if node[0] == "?" else node) == term for node, term in nodes):
                rows.append(row)
    return rows


@pytest.mark.parametrize("seed", range(6))
def test_random_joins_in_tiny_chunks(seed, store, monkeypatch):
    random = Random(seed)
    nodes, predicates = [f"<{EX}n{i}>" for i in range(4)], [f"<{EX}p>", f"<{EX}q>"]
    triples = random.sample(list(itertools.product(nodes, predicates, nodes)), 12)
    sail = store([(*each, None) for each in triples])
    monkeypatch.setattr(matching, "CHUNK_ROWS", random.choice([3, 7, 40]))
    monkeypatch.setattr(joins, "_FEW_ROWS", 1)
    monkeypatch.setattr(frames, "BATCH_ROWS", 5)
    for _ in range(40):
        ends = ["?a", "?b", "?c", "?d", "?e"]
        patterns = [
            (random.choice(ends), random.choice([*predicates * 2, "?p"]), random.choice([*ends, nodes[0]]))
            for _ in range(random.randint(1, 4))
        ]
        names = sorted({node for each in patterns for node in each if node[0] == "?"})
        shown = random.sample(names, random.randint(1, len(names)))
        tests = [(random.choice(names), random.choice([*names, *nodes])) for _ in range(random.randint(0, 2))]
        distinct = random.choice(["", "DISTINCT"])
        body = [" ".join(each) + " ." for each in patterns] + [f"FILTER({a} != {b})" for a, b in tests]
        text = f"SELECT {distinct} {' '.join(shown)} {{ {' '.join(body)} }}"
        rows = [
            tuple(row[name] for name in shown)
            for row in by_definition(triples, patterns)
            if all(row[a] != row.get(b, b) for a, b in tests)
        ]
        assert sail.accepts(op(text))
        batches = streamed(sail, op(text))
        found = [row for batch in batches for row in batch.rows()]
        assert Counter(found) == Counter(set(rows) if distinct else rows), text
        assert all(batch.height <= 5 for batch in batches)
        assert asyncio.run(sail.evaluate(op(text), frames.unit())).rows() == found
        page = streamed(sail, op(f"{text} OFFSET 4 LIMIT 9"))
        assert [row for batch in page for row in batch.rows()] == found[4:13]


SIZE = 5_000


@pytest.fixture
def alike(store):
    """Every subject has the same `:p`, and an `:n` of its own."""
    facts = (
        (f"<{EX}s{i}>", f"<{EX}{name}>", value, None)
        for i in range(SIZE)
        for name, value in (("p", f"<{EX}c>"), ("n", integer(i)))
    )
    return store(list(facts))


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("SELECT * { ?s :p ?c . ?t :p ?c } LIMIT 3", 3),
        ("SELECT DISTINCT ?s { ?s :p ?c . ?t :p ?c }", SIZE),
        ("SELECT DISTINCT ?t { ?s :p ?c . ?t :p ?c }", SIZE),
        ("SELECT DISTINCT ?s { ?s :p ?c . ?t :p ?c . ?t :n ?n }", SIZE),
        ("SELECT * { ?s :p ?c . ?t :n ?n FILTER(?n < 2) }", 2 * SIZE),
        ("SELECT * { ?s :p ?c . ?t :p ?c . ?t :n ?n FILTER(?n < 2) }", 2 * SIZE),
        ("SELECT * { ?s :n ?m ; :p ?c . ?t :p ?c ; :n ?n FILTER(?m >= 0 && ?n < 2) }", 2 * SIZE),
        ("SELECT * { ?s :n ?m . ?t :n ?n ; :p ?c FILTER(?m >= 0 && (?n < 2 || ?c = 1)) }", 2 * SIZE),
    ],
)
def test_a_small_answer_to_a_large_join_takes_little_work(text, rows, alike, joined):
    assert sum(batch.height for batch in streamed(alike, op(text))) == rows
    assert sum(joined) < 2 * matching.CHUNK_ROWS  # of 25 million


def test_a_stream_that_is_closed_does_no_more(alike, joined):
    assert streamed(alike, op("SELECT * { ?s :p ?c . ?t :p ?c }"), most=1)[0].height == frames.BATCH_ROWS
    assert sum(joined) < 2 * matching.CHUNK_ROWS


@pytest.mark.usual_batches
def test_what_a_store_holds_is_charged(alike):
    async def whole():
        async with budget.spending(math.inf, Pool(5)):
            await alike.evaluate(op("SELECT * { ?s :p ?c . ?t :p ?c }"), frames.unit())

    with pytest.raises(LimitError, match=r"a store's answer .* max_memory_mb"):
        asyncio.run(whole())
    with pytest.raises(LimitError, match=r"DISTINCT in a store .* max_memory_mb"):
        streamed(alike, op("SELECT DISTINCT ?s ?t { ?s :p ?c . ?t :p ?c }"), megabytes=5)


def test_named_graphs_stream(store, monkeypatch):
    monkeypatch.setattr(frames, "BATCH_ROWS", 2)
    sail = store(":g { :a :p 1, 2, 3 } :h { :a :p 4, 5 } :a :p 6 .")
    pattern = al.Pattern(al.Var("s"), f"<{EX}p>", al.Var("o"), al.Var("g"))
    batches = streamed(sail, pattern)
    assert [batch.height for batch in batches] == [2, 2, 1]
    assert sorted(frames.concat(batches, variables(pattern))["o"]) == [integer(i) for i in range(1, 6)]


def test_a_filter_on_a_binding_that_the_store_lacks(store):
    sail, bindings = store(":a :p 1, 2 ."), frames.from_rows(["o"], [[integer(2)], [integer(3)]])
    rows = asyncio.run(sail.evaluate(op("SELECT ?o { ?s :p ?o FILTER(?o > 1) }"), bindings))
    assert rows.rows() == [(integer(2),)]
