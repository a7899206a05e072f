"""An endpoint's revision is a digest of its answer to `version_query`."""

import asyncio

import pytest
from mediator.wrappers.sparql import EndpointSail

from mediator import ConfigError, Mediator, SourceError
from mediator.sail import Context
from mediator.sail.registry import build_sail
from tests.support.rows import EX, trig
from tests.support.servers import free_port

VERSION = f"select ?v {{ ?s <{EX}version> ?v }} # as written"


def revisions(*changes, **settings):
    """The revision at first, and after each change."""

    async def ask():
        sail = build_sail(EndpointSail.Settings(type="sparql", **settings), Context("it"))
        try:
            found = [await sail.revision()]
            for change in changes:
                change()
                found.append(await sail.revision())
            return found
        finally:
            await sail.stop()

    return asyncio.run(ask())


@pytest.mark.parametrize("text", [VERSION, f"ASK {{ ?s <{EX}version> 2 }}"])
def test_it_changes_with_the_answer_and_is_never_cached(text, endpoints, imitate):
    real = endpoints[0]
    server = imitate("conforming", real.hold(trig(":a :version 1 .")))
    first, same, other = revisions(
        lambda: real.hold(trig(":b :version 1 .")),
        lambda: real.hold(trig(":a :version 2 .")),
        url=server.url,
        version_query=text,
        cache_mb=1,
    )
    assert first == same != other
    assert server.queries == [text] * 3


def test_order_and_blank_node_labels_do_not_count(endpoints):
    texts = ("SELECT ?s ?v { ?s ?p ?v } ORDER BY ?v", "SELECT ?v ?s { ?s ?p ?v } ORDER BY DESC(?v)")
    found = [
        revisions(url=endpoints[0].hold(trig("[] :version 1, 2, 3 .")), version_query=text) for text in texts
    ]
    assert found[0] == found[1] != [None]


def test_without_the_key_there_is_none(endpoints):
    assert revisions(url=endpoints[0].url) == revisions(replicas=[each.url for each in endpoints]) == [None]


def test_a_change_at_any_replica_counts_and_one_may_be_down(endpoints):
    urls = [each.hold(trig(f":a :version {i} .")) for i, each in enumerate(endpoints[:2])]
    down = [f"http://127.0.0.1:{free_port()}/{i}" for i in range(2)]
    first, same, other = revisions(
        lambda: None,
        lambda: endpoints[1].hold(trig(":a :version 7 .")),
        replicas=[*urls, down[0]],
        version_query=VERSION,
        retries=0,
    )
    assert first == same != other
    with pytest.raises(SourceError, match="every replica failed"):
        revisions(replicas=down, version_query=VERSION, retries=0)


@pytest.mark.parametrize(
    ("text", "words"),
    [("SELECT ?v { ?s", "expected"), ("DESCRIBE <urn:a>", "SELECT or ASK"), ("DROP ALL", "SELECT or ASK")],
)
def test_it_is_checked_with_the_configuration(text, words):
    with pytest.raises(ConfigError, match=f"(?s)it.version_query.*{words}"):
        Mediator({"it": {"type": "sparql", "url": "http://127.0.0.1:1/", "version_query": text}})
