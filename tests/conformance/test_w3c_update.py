"""The W3C's tests of SPARQL Update."""

import pytest

from mediator import QueryError
from mediator.languages.parse import parse_update
from tests.support import manifests
from tests.support.outside import cases, data
from tests.support.rows import assert_same, read_file, rows_of

MANIFESTS = ["sparql11/manifest-sparql11-update.ttl", "sparql12/manifest.ttl"]


def is_query(entry):
    return entry.one("action").term.endswith(".rq>")


def of_kind(word):
    return cases(
        "w3c",
        manifests.select(MANIFESTS, lambda entry: word in entry.kind and not is_query(entry), {}),
    )


@pytest.mark.parametrize("entry", of_kind("Syntax"))
def test_syntax(entry):
    data("w3c")
    file = entry.one("action")
    if entry.kind.startswith("Positive"):
        assert isinstance(parse_update(file.path.read_text(), base=file.text), list)
    else:
        with pytest.raises(QueryError):
            parse_update(file.path.read_text(), base=file.text)


def quads(state):
    found = [quad for each in state.all("data") for quad in read_file(each.path)]
    return found + [
        quad
        for each in state.all("graphData")
        for quad in read_file(each.one("graph").path, f"<{each.one('label').text}>")
    ]


@pytest.mark.parametrize("entry", of_kind("UpdateEvaluation"))
def test_evaluation(entry, federate):
    data("w3c")
    request = entry.one("action").one("request")
    federation = federate(
        {"store": quads(entry.one("action"))}, sources={"store": {"writable": True}}, default_graph="unnamed"
    )
    federation.update("store", request.path.read_text(), base=request.text)
    found = federation.query("SELECT ?s ?p ?o ?g { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }")
    assert_same(rows_of(found), list(set(quads(entry.one("result")))))
