"""The W3C's tests of the syntaxes of RDF 1.2."""

import io

import pytest

from mediator import DataError
from mediator.formats.names import format_of
from mediator.formats.reading import Reader
from mediator.formats.writing import write_graph
from tests.support import manifests
from tests.support.outside import cases, data
from tests.support.rows import assert_same, read_file

SYNTAXES = ("n-triples", "n-quads", "turtle", "trig", "xml")
EXCEPTIONS = {
    "syntax/ntriples12-bad-iri-1": "generators write relative IRIs into N-Triples, so those are resolved"
}


def of_kind(word):
    files = [f"rdf12/rdf-{each}/manifest.ttl" for each in SYNTAXES]
    return cases("w3c", manifests.select(files, lambda entry: word in entry.kind, EXCEPTIONS))


def read(entry, label="b"):
    folder, path = data("w3c"), entry.one("action").path
    base = "https://w3c.github.io/rdf-tests/rdf/" + path.relative_to(folder).as_posix()
    return Reader(base, label).read(io.BytesIO(path.read_bytes()), path.name)


@pytest.mark.parametrize("entry", of_kind("PositiveSyntax"))
def test_legal_syntax_is_read_and_written_back(entry):
    quads, format = read(entry), format_of(entry.one("action").path.name)
    written = b"".join(write_graph(quads, format, {}))
    assert_same(Reader().read(io.BytesIO(written), "again", format).unique().rows(), quads.unique().rows())


@pytest.mark.parametrize("entry", of_kind("NegativeSyntax"))
def test_illegal_syntax_is_refused(entry):
    with pytest.raises(DataError, match=entry.one("action").path.name):
        read(entry)


@pytest.mark.parametrize("entry", of_kind("Eval"))
def test_evaluation(entry):
    assert_same(read(entry).unique().rows(), list(set(read_file(entry.one("result").path))))


@pytest.mark.parametrize("entry", of_kind("C14N"))
def test_canonical_form(entry):
    written = b"".join(write_graph(read(entry, label=None), "nq", {}))
    assert sorted(written.split(b"\n")) == sorted(entry.one("result").path.read_bytes().split(b"\n"))
