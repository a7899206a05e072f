"""Tables in SQLite, PostgreSQL, CSV and Parquet answer as their dumped triples do."""

from random import Random

import pytest

from mediator import Mediator
from tests.support import random_tables as tables
from tests.support.oracle import assert_agrees, one_store, seeds
from tests.support.rows import assert_same, rows_of, saved

KINDS = ["sqlite", "postgresql", "csv", "parquet"]
ALL = "SELECT ?s ?p ?o { ?s ?p ?o }"


@pytest.fixture
def source(request, tmp_path):
    def make(kind, rows):
        if kind in ("csv", "parquet"):
            return tables.in_files(tmp_path, kind, rows)
        url = f"sqlite:///{tmp_path}/a.db" if kind == "sqlite" else request.getfixturevalue("postgresql")
        return tables.in_database(url, rows)

    return make


@pytest.mark.parametrize("seed", seeds(2)[:2])
def test_all_four_give_the_same_triples(source, seed):
    rows, dumps = tables.random_tables(Random(seed), seed % 2), []
    for kind in KINDS:
        with Mediator({"it": source(kind, rows)}) as federation:
            dumps.append([each for each in rows_of(federation.query(ALL)) if "#ref-" not in each[1]])
        assert_same(dumps[-1], dumps[0], kind)
    assert len(dumps[0]) == sum(
        1 + sum(cell is not None for cell in row) for each in rows.values() for row in each
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", seeds(3))
def test_answers_equal_those_over_the_dump(source, kind, seed, tmp_path):
    """Oxigraph judges the mild cases. It has 64 bits and respells numbers, so our own store judges all, term for term."""
    random, is_mild = Random(seed), seed % 2 == 0
    table, queries = source(kind, tables.random_tables(random, not is_mild)), tables.Queries(random, is_mild)
    if seed % 3 == 2:
        (tmp_path / "mapping.ttl").write_text(tables.r2rml())
        table["mapping"] = str(tmp_path / "mapping.ttl")
    with Mediator({"it": table}) as federation:
        dump = rows_of(federation.query(ALL))
        with Mediator({"it": saved(tmp_path / "dump.nt", dump)}) as store:
            oracle = one_store(dump)
            for _ in range(25):
                text, is_ordered = queries.query()
                result = federation.query(text)
                found, expected = rows_of(result), rows_of(store.query(text))
                assert (
                    found == expected if is_ordered else sorted(found, key=str) == sorted(expected, key=str)
                ), text
                if is_mild:
                    assert_agrees(result, oracle, text)
