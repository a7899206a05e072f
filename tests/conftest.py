import os
from contextlib import ExitStack
from pathlib import Path

import pytest

from mediator import InternalError, Mediator
from mediator.rdf import frames
from tests.support import servers
from tests.support.imitations import imitating
from tests.support.rows import PREFIXES, saved, trig


def pytest_addoption(parser):
    parser.addoption("--on-cluster", action="store_true", help="run every federation of `federate` on Dask")
    parser.addoption("--batch-rows", type=int, help="the rows in a batch; 2 makes every operator meet many")


@pytest.fixture(autouse=True)
def batch_rows(request, monkeypatch):
    if (rows := request.config.getoption("--batch-rows")) and not request.node.get_closest_marker(
        "usual_batches"
    ):
        monkeypatch.setattr(frames, "BATCH_ROWS", rows)


@pytest.fixture(autouse=True)
def own_faults(monkeypatch):
    """A defect of ours fails the test, whatever catches it. A test that plants one takes it off this list."""
    faults = []
    monkeypatch.setattr(InternalError, "__init__", lambda error, *reason: faults.append(error))
    yield faults
    assert not faults


@pytest.fixture(scope="session")
def endpoints():
    """Four Oxigraph servers, whose data each test replaces."""
    with ExitStack() as stack:
        yield [stack.enter_context(servers.oxigraph()) for _ in range(4)]


@pytest.fixture(scope="session")
def virtuoso(tmp_path_factory):
    """Each test loads graphs of its own."""
    with servers.virtuoso(tmp_path_factory.mktemp("virtuoso")) as server:
        yield server


@pytest.fixture(scope="session")
def postgresql():
    """Its URL. Each test makes tables of its own."""
    with servers.postgresql() as url:
        yield url


@pytest.fixture(scope="session")
def moto():
    with servers.moto() as url:
        yield url


@pytest.fixture
def dynamodb(moto, monkeypatch):
    """The keys by which a source reaches moto's server. boto3 finds nothing else to read or to call."""
    for name in [each for each in os.environ if each.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, os.devnull)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return {
        "endpoint_url": moto,
        "region": "eu-west-1",
        "access_key": "made-up-key",
        "secret_key": "made-up-secret",
    }


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    """The settings that send every query to a Dask scheduler with two workers."""
    with servers.dask_cluster(tmp_path_factory.mktemp("dask")) as started:
        yield {"cluster": started.address, "cluster_min_rows": 0}


@pytest.fixture
def imitate():
    """`imitate("qlever", url)` starts a stand-in for that server, in front of the real endpoint at `url`."""
    with ExitStack() as stack:
        yield lambda dialect, url: stack.enter_context(imitating(dialect, url))


def _partition_mb(stores, remote, sources):
    """So that this data fills a few partitions, and not hundreds."""
    files = [
        Path(each) for each in (sources or {}).values() if isinstance(each, str) and Path(each).is_file()
    ]
    size = len(str((stores, remote))) + sum(each.stat().st_size for each in files)
    return max(0.002, size / 2**20)


@pytest.fixture
def federate(tmp_path, request):
    """Makes a federation. `stores` and `remote` map names to data, as TriG or as quads.

    `dialects` maps names in `remote` to the servers that they imitate.
    """
    # A test that asks for the cluster itself also says what is to run without it.
    is_on_cluster = request.config.getoption("--on-cluster") and "cluster" not in request.fixturenames
    with ExitStack() as stack:

        def make(stores=None, remote=None, sources=None, dialects=None, **settings):
            tables = {
                name: {"type": "memory", "files": [str(saved(tmp_path / f"{name}.nq", each))]}
                for name, each in (stores or {}).items()
            }
            for i, (name, each) in enumerate((remote or {}).items()):
                url = request.getfixturevalue("endpoints")[i].hold(
                    trig(each) if isinstance(each, str) else each
                )
                if name in (dialects or {}):
                    url = stack.enter_context(imitating(dialects[name], url)).url
                tables[name] = {"type": "sparql", "url": url}
            for name, each in (sources or {}).items():
                tables[name] = tables.get(name, {}) | each if isinstance(each, dict) else each
            if is_on_cluster:
                size = (
                    8
                    if request.node.get_closest_marker("usual_batches")
                    else _partition_mb(stores, remote, sources)
                )
                settings = request.getfixturevalue("cluster") | {"cluster_partition_mb": size} | settings
            return stack.enter_context(Mediator(tables, **{"prefixes": PREFIXES, **settings}))

        yield make
