"""However the data is split, the answer equals one store's."""

from random import Random

import pytest

from mediator.sail.requests import logging_to
from tests.support.bounds import assert_bounded
from tests.support.oracle import assert_agrees, one_store, seeds
from tests.support.random_data import random_parts
from tests.support.random_serql import Serql
from tests.support.random_sparql import Sparql
from tests.support.rows import nquads

QUERIES = 12  # of each language, for one split of the data


@pytest.mark.parametrize("routing", ["probe", "summary", "flood"])
@pytest.mark.parametrize("seed", seeds(50))
def test_any_split_gives_one_stores_answer(seed, routing, federate):
    check(Random(f"{seed} {routing}"), routing, federate, QUERIES)


@pytest.mark.parametrize("seed", seeds(16))
def test_on_a_cluster(seed, federate, cluster):
    """Partitions hold a few rows, so that even this data is split and shuffled. Some queries move in mid-run."""
    random = Random(f"{seed} cluster")
    sizes = {
        "cluster_partition_mb": random.choice([0.0004, 0.001]),
        "cluster_min_rows": random.choice([0, 0, 0, 6]),
    }
    check(random, random.choice(["probe", "summary", "flood"]), federate, QUERIES // 3, **cluster | sizes)


def check(random, routing, federate, queries, **settings):
    parts = random_parts(random, random.choice([1, 2, 3, 3, 4, 4]))
    share_remote = random.choice([1, 1, 0.6] if routing != "probe" else [0, 0.5, 1, 1])
    is_remote = [random.random() < share_remote for _ in parts]
    # An endpoint's default graph is its own affair; a store's may take in its named graphs.
    is_union = random.random() < 0.5
    merged = [quad for part in parts for quad in part]
    merged += [
        quad[:3]
        for part, remote in zip(parts, is_remote, strict=True)
        if is_union and not remote
        for quad in part
    ]
    stores, remote = (
        {f"s{i}": part for i, part in enumerate(parts) if is_remote[i] == kind} for kind in (False, True)
    )
    batches = {name: {"batch_size": random.choice([2, 1000])} for name in remote}
    federation = federate(
        stores, remote, batches, routing=routing, default_graph="union" if is_union else "unnamed", **settings
    )
    oracle, data = (
        one_store(merged),
        "\n".join(f"s{i} remote={is_remote[i]}\n{nquads(part)}" for i, part in enumerate(parts)),
    )
    print(data)
    for _ in range(queries):
        sparql = Sparql(random).query()
        for text, same in ((sparql, sparql), Serql(random).query()):
            print(text)
            with logging_to(sent := [], ""):
                result = federation.query(text)
            assert_agrees(result, oracle, same, federation.explain(text))
            if routing != "summary":  # the user has asked for the scans that make summaries
                assert_bounded([each.text for each in sent], same)
