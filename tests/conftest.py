from contextlib import ExitStack

import pytest

from mediator import Mediator
from tests.support import servers
from tests.support.rows import PREFIXES, saved, trig


@pytest.fixture(scope="session")
def endpoints():
    """Four Oxigraph servers, whose data each test replaces."""
    with ExitStack() as stack:
        yield [stack.enter_context(servers.oxigraph()) for _ in range(4)]


@pytest.fixture
def federate(tmp_path, request):
    """Makes a federation. `stores` and `remote` map names to data, as TriG or as quads."""
    with ExitStack() as stack:

        def make(stores=None, remote=None, sources=None, **settings):
            tables = {
                name: {"type": "memory", "files": [str(saved(tmp_path / f"{name}.nq", each))]}
                for name, each in (stores or {}).items()
            }
            for i, (name, each) in enumerate((remote or {}).items()):
                url = request.getfixturevalue("endpoints")[i].hold(
                    trig(each) if isinstance(each, str) else each
                )
                tables[name] = {"type": "sparql", "url": url}
            for name, each in (sources or {}).items():
                tables[name] = tables.get(name, {}) | each if isinstance(each, dict) else each
            return stack.enter_context(Mediator(tables, **{"prefixes": PREFIXES, **settings}))

        yield make
