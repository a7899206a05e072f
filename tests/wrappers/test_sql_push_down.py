"""What a database is left to do itself, counted in rows fetched."""

import sqlite3
import time
from contextlib import closing

import pytest
from mediator.wrappers.sql import database
from mediator.wrappers.sql.dialect import Dialect

from mediator import Mediator, QueryTimeout
from tests.support.rows import EX, rows_of, short
from tests.wrappers.test_sql import ALL, SCHEMA, execute, schema_in, source, statements

ROWS = """CREATE TABLE sale (id INTEGER PRIMARY KEY, town TEXT, units INTEGER, price NUMERIC(8, 2), day DATE, note TEXT);
INSERT INTO sale WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 50000)
    SELECT i, 'town ' || (i - i / 5 * 5), i - i / 7 * 7, i / 100.0, {day}, CASE WHEN i = 9 THEN 'odd' END FROM n"""
DAYS = {"sqlite": "date('1900-01-01', i || ' days')", "postgresql": "DATE '1900-01-01' + i"}
VIEW = f"""CONSTRUCT {{ ?it :town ?town; :price ?price }} {{ ?row s:id ?id; s:town ?name; s:price ?price
    BIND(IRI(CONCAT("{EX}it", STR(?id))) AS ?it) BIND(IRI(CONCAT("{EX}", ENCODE_FOR_URI(?name))) AS ?town) }}"""
MAPPING = f"""@prefix rr: <http://www.w3.org/ns/r2rml#> . @prefix : <{EX}> .
[] rr:logicalTable [ rr:tableName "sale" ]; rr:subjectMap [ rr:template "{EX}it{{id}}" ];
    rr:predicateObjectMap [ rr:predicate :town; rr:objectMap [ rr:template "{EX}{{town}}" ] ],
        [ rr:predicate :price; rr:objectMap [ rr:column "price" ] ] ."""
PREFIXES = {"": EX, "s": EX + "sale#"}
SUMS = ["2500250", "2499850", "2499950", "2500050", "2500150"]


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def url(request, tmp_path_factory):
    is_sqlite = request.param == "sqlite"
    found = f"sqlite:///{tmp_path_factory.mktemp('sql')}/a.db" if is_sqlite else schema_in(request, "sales")
    execute(found, ROWS.format(day=DAYS[request.param]))
    return found


def assert_pushed(federation, text, expected):
    rows, sent = statements(federation, text)
    assert (rows, len(sent)) == (expected, 1) and sent[0].rows <= len(expected), [each.text for each in sent]


@pytest.mark.parametrize("has_company", [False, True])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "SELECT ?id { ?r s:id ?id; s:price ?p; s:units ?u FILTER(?p * ?u + 0.5 > 2999.9) }",
            ["49993", "50000"],
        ),
        ("SELECT ?id { ?r s:id ?id FILTER(?id / 3 > 16666.5) }", ["50000"]),
        ("SELECT ?id { ?r s:id ?id; s:day ?d FILTER(?d < '1900-01-04'^^xsd:date) }", ["1", "2"]),
        (
            "SELECT ?id { ?r s:id ?id; s:day ?d; s:town ?t FILTER(YEAR(?d) = 1900 && ?id < 9 && STRENDS(?t, '3')) }",
            ["3", "8"],
        ),
        (
            "SELECT ?id ?n { ?r s:id ?id OPTIONAL { ?r s:note ?n } FILTER(BOUND(?n) || ?id = 1) }",
            ["1 -", "9 odd"],
        ),
        ("SELECT DISTINCT ?u { ?r s:units ?u }", list("0123456")),
        (
            "SELECT ?t (SUM(?p) AS ?sum) { ?r s:town ?t; s:price ?p } GROUP BY ?t",
            [f"town {i} {each}" for i, each in enumerate(SUMS)],
        ),
        (
            "SELECT (AVG(?p) AS ?a) (COUNT(*) AS ?n) (MAX(?d) AS ?last) { ?r s:price ?p; s:day ?d }",
            ["250.005 50000 2036-11-23"],
        ),
        (
            "SELECT ?r ?p { ?r s:price ?p } ORDER BY DESC(?p) LIMIT 3",
            ["id=49998 499.98", "id=49999 499.99", "id=50000 500.0"],
        ),
    ],
    ids=["arithmetic", "quotient", "date", "functions", "optional", "distinct", "sum", "average", "top"],
)
def test_few_rows_are_fetched(url, text, expected, has_company, tmp_path):
    (tmp_path / "other.nt").write_text("<urn:a> <urn:b> <urn:c> .")
    sources = {"db": source(url, ["sale"]), **({"other": tmp_path / "other.nt"} if has_company else {})}
    with Mediator(sources, prefixes=PREFIXES) as federation:
        assert_pushed(federation, text, expected)


@pytest.mark.parametrize("through", ["view", "r2rml"])
def test_also_through_minted_iris(url, through, tmp_path):
    (tmp_path / "m.ttl").write_text(MAPPING)
    if through == "view":
        sources, views = {"db": source(url, ["sale"], visible=False)}, {"v": {"query": VIEW, "over": ["db"]}}
    else:
        sources, views = {"db": {"type": "sql", "url": url, "mapping": str(tmp_path / "m.ttl")}}, {}
    with Mediator(sources, views=views, prefixes=PREFIXES) as federation:
        assert_pushed(federation, "SELECT ?t ?p { :it77 :town ?t; :price ?p }", ["town%202 0.77"])
        assert_pushed(
            federation, "SELECT ?it { ?it :town :town%201; :price ?p FILTER(?p < 0.1) }", ["it1", "it6"]
        )
        assert_pushed(federation, "SELECT ?it { ?it :price ?p } ORDER BY DESC(?p) LIMIT 1", ["it50000"])
        grouped = "SELECT ?t (SUM(?p) AS ?sum) { ?it :town ?t; :price ?p } GROUP BY ?t"
        assert_pushed(federation, grouped, [f"town%20{i} {each}" for i, each in enumerate(SUMS)])


def test_many_bindings(url):
    listed = " ".join(f"<{EX}sale/id={i}>" for i in range(49_000, 50_500))
    with Mediator({"db": source(url, ["sale"])}, prefixes=PREFIXES) as federation:
        rows, sent = statements(federation, f"SELECT ?t {{ VALUES ?r {{ {listed} }} ?r s:town ?t }}")
    assert len(rows) == sum(each.rows for each in sent) == 1001


def test_the_deadline_cancels_the_statement(url):
    text = "SELECT (COUNT(*) AS ?n) { ?a s:units ?u . ?b s:units ?v . ?c s:id ?w FILTER(?u + ?v + ?w = 0) }"
    with Mediator({"db": source(url, ["sale"])}, prefixes=PREFIXES, timeout=0.5) as federation:
        with pytest.raises(QueryTimeout):
            federation.query(text)
        pool, until = federation._engine.sources.sails["db"]._dialect.engine.pool, time.monotonic() + 20
        while pool.checkedout() and time.monotonic() < until:
            time.sleep(0.02)
        assert not pool.checkedout()
        assert short(federation.query("SELECT ?n { ?r s:note ?n }", timeout=20)) == ["odd"]


def test_sqlite_is_measured_again_after_a_write(tmp_path):
    text = "SELECT ?v { ?r s:v ?v FILTER(?v > 1) }"
    with closing(sqlite3.connect(tmp_path / "a.db", isolation_level=None)) as writer:
        writer.executescript("CREATE TABLE sale (v INTEGER); INSERT INTO sale VALUES (1), (2)")
        with Mediator({"db": source(f"sqlite:///{tmp_path}/a.db", ())}, prefixes=PREFIXES) as federation:
            assert_pushed(federation, text, ["2"])
            writer.execute("INSERT INTO sale VALUES ('text, which SQLite sorts after numbers'), (1.5)")
            assert short(federation.query(text)) == ["1.5E0", "2"]


def test_another_database_is_asked_for_no_more_than_it_surely_means(request, monkeypatch):
    execute(url := schema_in(request, "other"), SCHEMA)
    texts = [ALL, f"SELECT ?n {{ ?p <{EX}person#name> ?n; <{EX}person#age> 36 FILTER(?n > '2') }} LIMIT 5"]

    def answers():
        with Mediator({"db": source(url, ["town", "person"])}) as federation:
            return [sorted(rows_of(federation.query(each))) for each in texts]

    expected = answers()
    monkeypatch.setattr(database, "Postgresql", Dialect)
    assert answers() == expected


def test_long_conditions(url):
    numbers = [str(each) for each in range(49_000, 50_500)]
    with Mediator({"db": source(url, ["sale"])}, prefixes=PREFIXES) as federation:
        assert_pushed(
            federation, f"SELECT ?id {{ ?r s:id ?id FILTER(?id IN ({', '.join(numbers)})) }}", numbers[:1001]
        )
        unlike = " && ".join(f"?id != {each}" for each in numbers[1:])
        assert short(
            federation.query(f"SELECT ?id {{ ?r s:id ?id FILTER(?id > 48999 && ({unlike} || false)) }}")
        ) == ["49000"]


def test_each_column_is_counted_by_the_database(url):
    with Mediator({"db": source(url, ["sale"])}, prefixes=PREFIXES) as federation:
        rows, sent = statements(federation, "SELECT ?p (COUNT(*) AS ?n) { ?s ?p ?o } GROUP BY ?p")
    assert rows == [
        f"{each} {1 if each == 'note' else 50000}"
        for each in ("day", "id", "note", "price", "town", "type", "units")
    ]
    assert sum(each.rows for each in sent) == 7
