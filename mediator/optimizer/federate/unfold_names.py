"""Identity across sources, by rewriting the query. `reasoning/identity/rewriting.py` has the idea."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mediator import algebra as al
from mediator.algebra.walk import patterns
from mediator.optimizer.planning import Planning
from mediator.rdf.terms import OWL, SESAME, abbreviate
from mediator.reasoning.unfolding import unfold, unfold_joins

if TYPE_CHECKING:
    from mediator.reasoning.identity.resolver import Identity

_MOST_SHOWN = 5  # names of a constant


async def show_names(op: al.Op, planning: Planning) -> al.Op:
    """Give the rows the names that the user is to see; all below works on representatives.

    For `expand`, every variable that can be linked is multiplied out, before any filter or projection reads it.

    >>> show(show_names, "SELECT ?n { ?x :p ?n }", identity="expand", a=":a owl:sameAs :b; :p 1 .")
    select ?n
      select ?x ?n
        join
          name of ?x_1 as ?x
          ?x_1 :p ?n
    """
    if (identity := planning.identity) is None:
        return op
    from mediator.optimizer.federate.linked import readings
    from mediator.reasoning.identity import rewriting

    own = await _patterns_to_unfold(op, identity, planning)
    if not identity.expands:
        return unfold(op, lambda each: each if each.scope else rewriting.with_links_listed(each, identity))

    def is_derived(pattern: al.Pattern) -> bool:
        is_direct = str(pattern.predicate).startswith(f"<{SESAME.base}")
        return bool(planning.schema) or is_direct or rewriting.may_be_link(pattern, identity)

    stated = [each for each in own if not is_derived(each)]
    known = await readings(stated, identity, planning.catalog, planning.views, with_representatives=True)

    def layer(joined: list[al.Pattern], conditions: list[al.Expression]) -> al.Op:
        free = {name for x in joined if x in known for name in x.variables if name not in known[x].linked}
        linked = {name for each in joined for name in each.variables} - free
        _explain(joined, linked, identity, planning)
        return rewriting.under_every_name(joined, linked, conditions, identity)

    return unfold_joins(op, layer)


async def unfold_names(op: al.Op, planning: Planning) -> al.Op:
    """Match each pattern under all names, and give the representatives.

    This comes before the views and the choice of sources, so that none is dropped for knowing another name.

    >>> show(unfold_names, "SELECT ?x { ?x :p :a }", identity="canonical", a=":a owl:sameAs :b . :b :p :b .")
    distinct
      select ?x
        join
          representative of ?x_1 as ?x
          VALUES ?name_2 { :a :b }
          ?x_1 :p ?name_2
    """
    if (identity := planning.identity) is None:
        return op
    from mediator.optimizer.federate.linked import readings
    from mediator.reasoning.identity import rewriting

    own = await _patterns_to_unfold(op, identity, planning)
    known = await readings(own, identity, planning.catalog, planning.views, with_representatives=False)

    def layer(joined: list[al.Pattern], conditions: list[al.Expression]) -> al.Op:
        for each in joined:
            _explain([each], set(known[each].linked), identity, planning)
        return rewriting.under_representatives([known[each] for each in joined], conditions, identity)

    return unfold_joins(op, layer)


async def _patterns_to_unfold(op: al.Op, identity: Identity, planning: Planning) -> list[al.Pattern]:
    """The names of their constants are known afterwards."""
    from mediator.reasoning.identity import rewriting

    own = list(dict.fromkeys(each for each in patterns(op) if each.graph is None and each.scope is None))
    await identity.learn(
        [OWL.sameAs, *(node for each in own for node in each.nodes if isinstance(node, str))]
    )
    for pattern in own:
        if rewriting.may_be_link(pattern, identity):
            planning.steps.setdefault(pattern, []).append("the links")
    return own


def _explain(joined: list[al.Pattern], linked: set[str], identity: Identity, planning: Planning) -> None:
    prefixes = dict(planning.query.prefixes)
    for pattern in joined:
        for node in pattern.nodes:
            if isinstance(node, al.Var) and node.name in linked:
                planning.steps.setdefault(pattern, []).append(f"the names of ?{node.name.partition('#')[0]}")
            elif isinstance(node, str) and len(names := identity.names(node)) > 1:
                shown = [abbreviate(each, prefixes) for each in names[:_MOST_SHOWN]]
                shown += [f"{len(names) - _MOST_SHOWN:,} more"] * (len(names) > _MOST_SHOWN)
                planning.steps.setdefault(pattern, []).append(" = ".join(shown))
