"""Integers and decimals are exact, wherever they are computed; and the tests' own comparison would notice."""

from decimal import Decimal

import pytest

from tests.support.rows import XSD, by_value, quotients, rows_of, short


def number(text, kind):
    return f'"{text}"^^<{XSD}{kind}>'


@pytest.mark.parametrize(
    ("one", "other", "kind", "is_quotient", "are_alike"),
    [
        ("1234567.89", "1234567.88", "decimal", False, False),
        ("1234567.89", "1234567.88", "decimal", True, False),
        ("1" + "0" * 40, "1" + "0" * 39 + "1", "integer", True, False),
        ("0.333333333333333333", "0.33333333333333333333", "decimal", False, False),
        ("0.333333333333333333", "0.33333333333333333333", "decimal", True, True),
        ("+0100.50", "100.5", "decimal", False, True),
        ("-0.0", "0", "decimal", False, True),
        ("1e2", "100", "integer", False, False),
        ("0.30000000000000004", "3.0E-1", "double", False, True),
        ("1234567.89", "1234567.88", "double", False, False),
        ("0.1", "0.100000001", "float", False, True),
    ],
)
def test_comparison_by_value(one, other, kind, is_quotient, are_alike):
    assert (
        by_value(number(one, kind), is_quotient) == by_value(number(other, kind), is_quotient)
    ) is are_alike


def test_only_quotients_get_a_tolerance():
    query = """SELECT (SUM(?x) AS ?sum) (avg(?x) AS ?mean) (?mean + 1 AS ?more) (MAX(?half) AS ?most) {
        ?s :p/:q ?x BIND((?x) / 2 AS ?half) BIND(IF(?s = <http://e/a>, "1/2", ?x) AS ?same) }"""
    assert quotients(query) == {"mean", "more", "most", "half"}


@pytest.fixture(params=["stores", "remote"])
def spread(request, federate):
    """A federation with each list of amounts in a source of its own, so that sums are taken in parts."""

    def make(*parts):
        texts = {
            f"s{i}": " ".join(f"<http://site{i}.example/{j}> :amount {each} ." for j, each in enumerate(part))
            for i, part in enumerate(parts)
        }
        return federate(**{request.param: texts}, routing="summary")

    return make


@pytest.mark.parametrize(
    "parts",
    [
        [["12345678901234.56", "0.01"], ["0.10", "0.20"]],
        [["9007199254740992", "1"], ["9007199254740993", "-1"]],
        [["0.100000000000000001", "0.100000000000000002"], ["0.1", "3"]],
    ],
    ids=["cents", "past a double's integers", "past a double's fractions"],
)
def test_sums_extremes_and_order_keep_every_digit(parts, spread):
    federation, amounts = spread(*parts), sorted(Decimal(each) for part in parts for each in part)

    def values(query):
        return [Decimal(term.split('"')[1]) for row in rows_of(federation.query(query)) for term in row]

    totals = "SELECT (SUM(?x) AS ?sum) (SUM(?x * 3 - 1) AS ?more) (MIN(?x) AS ?min) (MAX(?x) AS ?max)"
    assert values(totals + " { ?s :amount ?x }") == [
        sum(amounts),
        sum(amounts) * 3 - 4,
        amounts[0],
        amounts[-1],
    ]
    assert values("SELECT ?x { ?s :amount ?x } ORDER BY ?x") == amounts
    assert values(f"SELECT ?x {{ ?s :amount ?x FILTER(?x > {amounts[-2]}) }}") == amounts[-1:]


def test_a_sum_of_parts_may_pass_64_bits(spread):
    federation = spread([2**63 - 1], [2**63 - 1])
    assert short(federation.query("SELECT (SUM(?x) AS ?sum) { ?s :amount ?x }")) == [str(2**64 - 2)]
