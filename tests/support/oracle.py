"""The answer that one store would give: pyoxigraph's."""

import os

import pyoxigraph as ox

from tests.support.rows import assert_same, nquads, rows_by_value, rows_of, spelling


def seeds(count):
    """MEDIATOR_SEEDS=1000:2000 runs other and more cases."""
    return range(*map(int, os.environ.get("MEDIATOR_SEEDS", f"0:{count}").split(":")))


def one_store(quads):
    store = ox.Store()
    store.extend(ox.parse(nquads(quads), ox.RdfFormat.N_QUADS))
    return store


def assert_agrees(result, store, sparql, context=""):
    expected, context = store.query(sparql), f"{context}\n{sparql}"
    if isinstance(expected, ox.QueryBoolean):
        assert bool(result) is bool(expected), context
        return
    names = [each.value for each in expected.variables]
    rows = [tuple(spelling(row[name]) for name in names) for row in expected]
    assert_same(
        rows_by_value(rows_of(result, names), names, sparql), rows_by_value(rows, names, sparql), context
    )
