"""A source aggregates its rows before they are joined, and so sends one for each value that they are joined on."""

from collections.abc import Mapping
from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.aggregates import in_two_steps, needs_all_rows
from mediator.algebra.scope import certain, is_volatile, mentioned, required, used_by, variables
from mediator.algebra.walk import expressions, nested, patterns, rewrite
from mediator.optimizer.cost import REQUEST_COST
from mediator.optimizer.federate.portable import is_accepted
from mediator.sail.contract import Sail


def aggregate_below_joins(plan: al.Op, sails: Mapping[str, Sail]) -> al.Op:
    """Group the one input of a join that the aggregates read, by what the rest of the query reads of it.

    The rows of such a group meet the same partners and end in the same final groups. So their partial result can
    stand for them: it is repeated once for each partner, as each of them would be.

    >>> offers = "".join(f":offer{i} :of :x; :p {i} . " for i in range(300))
    >>> query = "SELECT (MAX(?v) AS ?most) { ?o :of ?x; :p ?v . ?x :kind ?k } GROUP BY ?k"
    >>> show(aggregate_below_joins, query, a=offers, b=":x :kind :k .")
    select ?most
      bind ?max_1 AS ?most
        group MAX(?max_3) AS ?max_1
          filter ?rows_2 > 0
            join
              fetch from a: SELECT ?x (COUNT(*) AS ?rows_2) (MAX(?v) AS ?max_3) WHERE { ?o :of ?x . ?o :p ?v . } GROUP BY ?x
              fetch from b: ?x :kind ?k
    """
    return rewrite(plan, lambda op: _below(op, sails) if isinstance(op, al.Group) else op)


def _below(op: al.Group, sails: Mapping[str, Sail]) -> al.Op:
    if not isinstance(op.input, al.Join) or nested(op) or any(map(is_volatile, expressions(op))):
        return op
    if any(needs_all_rows(each) for _, each in op.aggregates):
        return op
    read = {name for each in expressions(op) for name in used_by(each)}
    inputs = op.input.operands
    for i, fetch in enumerate(inputs):
        if not isinstance(fetch, al.Fetch) or not _is_large_and_disjoint(fetch):
            continue
        others = al.Join((*inputs[:i], *inputs[i + 1 :]))
        joined = mentioned(others).union(required(others)).intersection(variables(fetch))
        keys = tuple(name for name in variables(fetch) if name in joined or name in op.keys)
        if not certain(fetch) >= read | joined or len(joined) != 1 or not _merges_rows(fetch, keys):
            continue
        partial, whole = in_two_steps(op)
        query = replace(partial, input=fetch.input, keys=keys)
        if is_accepted(query, fetch.routes, sails):
            return whole(al.Join((*inputs[:i], replace(fetch, input=query), *inputs[i + 1 :])))
    return op


def _is_large_and_disjoint(fetch: al.Fetch) -> bool:
    if fetch.overlapping or fetch.required or fetch.conditions:
        return False
    return sum(each.rows for each in fetch.routes) > REQUEST_COST


def _merges_rows(fetch: al.Fetch, keys: tuple[str, ...]) -> bool:
    """A guess: many things point to one, but a thing has few values of a property."""
    subjects = {each.subject for each in patterns(fetch.input) if isinstance(each.subject, al.Var)}
    return bool(subjects) and subjects.isdisjoint(map(al.Var, keys))
