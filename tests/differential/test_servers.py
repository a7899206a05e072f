"""Whichever server holds a part of the data, the answer equals one store's."""

import re
from random import Random

import pytest

from mediator.sail.requests import logging_to
from tests.support.bounds import assert_bounded
from tests.support.imitations import DIALECTS
from tests.support.oracle import assert_agrees, one_store, seeds
from tests.support.random_data import PREDICATES, random_parts
from tests.support.random_sparql import NODES, Paths, Sparql
from tests.support.rows import EX, deal, nquads


def linked_parts(random, count):
    """Every node is in some triple, since the oracle has no path of no steps from one that is not."""
    blanks = ["_:x", "_:y"] * (random.random() < 0.4)
    triples = [(each, f"<{EX}is>", f"<{EX}Node>", None) for each in NODES]
    for _ in range(random.randint(8, 30)):
        value = random.choice(NODES + blanks + ['"text"'])
        triples.append((random.choice(NODES + blanks), random.choice(PREDICATES), value, None))
    if random.random() < 0.4 and not blanks:
        return [
            [each for each in triples if [*PREDICATES, f"<{EX}is>"].index(each[1]) % count == i]
            for i in range(count)
        ]
    return deal(triples, count, random, 0.2)


def check(federation, parts, queries):
    oracle = one_store([quad for part in parts for quad in part])
    print("\n".join(map(nquads, parts)))
    for text in queries:
        print(text)
        with logging_to(sent := [], ""):
            result = federation.query(text)
        assert_agrees(result, oracle, text, "\n".join(each.text for each in sent))
        assert_bounded([each.text for each in sent], text)


@pytest.mark.parametrize("others", [0, 1, 2])
@pytest.mark.parametrize("seed", seeds(6))
def test_paths_on_virtuoso(seed, others, virtuoso, federate):
    random = Random(f"{seed} {others}")
    first, *rest = parts = linked_parts(random, 1 + others)
    virtuoso.load(nquads(first), graph := f"{EX}paths-{seed}-{others}")
    stores, remote = dict(zip("f", rest, strict=False)), dict(zip("o", rest[1:], strict=False))
    federation = federate(stores, remote, {"v": virtuoso.source(graph)})
    check(federation, parts, [Paths(random).query() for _ in range(20)])


@pytest.mark.parametrize("others", [0, 1])
@pytest.mark.parametrize("seed", seeds(5))
def test_any_query_on_virtuoso(seed, others, virtuoso, federate):
    """But for expressions on values of the wrong type, to which it gives a meaning of its own."""
    random = Random(f"{seed} {others} any")
    first, *rest = parts = linked_parts(random, 1 + others)
    virtuoso.load(nquads(first), graph := f"{EX}any-{seed}-{others}")
    federation = federate(dict(zip("f", rest, strict=False)), sources={"v": virtuoso.source(graph)})
    queries = (Sparql(random).query() for _ in range(30))
    check(federation, parts, [each for each in queries if not re.search(r"GRAPH|STR\(| [+<] | >= ", each)])


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize("seed", seeds(3))
def test_paths_through_each_dialect(seed, dialect, federate):
    random = Random(f"{seed} {dialect}")
    first, *rest = parts = linked_parts(random, 1 + seed % 3)
    remote = {"d": first, **dict(zip("o", rest[1:], strict=False))}
    federation = federate(dict(zip("f", rest, strict=False)), remote, dialects={"d": dialect})
    check(federation, parts, [Paths(random).query() for _ in range(15)])


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize("seed", seeds(3))
def test_any_query_through_each_dialect(seed, dialect, federate):
    random = Random(f"{seed} {dialect} any")
    parts = random_parts(random, 1 + seed % 3)
    if dialect == "wikidata":  # it has no graphs
        parts = [[(*quad[:3], None) for quad in part] for part in parts]
    remote = {f"s{i}": part for i, part in enumerate(parts)}
    federation = federate(remote=remote, dialects=dict.fromkeys(remote, dialect))
    queries = (Sparql(random).query() for _ in range(12))
    check(federation, parts, [each for each in queries if dialect != "wikidata" or "GRAPH" not in each])
