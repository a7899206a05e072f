"""Sources that share no row each aggregate their own, and the parts are combined."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeGuard

from mediator import algebra as al
from mediator.algebra.aggregates import in_two_steps, needs_all_rows
from mediator.algebra.build import union
from mediator.algebra.modifiers import peel, stack
from mediator.algebra.scope import is_volatile
from mediator.algebra.walk import expressions, nested, rewrite
from mediator.optimizer.federate.portable import is_accepted
from mediator.sail.contract import Sail


def push_aggregates(plan: al.Op, sails: Mapping[str, Sail]) -> al.Op:
    """Let each source aggregate its own rows, and combine the parts here.

    This is sound only where no row can come from two sources; otherwise it would be counted twice.

    >>> show(push_aggregates, "SELECT (COUNT(*) AS ?n) { ?s :p ?o }", a=":x :p 1 .", b=":y :p 2 .")
    select ?n
      bind ?count_1 AS ?n
        group SUM(?rows_2) AS ?count_1
          filter ?rows_2 > 0
            fetch from a, b: SELECT (COUNT(*) AS ?rows_2) WHERE { ?s :p ?o . }
    """
    return rewrite(plan, lambda op: _in_parts(op, sails) if isinstance(op, al.Group) else op)


def _in_parts(op: al.Group, sails: Mapping[str, Sail]) -> al.Op:
    steps, below = peel(op.input, al.Extend)
    nodes: list[al.Op] = [op, *steps]
    if any(nested(each) or any(map(is_volatile, expressions(each))) for each in nodes):
        return op
    if any(needs_all_rows(each) for _, each in op.aggregates):
        return op
    branches = below.operands if isinstance(below, al.Union) else (below,)
    if not any(map(_is_disjoint, branches)):
        return op
    partial, whole = in_two_steps(op)

    def aggregated(branch: al.Op) -> al.Op:
        """A union adds up its branches, so each is a part of its own, whether a source computes it or we do."""
        if _is_disjoint(branch):
            query = replace(partial, input=stack(steps, branch.input))
            if is_accepted(query, branch.routes, sails):
                return replace(branch, input=query)
        return replace(partial, input=stack(steps, branch))

    parts = list(map(aggregated, branches))
    return whole(union(*parts)) if any(isinstance(each, al.Fetch) for each in parts) else op


def _is_disjoint(op: al.Op) -> TypeGuard[al.Fetch]:
    return isinstance(op, al.Fetch) and not op.overlapping and not op.required
