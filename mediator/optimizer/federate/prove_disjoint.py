"""Before rows are fetched only to be aggregated, the sources are asked whether they can have any in common."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace

import polars as pl

from mediator import algebra as al
from mediator.algebra.aggregates import needs_all_rows
from mediator.algebra.build import call, join, where
from mediator.algebra.modifiers import peel, stack
from mediator.algebra.scope import certain
from mediator.algebra.walk import patterns
from mediator.catalog.catalog import Catalog
from mediator.catalog.overlap import column_from, namespaces_of, share_a_term, terms_of
from mediator.errors import LimitError
from mediator.optimizer.cost import REQUEST_COST
from mediator.optimizer.federate.portable import is_accepted
from mediator.rdf import frames
from mediator.rdf.terms import Term, is_iri
from mediator.runtime import budget
from mediator.runtime.tasks import together, work

_MOST_SHARED = 50  # predicates, which a request has to list
_ROWS_WORTH_SUBJECTS = 2_000  # in a source
_FIRST_SUBJECTS = 1_000  # of each source
_MOST_SUBJECTS = 2_000_000  # of all together


async def prove_disjoint(plan: al.Op, catalog: Catalog) -> al.Op:
    """Mark the fetch below the query's groups as free of overlap, if the sources' answers prove that.

    Equal rows have the same predicate, and subjects in the same namespace. So where only some predicates are shared,
    only their rows need to be compared here. The answers are trusted for as long as any other probe.

    >>> many = lambda name: "".join(f":{name}{i} :{name} 1 . " for i in range(300))
    >>> show(prove_disjoint, "SELECT (COUNT(*) AS ?n) { ?s ?p ?o }", a=many("a") + ":x :p 1 .", b=many("b") + ":x :p 1 .")
    select ?n
      bind ?count_1 AS ?n
        group COUNT(*) AS ?count_1
          union
            fetch from a, b: ?s ?p ?o . FILTER(!(?p IN (:p)))
            fetch from a, b: VALUES ?p { :p } ?s ?p ?o
    """
    # A group further down may be given bindings, and then reads far less than the question would.
    above, group = peel(plan, al.Slice, al.Distinct, al.Project, al.OrderBy, al.Extend, al.Filter)
    if not isinstance(group, al.Group) or any(needs_all_rows(each) for _, each in group.aggregates):
        return plan
    steps, fetch = peel(group.input, al.Extend)
    if not isinstance(fetch, al.Fetch) or not _is_worth_asking(fetch, catalog):
        return plan
    if not is_accepted(replace(group, input=stack(steps, fetch.input)), fetch.routes, catalog.run.sails):
        return plan
    return stack(above, replace(group, input=stack(steps, await _apart(fetch, catalog))))


def _is_worth_asking(fetch: al.Fetch, catalog: Catalog) -> bool:
    remote = [each for each in fetch.routes if catalog.is_remote(each.source)]
    is_large = sum(each.rows for each in remote) > REQUEST_COST * len(remote)
    return fetch.overlapping and is_large and not fetch.required and catalog.routing != "flood"


async def _apart(fetch: al.Fetch, catalog: Catalog) -> al.Op:
    rows, bound = fetch.input, certain(fetch.input)
    subject, predicate = (
        next((each.name for each in nodes if isinstance(each, al.Var) and each.name in bound), None)
        for nodes in ([each.subject for each in patterns(rows)], [each.predicate for each in patterns(rows)])
    )
    disjoint = replace(fetch, overlapping=False)
    shared = await _shared(terms_of(rows, predicate), fetch, catalog) if predicate else None
    if shared == []:
        return disjoint
    split = None
    if predicate and shared and len(shared) <= _MOST_SHARED and all(map(is_iri, shared)):
        own = where(rows, [call("!", call("IN", al.Var(predicate), *shared))])
        common = join(al.Values((predicate,), tuple((each,) for each in shared)), rows)
        if all(is_accepted(each, fetch.routes, catalog.run.sails) for each in (own, common)):
            rows, split = common, al.Union((replace(disjoint, input=own), replace(fetch, input=common)))
    if subject and await _shared(namespaces_of(rows, subject), fetch, catalog) == []:
        return disjoint
    # With an open predicate, a source has far fewer subjects than rows.
    is_large = sum(each.rows for each in fetch.routes) >= _ROWS_WORTH_SUBJECTS * len(fetch.routes)
    if subject and predicate and is_large and await _have_own_subjects(rows, subject, fetch, catalog):
        return disjoint
    return split or fetch


async def _have_own_subjects(rows: al.Op, subject: str, fetch: al.Fetch, catalog: Catalog) -> bool:
    """A first few are compared before all are, since copies mostly show in those."""

    async def ask(source: str, most: int) -> pl.Series | None:
        if source in catalog.run.missing:
            return None
        with catalog.run.calling(source):
            subjects = await column_from(catalog.run.sails[source], terms_of(rows, subject, most))
        if subjects is not None:
            held.grow(frames.size(subjects.to_frame()))
        return subjects

    # Without room for the proof, the query goes on without it.
    with suppress(LimitError), budget.holding("comparing the sources' subjects") as held:
        for most in (_FIRST_SUBJECTS, _MOST_SUBJECTS // len(fetch.routes)):
            replies = await together(ask(each.source, most) for each in fetch.routes)
            answers = [each for each in replies if each is not None]
            if len(answers) < len(replies) or await work(sum(map(len, answers)), share_a_term, answers):
                return False
            if all(len(each) <= most for each in answers):
                return True
    return False


async def _shared(question: al.Op, fetch: al.Fetch, catalog: Catalog) -> list[Term] | None:
    """The keys that several sources have; None if that is not known."""
    found = await catalog.keys([each.source for each in fetch.routes], question)
    counts = Counter(key for keys in found or () for key in keys)
    return None if found is None else sorted(key for key, count in counts.items() if count > 1)
