"""Rows as they come: in Python, through a client, from the command line and the server, and from an endpoint."""

import asyncio
import json
import threading
from contextlib import contextmanager

import httpx
import polars as pl
import pytest
import rdflib
from mediator.wrappers import http

from mediator import Mediator, MediatorError, QueryTimeout, SourceError, connect
from mediator.formats.replies import read_results
from mediator.formats.reply_pieces import Pieces
from mediator.rdf import frames
from mediator.rdf.given import Given
from tests.support import servers
from tests.support.commands import mediator
from tests.support.imitations import query_of
from tests.support.rows import EX, PREFIXES, assert_same, rows_of

ROWS = 30_001
ALL = f"SELECT ?s ?o {{ ?s <{EX}p> ?o }}"
DATA = [(f"<{EX}subject-number-{i}>", f"<{EX}p>", f'"text }}}},{{ {i}"') for i in range(ROWS)]
PAIRS = [(subject, value) for subject, _, value in DATA]


@pytest.fixture(scope="module")
def real():
    with servers.oxigraph() as server:
        yield server.hold(DATA)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("streaming") / "data.nt"
    path.write_text("".join(f"{' '.join(each)} .\n" for each in DATA))
    return str(path)


@pytest.fixture(scope="module", params=["in this process", "through a server"])
def federation(request, file):
    if request.param == "in this process":
        with Mediator({"data": file}) as own:
            yield own
    else:
        with servers.mediator_server("-s", file) as served, connect(served.url) as client:
            yield client


@pytest.mark.usual_batches
def test_rows_and_batches(federation):
    with federation.stream(ALL) as rows:
        assert (rows.kind, rows.variables) == ("table", ["s", "o"])
        assert_same([(row["s"].n3(), row["o"].n3()) for row in rows], PAIRS)
        assert (rows.statistics.rows, rows.missing) == (ROWS, {})
    with federation.stream(ALL, bindings={"s": rdflib.URIRef(EX + "subject-number-7")}) as rows:
        assert pl.concat(rows.batches()).rows() == [PAIRS[7]]


@pytest.mark.usual_batches
def test_in_a_coroutine(federation):
    async def counts():
        async with federation.stream(ALL) as rows, federation.stream(ALL) as again:
            return len([row async for row in rows]), sum([len(each) async for each in again.batches()])

    assert asyncio.run(counts()) == (ROWS, ROWS)


@pytest.mark.parametrize(
    ("text", "kind", "count"),
    [
        ("ASK { ?s ?p ?o }", "boolean", 1),
        ("CONSTRUCT WHERE { ?s ?p ?o }", "graph", ROWS),
        ("SELECT * { ?s ?s ?s }", "table", 0),
    ],
)
@pytest.mark.usual_batches
def test_other_answers(text, kind, count, federation):
    with federation.stream(text) as rows:
        assert (rows.kind, sum(map(len, rows.batches()))) == (kind, count)


def test_the_start_of_an_answer_that_would_never_end(federation):
    with federation.stream("SELECT * { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i }") as rows:
        assert len(next(iter(rows))) == 9
    with pytest.raises(MediatorError, match="inside its block"):
        next(iter(rows))


def test_the_deadline_holds_while_the_reader_reads(federation):
    failure = pytest.raises((QueryTimeout, SourceError), match=r"did not finish|not whole")
    with failure, federation.stream("SELECT * { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i }", timeout=2) as rows:
        for _ in rows.batches():
            pass


@contextmanager
def in_two_parts(real, between):
    """An endpoint that sends most of each long reply, and the rest if `between()` then says so."""

    def answer(request):
        status, headers, body = servers.forward(real, query_of(request), request.headers["Accept"])
        if len(body) < 100_000:
            return status, headers, body
        request.send_response(200)
        for name, value in {**headers, "Content-Length": len(body)}.items():
            request.send_header(name, value)
        request.end_headers()
        request.wfile.write(body[: len(body) * 9 // 10])
        request.wfile.flush()
        if between():
            request.wfile.write(body[len(body) * 9 // 10 :])
        return None

    with servers.stand_in(answer) as server:
        yield server


@pytest.mark.parametrize("format", ["json", "tsv"])
def test_a_reply_is_read_as_it_arrives(format, real):
    first_row_came = threading.Event()
    with in_two_parts(real, lambda: first_row_came.wait(30)) as server:
        source = {"type": "sparql", "url": server.url, "format": format, "retries": 0}
        with Mediator({"e": source}, timeout=20) as federation, federation.stream(ALL) as rows:
            batches = [next(rows.batches())]
            first_row_came.set()
            assert_same(pl.concat([*batches, *rows.batches()]).rows(), PAIRS)


def test_a_long_reply_that_breaks_off_goes_on_without_repeating_a_row(real):
    outcomes = iter([False, True])
    with in_two_parts(real, lambda: next(outcomes)) as server, Mediator({"e": server.url}) as federation:
        assert_same(rows_of(federation.query(ALL)), PAIRS)
    assert next(outcomes, None) is None


def test_a_long_reply_that_was_cut_at_a_cap_is_completed(real, monkeypatch):
    def capped(request):
        status, headers, body = servers.forward(real, query_of(request), "application/sparql-results+json")
        document = json.loads(body)
        del document["results"]["bindings"][20_000:]
        return status, headers, json.dumps(document).encode()

    monkeypatch.setattr(http, "PIECE_BYTES", 50_000)
    with servers.stand_in(capped) as server, Mediator({"e": server.url}) as federation:
        assert_same(rows_of(federation.query(ALL)), PAIRS)


def test_a_long_reply_counts_a_triple_in_two_graphs_once(monkeypatch):
    monkeypatch.setattr(http, "PIECE_BYTES", 1_000)
    with servers.oxigraph("--union-default-graph") as server:
        server.hold([(*each, f"<{EX}{graph}>") for each in DATA[:9_001] for graph in "gh"])
        with Mediator({"e": server.url}, prefixes=PREFIXES) as federation:
            assert [len(federation.query(each)) for each in (ALL, "SELECT ?o { ?s :p ?o }")] == [9_001] * 2


def test_a_reader_may_need_the_server_that_it_is_reading(real, monkeypatch):
    monkeypatch.setattr(http, "PIECE_BYTES", 1_000)
    source = {"type": "sparql", "url": real, "max_concurrency": 1}
    with Mediator({"e": source}, timeout=20) as federation, federation.stream(ALL) as rows:
        next(rows.batches())
        assert federation.query("ASK { ?s ?p ?o }")


def test_a_late_failure_never_looks_whole(real, tmp_path):
    with in_two_parts(real, lambda: False) as server:
        done = mediator("query", "-s", server.url, ALL)
        assert (done.status, "broke off" in done.err, 1 < done.out.count("\n") <= ROWS) == (1, True, True)
        assert mediator("query", "-s", server.url, ALL, "-o", tmp_path / "out.tsv").status == 1
        assert not list(tmp_path.iterdir())
        with servers.mediator_server("-s", server.url) as served:
            with pytest.raises(httpx.TransportError):
                httpx.get(served.url, params={"query": ALL}, timeout=30)
            partial = httpx.get(served.url, params={"query": ALL, "partial": "true"}, timeout=30)
            assert (partial.status_code, "broke off" in partial.headers["Mediator-Missing"]) == (200, True)


@pytest.mark.parametrize("format", ["tsv", "csv", "excel", "json", "xml", "parquet", "nt", "ttl", "jsonld"])
def test_a_document_is_the_same_in_batches(format, file, tmp_path, monkeypatch):
    monkeypatch.setattr(frames, "BATCH_ROWS", 7)
    is_graph = format in ("nt", "ttl", "jsonld")
    text = "CONSTRUCT WHERE { ?s ?p ?o } LIMIT 50" if is_graph else ALL + " LIMIT 50"
    assert mediator("query", "-s", file, text, "--format", format, "-o", tmp_path / "out").status == 0
    with Mediator({"data": file}) as federation:
        whole = federation.query(text)
    if format == "parquet":
        assert pl.read_parquet(tmp_path / "out").rows() == rows_of(whole)
    else:
        assert (tmp_path / "out").read_bytes() == whole.serialize(format)


@pytest.mark.parametrize("format", ["json", "tsv"])
@pytest.mark.parametrize("size", [1, 37, 1000])
def test_a_reply_in_pieces_of_any_size(format, size, file):
    with Mediator({"data": file}) as federation:
        document = federation.query(ALL + " LIMIT 40").serialize(format)
    pieces, found = Pieces(format), []
    for start in range(0, len(document), size):
        pieces.unread += document[start : start + size]
        found.append(pieces.rows_so_far())
    early = [each for each in found if each is not None]
    assert len(early) > 1
    assert pl.concat([*early, pieces.last_rows()]).equals(read_results(document, format))


def test_a_second_pass_gives_each_row_as_often_as_it_is_still_owed():
    def passed(*batches):
        given.start_again()
        return "".join(
            cell for each in batches for cell in given.new(frames.from_rows(["x"], list(each)))["x"]
        )

    with Given() as given:
        assert (passed("aa", "b"), passed("bac", "aa"), given.is_matched) == ("aab", "ca", True)
        assert (passed("abd"), given.is_matched) == ("d", False)
