"""Stores hold terms that no query may. They join all the same, and no endpoint gets a query that it must refuse."""

import pytest

from mediator.sail.requests import logging_to
from tests.support.rows import EX, short

ILLEGAL = ["<http://e/a b>", "<http://e/a\\u003Eb>", "<http://e/{a}|^>", "<relative>", '"x"^^<http://e/a b>']
ONLY_AGAINST_THE_RFCS = ["<http://e/100%>", "<http://e/a#b#c>", '"x"@zh-classical']
JOINED = "SELECT ?s ?t { ?s :likes ?x . ?t :sells ?x }"


def triple(subject, predicate, value):
    return f"<{EX}{subject}>", f"<{EX}{predicate}>", value


@pytest.fixture
def shops(endpoints, imitate, federate):
    """The liked things go as bindings to a shop, which sells many more."""

    def make(liked, sold, dialect):
        likes = [triple(f"s{i}", "likes", each) for i, each in enumerate(liked)]
        sells = [triple(f"t{i}", "sells", each) for i, each in enumerate(sold)]
        sells += [triple("other", "sells", f"<{EX}thing{i}>") for i in range(2_500)]
        url = endpoints[1].hold(sells)
        server = dialect and imitate(dialect, url)
        return federate(remote={"a": likes}, sources={"b": server.url if server else url}), server

    return make


@pytest.mark.parametrize("term", ILLEGAL + ONLY_AGAINST_THE_RFCS)
@pytest.mark.parametrize("dialect", [None, "conforming"])
def test_the_other_rows_join_and_so_does_that_one(term, dialect, shops):
    federation, server = shops([f"<{EX}tea>", term], [f"<{EX}tea>", term], dialect)
    with logging_to(sent := [], ""):
        assert short(federation.query(JOINED)) == ["s0 t0", "s1 t1"]
    assert 0 < sum(each.rows for each in sent) < 100
    if server:
        assert len(server.errors) <= (term in ONLY_AGAINST_THE_RFCS)


def test_it_matches_nothing_that_is_only_spelled_alike(shops):
    federation, _ = shops(
        [f"<{EX}tea>", "<http://e/a b>"], [f"<{EX}tea>", '"http://e/a b"', "<http://e/a%20b>"], "conforming"
    )
    assert short(federation.query(JOINED)) == ["s0 t0"]


@pytest.mark.parametrize(
    ("rest", "expected"),
    [
        ("OPTIONAL { ?t :sells ?x }", ["s0 t0", "s1 -", "s2 t1"]),
        ("FILTER NOT EXISTS { ?t :sells ?x }", ["s1 -"]),
        (". ?t :sells+ ?x", ["s0 t0", "s2 t1"]),
        ("SERVICE <source:b> { ?t :sells ?x }", ["s0 t0", "s2 t1"]),
        ("SERVICE <source:b> { { ?t :sells ?x } UNION { ?t :rents ?x } }", ["s0 t0", "s2 t1"]),
        ("SERVICE <source:b> { ?t :sells ?y BIND(?y AS ?x) }", ["s0 t0", "s2 t1"]),
        ("SERVICE <source:b> { VALUES ?t { :t1 } OPTIONAL { ?t :sells ?x } }", ["s2 t1"]),
        (
            "SERVICE <source:b> { SELECT ?x (SAMPLE(?u) AS ?t) { ?u :sells ?x } GROUP BY ?x }",
            ["s0 t0", "s2 t1"],
        ),
    ],
)
def test_in_every_kind_of_join(rest, expected, shops):
    federation, server = shops(
        ["<http://e/a b>", "<http://e/c d>", f"<{EX}tea>"], ["<http://e/a b>", f"<{EX}tea>"], "conforming"
    )
    assert short(federation.query(f"SELECT ?s ?t {{ ?s :likes ?x {rest} }}")) == expected
    assert server.errors == []
