"""A defect of ours is reported as ours and never hidden; a third party's wrapper answers for what it raises."""

import asyncio
import functools
import sqlite3
from pathlib import Path

import pytest
from aiohttp.test_utils import TestServer
from mediator.wrappers.sparql import paging
from rdflib import Graph

from mediator import InternalError, SourceError, connect
from mediator.config.configuration import Origin, configure
from mediator.engine import materialized
from mediator.engine.engine import Engine
from mediator.sail import Sail, matches
from mediator.server.app import application
from tests.support.commands import mediator
from tests.support.rows import short
from tests.support.servers import free_port, stand_in

NAMES = "SELECT ?name { ?s :name ?name }"
DATA = {"one": ':a :name "A" .', "two": ':b :name "B" .'}


@pytest.fixture
def plant(monkeypatch, own_faults):
    """Plants a defect in a function of ours. The test fails unless that is met, and is known to be ours."""

    def broken(*arguments, **options):
        raise KeyError("oops")

    yield lambda owner, name: monkeypatch.setattr(owner, name, broken)
    assert own_faults
    own_faults.clear()


@pytest.mark.parametrize("routing", ["probe", "summary", "flood"])
@pytest.mark.parametrize("allow_partial", [False, True])
def test_our_defect_is_no_failure_of_a_source(routing, allow_partial, federate, plant):
    federation = federate(remote=DATA, routing=routing)
    plant(paging, "whole")
    with pytest.raises(InternalError, match=r"an error in mediator itself: KeyError: 'oops'") as raised:
        federation.query(NAMES, allow_partial=allow_partial)
    assert isinstance(raised.value.__cause__, KeyError)


def test_silent_services_replicas_and_refresh_do_not_hide_it(federate, endpoints, plant):
    federation = federate(remote=DATA, sources={"one": {"replicas": [endpoints[2].url]}})
    plant(paging, "whole")
    for query in (
        "SELECT * { SERVICE SILENT <source:two> { ?s ?p ?o } }",
        "ASK { SERVICE <source:one> { ?s ?p ?o } }",
    ):
        with pytest.raises(InternalError):
            federation.query(query)
    with pytest.raises(InternalError):
        federation.refresh()


def test_a_materialized_view_does_not_hide_it_behind_its_old_contents(federate, plant):
    view = {"query": "CONSTRUCT { ?s :label ?n } { ?s :name ?n }", "over": ["one"], "materialize": True}
    federation = federate(remote=DATA, views={"labels": view | {"refresh": 1e-9}})
    assert short(federation.query("SELECT ?n { ?s :label ?n }")) == ["A"]
    plant(materialized, "Dictionary")
    with pytest.raises(InternalError):
        federation.query("SELECT ?n { ?s :label ?n }")


def test_the_command_line_says_so_without_a_traceback(endpoints, plant, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("federation.toml").write_text(f'[sources.one]\ntype = "sparql"\nurl = "{endpoints[0].url}"')
    plant(paging, "whole")
    for command in (["query", "--allow-partial", "ASK { ?s ?p ?o }"], ["check"], ["refresh"]):
        run = mediator(*command)
        assert run.status == 1
        assert run.err.startswith("mediator: an error in mediator itself: KeyError")
        assert run.err.count("\n") == 1


def test_the_server_answers_500_and_its_client_blames_no_source(endpoints, plant, caplog):
    def ask(url):
        with connect(url) as client, pytest.raises(InternalError, match="the server's log"):
            client.query("ASK { ?s ?p ?o }", allow_partial=True)

    async def serve():
        engine = Engine(
            configure({"sources": {"one": {"type": "sparql", "url": endpoints[0].url}}}, Origin())
        )
        async with TestServer(application(engine, True)) as server:
            await asyncio.to_thread(ask, str(server.make_url("/sparql")))
        await engine.close()

    plant(paging, "whole")
    with caplog.at_level("INFO", "httpx"):
        asyncio.run(serve())
    assert "500 Internal Server Error" in caplog.text and "KeyError: 'oops'" in caplog.text


def giving_up(method):
    @functools.wraps(method)
    async def retrying(*args):
        raise RuntimeError("no attempts are left")

    return retrying


class Empty(Sail):
    async def match(self, pattern, bindings):
        return matches(pattern, [])


class FailsInAThread(Sail):
    async def match(self, pattern, bindings):
        return await asyncio.to_thread(int, "x")


class MisusesOurHelper(Sail):
    async def match(self, pattern, bindings):
        return matches(pattern, None)


class ForgetsToReturn(Sail):
    async def match(self, pattern, bindings):
        matches(pattern, [])


class TakesTooFewArguments(Sail):
    async def match(self, pattern):
        return matches(pattern, [])


class LacksEvaluate(Empty):
    def accepts(self, query):
        return True


class FailsInADecorator(Empty):
    start = giving_up(Empty.start)


@pytest.mark.parametrize(
    "kind",
    [
        FailsInAThread,
        MisusesOurHelper,
        ForgetsToReturn,
        TakesTooFewArguments,
        LacksEvaluate,
        FailsInADecorator,
    ],
)
def test_a_third_partys_wrapper_is_named_as_the_source(kind, federate):
    federation = federate({"one": DATA["one"]}, sources={"theirs": kind()})
    with pytest.raises(SourceError, match="source 'theirs'"):
        federation.query(NAMES + " LIMIT 5")
    partial = federation.query(NAMES + " LIMIT 5", allow_partial=True)
    assert (short(partial), list(partial.missing)) == (["A"], ["theirs"])


def test_it_is_named_behind_a_source_of_ours(federate, tmp_path):
    text = {"type": "keyword", "index": str(tmp_path / "index"), "over": ["theirs"]}
    with pytest.raises(SourceError, match="source 'theirs': ValueError"):
        federate(sources={"theirs": FailsInAThread(), "text": text}).query('ASK { ?d lucene:keyword "x" }')


@pytest.mark.parametrize("engine", ["whoosh", "tantivy"])
def test_a_damaged_index_is_the_sources_failure(engine, federate, tmp_path):
    sources = {
        "text": {"type": "keyword", "index": str(tmp_path / "index"), "over": ["one"], "engine": engine}
    }
    federate(DATA, sources=sources).refresh()
    for file in tmp_path.glob("index/index-*/*"):
        file.write_bytes(file.read_bytes()[:30])
    with pytest.raises(SourceError, match=r"source 'text': .*index: the index cannot be read; delete"):
        federate(DATA, sources=sources).query('ASK { ?d lucene:keyword "A" }')
    with pytest.raises(SourceError, match=r"source 'text': .*index: the index cannot be written"):
        federate({"one": DATA["two"]}, sources=sources).refresh()


@pytest.mark.parametrize("kind", ["memory", "keyword"])
@pytest.mark.parametrize("name", ["x" * 300, "~no-such-user/data.nt"], ids=["too long", "no such home"])
def test_a_file_that_the_system_refuses_is_the_sources_failure(kind, name, federate, tmp_path):
    keys = {"files": [name]} if kind == "memory" else {"documents": [name], "index": str(tmp_path / "index")}
    with pytest.raises(SourceError, match=f"source 'files': .*{name}"):
        federate(sources={"files": {"type": kind, **keys}}).query('ASK { ?s ?p ?o . ?s lucene:keyword "x" }')


def test_a_failing_rdflib_store_is_the_sources_failure(federate):
    graph = Graph("SPARQLStore")
    graph.open(f"http://127.0.0.1:{free_port()}/sparql")
    with pytest.raises(SourceError, match="source 'graph': its rdflib store failed"):
        federate(sources={"graph": graph}).query("ASK { ?s ?p ?o }")


def test_an_exception_that_sqlalchemy_lets_through_is_the_sources_failure(federate, monkeypatch):
    def refuse(*arguments, **options):
        raise TypeError("no such option")

    monkeypatch.setattr(sqlite3, "connect", refuse)
    shop = {"type": "sql", "url": "sqlite:///shop.db", "base": "urn:x:"}
    with pytest.raises(SourceError, match=r"source 'shop': sqlite:///shop\.db: no such option"):
        federate(sources={"shop": shop}).query("ASK { ?s ?p ?o }")


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ('{"next": "http://[oops"}', "is not a URL"),
        ('{"next": "mailto:me"}', "is not a URL"),
        ('{"a":' * 600 + "1" + "}" * 600, "nested too deeply"),
    ],
    ids=["broken link", "link to no page", "deep"],
)
def test_an_odd_reply_is_the_services_failure(body, words, federate):
    calls = {"find": {"path": "/?q={x}", "triggers": {"x": "ex:find"}, "next": "next"}}
    with stand_in(lambda request: (200, {}, body.encode())) as server:
        api = {"type": "service", "url": server.url, "base": "urn:x:", "calls": calls}
        with pytest.raises(SourceError, match=f"source 'api': .*{words}"):
            federate(sources={"api": api}).query("ASK { ?reply :find 'x' }")
