"""SQL databases as sources: SQLite and PostgreSQL."""

import re
from random import Random

import pytest
import sqlalchemy as sa

from mediator import ConfigError, Mediator, SourceError
from mediator.sail.requests import logging_to
from tests.support.oracle import assert_agrees, one_store
from tests.support.rows import EX, XSD, rows_of, short
from tests.support.servers import free_port

SCHEMA = """
CREATE TABLE town (country VARCHAR(2), name TEXT, founded DATE, area NUMERIC(6, 2), PRIMARY KEY (country, name));
CREATE TABLE person (id INTEGER PRIMARY KEY, name TEXT, age INTEGER, height DOUBLE PRECISION, active BOOLEAN, seen TIMESTAMP,
    boss INTEGER REFERENCES person (id), country VARCHAR(2), town TEXT,
    FOREIGN KEY (country, town) REFERENCES town (country, name));
CREATE TABLE note ("the text" TEXT, about INTEGER REFERENCES person (id));
INSERT INTO town VALUES ('nl', 'Den Haag', '1248-01-02', 98.1), ('fr', 'Bézu;=', NULL, NULL);
INSERT INTO person VALUES (1, 'Ada', 36, 1.65, TRUE, '2020-01-02 03:04:05', NULL, 'nl', 'Den Haag'),
    (2, 'ada', 1, NULL, FALSE, NULL, 1, 'fr', 'Bézu;='), (3, 'O''Neil', NULL, NULL, NULL, NULL, 1, NULL, NULL),
    (4, '1', 36, NULL, NULL, NULL, 3, 'nl', 'Den Haag');
INSERT INTO note VALUES ('Ada', 1), ('Ada', 1), (NULL, 2)
"""
PREFIXES = {"": EX, "p": EX + "person#", "t": EX + "town#"}
ALL = "SELECT ?s ?p ?o { ?s ?p ?o }"


def execute(url, script):
    engine = sa.create_engine(url)
    with engine.begin() as connection:
        results = [connection.exec_driver_sql(each) for each in script.replace(";\n", "\0").split("\0")]
        rows = results[-1].fetchall() if results[-1].returns_rows else None
    engine.dispose()
    return rows


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def url(request, tmp_path_factory):
    is_sqlite = request.param == "sqlite"
    found = f"sqlite:///{tmp_path_factory.mktemp('sql')}/a.db" if is_sqlite else schema_in(request, "shop")
    execute(found, SCHEMA)
    return found


def schema_in(request, name):
    """The URL of an empty schema in PostgreSQL."""
    url = request.getfixturevalue("postgresql")
    execute(url, f"DROP SCHEMA IF EXISTS {name} CASCADE;\nCREATE SCHEMA {name}")
    return f"{url}?options=-csearch_path%3D{name}"


def source(url, tables=("town", "person", "note"), **more):
    return {"type": "sql", "url": url, "base": EX, "tables": tables, **more}


@pytest.fixture
def federation(url):
    with Mediator({"db": source(url)}, prefixes=PREFIXES) as opened:
        yield opened


def test_a_sql_view_needs_a_key(url):
    execute(url, "CREATE VIEW adult AS SELECT id, name, age * 2 AS twice FROM person WHERE age > 17")
    text = f"SELECT ?s ?n {{ ?s <{EX}adult#name> ?n; <{EX}adult#twice> 72 }}"
    with Mediator({"db": source(url, keys={"adult": ["id"]})}) as federation:
        assert sorted(rows_of(federation.query(text))) == [
            (f"<{EX}adult/id=1>", '"Ada"'),
            (f"<{EX}adult/id=4>", '"1"'),
        ]
    for keys, message in (({}, "'adult' has no primary key"), ({"adult": ["idd"]}, "did you mean 'id'")):
        with (
            Mediator({"db": source(url, ["adult"], keys=keys)}) as federation,
            pytest.raises(SourceError, match=message),
        ):
            federation.query(text)


def test_a_new_column_shows(url):
    execute(url, "CREATE TABLE pet (id INTEGER PRIMARY KEY);\nINSERT INTO pet VALUES (1)")
    text = f"SELECT ?o {{ ?s <{EX}pet#colour> ?o }}"
    with Mediator({"db": source(url, ["pet"])}, max_staleness=0) as federation:
        assert rows_of(federation.query(text)) == []
        execute(url, "ALTER TABLE pet ADD colour TEXT;\nUPDATE pet SET colour = 'red'")
        assert rows_of(federation.query(text)) == [('"red"',)]


@pytest.mark.parametrize(
    ("given", "hint"), [("sqlite://shop.db", "three slashes"), ("postgres://localhost/a", "postgresql://")]
)
def test_a_mistaken_url(given, hint):
    with pytest.raises(ConfigError, match=hint):
        Mediator({"db": source(given)})


def test_the_direct_mapping(federation):
    def about(subject):
        return {
            predicate.removeprefix("<" + EX)[:-1]: value.replace(XSD, "").replace(EX, "")
            for predicate, value in rows_of(federation.query(f"SELECT ?p ?o {{ <{EX}{subject}> ?p ?o }}"))
        }

    assert about("person/id=1") == {
        "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type": "<person>",
        **{
            "person#id": '"1"^^<integer>',
            "person#name": '"Ada"',
            "person#age": '"36"^^<integer>',
            "person#height": '"1.65E0"^^<double>',
        },
        **{
            "person#active": '"true"^^<boolean>',
            "person#seen": '"2020-01-02T03:04:05"^^<dateTime>',
            "person#country": '"nl"',
        },
        **{"person#town": '"Den Haag"', "person#ref-country;town": "<town/country=nl;name=Den%20Haag>"},
    }
    assert (
        about("town/country=nl;name=Den%20Haag").items()
        >= {"town#area": '"98.1"^^<decimal>', "town#founded": '"1248-01-02"^^<date>'}.items()
    )
    assert len(about("town/country=fr;name=Bézu%3B%3D")) == 3
    assert about("person/id=01") == about("person/id=x") == {}
    assert (
        len({row[0] for row in rows_of(federation.query("SELECT * { ?n a :note }")) if row[0][0] == "_"}) == 3
    )


def test_answers_equal_those_over_the_dump(federation):
    dump, random = rows_of(federation.query(ALL)), Random(0)
    comparable = [each for each in dump if "double" not in each[2]]  # which the oracle would spell otherwise
    oracle = one_store(dump)

    def triple():
        nodes = zip(
            random.choice(comparable),
            (random.choice("ab"), "p", random.choice("bcd")),
            (0.1, 1, 0.25),
            strict=True,
        )
        return " ".join(
            term if term[0] != "_" and random.random() < chance else f"?{name}"
            for term, name, chance in nodes
        )

    for _ in range(250):
        test = random.choice(
            [
                "",
                "",
                "?c > 1",
                "?c = 36.0",
                "?c = 'Ada'",
                "STR(?c) IN ('1', 'ada')",
                "?c != ?d",
                f"STR(?a) = '{EX}person/id=2'",
            ]
        )
        text = (
            f"SELECT {random.choice(['*', 'DISTINCT ?a', '?c'])} "
            f"{{ {' . '.join(triple() for _ in range(random.randint(1, 3)))} {test and f'FILTER({test})'} }}"
        )
        assert_agrees(federation.query(text), oracle, text)


def statements(federation, text, **options):
    with logging_to(sent := [], ""):
        return short(federation.query(text, **options)), sent


def test_one_statement_with_parameters(federation):
    text = "SELECT ?n ?t { ?x p:name ?n; p:age ?a; p:ref-boss [ p:name ?boss ]; p:ref-country\\;town/t:name ?t FILTER(?a > 1) }"
    rows, (sent,) = statements(federation, text, bindings={"boss": "O'Neil"})
    assert (rows, sent.rows, "Neil" in sent.text) == (["1 Den Haag"], 1, False)


def test_a_lookup_through_a_view_uses_the_key_of_a_million_rows(url):
    execute(
        url,
        """CREATE TABLE item (id INTEGER PRIMARY KEY, label TEXT);
INSERT INTO item WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1000000)
    SELECT i, 'item ' || i FROM n""",
    )
    view = f"""CONSTRUCT {{ ?thing :label ?label }} {{ ?row <{EX}item#id> ?id; <{EX}item#label> ?label
        BIND(IRI(CONCAT("{EX}thing", STR(?id))) AS ?thing) }}"""
    sources = {"db": source(url, ["item"], visible=False)}
    with Mediator(
        sources, views={"things": {"query": view, "over": ["db"]}}, prefixes=PREFIXES
    ) as federation:
        for text, numbers in (
            ("SELECT ?l { :thing765432 :label ?l }", [765432]),
            ("SELECT ?l { VALUES ?t { :thing5 :thing9 :x } ?t :label ?l }", [5, 9]),
        ):
            rows, (sent,) = statements(federation, text)
            assert (rows, sent.rows) == ([f"item {each}" for each in numbers], len(numbers))
            explain = "EXPLAIN QUERY PLAN " if url.startswith("sqlite") else "EXPLAIN "
            plan = str(
                execute(
                    url, explain + re.sub(r"\?|%\(\w+\)s", "'{5}'" if "ANY" in sent.text else "5", sent.text)
                )
            )
            assert re.search("SEARCH .* USING INTEGER PRIMARY KEY|item_pkey", plan), plan
        rows, (sent,) = statements(federation, "SELECT * { ?t :label ?l } LIMIT 3")
        assert (len(rows), sent.rows) == (3, 3)


def test_it_cannot_write(federation):
    federation.query("ASK { ?s a :town }")
    with (
        federation._engine.sources.sails["db"]._dialect.engine.connect() as connection,
        pytest.raises(sa.exc.DBAPIError, match=r"read.?only"),
    ):
        connection.exec_driver_sql("DELETE FROM note")


def test_a_database_that_is_not_there(tmp_path):
    for missing in (
        f"sqlite:///{tmp_path}/none.db",
        f"postgresql+psycopg://u:hunter2@127.0.0.1:{free_port()}/x",
    ):
        with (
            Mediator({"db": source(missing)}) as federation,
            pytest.raises(SourceError, match="source 'db'") as caught,
        ):
            federation.query(ALL)
        assert "hunter2" not in str(caught.value)
    assert not list(tmp_path.iterdir())


def test_sqlites_loose_names(tmp_path):
    url = f"sqlite:///{tmp_path}/a.db"
    execute(
        url,
        """CREATE TABLE t (id INTEGER PRIMARY KEY);
CREATE TABLE u (rowid TEXT, a REFERENCES T (ID), b REFERENCES T, c REFERENCES gone (id));
INSERT INTO t VALUES (1);
INSERT INTO u VALUES (NULL, 1, 1, 1)""",
    )
    with Mediator({"db": source(url, ())}) as federation:
        assert short(federation.query("SELECT ?p ?o { ?s ?p ?o FILTER isIRI(?o) }")) == [
            "ref-a id=1",
            "ref-b id=1",
            "type t",
            "type u",
        ]
