"""Predicates and classes that no source has, and searches that no source answers.

A pattern without a match proves little: `:ada :salary ?n` may just be a question whose answer is no. So the question
here is whether `?s :salary ?o` has a match, and the catalog answers it as it does for the planner.
"""

from collections.abc import AsyncIterator, Iterator, Sequence
from dataclasses import replace
from functools import partial

from mediator import algebra as al
from mediator.catalog.catalog import Finding
from mediator.engine.notes.enquiry import Enquiry, Site
from mediator.engine.notes.nearest import namesakes, nearest, respellings
from mediator.engine.vocabulary import at_hand, inspected
from mediator.rdf.terms import LUCENE, RDF, RDFS, SEARCH, Term, abbreviate, is_iri
from mediator.runtime.tasks import together

_S, _O, _G = al.Var("v0"), al.Var("v1"), al.Var("g")
_SEARCHES = (f"<{LUCENE.base}", f"<{SEARCH.base}")
_MOST_SUSPECTS = 12
_MOST_CHOICES = 3


async def unknown_terms(enquiry: Enquiry) -> AsyncIterator[str]:
    matched = _matched(enquiry)
    goals = [(goal, site) for op, site in enquiry.parts for goal in goals_of(op) if goal not in matched]
    async for _, _, note in unknown_among(enquiry, goals):
        yield note


async def unknown_among(
    enquiry: Enquiry, goals: Sequence[tuple[al.Pattern, Site]]
) -> AsyncIterator[tuple[al.Pattern, Site, str]]:
    """Each that has no match, with its note."""
    suspects = list(dict.fromkeys(goals))[:_MOST_SUSPECTS]
    for site in dict.fromkeys(site for _, site in suspects):
        # Each step asks about all its goals at once, since it costs an endpoint a request.
        lacking = await _lacking(enquiry, [goal for goal, place in suspects if place == site], site)
        respelled = await _certain(enquiry, [each for goal in lacking for each in _respelled(goal)], site)
        for goal in lacking:
            yield goal, site, await _note(enquiry, goal, site, respelled)


def goals_of(op: al.Op) -> Iterator[al.Pattern]:
    """The most general pattern for each predicate or class that a node names."""
    if isinstance(op, al.Pattern) and op.predicate == RDF.type and isinstance(op.object, str):
        if is_iri(op.object):
            yield al.Pattern(_S, RDF.type, op.object)
    elif isinstance(op, al.Pattern) and isinstance(op.predicate, str):
        yield al.Pattern(_S, op.predicate, _O)
    elif isinstance(op, al.Path):
        yield from (al.Pattern(_S, each, _O) for each in _steps(op.path))


def _steps(path: al.PropertyPath) -> Iterator[Term]:
    if isinstance(path, str):
        yield path
    elif path.operator != "!":
        for operand in path.operands:
            yield from _steps(operand)


def _matched(enquiry: Enquiry) -> set[al.Pattern]:
    """Goals that planning found matches for. Where there are rows, its guess is taken for one too."""
    return {
        goal
        for pattern, choice in enquiry.run.choices.items()
        if any(route.counted or not enquiry.is_empty for route in choice.routes)
        for goal in goals_of(pattern)
    }


async def _lacking(enquiry: Enquiry, goals: Sequence[al.Pattern], site: Site) -> list[al.Pattern]:
    is_in_graphs = site.graph is not None or enquiry.query.dataset is not None
    asked = {}
    for goal in goals:
        scoped = replace(goal, scope=tuple(enquiry.readable(site)))
        is_derived = await enquiry.preparation.derives(
            scoped if site.source or enquiry.options.scope else goal
        )
        if not is_derived and not await _holds_at_other_times(enquiry, goal, site):
            asked[goal] = replace(scoped, graph=_G) if is_in_graphs else scoped
    found = await _holders(enquiry, list(asked.values()), site)
    return [goal for goal, holders in zip(asked, found, strict=True) if not holders]


def _respelled(goal: al.Pattern) -> dict[al.Pattern, Term]:
    if isinstance(goal.object, str):
        return {replace(goal, object=each): each for each in respellings(goal.object)}
    return {replace(goal, predicate=each): each for each in respellings(str(goal.predicate))}


async def _holds_at_other_times(enquiry: Enquiry, goal: al.Pattern, site: Site) -> bool:
    sources = enquiry.engine.sources
    for name in enquiry.readable(site):
        if name in sources.sails and sources.sails[name].has_history:
            known = await sources.sails[name].known_vocabulary()
            if known is None or goal.object in known.classes:
                return True
    return False


async def _holders(enquiry: Enquiry, goals: Sequence[al.Pattern], site: Site) -> list[list[Finding | None]]:
    """For each goal, what each source holds that may have a match; None for one that was not asked."""
    catalog, found = enquiry.preparation.catalog, [list[Finding | None]() for _ in goals]
    eligible = [catalog.eligible(each) for each in goals]

    async def ask(source: str) -> None:
        own = [goal for goal, names in zip(goals, eligible, strict=True) if source in names]
        with catalog.run.calling(source):
            await catalog.enter(source)
            if catalog.sails[source].computes:
                findings = {}
            elif not catalog.is_remote(source):
                findings = await catalog.indexed(source, own)
            else:
                findings = await catalog.remembered(source, own)
                if (rest := [each for each in own if each not in findings]) and enquiry.may_ask_remote(site):
                    findings |= await catalog.probed(source, rest, ())
        for goal, holders in zip(goals, found, strict=True):
            if goal in own and (goal not in findings or findings[goal].route):
                holders.append(findings.get(goal))

    await together(map(ask, dict.fromkeys(name for names in eligible for name in names)))
    return found


async def _certain(enquiry: Enquiry, goals: Sequence[al.Pattern], site: Site) -> list[al.Pattern]:
    """Those that some source is known to have a match for."""
    scoped = [replace(each, scope=tuple(enquiry.readable(site))) for each in goals]
    found = await _holders(enquiry, scoped, site)
    return [
        goal
        for goal, holders in zip(goals, found, strict=True)
        if any(each and not each.is_guess for each in holders)
    ]


async def sources_with(enquiry: Enquiry, goal: al.Pattern) -> list[str]:
    """The readable ones that are known to have a match."""
    (found,) = await _holders(enquiry, [replace(goal, scope=tuple(enquiry.readable(Site())))], Site())
    return sorted(each.route.source for each in found if each and each.route and not each.is_guess)


def goal_shown(enquiry: Enquiry, goal: al.Pattern) -> str:
    if isinstance(goal.object, str):
        return f"an instance of the class {enquiry.shown(goal.object)}"
    return f"the predicate {enquiry.shown(str(goal.predicate))}"


async def _note(enquiry: Enquiry, goal: al.Pattern, site: Site, respelled: Sequence[al.Pattern]) -> str:
    """`respelled` are the goals in another spelling that some source has."""
    is_class = isinstance(goal.object, str)
    term = str(goal.object if is_class else goal.predicate)
    sources, readable = enquiry.engine.sources, enquiry.readable(site)
    if term.startswith(_SEARCHES) and not any(
        LUCENE.keyword in sources.sails[name].computes for name in readable if name in sources.sails
    ):
        return 'the query has a search, but reads no keyword source; add a source with type = "keyword"'
    what = goal_shown(enquiry, goal)
    if len(readable) == 1 and list(readable) != sources.visible:
        lacking = f"source '{readable[0]}' does not have {what}"
    elif set(readable) != set(sources.visible):
        lacking = f"none of the sources {', '.join(map(repr, readable))} has {what}"
    else:
        has_hidden = len({*sources.sails, *sources.views}) > len(readable)
        lacking = f"no {'visible ' * has_hidden}source has {what}"
    local = replace(enquiry, is_empty=False)  # which troubles no remote source
    if site.graph is not None or enquiry.query.dataset is not None:
        return f"{lacking} in a named graph{await _advice(enquiry, goal, term, site, respelled)}"
    if await _certain(local, [replace(goal, graph=_G)], site):
        return f"{lacking} outside named graphs; put the pattern inside GRAPH ?g {{ … }}"
    has_endpoint = any(sources.sails[name].endpoint for name in readable if name in sources.sails)
    lacking += " in its default graph" * has_endpoint
    below = al.Pattern(_S, RDFS.subClassOf if is_class else RDFS.subPropertyOf, term)
    if not enquiry.preparation.reasons and enquiry.options.infer and await _certain(local, [below], site):
        kinds = "subclasses" if is_class else "subproperties"
        return f"{lacking}; its {kinds} count only with reasoning, as in --reasoning rdfs"
    return lacking + await _advice(enquiry, goal, term, site, respelled)


async def _advice(
    enquiry: Enquiry, goal: al.Pattern, term: Term, site: Site, respelled: Sequence[al.Pattern]
) -> str:
    is_class = isinstance(goal.object, str)
    others = _respelled(goal)
    known = [spelling for each, spelling in others.items() if each in respelled]
    if not known:
        found = await together(_terms_of(enquiry, name, is_class, site) for name in enquiry.readable(site))
        known = [each for own in found for each in own]
    if term in known or (meant := nearest(term, known)) is None:
        return ""
    if meant in others.values():
        hints = ["https" if meant.startswith("<https") else "http"] * (meant[:6] != term[:6])
        hints += ["#" if "#" in meant else "/"] * (meant.count("#") != term.count("#"))
        return f"; did you mean {meant}, with {' and '.join(hints)}?"
    prefixes = dict(enquiry.query.prefixes)
    prefixes |= {
        name: base for name, base in enquiry.engine.sources.prefixes(True).items() if name not in prefixes
    }
    choices = list(dict.fromkeys([meant, *namesakes(term, known)]))[:_MOST_CHOICES]
    return f"; did you mean {' or '.join(abbreviate(each, prefixes) for each in choices)}?"


async def _terms_of(enquiry: Enquiry, source: str, is_class: bool, site: Site) -> list[Term]:
    found = await at_hand(enquiry.engine.sources, enquiry.summaries, source)
    if found is None and source in enquiry.run.sails and enquiry.may_ask_remote(site):
        with enquiry.preparation.catalog.run.calling(source):
            found = await enquiry.remembered(source, partial(inspected, enquiry.run.sails[source]))
    return list(found.classes if is_class else found.predicates) if found else []
