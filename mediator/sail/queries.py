"""Reading and rebuilding the subqueries that `Sail.accepts` and `Sail.evaluate` are given."""

from mediator.algebra.build import all_of, any_of, call, conjuncts, join, union, where
from mediator.algebra.conditions import named_values
from mediator.algebra.constants import constants
from mediator.algebra.minting import minted_from
from mediator.algebra.modifiers import peel
from mediator.algebra.restrict import restrict
from mediator.algebra.scope import certain, is_duplicate_free, is_volatile, variables
from mediator.algebra.walk import (
    expressions,
    has_path,
    map_children,
    map_expressions,
    map_operands,
    nested,
    operands,
    rewrite,
    rewrite_expression,
    subexpressions,
    walk,
)
from mediator.functions.comparison import OPERATORS as COMPARISONS

__all__ = [
    "COMPARISONS",
    "all_of",
    "any_of",
    "call",
    "certain",
    "conjuncts",
    "constants",
    "expressions",
    "has_path",
    "is_duplicate_free",
    "is_volatile",
    "join",
    "map_children",
    "map_expressions",
    "map_operands",
    "minted_from",
    "named_values",
    "nested",
    "operands",
    "peel",
    "restrict",
    "rewrite",
    "rewrite_expression",
    "subexpressions",
    "union",
    "variables",
    "walk",
    "where",
]
