"""Sesame's SeRQL test suite."""

import csv
import random

import pytest

from mediator import QueryError
from mediator.languages.parse import parse
from tests.support.outside import cases, data
from tests.support.rows import assert_same, deal, read_file, rows_of


def indexed(folder):
    with (folder / "index.tsv").open() as index:
        return [pytest.param(row, id=row["query"]) for row in csv.DictReader(index, delimiter="\t")]


@pytest.mark.parametrize("case", cases("sesame-serql/syntax", indexed))
def test_syntax(case):
    text = (data("sesame-serql/syntax") / case["query"]).read_text()
    if case["expected"] == "valid":
        assert parse(text, "serql") and parse(text)
    else:
        with pytest.raises(QueryError):
            parse(text, "serql")


@pytest.mark.parametrize("case", cases("sesame-serql/construct", indexed))
def test_construct(case, federate):
    folder = data("sesame-serql/construct")
    quads, text = read_file(folder / case["data"]), (folder / case["query"]).read_text()
    expected = list({quad[:3] for quad in read_file(folder / case["expected"])})
    reasoning = "none" if case["entailment"] == "RDF" else "rdfs"
    assert_same(
        rows_of(federate({"all": quads}, sources={"all": {"reasoning": reasoning}}).query(text)), expected
    )
    if reasoning == "none":
        one, two, three = deal(quads, 3, random.Random(case["query"]))
        assert_same(rows_of(federate({"a": one, "b": two, "c": three}).query(text)), expected)
