"""Every pass that a query goes through on its way to a plan, in order.

A pass is a function from a tree to a tree with the same answer. Its other parameters, if it has any, are named
after what it needs of `Planning`, and are filled from there. It may be a coroutine if it asks the catalog. None
runs any part of the query.

To add one, write its file and put its name in `PASSES`. Its docstring says why it is sound and shows an example,
in which `show` prints a query as the pass leaves it; `tests/optimizer/test_passes.py` runs those.
"""

import inspect
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import cache
from typing import TypeAlias

from mediator import algebra as al
from mediator.optimizer.federate.aggregate_below_joins import aggregate_below_joins
from mediator.optimizer.federate.decompose import decompose
from mediator.optimizer.federate.drop_unmatched import drop_unmatched
from mediator.optimizer.federate.prove_disjoint import prove_disjoint
from mediator.optimizer.federate.push_aggregates import push_aggregates
from mediator.optimizer.federate.push_projections import push_projections
from mediator.optimizer.federate.push_top import push_top
from mediator.optimizer.federate.select_sources import select_sources, update_selection
from mediator.optimizer.federate.unfold_names import show_names, unfold_names
from mediator.optimizer.federate.withhold_operations import drop_marks, withhold_operations
from mediator.optimizer.plan import Plan
from mediator.optimizer.planning import Planning
from mediator.optimizer.rewrite.apply_bindings import apply_bindings
from mediator.optimizer.rewrite.apply_form import apply_form
from mediator.optimizer.rewrite.bind_path_ends import bind_path_ends
from mediator.optimizer.rewrite.claim_paths import claim_paths
from mediator.optimizer.rewrite.describe import describe_as_construct
from mediator.optimizer.rewrite.drop_subsumed import drop_subsumed
from mediator.optimizer.rewrite.hide_unknowns import hide_unknowns
from mediator.optimizer.rewrite.lower import lower
from mediator.optimizer.rewrite.merge_sets import merge_sets
from mediator.optimizer.rewrite.push_constants import push_constants
from mediator.optimizer.rewrite.push_filters import push_filters
from mediator.optimizer.rewrite.send_as_written import send_as_written
from mediator.optimizer.rewrite.simplify import simplify
from mediator.optimizer.rewrite.unfold_direct import unfold_direct
from mediator.optimizer.rewrite.unfold_schema import unfold_schema
from mediator.optimizer.rewrite.unfold_views import unfold_views
from mediator.optimizer.rewrite.use_representatives import use_representatives
from mediator.runtime import budget

Pass: TypeAlias = Callable[..., al.Op | Awaitable[al.Op]]


@dataclass(frozen=True)
class IfUnfolded:
    """Passes that would find nothing new unless a rule or a view has been unfolded."""

    passes: tuple[Pass, ...]


NORMALISE: tuple[Pass, ...] = (simplify, push_filters, simplify, push_constants, simplify)

PASSES: tuple[Pass | IfUnfolded, ...] = (
    # What surrounds the pattern moves into it: the caller's bindings, the dataset, the query's form.
    send_as_written,
    use_representatives,
    bind_path_ends,
    lower,
    apply_bindings,
    describe_as_construct,
    apply_form,
    # Constants go into patterns first, since they decide which rules apply.
    *NORMALISE,
    # Each layer of rules reads the next.
    show_names,
    unfold_direct,
    unfold_schema,
    unfold_names,
    unfold_views,
    hide_unknowns,
    IfUnfolded(NORMALISE),
    # Who is asked for each pattern.
    claim_paths,
    select_sources,
    drop_unmatched,
    IfUnfolded((drop_subsumed,)),
    merge_sets,  # only now is it known which patterns a single view answers
    update_selection,
    # What each source is sent.
    withhold_operations,
    decompose,
    prove_disjoint,
    push_aggregates,
    aggregate_below_joins,
    push_projections,
    push_top,
    drop_marks,
)


async def optimize(planning: Planning) -> Plan:
    op = planning.query.pattern
    for entry in PASSES:
        if not isinstance(entry, IfUnfolded):
            op = await apply(entry, op, planning)
        elif planning.steps:
            for each in entry.passes:
                op = await apply(each, op, planning)
    return Plan(op, planning.choices)


async def apply(step: Pass, op: al.Op, planning: Planning) -> al.Op:
    budget.check()
    result = step(op, *(planning if name == "planning" else getattr(planning, name) for name in _needs(step)))
    return await result if inspect.isawaitable(result) else result


@cache
def _needs(step: Pass) -> list[str]:
    """A parameter with a default is the pass's own, for when it calls itself."""
    _, *parameters = inspect.signature(step).parameters.values()
    return [each.name for each in parameters if each.default is each.empty]
