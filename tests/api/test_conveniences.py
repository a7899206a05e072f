"""What users of rdflib, pandas and notebooks expect."""

import datetime as dt
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
import rdflib

from mediator import Mediator, MediatorError
from tests.support.rows import EX, saved, short

DATA = """:ada :name "Ada"; :age 36; :score 0.5e0; :born "1815-12-10"^^xsd:date; :seen "2020-01-01T10:00:00+02:00"^^xsd:dateTime .
    :bob :name "<script>$x$</script>"; :age 41; :seen "2020-01-02T00:00:00Z"^^xsd:dateTime . :cy :age 50 ."""
AGES = f"SELECT ?age {{ ?p <{EX}age> ?age }}"


@pytest.fixture
def people(federate):
    return federate({"people": DATA})


def test_ways_to_name_sources_and_queries(tmp_path, monkeypatch, endpoints):
    monkeypatch.chdir(tmp_path)
    file, graph = saved(Path("people.ttl"), DATA), rdflib.Graph()
    graph.add((rdflib.URIRef(EX + "di"), rdflib.URIRef(EX + "age"), rdflib.Literal(7)))
    url = endpoints[0].hold([(f"<{EX}ed>", f"<{EX}age>", '"9"')])
    Path("federation.toml").write_text('sources.a = { type = "memory", files = ["people.ttl"] }')
    Path("ages.rq").write_text(AGES)
    for sources, rows in (
        ("people.ttl", 3),
        (file, 3),
        ("federation.toml", 3),
        (url, 1),
        ([file, url, graph], 5),
    ):
        with Mediator(sources) as federation:
            assert len(federation.query(Path("ages.rq"))) == rows


@pytest.mark.parametrize("wrong", [None, 5, b"x", ["x"], [5], {"a": 5}, {5: "a"}, object(), "nonsense"])
def test_no_wrong_argument_gives_an_attribute_error(people, wrong, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result, source = people.query(AGES), tmp_path / "people.nq"
    options = ("bindings", "language", "prefixes", "base", "timeout", "over")
    calls = [
        lambda: Mediator(wrong).close(),
        lambda: Mediator.open(wrong),
        *(
            lambda key=key: Mediator(source, **{key: wrong}).close()
            for key in ("views", "prefixes", "timeout")
        ),
        *(lambda method=method: method(wrong) for method in (people.query, people.explain, people.refresh)),
        *(lambda key=key: people.query(AGES, **{key: wrong}) for key in options),
        lambda: people.query(AGES, bindings={"age": wrong}),
        lambda: people.update(wrong, wrong),
        lambda: people.why("people", wrong, wrong, wrong),
        lambda: result.serialize(wrong),
        lambda: result.write(wrong),
    ]
    refused = 0
    for call in calls:
        try:
            call()
        except (MediatorError, TypeError):
            refused += 1
    assert refused >= 5


def test_rows_are_as_rdflibs(people):
    text = "SELECT ?name (COUNT(*) AS ?count) ?none { ex:ada ex:name ?name OPTIONAL { ?name ex:age ?none } } GROUP BY ?name ?none"
    (row,) = people.query(text)
    assert (row.name, row.count, row.none) == (rdflib.Literal("Ada"), rdflib.Literal(1), None)
    assert row.asdict() == {"name": rdflib.Literal("Ada"), "count": rdflib.Literal(1)}
    with pytest.raises(AttributeError, match="did you mean 'name'"):
        _ = row.nmae


@pytest.mark.parametrize("format", ["turtle", "n3", "ntriples", "nt", "json-ld", "pretty-xml", "text/turtle"])
def test_rdflibs_names_of_formats(people, format):
    result = people.query("CONSTRUCT WHERE { ?p ex:age ?age }")
    read = rdflib.Graph().parse(data=result.serialize(format=format), format=format.removeprefix("pretty-"))
    assert set(read) == set(result.to_graph())


def test_html_is_escaped(people):
    text = 'SELECT ?name { ?p ex:name ?name FILTER(?name != "<b>") }'
    for shown in (people.query(text), people.explain(text)):
        assert "&lt;" in shown._repr_html_()
        assert not any(tag in shown._repr_html_() for tag in ("<script", "<b>"))
    assert "<td>Ada</td>" in people.query(text)._repr_html_()


@pytest.mark.parametrize(
    ("value", "found"),
    [
        (np.int64(36), ["ada"]),
        (np.str_("Ada"), ["ada"]),
        (pd.Series([41])[0], ["bob"]),
        (np.datetime64("1815-12-10"), ["ada"]),
        ([36, 50, 99], ["ada", "cy"]),
        (np.array([41, 50]), ["bob", "cy"]),
        (pd.Series([41, None], dtype="Int64"), ["bob"]),
        (pl.Series([36, 36]), ["ada"]),
        ([], []),
    ],
)
def test_bindings(people, value, found):
    assert short(people.query("SELECT ?p { ?p ?q ?value }", bindings={"value": value})) == found


def test_a_list_is_counted_and_limited_as_a_whole(people):
    bindings = {"age": [36, 41]}
    assert short(people.query("SELECT (COUNT(*) AS ?n) { ?p ex:age ?age }", bindings=bindings)) == ["2"]
    assert short(people.query("SELECT ?p { ?p ex:age ?age } ORDER BY ?age LIMIT 1", bindings=bindings)) == [
        "ada"
    ]
    later = {"at": pd.Timestamp("2020-01-01T12:00:00Z")}
    assert short(people.query("SELECT ?p { ?p ex:seen ?t FILTER(?t > ?at) }", bindings=later)) == ["bob"]


def test_dates(people):
    result = people.query(
        "SELECT ?born ?seen { ?p ex:seen ?seen OPTIONAL { ?p ex:born ?born } } ORDER BY ?seen"
    )
    assert result.to_polars().dtypes == [pl.String, pl.String]
    moment = dt.datetime(2020, 1, 1, 8, tzinfo=dt.UTC)
    assert result.to_polars(dates=True).row(0) == (dt.date(1815, 12, 10), moment)
    table = result.to_pandas(dates=True)
    assert (table["born"].dt.year[0], table["seen"][0], pd.isna(table["born"][1])) == (1815, moment, True)
