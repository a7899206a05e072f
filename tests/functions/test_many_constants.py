"""A value that is compared with many constants is ranked once, and compares as the definition has it."""

import operator
from functools import reduce
from random import Random

import polars as pl
import pytest

from mediator import algebra as al
from mediator.algebra.build import call
from mediator.functions import comparison
from mediator.rdf.terms import XSD, integer, literal
from tests.support.rows import EX
from tests.support.truth import truth

_LEXICAL = {
    "integer": ["1", "01", "2", "-3", "16777216", "16777217", "9007199254740993", "1" + "0" * 400, "x"],
    "decimal": ["1.0", "0.1", "2.5", "9007199254740992"],
    "float": ["0.1", "1", "16777216", "NaN", "INF"],
    "double": ["0.1", "1e0", "9007199254740992", "-0", "NaN", "-INF"],
    "byte": ["1", "300"],
    "boolean": ["true", "1", "false", "no"],
    "date": ["2020-01-01", "2020-01-01Z", "2020-01-02+14:00", "2020-01-02", "2021-01-01Z"],
    "dateTime": [
        "2020-01-01T00:00:00",
        "2020-01-01T14:00:00Z",
        "2020-01-01T14:00:01Z",
        "2019-12-31T10:00:00Z",
    ],
    "string": ["", "a", "b", "1"],
    "gYear": ["2020", "2021"],
}
TERMS = [
    *(literal(text, XSD[name]) for name, texts in _LEXICAL.items() for text in texts),
    *('"a"@en', '"b"@en', '"a"@de', f"<{EX}a>", f"<{EX}b>", "_:a", "_:b"),
]
ROWS = pl.DataFrame({"x": [*TERMS, None, *TERMS[:3]]})


X = al.Var("x")


@pytest.mark.parametrize("function", comparison.OPERATORS)
def test_each_comparison(function):
    for constant in TERMS:
        for test in (call(function, X, constant), call(function, constant, X)):
            assert truth(call("||", *[test] * 10), ROWS).to_list() == truth(test, ROWS).to_list(), test


def test_in():
    random = Random(0)
    for _ in range(40):
        listed = random.sample([*TERMS, X, al.Var("unbound")], random.choice([0, 2, 12]))
        tests = (truth(call("=", X, each), ROWS) for each in listed)
        expected = reduce(operator.or_, tests, pl.Series([False] * ROWS.height))
        assert truth(call("IN", X, *listed), ROWS).to_list() == expected.to_list(), listed


def test_a_constant_costs_a_few_comparisons_however_many_rows_there_are(monkeypatch):
    calls, equal = [], comparison.FUNCTIONS["="]
    monkeypatch.setitem(comparison.FUNCTIONS, "=", lambda *terms: calls.append(terms) or equal(*terms))
    rows, constants = (
        pl.DataFrame({"x": list(map(integer, range(2000)))}),
        list(map(integer, range(0, 900, 3))),
    )
    for test in (call("IN", X, *constants), call("||", *(call("=", X, each) for each in constants))):
        calls.clear()
        assert truth(test, rows).sum() == 300
        assert 300 <= len(calls) <= 900
