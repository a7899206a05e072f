"""The casts that SPARQL lacks. Its own are in the W3C's suites."""

import pytest

from tests.support.rows import rows_of


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ('xsd:date("2020-01-02T03:04:05+01:00"^^xsd:dateTime)', '"2020-01-02+01:00"^^<date>'),
        ('xsd:date("2020-12-31T24:00:00"^^xsd:dateTime)', '"2021-01-01"^^<date>'),
        ('xsd:date(" -0044-03-15 ")', '"-0044-03-15"^^<date>'),
        ('xsd:date("2020-02-30")', None),
        ("xsd:date(1)", None),
        ('xsd:int("07")', '"7"^^<int>'),
        ("xsd:int(3000000000)", None),
        ("xsd:long(3000000000.9)", '"3000000000"^^<long>'),
    ],
)
def test_casts_beyond_sparql_are_computed_here(expression, expected, federate):
    federation = federate(remote={"it": ":a :p 1 ."})
    text = f"SELECT ({expression} AS ?v) {{ :a :p ?o }}"
    ((found,),) = rows_of(federation.query(text))
    assert (found and found.replace("http://www.w3.org/2001/XMLSchema#", "")) == expected
    assert "AS ?v" not in federation.explain(text).partition("fetch")[2]
