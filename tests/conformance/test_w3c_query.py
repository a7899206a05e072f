"""The W3C's tests of SPARQL 1.0, 1.1 and 1.2 queries, results and federation."""

import csv
import io
import random
import re

import pyoxigraph as ox
import pytest

from mediator import QueryError
from mediator.languages.parse import parse
from mediator.languages.sparql.writer import write_query
from tests.support import manifests
from tests.support.outside import cases, data
from tests.support.rows import assert_same, canonical, deal, read_file, rows_by_value, rows_of
from tests.support.servers import free_port

MANIFESTS = [
    "sparql10/manifest-syntax.ttl",
    "sparql10/manifest-evaluation.ttl",
    *(f"sparql11/manifest-sparql11-{part}.ttl" for part in ("query", "results", "fed")),
    "sparql12/manifest.ttl",
]

EXCEPTIONS = {}


def of_kind(pattern):
    return cases("w3c", manifests.select(MANIFESTS, lambda entry: re.search(pattern, entry.kind), EXCEPTIONS))


@pytest.mark.parametrize("entry", of_kind("tiveSyntax"))
def test_syntax(entry):
    data("w3c")
    file = entry.one("action")
    if entry.kind.startswith("Positive"):
        query = parse(file.path.read_text(), base=file.text)
        assert parse(write_query(query), "sparql").form == query.form
    else:
        with pytest.raises(QueryError):
            parse(file.path.read_text(), "sparql", base=file.text)


def given_quads(action, query):
    files = {each.term: each.path for each in action.all("graphData")}
    for graph in (*query.dataset.default, *query.dataset.named) if query.dataset else ():
        files[graph] = manifests.Node(graph, {}).path
    quads = [quad for each in action.all("data") for quad in read_file(each.path)]
    return quads + [quad for graph, path in files.items() for quad in read_file(path, graph)]


def with_services(action, request):
    """The suite's endpoints become real ones on loopback, and any other a port where nothing listens."""
    urls = {}
    for i, service in enumerate(action.all("serviceData")):
        urls[service.one("endpoint").text] = request.getfixturevalue("endpoints")[i].hold(
            read_file(service.one("data").path)
        )
    closed = f"http://127.0.0.1:{free_port()}/sparql"

    def moved(text):
        return text and re.sub(r"http://[\w.]+/sparql\b", lambda found: urls.get(found[0], closed), text)

    return moved


@pytest.mark.parametrize("entry", of_kind("QueryEvaluation|CSVResult"))
def test_evaluation(entry, federate, request):
    """On one store, and with the data dealt over three."""
    data("w3c")
    action, expected = entry.one("action"), entry.one("result").path
    text, base = action.one("query").path.read_text(), action.one("query").text
    quads = given_quads(action, parse(text, base=base))
    moved = with_services(action, request) if "SERVICE" in text else lambda each: each
    quads = [tuple(map(moved, quad)) for quad in quads]
    for parts in ([quads], deal(quads, 3, random.Random(entry.name))):
        federation = federate(
            {f"s{i}": part for i, part in enumerate(parts)}, default_graph="unnamed", prefixes={}
        )
        result = federation.query(moved(text), base=base)
        check(result, expected, entry, text, moved)
        for note in result.notes:
            assert is_true(note, parse(text, base=base), text, quads, result), note


def is_true(note, query, text, quads, result):
    """Judged from the data and the text alone."""
    if found := re.match(
        r"no source has (the predicate|an instance of the class) ([^\s;]+)( in a named)?", note
    ):
        prefix, _, local = found[2].partition(":")
        term = found[2] if found[2][0] == "<" else f"<{dict(query.prefixes)[prefix]}{local}>"
        place = 1 if found[1] == "the predicate" else 2
        meant = [quad for quad in quads if quad[3] or not found[3]]
        meant = [quad for quad in meant if not (quad[3] and "outside named graphs" in note)]
        return all(quad[place] != term for quad in meant)
    if found := re.match(r"\?(\w+) is .*, but is in no pattern", note):
        rest = re.sub(r"(?is)FILTER\s*\w*\s*\([^{}\n]*|BIND\s*\(.*?\sAS\s|#[^>\n]*\n", "", text)
        body = rest[rest.index("{", rest.index("}") if query.template else 0) : rest.rindex("}")]
        return not re.search(rf"[?$]{found[1]}\b", re.sub(r"(?is)SELECT.*?\{", "", body))
    if "the subquery that has it does not select it" in note:
        return len(re.findall(r"(?i)\bSELECT\b", text)) > 1
    return not result  # the other kinds explain an empty answer


def check(result, path, entry, text, moved):
    if result.kind == "graph":
        return assert_same(rows_of(result), list({quad[:3] for quad in read_file(path)}))
    if path.suffix == ".csv":
        found, expected = (
            list(map(tuple, csv.reader(io.StringIO(each))))
            for each in (result.serialize("csv").decode(), path.read_text())
        )
        return assert_same(found, expected)
    # Through our writer and another's reader, in the format of the expected result.
    format = {".srj": "json", ".tsv": "tsv"}.get(path.suffix, "xml")
    found, expected = (
        manifests.solutions(result.serialize(format), ox.QueryResultsFormat.from_extension(format)),
        manifests.expected_solutions(path),
    )
    if result.kind == "boolean":
        assert found is expected
        return None
    assert set(found[0]) == set(expected[0])
    rows = [tuple(row[found[0].index(name)] for name in expected[0]) for row in found[1]]
    wanted = [tuple(map(moved, row)) for row in expected[1]]
    if (
        re.search(r"\bAS\b", text, re.IGNORECASE) or format == "tsv"
    ):  # a computed number may be spelled in any way
        rows, wanted = (rows_by_value(each, expected[0], text) for each in (rows, wanted))
    if entry.one("resultCardinality"):  # REDUCED
        rows, wanted = list(set(rows)), list(set(wanted))
    assert_same(rows, wanted)
    if re.search(r"ORDER\s+BY[^}]*$", text, re.IGNORECASE):
        keys = [
            i
            for i, name in enumerate(expected[0])
            if re.search(rf"ORDER\s+BY[^}}]*\?{name}\b[^}}]*$", text, re.IGNORECASE)
        ]
        keys = keys or range(len(expected[0]))
        ordered = (
            [(str(place), *(row[i] for i in keys)) for place, row in enumerate(each)]
            for each in (rows, wanted)
        )
        assert canonical(next(ordered)) == canonical(next(ordered)), "the order differs"
    return None
