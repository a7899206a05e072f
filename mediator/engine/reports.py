"""What each source and view holds, and what is wrong with it."""

import asyncio
import itertools
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from mediator import algebra as al
from mediator.algebra.scope import variables
from mediator.algebra.walk import patterns, substitute
from mediator.catalog.summary import Summary
from mediator.engine.engine import Engine
from mediator.engine.merge import ANY, Merge
from mediator.engine.outcome import Outcome
from mediator.engine.preparation import Options
from mediator.errors import ConfigError, MediatorError, QueryError, SourceError
from mediator.languages.sparql.writer import write_pattern
from mediator.optimizer.choice import Choice
from mediator.rdf.terms import abbreviate
from mediator.rdf.text import age
from mediator.reasoning.schema import NOT_APPLIED, OF_IDENTITY
from mediator.reasoning.views import View
from mediator.runtime import budget
from mediator.runtime.tasks import together
from mediator.sail.blame import blaming
from mediator.sail.contract import PlanAgain, solve


@dataclass
class Report:
    """Of a source or a view. `error` says why it cannot be used; `problems` what is wrong with its data."""

    name: str
    type: str
    visible: bool
    owns: Sequence[str] = ()
    reads: Sequence[str] = ()
    seconds: float = 0  # that it took to describe itself
    facts: dict[str, str] = field(default_factory=dict)
    summary: dict[str, Any] | None = None
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    error: str | None = None
    is_misconfigured: bool = False

    def fail(self, error: MediatorError) -> None:
        self.error = error.reason if isinstance(error, SourceError) else str(error)
        self.is_misconfigured = isinstance(error, ConfigError | QueryError)


async def all_reports(engine: Engine, only: Sequence[str] = ()) -> list[Report]:
    names = dict.fromkeys(only or (*engine.sources.sails, *engine.sources.views))
    return await together(
        _view(engine, name) if name in engine.sources.views else _source(engine, name) for name in names
    )


async def _source(engine: Engine, name: str) -> Report:
    settings = engine.sources.sails[name].settings
    report = Report(name, settings.type, settings.visible, settings.owns, settings.reads())
    if (summary := engine.summaries.latest(name)) and summary.is_estimate:
        too_large = engine.summaries.account(name, summary)
        report.facts = {"size": f"{age(summary.age)} ago it was {too_large}"}
    elif summary:
        report.summary = _brief(summary, dict(engine.config.prefixes))
    try:
        sail = await engine.sources.started(name)
        started = time.perf_counter()
        async with asyncio.timeout(engine.config.federation.timeout):
            with blaming(name):
                report.facts, report.problems = await sail.describe() | report.facts, await sail.problems()
                report.seconds = time.perf_counter() - started
                await sail.revision()  # so that a `version_query` that fails is reported
                if report.summary and summary:
                    trust = await engine.knowledge.trust(name, sail, time.time())
                    report.summary["fresh"] = engine.knowledge.trusted(summary, trust) is not None
    except MediatorError as error:
        report.fail(error)
    except TimeoutError:
        report.error = "it did not answer in time"
    return report


def _brief(summary: Summary, prefixes: dict[str, str]) -> dict[str, Any]:
    def largest_first(parts: Mapping[str, Any]) -> dict[str, int]:
        ordered = sorted(parts.items(), key=lambda each: -each[1].triples)
        return {abbreviate(term, prefixes): part.triples for term, part in ordered}

    return {
        "age": summary.age,
        "fresh": False,
        "triples": summary.whole.triples,
        "predicates": largest_first(summary.predicates),
        "classes": largest_first(summary.classes),
        "subjects": sorted(each for each in summary.whole.subjects.domain[0] or () if len(each) > 1),
    }


async def _view(engine: Engine, name: str) -> Report:
    view, prefixes = engine.sources.views[name], engine.sources.prefixes(True)
    gives = (
        abbreviate(each.predicate, dict(prefixes))
        if isinstance(each.predicate, str)
        else write_pattern(each, prefixes)
        for each in view.rule.head
    )
    facts = {
        "over": ", ".join(view.over or ["all visible sources"]),
        "gives": ", ".join(dict.fromkeys(gives)),
    }
    report = Report(
        name,
        "view",
        name in engine.sources.visible,
        reads=view.over or list(engine.sources.sails),
        facts=facts,
    )
    try:
        planned = await engine.solve(
            al.Query("SELECT", ANY), Options(scope=(name,), allow_partial=True, is_raw=True), None
        )
        report.notes += await _doubts(engine, view, planned)
        if kept := engine.sources.sails.get(name):
            report.facts, report.problems = facts | await kept.describe(), await kept.problems()
    except MediatorError as error:
        report.fail(error)
    return report


async def _doubts(engine: Engine, view: View, planned: Outcome) -> list[str]:
    """What is likely to be a slip of the pen."""
    plan, prefixes = planned.placement.plan, engine.sources.prefixes(True)
    given = {name for each in view.rule.head for name in each.variables}
    notes = [
        f"its template has ?{name}, which its body never binds"
        for name in sorted(given - set(variables(view.rule.body)))
    ]

    async def is_unmatched(pattern: al.Pattern, choice: Choice) -> bool:
        if len(choice.eligible) != 1 or not choice.routes or choice.routes[0].counted:
            return bool(choice.eligible and not choice.routes)
        # The planner takes the only source for a pattern on trust.
        source = choice.routes[0].source
        with suppress(MediatorError, TimeoutError):
            async with asyncio.timeout(engine.config.federation.timeout):
                with blaming(source):
                    (estimate,) = await planned.run.sails[source].probe([pattern])
            return bool(estimate and estimate.counted and not estimate.rows)
        return False

    if not planned.run.missing:
        found = await together(is_unmatched(*each) for each in plan.choices.items())
        if first := next(itertools.compress(plan.choices, found), None):
            verdict = "it is empty: " if plan.root == al.NOTHING else ""
            written = write_pattern(_as_written(engine, view, first), prefixes)
            reasons = await _missing_terms(engine, view, planned)
            notes += [
                verdict + each for each in reasons or [f"no source that it reads has a match for {written}"]
            ]
    return notes


async def _missing_terms(engine: Engine, view: View, planned: Outcome) -> list[str]:
    from mediator.engine.notes.views import missing_terms  # which a query with rows does not need

    enquiry = engine.enquiry(al.Query("SELECT", ANY), Options(), planned.run)
    with suppress(MediatorError, PlanAgain, budget.OutOfTime):
        async with budget.spending(engine.config.federation.timeout, engine.pool):
            return await missing_terms(enquiry, view.rule.name)
    return []


def _as_written(engine: Engine, view: View, planned: al.Pattern) -> al.Pattern:
    """With the variables of the view's text, which planning has renamed."""

    def constants(pattern: al.Pattern) -> list[al.Node | None]:
        return [node if isinstance(node, str) else None for node in pattern.nodes[:3]]

    views = engine.sources.views
    bodies = (views[name].rule.body for name in engine.sources.behind([view.rule.name]) if name in views)
    return next(
        (each for body in bodies for each in patterns(body) if constants(each) == constants(planned)), planned
    )


async def unapplied_axioms(engine: Engine) -> list[str]:
    """The kinds of axiom in the sources that reasoning across them leaves aside, each with an example."""
    if engine.config.federation.reasoning != "owl-rl":
        return []
    options = Options(scope=tuple(engine.sources.visible), allow_partial=True)
    kinds = OF_IDENTITY * (engine.config.federation.identity == "none") + NOT_APPLIED
    found = await together(solve(Merge(engine, options), al.Slice(each, 0, 1)) for each in kinds)
    examples = (
        substitute(each, rows.row(0, named=True))
        for each, rows in zip(kinds, found, strict=True)
        if rows.height
    )
    return [write_pattern(each, engine.config.prefixes) for each in examples]
