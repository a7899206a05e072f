"""Slips in the body of a view, which make it empty and with it the queries that read it.

The body is examined as a query of its own, over the sources that the view reads.
"""

from collections.abc import AsyncIterator, Iterator
from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.unify import can_unify
from mediator.engine.notes.enquiry import Enquiry, Site
from mediator.engine.notes.filters import type_errors
from mediator.engine.notes.joins import mismatched_joins
from mediator.engine.notes.literals import other_spellings
from mediator.engine.notes.terms import goal_shown, goals_of, sources_with, unknown_among

_MOST_VIEWS = 4
_REFERRAL = "a view that the query reads has a slip; `mediator query` tells the server's owner which"


async def empty_views(enquiry: Enquiry) -> AsyncIterator[str]:
    seen: set[str] = set()
    for goal, site in _needed_goals(enquiry):
        slips = [each async for each in _slips_behind(enquiry, goal, site, seen)]
        # If something else gives such triples, the query may well be right, and its answer no.
        if slips and not await enquiry.has_match(goal, site):
            for name, slip in slips:
                yield f"in the view '{name}', {slip}" if _may_tell(enquiry) else _REFERRAL


async def missing_terms(enquiry: Enquiry, view: str) -> list[str]:
    """A note for each predicate or class that the view's body needs, but does not find."""
    body = _of_body(enquiry, view)
    return [
        await _left_out(body, view, goal, site) or note
        async for goal, site, note in unknown_among(body, list(_needed_goals(body)))
    ]


def _needed_goals(enquiry: Enquiry) -> Iterator[tuple[al.Pattern, Site]]:
    for op, site in enquiry.needed():
        if isinstance(op, al.Pattern):
            yield from ((goal, site) for goal in goals_of(op))


async def _slips_behind(
    enquiry: Enquiry, goal: al.Pattern, site: Site, seen: set[str]
) -> AsyncIterator[tuple[str, str]]:
    """Those of the views that would answer the goal, and of the views that they read."""
    for name in _views_for(enquiry, goal, site):
        if name in seen or len(seen) >= _MOST_VIEWS:
            continue
        seen.add(name)
        if slip := await _slip(enquiry, name):
            yield name, slip
            continue
        body = _of_body(enquiry, name)
        for below, place in _needed_goals(body):
            async for each in _slips_behind(body, below, place, seen):
                yield each


def _views_for(enquiry: Enquiry, goal: al.Pattern, site: Site) -> list[str]:
    views = enquiry.engine.sources.views
    return [
        name
        for name in enquiry.readable(site)
        if name in views and any(can_unify(head, goal) for head in views[name].rule.head)
    ]


async def _slip(enquiry: Enquiry, view: str) -> str | None:
    if missing := await missing_terms(enquiry, view):
        return missing[0]
    body = _of_body(enquiry, view)
    # These take samples, which a sound view should not cost a remote source.
    for check in () if body.remote(Site()) else (other_spellings, type_errors, mismatched_joins):
        if notes := [note async for note in check(body)]:
            return notes[0]
    return None


def _of_body(enquiry: Enquiry, name: str) -> Enquiry:
    sources = enquiry.engine.sources
    view, prefixes = sources.views[name], tuple(sources.prefixes(True).items())
    query = al.Query("SELECT", view.rule.body, dataset=view.rule.dataset, prefixes=prefixes)
    options = replace(
        enquiry.options, scope=view.over or tuple(sources.visible), bindings={}, alternatives={}
    )
    return replace(enquiry, query=query, options=options, unbound=frozenset())


async def _left_out(body: Enquiry, view: str, goal: al.Pattern, site: Site) -> str | None:
    """The note for a term that a source has which the view does not read."""
    sources = body.engine.sources
    unread = tuple(
        name for name in (*sources.sails, *sources.views) if name not in (view, *body.readable(site))
    )
    if site != Site() or not unread:
        return None
    outside = replace(body, options=replace(body.options, scope=unread))
    giving = (name for name in _views_for(outside, goal, site) if goal in _given_by(outside, name))
    if holders := await sources_with(outside, goal) or list(giving):
        return f"'over' leaves out '{holders[0]}', which has {goal_shown(body, goal)}; add it to 'over'"
    return None


def _given_by(enquiry: Enquiry, view: str) -> list[al.Pattern]:
    return [goal for head in enquiry.engine.sources.views[view].rule.head for goal in goals_of(head)]


def _may_tell(enquiry: Enquiry) -> bool:
    """What a hidden source holds is not for a server's clients, who alone have a list of allowed services."""
    sources = enquiry.engine.sources
    return enquiry.options.allow_service is None or {*sources.sails, *sources.views} <= set(sources.visible)
