"""The business workload, at a small scale: every answer is pyoxigraph's, wherever the data lies."""

import pyoxigraph as ox
import pytest

from mediator import Mediator
from tests.support import business
from tests.support.rows import read_file, rows_by_value, rows_of

SCALE = 0.02


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return business.write(tmp_path_factory.mktemp("business") / "all.nt", SCALE)


@pytest.fixture(scope="module")
def oracle(whole):
    store = ox.Store()
    store.load(path=whole)
    return store


@pytest.fixture(scope="module", params=["store", *business.SPLITS])
def federation(request, whole):
    if request.param == "store":
        sources = {"all": {"type": "memory", "files": [str(whole)]}}
    else:
        parts = [business.write_part(whole.with_name(f"{i}.nt"), i, request.param, SCALE) for i in range(3)]
        servers = request.getfixturevalue("endpoints")
        sources = {f"e{i}": servers[i].hold(read_file(part)) for i, part in enumerate(parts)}
    with Mediator(sources) as made:
        yield made


@pytest.mark.parametrize("name", business.QUERIES)
def test_the_answer_is_oxigraphs(federation, oracle, name):
    text = business.QUERIES[name]
    solutions = oracle.query(text)
    names = [each.value for each in solutions.variables]
    expected = rows_by_value([tuple(map(str, row)) for row in solutions], names, text)
    found = rows_by_value(rows_of(federation.query(text), names), names, text)
    arranged = list if "ORDER BY" in text else sorted
    assert expected
    assert arranged(found) == arranged(expected)
