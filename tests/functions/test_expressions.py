"""The order of terms agrees with the operator `<`."""

import itertools

from mediator import algebra as al
from mediator.functions.expressions import value
from mediator.functions.order import order_by
from mediator.rdf import frames
from mediator.rdf.terms import XSD, literal
from tests.support.random_data import NUMBERS, OTHERS, STRINGS

TERMS = [
    *NUMBERS,
    *STRINGS,
    *OTHERS,
    *(
        literal(text, XSD[kind])
        for text, kind in [
            ("08", "int"),
            ("-0", "integer"),
            ("0.1", "double"),
            ("0.1", "decimal"),
            ("0.1", "float"),
        ]
    ),
    *(
        literal(text, XSD[kind])
        for text, kind in [("NaN", "double"), ("x", "integer"), ("9007199254740993", "integer")]
    ),
    literal("9007199254740992", XSD.integer),
    literal("b"),
    "<urn:a>",
    "_:a",
    None,
]


def test_order_agrees_with_less_than():
    ordered = order_by(frames.from_rows("a", [[term] for term in TERMS]), [al.OrderCondition(al.Var("a"))])[
        "a"
    ].to_list()
    pairs = frames.from_rows("ab", list(itertools.combinations(ordered, 2)))
    assert ordered[:3] == [None, "_:a", "<urn:a>"]
    assert (
        literal("true", XSD.boolean) not in value(al.Call(">", (al.Var("a"), al.Var("b"))), pairs).to_list()
    )
