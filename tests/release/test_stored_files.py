"""The files that release 0.1.0 wrote open whole, and are used as they are."""

import hashlib
import json
import shutil
from pathlib import Path

import polars as pl
import pytest

from mediator import Mediator
from tests.release.test_surface import RELEASED
from tests.support.commands import mediator
from tests.support.rows import assert_same, read_file, rows_of, short

STORED = Path(__file__).with_name("stored")
WRITTEN = STORED / "written"


def summary_name(source, url):
    """As the release names it: by a hash of the source's settings, and so of a port that differs in each run."""
    keys = RELEASED["stamp sparql"].removeprefix("EndpointSettings")
    settings = eval(f"dict{keys}") | {"type": "sparql", "url": url}
    return f"{source}-{hashlib.sha256(repr(settings).encode()).hexdigest()[:12]}.json.gz"


@pytest.fixture
def home(tmp_path, endpoints, monkeypatch):
    """A copy of `stored`, with its endpoints running."""
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    summaries = tmp_path / "written/summaries"
    old_urls = json.loads((WRITTEN / "urls.json").read_text())
    for (source, old_url), server in zip(old_urls.items(), endpoints, strict=False):
        monkeypatch.setenv(source.upper(), server.hold(read_file(STORED / f"{source}.ttl")))
        (summaries / summary_name(source, old_url)).rename(summaries / summary_name(source, server.url))
    return tmp_path


@pytest.fixture
def federation(home):
    with Mediator.open(home / "federation.toml") as opened:
        yield opened


def contents(folder):
    """Of the files that are not empty, as locks are."""
    files = (each for each in folder.rglob("*") if each.is_file() and each.stat().st_size)
    return {each.relative_to(folder): each.read_bytes() for each in files}


def test_a_store_has_all_its_quads(home):
    run = mediator("export", "notes", "-c", home / "federation.toml", "-o", home / "exported.trig")
    assert run.status == 0, run.err
    assert_same(read_file(home / "exported.trig"), read_file(STORED / "notes.trig"))


def test_a_store_takes_more_writes(home):
    with Mediator.open(home / "federation.toml") as federation:
        federation.update("notes", "DELETE WHERE { :note1 :title ?t }; INSERT DATA { :note3 :title 'New' }")
    with Mediator.open(home / "federation.toml") as federation:
        titles = federation.query("SELECT ?t { SERVICE <source:notes> { ?s :title ?t } }")
        assert short(titles) == ["Les volcans", "New"]


@pytest.mark.parametrize("engine", ["whoosh", "tantivy"])
def test_a_keyword_index_is_searched_as_it_is(engine, home, federation):
    def hits(words):
        search = f"SELECT ?s {{ SERVICE <source:{engine}> {{ ?s lucene:keyword '{words}' }} }}"
        return short(federation.query(search))

    assert hits("volcano") == ["book1", "note1"]
    assert hits("volcans oceans zoe") == ["_", "book2", "note2"]
    assert contents(home / "written" / engine) == contents(WRITTEN / engine)


def test_a_materialized_view_is_read_as_it_is(home, federation):
    kept = pl.read_parquet(WRITTEN / "views/tickets.parquet").select("subject", "object").rows()
    assert len(kept) == 4
    assert_same(rows_of(federation.query("SELECT ?s ?ticket { ?s :ticket ?ticket }")), kept)
    assert contents(home / "written/views") == contents(WRITTEN / "views")


@pytest.mark.parametrize(
    ("pattern", "answer"),
    [
        (":ada :livesIn ?x", ["london"]),
        ("?x a :City", ["london", "paris", "rome"]),
        ("?x :label 'Bob'", ["bob"]),
        (":rome :label ?x", ["Rome"]),
    ],
    ids=["predicates", "classes", "hashed objects", "hashed subjects"],
)
def test_summaries_rule_out_sources(pattern, answer, home, federation):
    before, query = contents(home / "written/summaries"), f"SELECT ?x {{ {pattern} }}"
    plan, result = federation.explain(query), federation.query(query)
    assert "lacks the" in plan and "probe" not in plan
    assert short(result) == answer
    assert result.statistics.fetched_rows == len(answer)
    assert contents(home / "written/summaries") == before
