"""What a plan needs to run on a cluster."""

from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.own_words import is_verbatim
from mediator.algebra.scope import is_ordered, is_volatile, variables
from mediator.algebra.walk import expressions, nested, rewrite, walk


def steady_variables(query: al.Op) -> tuple[str, ...]:
    """Those by which a subquery's rows can be split: each evaluation gives them the same values."""
    nodes = list(walk(query))
    if is_verbatim(query) or any(
        isinstance(each, al.Slice) or any(map(is_volatile, expressions(each))) for each in nodes
    ):
        return ()
    groups = [each for each in nodes if isinstance(each, al.Group)]
    if all(aggregate.function == "COUNT" for each in groups for _, aggregate in each.aggregates):
        return variables(query)
    # A sample, a concatenation and a sum of floats depend on the order in which the source meets its rows.
    return tuple(name for name in variables(query) if all(name in each.keys for each in groups))


def sorting_here(plan: al.Op) -> al.Op:
    """A reply in order cannot be split, so the cluster does the sorting, unless there is a limit.

    fetch(SELECT ?a { ?a :p ?b } ORDER BY ?b)    becomes    select ?a, order ?b, fetch(?a :p ?b)
    """

    def lifted(fetch: al.Fetch) -> al.Op:
        step = fetch.input
        if not isinstance(step, al.Slice | al.Distinct | al.Project | al.OrderBy) or not is_ordered(step):
            return fetch
        if nested(step) or is_verbatim(step) or (isinstance(step, al.Slice) and step.limit is not None):
            return fetch
        below = lifted(replace(fetch, input=step.input))
        return fetch if isinstance(below, al.Fetch) and is_ordered(step.input) else replace(step, input=below)

    return rewrite(
        plan,
        lambda op: lifted(op) if isinstance(op, al.Fetch) and len(op.routes) == 1 and not op.required else op,
    )
