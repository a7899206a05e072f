"""The W3C's cases for the Direct Mapping and R2RML."""

import re
import sqlite3
from contextlib import closing

import psycopg
import pyoxigraph as ox
import pytest

from mediator import ConfigError, Mediator, SourceError
from tests.support.outside import cases, data
from tests.support.rows import assert_same, rows_of, spelled

BASE = "http://example.com/base/"
MANIFEST = """PREFIX : <http://purl.org/NET/rdb2rdf-test#>
SELECT ?name ?mapping ?output { ?case :hasExpectedOutput ?expects; <http://purl.org/dc/elements/1.1/identifier> ?name
    OPTIONAL { ?case :mappingDocument ?mapping } OPTIONAL { ?case :output ?output FILTER(?expects) } }"""
QUADS = "SELECT ?s ?p ?o ?g { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }"

_PARENTHESES = "its expected IRI has bare parentheses, which R2RML's IRI-safe form encodes"
_PADDING = "SQLite does not pad a CHAR(15) with spaces"
EXCEPTIONS = {
    **{(f"R2RMLTC0010{case}", each): _PARENTHESES for case in "bc" for each in ("postgresql", "sqlite")},
    ("DirectGraphTC0018", "sqlite"): _PADDING,
    ("R2RMLTC0018a", "sqlite"): _PADDING,
}


def read(root):
    for folder in sorted(root.glob("D*")):
        store = ox.Store()
        store.load(path=folder / "manifest.ttl", lenient=True)
        for row in sorted(store.query(MANIFEST), key=lambda each: each[0].value):
            name, *files = (each and each.value for each in row)
            yield pytest.param((name, folder, *(each and folder / each for each in files)), id=name)


CASES = cases("rdb2rdf", read)


def for_sqlite(script):
    """It wants a table's constraints after its columns, and cannot add one later."""
    later = re.findall(r'ALTER TABLE ("\w+") ADD ([^;]*);', script)

    def reordered(table):
        parts = re.split(r",(?![^()]*\))", table[2]) + [each for name, each in later if name == table[1]]
        parts.sort(key=lambda each: not each.strip().startswith('"'))
        return f"CREATE TABLE {table[1]} ({','.join(parts)});"

    return re.sub(
        r'CREATE TABLE ("[^"]+") *\(([^;]*)\);', reordered, re.sub(r"ALTER TABLE[^;]*;", "", script)
    )


def created(database, folder, request, tmp_path):
    script = (folder / "create.sql").read_text(encoding="utf-8")
    if database == "sqlite":
        with closing(sqlite3.connect(tmp_path / "a.db")) as connection:
            connection.executescript(for_sqlite(script))
        return f"sqlite:///{tmp_path}/a.db"
    url = request.getfixturevalue("postgresql")
    script = re.sub(r"X'(\w+)'", r"'\\x\1'", re.sub(r"VARBINARY\(\d+\)", "BYTEA", script))
    with psycopg.connect(url.replace("+psycopg", "")) as connection:
        connection.execute(
            f"DROP SCHEMA IF EXISTS w3c CASCADE; CREATE SCHEMA w3c; SET search_path = w3c; {script}"
        )
    return url + "?options=-csearch_path%3Dw3c"


def check(source, output):
    def quads():
        with Mediator({"db": source}, default_graph="unnamed") as federation:
            return rows_of(federation.query(QUADS))

    if output is None:
        with pytest.raises((ConfigError, SourceError), match=r"triples map|makes an IRI"):
            quads()
    else:
        assert_same(quads(), list(set(spelled(ox.parse(path=output, base_iri=BASE, lenient=True)))))


@pytest.mark.parametrize("database", ["postgresql", "sqlite"])
@pytest.mark.parametrize("case", CASES)
def test_case(case, database, request, tmp_path):
    data("rdb2rdf")
    name, folder, mapping, output = case
    if reason := EXCEPTIONS.get((name, database)):
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    url = created(database, folder, request, tmp_path)
    check({"type": "sql", "url": url, "base": BASE, "mapping": mapping and str(mapping)}, output)


def test_none_is_left_out():
    data("rdb2rdf")
    assert [sum(each.id.startswith(kind) for each in CASES) for kind in ("Direct", "R2RML")] == [24, 63]
