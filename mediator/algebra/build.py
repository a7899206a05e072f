"""Constructors that keep trees flat and small."""

from collections.abc import Iterable

from mediator.algebra.nodes import Call, Expression, Filter, Join, Op, Union
from mediator.rdf.terms import FALSE, TRUE


def join(*operands: Op) -> Op:
    flat = tuple(part for op in operands for part in (op.operands if isinstance(op, Join) else (op,)))
    return flat[0] if len(flat) == 1 else Join(flat)


def union(*operands: Op) -> Op:
    flat = tuple(part for op in operands for part in (op.operands if isinstance(op, Union) else (op,)))
    return flat[0] if len(flat) == 1 else Union(flat)


def call(function: str, *arguments: Expression) -> Call:
    return Call(function, arguments)


def conjuncts(condition: Expression | None) -> list[Expression]:
    if isinstance(condition, Call) and condition.function == "&&":
        return [part for argument in condition.arguments for part in conjuncts(argument)]
    return [] if condition is None else [condition]


def all_of(conditions: Iterable[Expression]) -> Expression:
    """Their conjunction, for a place where only its truth counts."""
    parts = tuple(conditions)
    return Call("&&", parts) if len(parts) > 1 else parts[0] if parts else TRUE


def any_of(conditions: Iterable[Expression]) -> Expression:
    """Their disjunction, for a place where only its truth counts."""
    parts = tuple(conditions)
    return Call("||", parts) if len(parts) > 1 else parts[0] if parts else FALSE


def can_be_subject(value: Expression) -> Call:
    """Neither a literal nor a triple term, in words that SPARQL 1.1 has too."""
    return Call("||", (call("ISIRI", value), call("ISBLANK", value)))


def where(op: Op, conditions: Iterable[Expression]) -> Op:
    parts = tuple(conditions)
    return Filter(op, all_of(parts)) if parts else op
