"""Files of tables and frames as sources."""

import bz2
import datetime
import gzip
import io
import sqlite3
import zipfile
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xlsxwriter

from mediator import ConfigError, Mediator, QueryTimeout, SourceError
from tests.support.commands import mediator
from tests.support.rows import EX, XSD, rows_of, short

ALL = "SELECT ?s ?p ?o { ?s ?p ?o }"
CLEAN = 'id,name,pay,since,zip\n1,"Zoë, ""Z""",1234.5,2021-04-25,01234\n2,"two\nlines",,2020-02-03,90210\n'
EXPECTED = [
    *('1 id "1"^^integer', '1 name "Zoë, \\"Z\\""', '1 pay "1234.5"^^decimal', '1 since "2021-04-25"^^date'),
    *(
        '1 zip "01234"',
        '2 id "2"^^integer',
        '2 name "two\\nlines"',
        '2 since "2020-02-03"^^date',
        '2 zip "90210"',
    ),
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def opened(content, name="staff.csv", **keys):
    if content is not None:
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return Mediator({"hr": {"type": "table", "files": [name], "base": EX, **keys}})


def bare(term):
    return term.replace(f"^^<{XSD}", "^^").removesuffix(">")


def cells(content, name="staff.csv", **keys):
    with opened(content, name, **{"key": ["id"], **keys}) as federation:
        rows = [each for each in rows_of(federation.query(ALL)) if each[1].startswith(f"<{EX}staff#")]
    return sorted(f"{s[len(EX) + 10 : -1]} {p.partition('#')[2][:-1]} {bare(o)}" for s, p, o in rows)


def column(*texts, **keys):
    content = "id,x\n" + "".join(f'{i},"{each}"\n' for i, each in enumerate(texts))
    return [each.split(" ", 2)[2].replace('"', "") for each in cells(content, **keys) if " x " in each]


def zipped(text):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("in/staff.csv", text)
        archive.writestr("README", "no table")
    return data.getvalue()


SEMICOLONS = (
    'id;name;pay;since;zip\n1;"Zoë, ""Z""";1.234,5;25.04.2021;01234\n2;"two\nlines";;03.02.2020;90210\n'
)
SAVED = {
    "clean": CLEAN,
    **{each: CLEAN.encode(each) for each in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "semicolons": SEMICOLONS,
    "a hint for Excel": "sep=;\n" + SEMICOLONS,
    "tabs": SEMICOLONS.replace(";", "\t"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "empty rows": "\n" + CLEAN.replace("01234\n", "01234\n\n,,,,\n  \n") + ",,,,\n\n",
    "a title": "Staff, by number\n\n" + SEMICOLONS,
    "a padded title": "Staff,,,,\nExported:,2024-01-31,,,\n,,,,\n" + CLEAN,
    "comments": "# made by hand, twice, on a rainy day\n# see the wiki\n" + CLEAN,
    "spaces around headings": CLEAN.replace("id,name,pay", " id, name ,pay\u00a0"),
    "spaces after commas": CLEAN.replace(",", ", ").replace(",  ", ", "),
    "an empty last column": CLEAN.replace("zip", "zip,")
    .replace("01234", "01234,")
    .replace("90210", "90210,"),
    "no last line end": CLEAN.rstrip(),
    "American": CLEAN.replace("1234.5", '"1,234.50"')
    .replace("2021-04-25", "4/25/2021")
    .replace("2020-02-03", "2/3/2020"),
    "months by name": CLEAN.replace("2021-04-25", "25 April 2021").replace("2020-02-03", '"Feb 3, 2020"'),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
}


@pytest.mark.parametrize("how", SAVED)
def test_files_as_people_save_them(how):
    assert cells(SAVED[how]) == EXPECTED


def test_json_lines():
    lines = '{"id": 1, "name": "Zoë, \\"Z\\"", "pay": 1234.50, "since": "2021-04-25", "zip": "01234"}\n\n'
    lines += '{"id": 2, "name": "two\\nlines", "pay": null, "since": "2020-02-03", "zip": "90210"}'
    assert cells(lines, "staff.jsonl") == EXPECTED
    assert cells('{"id": 12345678901234567890, "a": "1", "b": [1.10, {"c": true}]}', "staff.jsonl") == [
        '12345678901234567890 a "1"',
        '12345678901234567890 b "[1.10, {\\"c\\": true}]"',
        '12345678901234567890 id "12345678901234567890"^^integer',
    ]


FRAME = pl.DataFrame(
    {
        "id": [1, 2],
        "name": ['Zoë, "Z"', "two\nlines"],
        "pay": [Decimal("1234.50"), None],
        "since": [datetime.date(2021, 4, 25), datetime.date(2020, 2, 3)],
        "zip": ["01234", "90210"],
    }
)


@pytest.mark.parametrize("write", ["write_parquet", "write_ipc", "write_ipc_stream"])
def test_columnar_files(write):
    getattr(FRAME, write)("staff.arrow")
    assert cells(None, "staff.arrow") == EXPECTED


def test_a_workbook():
    with xlsxwriter.Workbook("book.xlsx", {"default_date_format": "dd/mm/yy"}) as book:
        sheet = book.add_worksheet("staff")
        sheet.write("B2", "All our staff")
        for i, row in enumerate([FRAME.columns, *FRAME.rows()]):
            sheet.write_row(3 + i, 1, row)
        book.add_worksheet("empty")
        other = book.add_worksheet("other")
        other.write_row(1, 0, ["id", "small", "at", "ok"])
        other.write_row(2, 0, [1, 0.000123456789012, datetime.time(9, 30), True])
        other.write_row(3, 0, [1, 0.1 + 0.2])
    assert cells(None, "book.xlsx", tables=["staff"]) == EXPECTED
    with pytest.raises(SourceError, match=r"sheet 'other', row 4: the key id = 1 is repeated from row 3"):
        cells(None, "book.xlsx")
    text = "SELECT ?a ?b ?c { ?r other:small ?a OPTIONAL { ?r other:at ?b; other:ok ?c } }"
    with Mediator("book.xlsx") as federation:
        assert short(federation.query(text)) == ["0.000123456789012 09:30:00 true", "0.3 - -"]


@pytest.mark.parametrize(
    "frame",
    [FRAME, FRAME.lazy(), FRAME.to_arrow(), FRAME.to_pandas().set_index("id")],
    ids=lambda each: type(each).__module__,
)
def test_a_frame_is_a_source(frame):
    with Mediator({"staff": frame}) as federation:
        assert short(
            federation.query("SELECT ?id ?pay { ?r a table:staff; staff:id ?id; staff:pay ?pay }")
        ) == ["1 1234.5"]


def test_every_type_of_a_frame():
    instant = pl.Series([1500]).cast(pl.Datetime("ms", "UTC")).dt.convert_time_zone("Asia/Tokyo")
    given = {
        '"18446744073709551615"^^integer': pl.Series([2**64 - 1], dtype=pl.UInt64),
        '"1.0E-1"^^double': pl.Series([0.1], dtype=pl.Float32),
        '"-INF"^^double': pl.Series([float("-inf")]),
        '"1970-01-01T00:00:00.000000001"^^dateTime': pl.Series([1]).cast(pl.Datetime("ns")),
        '"1970-01-01T00:00:01.5Z"^^dateTime': instant,
        '"-P1DT2S"^^duration': pl.Series([-datetime.timedelta(1, 2)]),
        '"00FF"^^hexBinary': pl.Series([b"\0\xff"]),
        '"[1, 2]"': pl.Series([[1, 2]]),
        '"x"': pl.Series(["x"], dtype=pl.Categorical),
        '""': pl.Series([""]),
    }
    frame = pl.DataFrame({f"^{i}.*$": each for i, each in enumerate(given.values())} | {"*": [None]})
    with Mediator(
        {"t": frame, "u": pd.DataFrame({0: [1, "a"]}), "v": pa.table({"a": pa.nulls(1)})}
    ) as federation:
        found = rows_of(federation.query("SELECT ?o { ?s ?p ?o FILTER isLiteral(?o) }"))
    assert sorted(bare(each) for (each,) in found) == sorted([*given, '"1"', '"a"'])


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["1", " -20 "], ["1^^integer", "-20^^integer"]),
        (["1", "0.10"], ["1.0^^decimal", "0.1^^decimal"]),
        (["1.000", "2.500"], ["1.0^^decimal", "2.5^^decimal"]),
        (["1,000", "1,000,000"], ["1000^^integer", "1000000^^integer"]),
        (["1,000", "2,5"], ["1.0^^decimal", "2.5^^decimal"]),
        (["0.1234567890123456789012345"], ["0.1234567890123456789012345^^decimal"]),
        (["1e-3", "2"], ["1.0E-3^^double", "2.0E0^^double"]),
        (["TRUE", "false"], ["true^^boolean", "false^^boolean"]),
        (["9:05", "1:02:03.50 pm"], ["09:05:00^^time", "13:02:03.5^^time"]),
        (
            ["2021-03-04 05:06", "2021-03-05"],
            ["2021-03-04T05:06:00^^dateTime", "2021-03-05T00:00:00^^dateTime"],
        ),
        (["2021-03-04T00:30:00+01:30"], ["2021-03-03T23:00:00Z^^dateTime"]),
        (["03/04/2021", "13/04/2021"], ["2021-04-03^^date", "2021-04-13^^date"]),
        *(
            (each, each)
            for each in (["7", "007"], ["1234567890123456"], ["+3161234567"], ["12E3"], ["1.2.3"])
        ),
        *(
            (each, each)
            for each in (["2021-02-30"], ["25:00"], ["2021-03-04T00:00:00Z", "2021-03-04T00:00:00"])
        ),
    ],
)
def test_types(texts, expected):
    assert column(*texts) == expected


def test_the_last_cell_counts_too(caplog):
    assert set(column(*["1"] * 300, "n/a")) == {"1", "n/a"}
    assert "staff.csv, line 302: 'n/a' in column 'x' is no number, so the column is text" in caplog.text
    assert column("1", "n/a", empty=["n/a"]) == ["1^^integer"]


def test_keys_settle_types_and_layout():
    assert column("007", types={"x": "integer"}) == ["7^^integer"]
    assert column("7", types={"staff.x": "text"}) == ["7"]
    assert column("yes", "0", types={"x": "boolean"}) == ["true^^boolean", "false^^boolean"]
    assert column("3/4/21", date_order="mdy") == ["2021-03-04^^date"]
    assert (
        cells("a,b,c\nid:x\n1:é\n".encode("cp850"), header=2, separator=":", encoding="cp850")[1] == '1 x "é"'
    )
    with opened("1,a\n2,b\n", header=0) as federation:
        assert short(federation.query("SELECT ?o { ?s staff:column2 ?o }")) == ["a", "b"]


@pytest.mark.parametrize(
    ("text", "readings", "key", "value", "expected"),
    [
        ("03/04/2021", "2021-04-03 or 2021-03-04", "date_order", "dmy", "2021-04-03^^date"),
        ("1,000", "1000 or 1.000", "decimal_mark", ".", "1000^^integer"),
    ],
)
def test_an_ambiguous_column_fails_only_those_who_read_it(text, readings, key, value, expected):
    with pytest.raises(
        SourceError, match=f"staff.csv, line 2: '{text}' in column 'x' may be {readings}; set {key} = "
    ):
        column(text)
    assert mediator("query", "-s", "staff.csv", "SELECT ?id { ?r staff:id ?id }").status == 0
    checked = mediator("check", "-s", "staff.csv")
    assert checked.status == 1 and key in checked.err
    assert column(text, **{key: value}) == [expected]


def test_another_column_settles_it():
    assert '1 a "2021-03-04"^^date' in cells("id,a,b\n1,03/04/2021,12/31/2021\n")
    assert '1 a "1000"^^integer' in cells("id;a;b\n1;1.000;2,5\n")


def test_one_column():
    with opened("price\n1,5\n2,25\n") as federation:
        assert short(federation.query("SELECT ?o { ?s staff:price ?o }")) == ["1.5", "2.25"]


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ('T\n\nid,a\n1,"x\ny"\n\n2,b\n1,c\n', {}, "line 8: the key id = 1 is repeated from line 4"),
        ('id,a\n1,5" disk\n\n,b\n', {}, "line 4: the key 'id' is empty"),
        ("ID,a\n1,b\n", {}, "its key 'id' is no column; did you mean 'ID'"),
        ("id,a\n1,b\n2,c\n3,d,e\n", {}, "line 4: 3 cells under 2 headings"),
        ('id,a\n1,b\n2,"c\n3,d\n', {}, "line 3: a quote is opened here and never closed"),
        ("id,a,a\n1,2,3\n", {}, "line 1: two columns have the heading 'a'"),
        ("id,a;b\n1,2;3\n", {}, "set the key 'separator'"),
        ("id,a\n1,é\n".encode() + b"2,\xe9\n", {}, "line 3: byte 0xE9 is not valid UTF-8"),
        ("id,a\n1,2\n2,x\n", {"types": {"a": "integer"}}, "line 3: 'x' in column 'a' is no integer"),
        (
            "id,age\n1,2\n",
            {"types": {"aeg": "integer"}},
            "sources.hr.types: there is no column 'aeg'; did you mean 'age'",
        ),
        ("\n", {}, "the file is empty"),
        ('{"id": 1}\n{"id": \n', {}, "line 2: Expecting value"),
        (b"PAR1 and then nothing", {}, "staff.csv: cannot be read"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], {}, "staff.csv: cannot be read"),
    ],
    ids=lambda each: each if isinstance(each, str) and "\n" not in each else "",
)
def test_errors(content, keys, message):
    with pytest.raises((SourceError, ConfigError), match=message):
        cells(content, **keys)


def test_an_edit_is_seen_by_the_next_query():
    text = "SELECT (SUM(?a) AS ?n) { ?r staff:a ?a }"
    with opened("a\n1\n") as federation:
        assert short(federation.query(text)) == ["1"]
        Path("staff.csv").write_text("a\n2\n")
        assert short(federation.query(text)) == ["2"]
        Path("staff.csv").write_text("a,a\n2,2\n")
        with pytest.raises(SourceError, match="two columns"):
            federation.query(text)
        Path("staff.csv").write_text("b,a\n1,2.5\n")
        assert short(federation.query(text)) == ["2.5"]


def test_the_command_line_takes_tables_and_databases():
    Path("data").mkdir()
    Path("data/staff.csv").write_text(CLEAN)
    Path("data/a.ttl").write_text('<urn:x> <urn:zip> "01234" .')
    with closing(sqlite3.connect("my? shop.db")) as shop:
        shop.executescript(
            "CREATE TABLE sale (id INTEGER PRIMARY KEY, seller INT); INSERT INTO sale VALUES (7, 1)"
        )
    text = "SELECT ?x ?sale { ?x <urn:zip> ?zip . [] staff:zip ?zip; staff:id ?id . ?sale sale:seller ?id }"
    run = mediator("query", "-s", "data", "-s", "data/staff.csv", "-s", "my? shop.db", text)
    assert run.out == "?x\t?sale\n<urn:x>\t<urn:table:sale/id=7>\n", run.err
    assert "warning: data gives only its RDF files; name its tables to read them too: staff.csv" in run.err
    Path("my? shop.db").rename("shop.db")
    listed = mediator("sources", "-s", "data/staff.csv", "-s", "sqlite:///shop.db").out
    assert "a table:staff, staff:id xsd:integer, staff:name xsd:string, staff:pay xsd:decimal" in listed
    assert "shop (sql)" in listed and "a table:sale, sale:id xsd:integer, sale:seller xsd:integer" in listed


def test_check_warns_of_a_base_that_runs_into_the_name():
    Path("staff.csv").write_text(CLEAN)
    Path("federation.toml").write_text(
        '[sources.hr]\ntype = "table"\nfiles = ["staff.csv"]\nbase = "http://e"'
    )
    assert (
        "sources.hr.base does not end in / or #, which gives IRIs such as <http://estaff>"
        in mediator("check").err
    )


MAPPING = """@prefix rr: <http://www.w3.org/ns/r2rml#> . @prefix : <http://example.org/> .
:Staff rr:logicalTable [ rr:tableName "staff" ]; rr:subjectMap [ rr:template "http://example.org/p{id}"; rr:class :Person ];
    rr:predicateObjectMap [ rr:predicate :boss; rr:objectMap [ rr:parentTriplesMap :Staff;
        rr:joinCondition [ rr:child "boss"; rr:parent "id" ] ] ] ."""


def test_r2rml_on_a_table():
    Path("m.ttl").write_text(MAPPING)
    with opened("id,boss\n1,none\n2,1\n3,9\n", mapping="m.ttl") as federation:
        assert short(federation.query(ALL)) == [
            "p1 type Person",
            "p2 boss p1",
            "p2 type Person",
            "p3 type Person",
        ]
        Path("m.ttl").write_text(MAPPING.replace('tableName "staff"', 'sqlQuery "SELECT 1"'))
        with pytest.raises(ConfigError, match="triples map <Staff>: rr:sqlQuery needs a database"):
            federation.query(ALL)


def test_spaces_around_text_stay_only_if_asked_for():
    assert (column(" a "), column(" a ", types={"x": "text"})) == (["a"], [" a "])


def test_a_total_does_not_pass_in_silence(caplog):
    cells("id,pay\nAda,1\nBo,2\nTotal,3\n")
    assert "staff.csv, line 4 looks like a total" in caplog.text


def test_the_deadline_ends_a_huge_join():
    text = "SELECT (COUNT(*) AS ?n) { ?r t:a ?a . ?s t:a ?b FILTER(?a + ?b = 7) }"
    with Mediator({"t": pl.DataFrame({"a": range(200_000)})}, timeout=0.5) as federation:
        with pytest.raises(QueryTimeout):
            federation.query(text)
        assert short(federation.query("SELECT (MAX(?a) AS ?n) { ?r t:a ?a }", timeout=20)) == ["199999"]


@pytest.mark.parametrize(
    ("texts", "kind", "expected"),
    [
        (["€4.00", "€ 12.50", "3"], "decimal", ["4.0", "12.5", "3.0"]),
        (["$1,200.50", "-$3.25", "$-1.00"], "decimal", ["1200.5", "-3.25", "-1.0"]),
        (["4,50 €", "1.200,25\u00a0€"], "decimal", ["4.5", "1200.25"]),
        (["R$ 5", "R$ 1,200,000"], "integer", ["5", "1200000"]),
        (["CHF 1'200.50", "7.25 CHF"], "decimal", ["1200.5", "7.25"]),
    ],
)
def test_a_column_declared_as_numbers_takes_a_currency_sign(texts, kind, expected):
    assert column(*texts, types={"x": kind}) == [f"{each}^^{kind}" for each in expected]


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["€4.00", "5", "$4.00"], r"line 4: '\$4.00' .* another currency sign than '€4.00' in line 2"),
        (["$1,200", "$3"], "may be 1200 or 1.200; set decimal_mark"),
        (["1.200 €"], "may be 1.200 or 1200; set decimal_mark"),
        (["€4.00", "€4 or 5"], "'€4 or 5' in column 'x' is no decimal"),
    ],
)
def test_prices_are_not_guessed_at(texts, message):
    with pytest.raises(SourceError, match=message):
        column(*texts, types={"x": "decimal"})


def test_prices_in_a_format_with_a_decimal_mark_of_its_own():
    found = cells('{"id": 1, "x": "4,50 €"}', "staff.jsonl", types={"x": "decimal"})
    assert '1 x "4.5"^^decimal' in found


def test_prices_stay_text_with_a_warning(caplog):
    assert column("€4.00", "€5") == ["€4.00", "€5"]
    assert 'set types.x = "decimal"' in caplog.text
    caplog.clear()
    assert column("€4.00", types={"x": "text"}) and column("$5 off 2", "free", "$3") and not caplog.text
