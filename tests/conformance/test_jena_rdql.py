"""Jena's RDQL tests."""

import re

import pyoxigraph as ox
import pytest

from tests.support.outside import cases, data
from tests.support.rows import assert_same, rows_of, spelled

RS = "http://jena.hpl.hp.com/2003/03/result-set#"
BASE = "http://tests.example/"
IMPOSSIBLE = pytest.mark.xfail(reason="it needs a literal with both a language and a datatype", strict=True)


def names(folder):
    for name in re.findall(r"mf:action <file:test-([\w-]+)>", (folder / "rdql-tests.n3").read_text()):
        yield pytest.param(name, marks=[IMPOSSIBLE] * (name in ("B-07", "B-09", "B-10", "B-11")))


def triples(text, format, graph=None):
    return spelled(ox.parse(text, format, base_iri=BASE, lenient=True), graph)


def expected_rows(file):
    said = {}
    for subject, predicate, value, _ in triples(file.read_bytes(), ox.RdfFormat.N3):
        said.setdefault(subject, {}).setdefault(predicate[len(RS) + 1 : -1], []).append(value)
    (result,) = (each for each in said.values() if "size" in each or "resultVariable" in each)
    variables = [each[1:-1] for each in result.get("resultVariable", ())]
    rows = []
    for solution in result.get("solution", ()):
        bound = {
            said[each]["variable"][0][1:-1]: said[each]["value"][0]
            for each in said.get(solution, {}).get("binding", ())
        }
        rows.append(
            tuple(None if bound.get(each) == f"<{RS}undefined>" else bound.get(each) for each in variables)
        )
    return variables, rows


def alike(rows):
    """The expected files give one blank node several labels."""
    return [tuple("_:b" if term and term[0] == "_" else term for term in row) for row in rows]


@pytest.mark.parametrize("name", cases("rdql", names))
def test_case(name, federate):
    folder = data("rdql")
    text = (folder / f"test-{name}").read_text(encoding="utf-8")
    file = re.search(r"(?:FROM|SOURCE)\s*<(.*?)>", text)[1]
    content = re.sub(rb".*@en\^\^.*", b"", (folder / file).read_bytes())
    format = ox.RdfFormat.RDF_XML if file.endswith(".rdf") else ox.RdfFormat.TURTLE
    result = federate({"model": triples(content, format, f"<{BASE}{file}>")}).query(text, base=BASE)
    variables, rows = expected_rows(folder / f"result-{name}.n3")
    assert sorted(result.variables) == sorted(variables)
    assert_same(alike(rows_of(result, variables)), alike(rows), text)


def test_none_is_left_out():
    assert len(list(names(data("rdql")))) == 94
