"""Reasoning across sources, by rewriting the query."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mediator import algebra as al
from mediator.reasoning.unfolding import unfold_joins

if TYPE_CHECKING:
    from mediator.reasoning.schema import Schema


def unfold_schema(op: al.Op, schema: Schema | None, steps: dict[al.Pattern, list[str]]) -> al.Op:
    """Replace each pattern with the set of all patterns that entail it.

    The schema was gathered from every source and closed, so each way to derive a match is known by now.

    >>> show(unfold_schema, "SELECT ?x { ?x a :Pet }", reasoning="rdfs", a=":Cat rdfs:subClassOf :Pet .")
    distinct
      select ?x
        union
          ?x rdf:type :Pet
          ?x rdf:type :Cat
    """
    if schema is None:
        return op
    from mediator.reasoning.entailment import Entailment

    entailment = Entailment(schema, steps)
    return unfold_joins(op, lambda patterns, _: entailment.joined(patterns))
