"""LUBM's 14 queries give the published counts."""

from contextlib import ExitStack

import pytest

from benchmarks import mixed
from mediator import Mediator
from tests.support import lubm, servers
from tests.support.rows import rows_of


def counts(federation, extension):
    return {name: len(federation.query(text)) for name, text in lubm.queries(extension).items()}


@pytest.mark.parametrize(("size", "reasoning"), [(1, "none"), (1, "rdfs"), (1, "owl-rl"), (10, "owl-rl")])
def test_one_store(size, reasoning):
    with Mediator({"all": lubm.store(range(size), reasoning)}) as federation:
        assert (
            counts(federation, "serql")
            == counts(federation, "rq")
            == lubm.expected(f"u{size}_{reasoning.removesuffix('-rl')}")
        )


def test_five_stores_and_five_endpoints(tmp_path):
    with ExitStack() as stack:
        urls = {}
        for i in range(5, 10):
            folder = servers.oxigraph_store(
                tmp_path / f"u{i}", lubm.export([i], "rdfs", tmp_path / f"u{i}.nt")
            )
            urls[f"u{i}"] = stack.enter_context(servers.oxigraph("-l", folder, read_only=True)).url
        federation = stack.enter_context(mixed.federation_of(range(5), urls, tmp_path / "index"))
        assert counts(federation, "serql") == lubm.expected("u10_rdfs")
        found = sorted(rows_of(federation.query(mixed.SEARCH)))
        assert len(found) > 100
        assert found == sorted(rows_of(federation.query(mixed.BY_HAND)))
