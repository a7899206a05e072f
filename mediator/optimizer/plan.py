"""From a normalised query to the plan that runs."""

from dataclasses import dataclass

from mediator import algebra as al
from mediator.algebra.walk import patterns, rewrite, walk
from mediator.catalog.catalog import Catalog
from mediator.errors import QueryError
from mediator.optimizer.federate.decompose import decompose
from mediator.optimizer.federate.push_aggregates import push_aggregates
from mediator.optimizer.federate.push_projections import push_projections
from mediator.optimizer.federate.push_top import push_top
from mediator.optimizer.federate.selection import Choice, select
from mediator.optimizer.rewrite.merge_sets import merge_sets
from mediator.optimizer.rewrite.simplify import simplify
from mediator.sail.calls import Calls

RULES = (push_aggregates, push_projections, push_top)


@dataclass(frozen=True)
class Plan:
    root: al.Op
    choices: dict[al.Pattern, Choice]


async def _choices(op: al.Op, catalog: Catalog, run: Calls) -> dict[al.Pattern, Choice]:
    nodes = list(walk(op))
    for node in nodes:
        if isinstance(node, al.Fetch):
            await _check_verbatim(node, catalog, run)
    silent = frozenset(each for node in nodes if isinstance(node, al.Service) for each in patterns(node))
    return await select([node for node in nodes if isinstance(node, al.Pattern)], catalog, silent)


async def plan(op: al.Op, catalog: Catalog, run: Calls) -> Plan:
    choices = await _choices(op, catalog, run)
    if unmatched := {pattern for pattern, choice in choices.items() if not choice.routes}:
        op = simplify(
            rewrite(
                op, lambda each: al.NOTHING if isinstance(each, al.Pattern) and each in unmatched else each
            )
        )
    # Only now is it known which patterns a single view answers.
    op = merge_sets(op)
    if not choices.keys() >= set(patterns(op)):
        choices |= await _choices(op, catalog, run)
    kept = unmatched.union(patterns(op))
    choices = {pattern: choice for pattern, choice in choices.items() if pattern in kept}
    op = decompose(op, choices, run.sails)
    for rule in RULES:
        op = rule(op, run.sails)
    return Plan(op, choices)


async def _check_verbatim(fetch: al.Fetch, catalog: Catalog, run: Calls) -> None:
    source = fetch.routes[0].source
    with run.calling(source):
        if source in catalog.sails:
            await catalog.enter(source)
        if source not in run.sails or not run.sails[source].accepts(fetch.input):
            raise QueryError(
                f"source '{source}' cannot run the unknown function or service that it was given"
            )
