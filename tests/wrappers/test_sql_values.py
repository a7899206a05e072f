"""Which row is which, and which value gives which term, at the extremes of SQLite and PostgreSQL."""

import sqlite3
from contextlib import closing

import psycopg
import pytest

from mediator import Mediator
from tests.support.rows import EX, XSD, rows_of, saved, short
from tests.wrappers.test_sql import ALL, schema_in

PREFIXES = {"": EX, "t": EX + "t#", "u": EX + "u#"}


@pytest.fixture
def database(request, tmp_path):
    def make(kind, script):
        if kind == "sqlite":
            url = f"sqlite:///{tmp_path}/a.db"
            with closing(sqlite3.connect(tmp_path / "a.db")) as connection:
                connection.executescript(script)
        else:
            url = schema_in(request, "extremes")
            with psycopg.connect(url.replace("+psycopg", "")) as connection:
                connection.execute(script)
        return Mediator({"db": {"type": "sql", "url": url, "base": EX}}, prefixes=PREFIXES)

    return make


POSTGRESQL = {
    "int8": {
        "-9223372036854775808": "-9223372036854775808^integer",
        "9223372036854775807": "9223372036854775807^integer",
    },
    "int2": {"-32768": "-32768^integer"},
    "numeric": {
        **{"NaN": "NaN^double", "Infinity": "INF^double", "-Infinity": "-INF^double", "100": "100.0^decimal"},
        **{"1e50": f"1{'0' * 50}.0^decimal", "-1.10e-50": f"-0.{'0' * 49}11^decimal"},
    },
    "numeric(3, -2)": {"1200": "1200.0^decimal"},
    "money": {"-92233720368547758.08": "-92233720368547758.08^decimal"},
    "real": {"0.1": "1.0E-1^double", "3.4028235e38": "3.4028235E38^double", "NaN": "NaN^double"},
    "float8": {
        "5e-324": "5.0E-324^double",
        "-0": "-0.0E0^double",
        "1.7976931348623157e308": "1.7976931348623157E308^double",
    },
    "date": {
        **{
            "infinity": "9999999-12-31^date",
            "-infinity": "-9999999-01-01^date",
            "5874897-12-31": "5874897-12-31^date",
        },
        **{
            "0001-02-03 BC": "0000-02-03^date",
            "4713-01-01 BC": "-4712-01-01^date",
            "0099-01-01": "0099-01-01^date",
        },
    },
    "timestamp": {
        "2020-01-02 03:04:05.120": "2020-01-02T03:04:05.12^dateTime",
        "infinity": "9999999-12-31T00:00:00^dateTime",
        "0044-03-15 12:00 BC": "-0043-03-15T12:00:00^dateTime",
        "294276-12-31 23:59:59.999999": "294276-12-31T23:59:59.999999^dateTime",
    },
    "timestamptz": {
        "2020-01-01 00:30+01": "2019-12-31T23:30:00Z^dateTime",
        "-infinity": "-9999999-01-01T00:00:00Z^dateTime",
    },
    "time": {"24:00": "24:00:00^time", "00:00": "00:00:00^time", "01:02:03.50": "01:02:03.5^time"},
    "timetz": {
        "01:00+01": "01:00:00+01:00^time",
        "00:00+00": "00:00:00Z^time",
        "01:00+15:59": "01:00:00+15:59",
    },
    "interval": {
        "1 month": "P1M^duration",
        "31 days": "P31D^duration",
        "-1.5 s": "-PT1.5S^duration",
        "1 day -1 s": "P1DT-1S",
    },
    "char(3)": {"a": "a  ", "": "   "},
    "text": {"": "", "a ": "a ", "%s :x ?": "%s :x ?"},
    "bytea": {"\\x00ff": "00FF^hexBinary", "": "^hexBinary"},
    "bool": {"t": "true^boolean"},
    "uuid": {"A0EEBC999C0B4EF8BB6D6BB9BD380A11": "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"},
    "jsonb": {"null": "null", "[1,  2.50]": "[1, 2.50]"},
    "int[]": {"{1,NULL}": "{1,NULL}", "[0:1]={1,NULL}": "[0:1]={1,NULL}"},
    "pair": {"(,)": "(,)", "(1,)": "(1,)"},
    "mood": {"ok": "ok"},
    "score": {"5": "5^integer"},
    "inet": {"10.0.0.1": "10.0.0.1/32"},
    "int4range": {"[1,2]": "[1,3)", "empty": "empty"},
    **{
        kind: {text: text}
        for kind, text in (("bit(2)", "01"), ("point", "(1,2)"), ("xml", "<a/>"), ("json", "[ 1]"))
    },
    **{
        kind: {text: text}
        for kind, text in (("oid", "4294967295"), ("pg_lsn", "0/1"), ("macaddr", "08:00:2b:01:02:03"))
    },
}
_NO_ORDER = ("point", "xml", "json")
_TYPES = "CREATE TYPE pair AS (a int, b int); CREATE TYPE mood AS ENUM ('ok'); CREATE DOMAIN score AS int;"
SQLITE = {
    "": {
        "1": "1^integer",
        "'1'": "1",
        "1.5": "1.5E0^double",
        "x'01'": "01^hexBinary",
        "'X''01'''": "X'01'",
        "'01'": "01",
    },
    "INT": {"-9223372036854775808": "-9223372036854775808^integer", "'x'": "x", "0.5": "5.0E-1^double"},
    "REAL": {"9e999": "INF^double", "1": "1.0E0^double", "''": "", "'INF'": "INF"},
    "NUMERIC": {"1": "1.0^decimal", "0.1": "0.1^decimal", "1e20": "100000000000000000000.0^decimal"},
    "DECIMAL(5, 2)": {"0.125": "0.125^decimal", "-3": "-3.0^decimal"},
    "BOOLEAN": {"1": "true^boolean", "2": "2^integer", "'true'": "true"},
    "DATE": {"'2020-02-29'": "2020-02-29^date", "'2021-02-29'": "2021-02-29", "20200229": "20200229^integer"},
    "DATETIME": {
        "'2020-01-02 03:04:05.000000'": "2020-01-02T03:04:05^dateTime",
        "'2020-01-02T03:04:05.10'": "2020-01-02T03:04:05.1^dateTime",
    },
    "TIMESTAMP": {"'2020-01-02 03:04+00:00'": "2020-01-02T03:04:00Z^dateTime", "'soon'": "soon"},
    "DATETIME(0)": {"'2020-01-02 24:00:00'": "2020-01-02 24:00:00"},
    "TEXT": {"'a' || char(0) || 'b'": "a\\u0000b", "'a'": "a", "x'61'": "61^hexBinary"},
    "STRING": {"'a'": "a", "'!'": "!"},
}
QUESTIONS = [
    "SELECT ?v { ?s t:v ?v } ORDER BY DESC(?v) LIMIT 1",
    "SELECT (COUNT(DISTINCT ?v) AS ?n) (MIN(?v) AS ?low) (MAX(?v) AS ?high) { ?s t:v ?v }",
    "SELECT ?v { ?s t:v ?v FILTER(?v * 2 > 1 || ?v * ?v < 0) }",
    "SELECT ?v { ?s t:v ?v FILTER(?v > '5') }",
    "SELECT ?v { ?s t:v ?v FILTER(YEAR(?v) < 1) }",
    "SELECT ?v { ?s t:v ?v FILTER(?v > '2000-01-01'^^xsd:date || ?v > '2000-01-01T00:00:00'^^xsd:dateTime) }",
    "SELECT ?v { ?s t:v ?v . ?other t:v ?v }",
]


@pytest.mark.parametrize(
    ("kind", "declared"),
    [*(("postgresql", each) for each in POSTGRESQL), *(("sqlite", each) for each in SQLITE)],
)
def test_every_value_gives_its_own_term(database, kind, declared, tmp_path):
    """Also as a key, and it can be looked up, compared and sorted."""
    values = (SQLITE if kind == "sqlite" else POSTGRESQL)[declared]
    rows = ", ".join(f"({each})" if kind == "sqlite" else f"('{each}')" for each in values)
    script = f"CREATE TABLE t (v {declared} {'PRIMARY KEY' * (declared not in _NO_ORDER)}); INSERT INTO t VALUES {rows}"
    with database(kind, _TYPES * (kind == "postgresql") + script) as federation:
        dump = rows_of(federation.query(ALL))
        found = [each for each in dump if each[1] == f"<{EX}t#v>"]
        spelled = [term[1:].replace(f'"^^<{XSD}', "^")[:-1] for _, _, term in found]
        assert sorted(spelled) == sorted(values.values())
        assert len({row for row, _, _ in found}) == len(values)
        for row, _, term in found:
            assert rows_of(federation.query(f"SELECT ?s {{ ?s t:v {term} }}")) == [(row,)]
            assert row[0] == "_" or rows_of(federation.query(f"SELECT ?v {{ {row} t:v ?v }}")) == [(term,)]
        with Mediator(saved(tmp_path / "dump.nt", dump), prefixes=PREFIXES) as store:
            for text in QUESTIONS:
                assert sorted(rows_of(federation.query(text))) == sorted(rows_of(store.query(text))), text


def test_a_month_is_not_thirty_days(database):
    with database(
        "postgresql", "CREATE TABLE t (v interval); INSERT INTO t VALUES ('1 month'), ('30 days')"
    ) as federation:
        assert short(federation.query("SELECT DISTINCT ?v { ?s t:v ?v }")) == ["P1M", "P30D"]


def test_text_that_is_not_utf8(database):
    with database(
        "sqlite", "CREATE TABLE t (v TEXT); INSERT INTO t VALUES (CAST(x'61e9' AS TEXT))"
    ) as federation:
        assert short(federation.query("SELECT ?v { ?s t:v ?v }")) == ["a\\\\xe9"]


@pytest.mark.parametrize(
    ("kind", "script"),
    [
        (
            "postgresql",
            """CREATE TABLE t (a int, b text) PARTITION BY RANGE (a); CREATE TABLE low PARTITION OF t FOR VALUES FROM (0) TO (9);
            CREATE TABLE high PARTITION OF t DEFAULT; INSERT INTO t VALUES (1, 'x'), (11, 'y')""",
        ),
        (
            "postgresql",
            """CREATE TABLE t (k int PRIMARY KEY, a int, b text); CREATE TABLE child () INHERITS (t);
            INSERT INTO t VALUES (0, 1, 'x'); INSERT INTO child VALUES (0, 11, 'y')""",
        ),
        (
            "sqlite",
            "CREATE TABLE t (k TEXT PRIMARY KEY, a, b); INSERT INTO t VALUES (NULL, 1, 'x'), (NULL, 11, 'y')",
        ),
        (
            "sqlite",
            "CREATE TABLE t (k, j, a, b, PRIMARY KEY (k, j)); INSERT INTO t VALUES (1, NULL, 1, 'x'), (1, 1, 11, 'y')",
        ),
        (
            "sqlite",
            "CREATE TABLE t (k PRIMARY KEY, a, b) WITHOUT ROWID; INSERT INTO t VALUES (1, 1, 'x'), ('1', 11, 'y')",
        ),
        (
            "sqlite",
            "CREATE TABLE t (_rowid_, rowid, a, b); INSERT INTO t VALUES (0, 0, 1, 'x'), (0, 0, 11, 'y')",
        ),
    ],
    ids=[
        "partitions",
        "inheritance",
        "null key",
        "partly null key",
        "1 and '1'",
        "columns called rowid",
    ],
)
def test_rows_stay_apart(database, kind, script):
    with database(kind, script) as federation:
        assert short(federation.query("SELECT ?a ?b { ?s t:a ?a; t:b ?b }")) == ["1 x", "11 y"]
        assert len(set(rows_of(federation.query("SELECT ?s { ?s a :t }")))) == 2
        # MINUS makes the two halves meet by their terms.
        halves = "SELECT ?a ?b { { ?s t:a ?a MINUS { ?s t:b 'z' } } ?s t:b ?b }"
        assert short(federation.query(halves)) == ["1 x", "11 y"]


_NOCASE = "CREATE COLLATION nocase (provider = icu, locale = 'und-u-ks-level1', deterministic = false);"


@pytest.mark.parametrize(
    ("kind", "key", "reference", "values", "expected"),
    [
        ("sqlite", "TEXT COLLATE NOCASE", "TEXT", ("'a'", "'A'"), ["k=a"]),
        ("sqlite", "TEXT", "TEXT COLLATE NOCASE", ("'a'), ('A'", "'A'"), ["k=A"]),
        ("sqlite", "INTEGER", "TEXT", ("1", "'01'"), ["k=1"]),
        ("sqlite", "TEXT", "INTEGER", ("'1'), ('01'", "1"), ["k=1"]),
        ("postgresql", "text COLLATE nocase", 'text COLLATE "C"', ("'a'", "'A'"), ["k=a"]),
        ("postgresql", "char(3)", "text", ("'a'", "'a '"), ["k=a%20%20"]),
        ("postgresql", "numeric", "int", ("1.00", "1"), ["k=1.0"]),
        ("postgresql", "interval", "interval", ("'1 month'", "'30 days'"), ["k=P1M"]),
    ],
)
def test_a_foreign_key_leads_where_the_database_says(database, kind, key, reference, values, expected):
    script = f"""CREATE TABLE t (k {key} PRIMARY KEY); CREATE TABLE u (r {reference} REFERENCES t);
        INSERT INTO t VALUES ({values[0]}); INSERT INTO u VALUES ({values[1]})"""
    with database(kind, _NOCASE * (kind == "postgresql") + script) as federation:
        assert short(federation.query("SELECT ?t { ?u u:ref-r ?t }")) == expected


def test_a_key_to_a_partitioned_table_has_one_target(database):
    script = """CREATE TABLE t (k int PRIMARY KEY) PARTITION BY RANGE (k); CREATE TABLE low PARTITION OF t DEFAULT;
        CREATE TABLE u (r int REFERENCES t); INSERT INTO t VALUES (1); INSERT INTO u VALUES (1)"""
    with database("postgresql", script) as federation:
        assert rows_of(federation.query("SELECT ?t { ?u u:ref-r ?t }")) == [(f"<{EX}t/k=1>",)]


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_what_overflows_there_is_computed_here(database, kind):
    script = f"CREATE TABLE t (i BIGINT, d DOUBLE PRECISION); INSERT INTO t VALUES ({2**63 - 1}, 1e308), ({2**63 - 1}, 1e308)"
    with database(kind, script) as federation:
        assert short(federation.query("SELECT (SUM(?i) AS ?a) (SUM(?d) AS ?b) { ?s t:i ?i; t:d ?d }")) == [
            f"{2**64 - 2} INF"
        ]
        assert (
            short(federation.query("SELECT (?d * 10 AS ?b) { ?s t:i ?i; t:d ?d FILTER(?i + 1 > ?i) }"))
            == ["INF"] * 2
        )
