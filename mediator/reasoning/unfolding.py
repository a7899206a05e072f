"""Unfolding: a pattern gives way to the union of what the sources hold and what each rule derives.

    ?a foaf:name ?n    becomes    { ?a foaf:name ?n } UNION { ?a ex:label ?n }, without duplicates

Rules come in layers, each of which reads the one below: Sesame's direct predicates, the schema, the views.
"""

from collections.abc import Callable
from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.walk import map_children
from mediator.runtime import budget


def unfold(op: al.Op, layer: Callable[[al.Pattern], al.Op]) -> al.Op:
    """`layer` gives the set of a pattern's matches. Rules speak of the default graph only."""
    budget.check()
    if isinstance(op, al.Pattern):
        return op if op.graph else layer(op)
    unfolded = map_children(op, lambda child: unfold(child, layer))
    # No source knows the steps that rules derive, so the path can no longer be sent as written.
    if isinstance(unfolded, al.Closure | al.Expanded) and unfolded != op:
        return unfolded.input if isinstance(unfolded, al.Expanded) else replace(unfolded, path=None)
    return unfolded
