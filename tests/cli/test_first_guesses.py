"""What a newcomer tries first either works, or says what to do."""

import json
import os
import sqlite3
import sys
import threading
from contextlib import closing
from pathlib import Path

import httpx
import pytest

from mediator.sail import registry
from tests.support.commands import mediator
from tests.support.rows import EX, nquads, trig
from tests.support.servers import mediator_server, stand_in

PEOPLE = """@prefix org: <http://example.org/org/> . @prefix f: <http://xmlns.com/foaf/0.1/> .
    org:ada a org:Person; f:name "Ada"; org:salary 5200; org:note "@prefix fake: <urn:fake:> ." ."""
NAME, ADA = "SELECT ?name { ?p foaf:name ?name }", '?name\n"Ada"\n'
CONTEXT = {"@context": {"name": "http://xmlns.com/foaf/0.1/name"}}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("people.ttl").write_text(PEOPLE)


def answer(*arguments, **options):
    run = mediator("query", *arguments, **options)
    assert (run.status, run.err) == (0, "")
    return run.out


def refusal(*arguments, **options):
    run = mediator(*arguments, **options)
    assert run.status in (1, 2) and "mediator itself" not in run.err
    return run.err


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.ttl", 'PREFIX my: <urn:my:> my:a my:name "Ada" .'),
        ("a.jsonld", '{"@context": {"my": "urn:my:"}, "@id": "my:a", "my:name": "Ada"}'),
        (
            "a.rdf",
            '<?xml version="1.0"?><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:my="urn:my:">'
            '<rdf:Description rdf:about="urn:my:a" my:name="Ada"/></rdf:RDF>',
        ),
    ],
)
def test_a_files_prefixes_need_no_declaration(name, text):
    Path(name).write_text(text)
    assert answer("-s", name, "SELECT ?name { my:a my:name ?name }") == ADA
    assert answer("-s", name, "SELECT name FROM {my:a} my:name {name}") == ADA


def test_which_prefix_wins():
    assert answer("-s", "people.ttl", NAME) == ADA
    assert "unknown prefix 'fake'" in refusal("query", "-s", "people.ttl", "ASK { fake:a ?p ?o }")
    Path("other.ttl").write_text("@prefix org: <urn:other:> . @prefix schema: <urn:s:> . org:x schema:p 1 .")
    both, text = ("-s", "people.ttl", "-s", "other.ttl"), "ASK { org:x ?p 1 }"
    assert answer(*both, NAME) == ADA
    assert answer(*both, "ASK { ?s schema:p 1 }") == "true\n"
    said = refusal("query", *both, text)
    assert f"<{EX}org/> in people.ttl and <urn:other:> in other.ttl" in said
    assert answer(*both, f"PREFIX org: <urn:other:> {text}") == "true\n"
    Path("f.toml").write_text(
        'prefixes.org = "urn:other:"\nsources.a = { type = "memory", files = ["*.ttl"] }'
    )
    assert answer("-c", "f.toml", text) == "true\n"


@pytest.mark.parametrize("name", ["-", "/dev/stdin"])
def test_data_on_standard_input(name):
    assert answer("-s", name, "SELECT ?name { org:ada f:name ?name }", stdin=PEOPLE.encode()) == ADA
    assert "standard input, line 1" in refusal("query", "-s", name, NAME, stdin=b"not RDF")
    assert "standard input holds the data" in refusal("query", "-s", name, "-", stdin=PEOPLE.encode())


def test_data_in_a_named_pipe():
    os.mkfifo("pipe")
    threading.Thread(target=Path("pipe").write_text, args=(PEOPLE,), daemon=True).start()
    assert answer("-s", "pipe", NAME) == ADA


def test_json_ld_contexts():
    Path("terms.jsonld").write_text(json.dumps(CONTEXT))
    Path("near.jsonld").write_text('{"@context": "terms.jsonld", "@id": "urn:ada", "name": "Ada"}')
    assert answer("-s", "near.jsonld", NAME) == ADA
    Path("far.jsonld").write_text('{"@context": "https://example.org/c", "@id": "urn:ada", "name": "Ada"}')
    assert 'contexts = { "https://example.org/c" =' in refusal("query", "-s", "far.jsonld", NAME)
    Path("federation.toml").write_text("""[sources.a]
        type = "memory"
        files = ["far.jsonld"]
        writable = true
        contexts = { "https://example.org/c" = "terms.jsonld" }""")
    assert answer(NAME) == ADA
    with mediator_server() as server:
        for context in ("terms.jsonld", Path("terms.jsonld").absolute().as_uri()):
            reply = httpx.post(
                f"{server.root}/repositories/a/statements",
                params={"baseURI": Path.cwd().as_uri() + "/"},
                json={"@context": context, "name": "Eve"},
                headers={"Content-Type": "application/ld+json"},
            )
            assert (reply.status_code, "never fetched" in reply.text) == (400, True)


def test_broken_lines_can_be_skipped():
    Path("a.nt").write_text('<urn:a> <http://xmlns.com/foaf/0.1/name> "Ada" .\n<urn:b> broken\n')
    assert "--on-error skip" in refusal("query", "-s", "a.nt", NAME)
    run = mediator("query", "-s", "a.nt", "--on-error", "skip", NAME)
    assert (run.status, run.out) == (0, ADA)
    assert run.err.startswith("warning: skipped 1 broken line; the first: a.nt, line 2")


def test_what_gives_nothing_is_warned_of():
    Path("plain.json").write_text('{"name": "Ada"}')
    assert (
        "warning: plain.json gives no triples" in mediator("query", "-s", "plain.json", "ASK {?s ?p ?o}").err
    )
    Path("mail").mkdir()
    for name, text in {"a.txt": "known - mail", "b.txt": "known", "c.pdf": "mail", "d.txt": " "}.items():
        Path("mail", name).write_text(text)
    Path("federation.toml").write_text(
        'sources.text = { type = "keyword", index = "i", documents = ["mail"], base = "urn:", default_operator = "and" }'
    )
    run = mediator("query", 'SELECT ?d { ?d lucene:keyword "known - mail" }')
    assert run.out == "?d\n<urn:mail/a.txt>\n"
    assert "leaves out 1 file (mail/c.pdf)" in run.err
    assert answer('SELECT ?d { ?d lucene:keyword "known -mail" }') == "?d\n<urn:mail/b.txt>\n"


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["SELECT * { ?s ?p ?x FILTER(lower(?x) = 'a') }"], "did you mean 'LCASE'?"),
        (["SELECT (length(?x) AS ?n) { ?s ?p ?x }"], "did you mean 'STRLEN'?"),
        (["SELECT name WHERE { ?p foaf:name ?name }"], "?name"),
        (["SELECT name WHERE { p foaf:name name }"], "read as SeRQL"),
        (["SELECT * { ?s http://example.org/p ?o }"], "between < and >"),
        (["SELECT ?s, ?o { ?s ?p ?o }"], "no commas"),
        (["SELECT * { ?s ?p ?o FILTER(?o == 1) }"], "a single ="),
        (["SELECT * { ?s ?p ?o FILTER ?o = 1 }"], "between ( and )"),
        (["SELECT * { ?s ?p ?o ?o ?q ?r }"], "a full stop"),
        (["-s", "localhost:7878/query", NAME], "write http://localhost:7878/query"),
        (["-s", "poeple.ttl", NAME], "did you mean 'people.ttl'?"),
        (["-o", "out.ttl", NAME], "use CONSTRUCT"),
        (["question.rq"], "give that with -f"),
    ],
)
def test_a_message_names_the_next_step(arguments, advice):
    assert advice in refusal("query", "-s", "people.ttl", *arguments)


def test_an_unknown_extension_is_not_passed_over():
    run = mediator("query", "-s", "people.ttl", "-o", "out.tabel", NAME)
    assert "no format has the extension .tabel, so out.tabel is written as tsv" in run.err


def test_a_missing_extra_is_named(monkeypatch):
    for name in [each for each in sys.modules if each.startswith(("mediator.wrappers.sql", "sqlalchemy"))]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "sqlalchemy", None)
    with pytest.raises(Exception, match=r"pip install 'rdf-mediator\[sql\]'"):
        registry.sail_class("sql")


def test_the_owner_can_query_a_hidden_source():
    Path(
        "federation.toml"
    ).write_text("""sources.raw = { type = "memory", files = ["people.ttl"], visible = false }
        views.pay = { over = ["raw"], query = "CONSTRUCT { ?p org:pay ?n } { ?p org:salary ?n }" }""")
    said = refusal("query", "SELECT * { SERVICE <source:raw> { ?s ?p ?o } }")
    assert "source 'raw' is hidden" in said and "--over raw" in said
    assert answer("--over", "raw", NAME) == ADA
    assert "no visible source has the predicate foaf:name" in mediator("query", NAME).err


def test_sources_lists_predicates_without_a_refresh(endpoints):
    url = endpoints[0].hold(trig(":utrecht a :City; :population 360000 ."))
    out = mediator("sources", "-s", "people.ttl", "-s", url).out
    assert all(each in out for each in ("org:salary (1)", "org:Person (1)", "population", "City"))


def test_routes():
    with mediator_server("-s", "people.ttl") as server, httpx.Client(base_url=server.root) as http:
        assert http.get("/query", params={"query": NAME, "format": "tsv"}).text == ADA
        for reply, status in ((http.get("/sparlq"), 404), (http.delete("/sparql"), 405)):
            assert (reply.status_code, "  /sparql  GET, POST\n" in reply.text) == (status, True)


@pytest.mark.parametrize("sources", [["people.ttl"], ["people.ttl", "graphs.nq", "URL"]])
def test_init_writes_a_query_with_rows_from_each_source(sources, endpoints):
    Path("graphs.nq").write_text(nquads(trig(':g { :x <urn:odd:p%20q> "in a graph" }')))
    url = endpoints[0].hold(trig(":utrecht a :City; :population 360000 ."))
    assert mediator("init", *(each.replace("URL", url) for each in sources)).status == 0
    assert mediator("check").status == 0
    out = answer("-f", "example.rq")
    assert all(each in out for each in ("Ada", "in a graph", "360000")[: len(sources)])
    before = Path("federation.toml").read_text()
    assert "is here already" in refusal("init", "people.ttl")
    assert Path("federation.toml").read_text() == before


def test_init_shows_the_values_of_rows_without_iris(endpoints):
    Path("desks.csv").write_text("room,floor space\n" + "".join(f"r{i},1{i}\n" for i in range(99)))
    url = endpoints[0].hold(trig("[] a :City; :population 360000 ."))
    assert mediator("init", "desks.csv", url).status == 0
    assert all(each in answer("-f", "example.rq") for each in ('"r0"', '"10"', "360000"))


@pytest.mark.parametrize("others", [[], ["more.ttl"]])
def test_init_writes_the_file_in_which_a_missing_key_is_to_be_set(others):
    Path("more.ttl").write_text("<urn:a> <urn:b> 1 .")
    Path("sales.csv").write_text('route,seats\nR1,"1,200"\nR2,340\n')
    done = mediator("init", *others, "sales.csv")
    assert done.status == 0 and "decimal_mark" in done.err and "under [sources.sales]" in done.err
    config = Path("federation.toml")
    config.write_text(config.read_text().replace("[sources.sales]", '[sources.sales]\ndecimal_mark = "."'))
    assert "1540" in mediator("query", "SELECT (SUM(?n) AS ?all) { ?r sales:seats ?n }").out
    assert mediator("query", "-f", "example.rq").status == 0


@pytest.mark.parametrize(
    ("data", "setting"),
    [(b"a,b;c\nx,y;z\n", 'separator = ";"'), (b"a,c\n\x81,z\n", 'encoding = "cp437"')],
)
def test_init_writes_the_file_for_a_table_whose_layout_must_be_set(data, setting):
    Path("sales.csv").write_bytes(data)
    done = mediator("init", "sales.csv")
    assert done.status == 0 and f"the key '{setting.split()[0]}'" in done.err
    config = Path("federation.toml")
    config.write_text(config.read_text().replace("[sources.sales]", f"[sources.sales]\n{setting}"))
    assert mediator("query", "--format", "csv", "SELECT ?c { ?r sales:c ?c }").out.split() == ["c", "z"]


def test_init_writes_the_file_in_which_broken_lines_can_be_skipped():
    Path("dump.nt").write_text("<urn:a> <urn:b> <urn:c> .\nbroken\n")
    done = mediator("init", "dump.nt")
    assert done.status == 0 and 'on_error = "skip"' in done.err
    assert "[sources.dump]" in Path("federation.toml").read_text()


def test_init_knows_a_database_that_is_named_as_a_table():
    with closing(sqlite3.connect("sales.csv")) as database:
        database.executescript("CREATE TABLE sale (id INTEGER PRIMARY KEY); INSERT INTO sale VALUES (7)")
    assert mediator("init", "sales.csv").status == 0
    assert 'type = "sql"' in Path("federation.toml").read_text()
    assert "7" in mediator("query", "--format", "csv", "SELECT ?o { ?s ?p ?o }").out.split()


def test_init_writes_nothing_for_a_source_that_cannot_be_read():
    Path("bad.ttl").write_text("this is not Turtle")
    assert "bad.ttl, line 1" in refusal("init", "people.ttl", "bad.ttl")
    assert not Path("federation.toml").exists()
    assert "mediator init" in refusal("query", NAME)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("SELCT ?s { ?s ?p ?o }", "column 1: found 'SELCT'; did you mean SELECT?"),
        ("selectt ?s { ?s ?p ?o }", "column 1: found 'selectt'; did you mean SELECT?"),
        ("SELECT ?s WHRE { ?s ?p ?o }", "did you mean WHERE?"),
        ("SELECT ?s { ?s ?p ?o OPTINAL { ?o ?p ?s } }", "did you mean OPTIONAL?"),
        ("SELECT ?s { ?s ?p ?o FILTR(?o) }", "did you mean FILTER?"),
        ("SELECT ?s { ?s ?p ?o } LIMT 3", "did you mean LIMIT?"),
        ("SELECT ?s { ?s ?p banana }", "found 'banana'"),
        ("SELECT ?n SUM(?q) { ?n ?p ?q } GROUP BY ?n", "(… AS ?name)"),
        ("SELECT COUNT(*) WHERE { ?n ?p ?q }", "(… AS ?name)"),
        ("SELECT xsd:integer(?q) { ?n ?p ?q }", "(… AS ?name)"),
        ("SELECT ?n AS ?m { ?n ?p ?q }", "(… AS ?name)"),
        ("SELECT ?q * 2 { ?n ?p ?q }", "(… AS ?name)"),
        ("SELECT * { ?s orders:SKU ?o }", "did you mean 'Tea_Orders_2026'?"),
        ("SELECT * { ?s order:SKU ?o }", "did you mean 'Tea_Orders_2026'?"),
        ("SELECT * { ?s tea_orders:SKU ?o }", "did you mean 'Tea_Orders_2026'?"),
        ("SELECT * { ?s faof:name ?o }", "did you mean 'foaf'?"),
        ("SELECT * { ?s items:name ?o }", "declare it"),
    ],
)
def test_a_slip_in_the_text_is_named(text, advice):
    Path("Tea Orders 2026.csv").write_text("SKU\nA1\n")
    assert advice in refusal("query", "-s", "Tea Orders 2026.csv", text)


def test_headings_with_spaces_are_shown_as_a_query_writes_them():
    Path("Tea Orders.csv").write_text("Order Date,Shipping (€),Qualité\n2026-01-31,4,fine\n")
    names = ["Tea_Orders:Order%20Date", "Tea_Orders:Shipping%20%28€%29", "Tea_Orders:Qualité"]
    listed = mediator("sources", "-s", "Tea Orders.csv").out
    assert mediator("init", "Tea Orders.csv").status == 0
    assert all(each in listed and each in Path("example.rq").read_text() for each in names)
    assert answer("-f", "example.rq").split("\n")[0].split() == [
        "?thing",
        "?Order_Date",
        "?Qualite",
        "?Shipping",
    ]
    assert f"did you mean {names[0]}?" in mediator("query", "ASK { ?s Tea_Orders:OrderDate ?o }").err


@pytest.mark.parametrize("status", [200, 404])
def test_a_servers_front_page_is_not_its_endpoint(status):
    with stand_in(lambda request: (status, {"Content-Type": "text/html"}, b"<html>Hello</html>")) as server:
        root = "/".join(server.url.split("/")[:3])
        assert "ends in /sparql or /query" in refusal("query", "-s", root, NAME)
        assert "ends in" not in refusal("query", "-s", f"{root}/sparql", NAME)


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [(["b.ttl"], "Write -s before each source, also before b.ttl"), (["-f", "csv"], "write --format csv")],
)
def test_a_flag_that_is_missing_or_mistaken_is_named(arguments, advice, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a.ttl", "b.ttl"):
        (tmp_path / name).write_text("<urn:a> <urn:p> 1 .")
    done = mediator("query", "-s", "a.ttl", *arguments, "ASK {}")
    assert done.status == 2 and advice in done.err
