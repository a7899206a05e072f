import bz2
import gzip
import json
import lzma
import subprocess
import sys
from pathlib import Path

import pyoxigraph as ox
import pytest

from mediator import connect
from tests.support.commands import mediator
from tests.support.rows import EX, assert_same, saved, spelled, trig
from tests.support.servers import free_port, mediator_server

DATA = ':A rdfs:subClassOf :B . :x a :A; :name "Ünï, \\"q\\""@en . :g { [] :p 1 }'
NAMES = "SELECT x, n FROM {x} ex:name {n}"


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path / "data.nq", DATA)
    Path("federation.toml").write_text(f"""prefixes.ex = "{EX}"
        sources.data = {{ type = "memory", files = ["*.nq"], reasoning = "rdfs" }}
        sources.notes = {{ type = "memory", path = "state/notes.db", writable = true, reasoning = "rdfs" }}""")


def test_a_query_from_an_argument_a_file_or_standard_input():
    Path("q.serql").write_text(NAMES, encoding="utf-16")
    runs = (
        mediator("query", NAMES),
        mediator("query", "-f", "q.serql"),
        mediator("query", "-", stdin=NAMES.encode()),
    )
    assert {(run.status, run.out, run.err) for run in runs} == {
        (0, f'?x\t?n\n<{EX}x>\t"Ünï, \\"q\\""@en\n', "")
    }


@pytest.mark.parametrize(("extension", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_output_is_compressed_by_its_name(extension, module):
    assert mediator("query", NAMES, "-o", f"out.csv.{extension}").status == 0
    assert module.decompress(Path(f"out.csv.{extension}").read_bytes()).startswith(b"x,n\r\n")


def test_formats():
    assert mediator("query", NAMES, "--format", "csv").out == f'x,n\r\n{EX}x,"Ünï, ""q"""\r\n'
    assert mediator("query", NAMES, "--format", "table").out.split("\n")[2:] == [
        'ex:x  Ünï, "q" @en',
        "1 row",
        "",
    ]
    assert mediator("query", "ASK { ex:x a ex:B }").out == "true\n"
    assert mediator("query", "ASK { ex:x a ex:B }", "--no-inferred").out == "false\n"
    assert mediator("query", NAMES, "-o", "out.json").out == ""
    assert json.loads(Path("out.json").read_bytes())["results"]["bindings"][0]["n"]["xml:lang"] == "en"
    assert "ex:x ex:name" in mediator("query", "CONSTRUCT * FROM {x} ex:name {n}").out


@pytest.mark.parametrize("name", ["out.nq", "out.trig", "out.jsonld", "out.ttl", "out.rdf", "out.nt"])
def test_export_reads_back(name):
    run = mediator("export", "data", "--no-inferred", "-o", name)
    keeps_graphs = name.endswith(("nq", "trig", "jsonld"))
    assert (run.status, "no graph names" in run.err) == (0, not keeps_graphs)
    assert_same(
        spelled(ox.parse(path=name)), [quad if keeps_graphs else (*quad[:3], None) for quad in trig(DATA)]
    )


def test_files_and_urls_without_a_configuration(endpoints):
    url = endpoints[0].hold(trig(":x :age 3 ."))
    run = mediator(
        "query", "-s", "data.nq", "-s", url, "--stats", f"SELECT ?a {{ ?x <{EX}name> ?n; <{EX}age> ?a }}"
    )
    assert run.out.startswith('?a\n"3"')
    assert run.err.startswith("1 row in ")


def test_a_source_that_is_down():
    port = free_port()
    arguments = (
        "-s",
        "data.nq",
        "-s",
        f"http://user:hunter2@127.0.0.1:{port}/sparql?key=sesame",
        "SELECT * { ?s ?p ?o }",
    )
    reason = f"source '127-0-0-1-{port}': cannot reach http://127.0.0.1:{port}/sparql: connection refused\n"
    assert vars(mediator("query", *arguments)) == {"status": 1, "out": "", "err": f"mediator: {reason}"}
    run = mediator("query", "--allow-partial", *arguments)
    assert (run.status, run.out.count("\n"), run.err) == (
        3,
        5,
        f"warning: the answer is partial, without {reason}",
    )
    assert vars(mediator("check", *arguments[:-1])) == {
        "status": 1,
        "out": f"ok     files (memory)\nFAILED 127-0-0-1-{port} (sparql)\n",
        "err": f"mediator: {reason}",
    }


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["query", "SELECT x FROM"], 2, "line 1, column 14"),
        (["query", "-f", "data.nq"], 2, "data.nq, line 1, column 1"),
        (["query", "-f", "none.rq"], 2, "none.rq: No such file"),
        (["query"], 2, "exactly one"),
        (["query", NAMES, "--format", "ttl"], 2, "cannot be written as 'ttl'"),
        (["query", NAMES, "--language", "sparql"], 2, "line 1, column 8"),
        (["query", NAMES, "-o", "no/such/folder"], 1, "no/such/folder: No such file"),
        (["query", "-s", "*.ttl", "ASK { ?s ?p ?o }"], 2, "no file matches '*.ttl'"),
        (["query", "-s", "federation.toml", "ASK { ?s ?p ?o }"], 1, "given with -c"),
        (["query", "names.rq"], 2, "give that with -f"),
        (["query", NAMES, "-o", "out.xlsx"], 2, "the format 'excel'"),
        (["query", NAMES, "-o", "out.ttl.gz"], 2, "only a graph"),
        (["query", NAMES, "-o", "out.csv.zip"], 2, "zip files are not written"),
        (["export", "-o", "out.csv"], 2, "cannot be written as 'csv'"),
        (["query", "-s", "http://", "ASK { ?s ?p ?o }"], 2, "expected a URL"),
        (["query", "-s", "http://[", "ASK { ?s ?p ?o }"], 2, "a valid host and port"),
        (["query", "-s", "", "ASK { ?s ?p ?o }"], 2, "name is empty"),
        (["query", "-c", "none.toml", NAMES], 2, "none.toml: No such file"),
        (["query", "INSERT DATA { ex:a ex:b ex:c }"], 2, "an update, not a query"),
        (["export", "dta"], 2, "did you mean 'data'?"),
        (["update", "data", "CLEAR ALL"], 2, "takes no writes"),
        (["why", "data", "ex:x", "a", "ex:C"], 1, "neither states nor infers"),
        (["why", "data", "xe:x", "a", "ex:C"], 2, "unknown prefix 'xe'"),
        (["frobnicate"], 2, "No such command"),
    ],
)
def test_bad_input(arguments, status, words):
    run = mediator(*arguments)
    assert (run.status, run.out) == (status, "")
    assert words in run.err


def test_load_update_and_why():
    assert mediator("load", "notes", "data.nq", "--graph", "ex:mine").out == "added 4 triples, removed 0\n"
    assert "ex:x rdf:type ex:B  [rdfs9]" in mediator("why", "notes", "ex:x", "a", "ex:B").out
    run = mediator("update", "notes", "DELETE DATA { ex:x a ex:B }")
    assert (run.out, "can still be inferred" in run.err) == ("added 0 triples, removed 0\n", True)
    Path("broken.nt").write_text("<urn:a> <urn:p> <urn:b> .\n<urn:a> <urn:p>")
    assert mediator("load", "notes", "data.nq", "broken.nt").status == 1
    assert mediator("export", "notes", "--no-inferred").out.count(f"<{EX}mine> .") == 3
    assert mediator("export", "notes", "-o", "state/notes.db").status == 2
    assert "stated triples    4\n" in mediator("sources").out


def test_explain():
    found = json.loads(mediator("explain", NAMES, "--analyze", "--format", "json").out)
    assert (found["plan"]["sources"], found["plan"]["rows"]) == (["data"], 1)
    assert (
        mediator("query", mediator("explain", NAMES, "--format", "sparql").out).out
        == mediator("query", NAMES).out
    )


def test_data_cannot_steer_the_terminal():
    assert "\\u001B[2J\\u009B" in mediator("query", r'SELECT "\u001b[2J\u009b"', "--format", "table").out


def test_help_imports_nothing_heavy():
    code = "import sys, mediator.cli; print([each for each in ('polars', 'aiohttp', 'rdflib') if each in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


def test_csv_is_exact_and_excel_holds_no_formula():
    text = """SELECT "=1+1" AS "@a", " -2", -3, "x;=4", "5" """
    assert mediator("query", text, "--format", "csv").out == "@a,_1,_2,_3,_4\r\n=1+1, -2,-3,x;=4,5\r\n"
    assert (
        mediator("query", text, "--format", "excel").out
        == "\ufeff'@a,_1,_2,_3,_4\r\n'=1+1,' -2,-3,x;'=4,5\r\n"
    )


def test_routing_overrides_the_configuration(endpoints):
    url = endpoints[0].hold(trig(":x :age 3 ."))
    Path("federation.toml").write_text(f'federation.routing = "flood"\n{Path("federation.toml").read_text()}')
    question = "-c", "federation.toml", "-s", url, "SELECT ?a { ?x ex:name ?n; ex:age ?a }"
    assert "every source is asked" in mediator("explain", *question).out
    assert "(probe" in mediator("explain", "--routing", "probe", *question).out
    assert not Path(".mediator/summaries").exists()
    assert mediator("query", "--routing", "summary", *question).out.startswith('?a\n"3"')
    assert Path(".mediator/summaries").exists()
    assert mediator("export", "--routing", "probe", *question[:4]).out.count(f"<{EX}age>") == 1
    with mediator_server("--routing", "probe", *question[:4]) as server, connect(server.url) as client:
        assert "(probe" in client.explain(question[-1])
    refused = mediator("query", "--routing", "guess", *question)
    assert refused.status == 2 and "'flood'" in refused.err
