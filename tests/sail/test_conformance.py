"""Every wrapper passes the suite that third parties can import."""

import pytest
import rdflib

from mediator import Mediator
from mediator.rdf.terms import LUCENE
from mediator.sail import Context, Sail, matches
from mediator.sail.rdflib_source import GraphSail
from mediator.sail.registry import sail_class, source_types
from mediator.testing import check_sail
from tests.support.rows import EX, nquads, rows_of, saved, trig
from tests.support.servers import stand_in
from tests.wrappers import test_service, test_sql

TRIPLES = trig(':a :p :b, :a, "x"@en; :q 1, [ :p :b ] . :b :p :c; :q 1, "y" .')


def made(table):
    kind = sail_class(table["type"])
    return kind(kind.Settings(**table), Context("it", prefixes={"ex": EX}))


def test_no_wrapper_is_left_out():
    assert {name for name, each in source_types().items() if each.value.startswith("mediator.")} == {
        "memory",
        "sparql",
        "keyword",
        "service",
        "sql",
        "table",
        "dynamodb",  # in tests/wrappers/test_dynamodb.py
        "temporal",
    }


def test_memory_a_graph_and_the_mediator(tmp_path):
    file = str(saved(tmp_path / "a.nt", TRIPLES))
    check_sail(made({"type": "memory", "files": [file]}), TRIPLES)
    check_sail(GraphSail(rdflib.Graph().parse(data=nquads(TRIPLES), format="nt")), TRIPLES)
    with Mediator({"a": file}) as federation:
        check_sail(federation, TRIPLES)


def test_sparql(endpoints):
    check_sail(made({"type": "sparql", "url": endpoints[0].hold(TRIPLES)}), TRIPLES)


@pytest.mark.parametrize("engine", ["whoosh", "tantivy"])
def test_keyword(engine, tmp_path):
    (tmp_path / "a.jsonl").write_text('{"id": "urn:a", "t": "red fox"}\n{"id": "urn:b", "t": "red hen"}')
    hits = [
        ("<urn:a>", LUCENE.keyword, '"red"'),
        ("<urn:b>", LUCENE.keyword, '"red"'),
        ("<urn:a>", LUCENE.keyword, '"fox"'),
    ]
    check_sail(
        made(
            {
                "type": "keyword",
                "index": str(tmp_path / "i"),
                "documents": [str(tmp_path / "a.jsonl")],
                "engine": engine,
            }
        ),
        hits,
    )


def test_a_service():
    with stand_in(test_service.answer) as server:
        check_sail(
            made(test_service.service(server.url)),
            trig(f'[] :echo "x" . [] :echo 2 . :t1 <{EX}api/label> "One" .'),
        )


def test_a_database(tmp_path):
    url = f"sqlite:///{tmp_path}/a.db"
    test_sql.execute(url, test_sql.SCHEMA)
    with Mediator({"db": test_sql.source(url)}) as federation:
        check_sail(made(test_sql.source(url)), rows_of(federation.query(test_sql.ALL)))


@pytest.mark.parametrize(
    "fault", [lambda rows: rows.head(1), lambda rows: rows.vstack(rows), lambda rows: rows.with_row_index()]
)
def test_the_suite_finds_faults(fault):
    class Faulty(Sail):
        async def match(self, pattern, bindings):
            return fault(matches(pattern, TRIPLES))

    with pytest.raises(AssertionError):
        check_sail(Faulty(), TRIPLES)


def test_a_table(tmp_path):
    (tmp_path / "a.csv").write_text("id,name,boss\n1,Ada,\n2,Bo,1\n3,Ada,1\n")
    (tmp_path / "b.csv").write_text("name,price\nAda,1.50\nAda,1.50\n")
    table = {"type": "table", "files": [str(tmp_path)], "keys": {"a": ["id"]}}
    with Mediator({"it": table}) as federation:
        check_sail(made(table), rows_of(federation.query(test_sql.ALL)))


def test_a_temporal_source():
    events = "SELECT * { VALUES (?subject ?action ?time) { (<urn:a> <urn:Go> 0) (<urn:b> <urn:Go> 1) } }"
    laws = {"actions": ["<urn:Go> => <urn:On>"], "rules": ["<urn:On> => <urn:Lit>"]}
    table = {"type": "temporal", "over": ["log"], "events": events, **laws}
    with Mediator({"log": {"type": "memory"}}) as federation:
        kind = sail_class("temporal")
        sail = kind(kind.Settings(**table), Context("it", merge=lambda names: federation))
        check_sail(sail, trig("<urn:a> a <urn:On>, <urn:Lit> . <urn:b> a <urn:On>, <urn:Lit> ."))
