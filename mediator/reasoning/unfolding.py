"""Unfolding: a pattern gives way to the union of what the sources hold and what each rule derives.

    ?a foaf:name ?n    becomes    { ?a foaf:name ?n } UNION { ?a ex:label ?n }, without duplicates

Rules come in layers, each of which reads the one below: Sesame's direct predicates, the schema, identity, the views.
"""

from collections.abc import Callable
from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.build import conjuncts, join
from mediator.algebra.walk import map_children, map_nested
from mediator.runtime import budget


def unfold(op: al.Op, layer: Callable[[al.Pattern], al.Op]) -> al.Op:
    """`layer` gives the set of a pattern's matches. Rules speak of the default graph only."""
    budget.check()
    if isinstance(op, al.Pattern):
        return op if op.graph else layer(op)
    return _with_children(op, lambda child: unfold(child, layer))


def unfold_joins(op: al.Op, layer: Callable[[list[al.Pattern], list[al.Expression]], al.Op]) -> al.Op:
    """The same for a layer that takes all the patterns of a join, and may look at the conditions on it.

    Patterns that name their sources are left alone.
    """
    budget.check()
    rows, conditions = (op.input, conjuncts(op.condition)) if isinstance(op, al.Filter) else (op, [])
    parts = rows.operands if isinstance(rows, al.Join) else (rows,)
    own = [
        each for each in parts if isinstance(each, al.Pattern) and each.graph is None and each.scope is None
    ]
    if not own:
        return _with_children(op, lambda child: unfold_joins(child, layer))
    taken = set(own)
    others = (each for each in parts if not (isinstance(each, al.Pattern) and each in taken))
    joined = join(layer(own, conditions), *(unfold_joins(each, layer) for each in others))
    if isinstance(op, al.Filter):
        return map_nested(al.Filter(joined, op.condition), lambda child: unfold_joins(child, layer))
    return joined


def _with_children(op: al.Op, change: Callable[[al.Op], al.Op]) -> al.Op:
    unfolded = map_children(op, change)
    # No source knows the steps that rules derive, so the path can no longer be sent as written.
    if isinstance(unfolded, al.Closure | al.Expanded) and unfolded != op:
        return unfolded.input if isinstance(unfolded, al.Expanded) else replace(unfolded, path=None)
    return unfolded
