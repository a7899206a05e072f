"""Looking after a federation: describing, checking and refreshing its sources, and reading one out."""

import asyncio
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from mediator import algebra as al
from mediator.algebra.walk import substitute
from mediator.errors import ConfigError, MediatorError, QueryError, SourceError
from mediator.execution.blanks import unscoped
from mediator.execution.run import blaming, together
from mediator.federation.engine import ANY, Engine, Merge
from mediator.federation.preparation import Options
from mediator.federation.transactions import as_quads, in_graphs
from mediator.languages.sparql.writer import write_pattern
from mediator.planning.summary import Summary
from mediator.rdf import frames
from mediator.rdf.frames import TRIPLE, Frame
from mediator.rdf.terms import UNNAMED_GRAPH, Term, abbreviate
from mediator.rdf.text import counted
from mediator.rules.schema import NOT_APPLIED
from mediator.sail.contract import solve
from mediator.sail.writes import Proof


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


async def reports(engine: Engine) -> list[Report]:
    names = dict.fromkeys((*engine.sources.sails, *engine.sources.views))
    return await together(
        _view(engine, name) if name in engine.sources.views else _source(engine, name) for name in names
    )


async def _source(engine: Engine, name: str) -> Report:
    settings = engine.sources.sails[name].settings
    report = Report(name, settings.type, settings.visible, settings.owns, settings.reads())
    if summary := engine.summaries.latest(name):
        report.summary = _brief(summary, dict(engine.config.prefixes), bool(engine.summaries.fresh([name])))
    try:
        sail = await engine.sources.started(name)
        started = time.perf_counter()
        async with asyncio.timeout(engine.config.federation.timeout):
            with blaming(name):
                report.facts, report.problems = await sail.describe(), await sail.problems()
        report.seconds = time.perf_counter() - started
    except MediatorError as error:
        report.fail(error)
    except TimeoutError:
        report.error = "it did not answer in time"
    return report


def _brief(summary: Summary, prefixes: dict[str, str], is_fresh: bool) -> dict[str, Any]:
    predicates, classes = (
        {
            abbreviate(term, prefixes): part.triples
            for term, part in sorted(table.items(), key=lambda each: -each[1].triples)
        }
        for table in (summary.predicates, summary.classes)
    )
    authorities = sorted(each for each in summary.whole.subjects.domain[0] or () if len(each) > 1)
    facts = {"age": summary.age, "fresh": is_fresh, "triples": summary.whole.triples}
    return facts | {"predicates": predicates, "classes": classes, "subjects": authorities}


async def _view(engine: Engine, name: str) -> Report:
    view, prefixes = engine.sources.views[name], engine.config.prefixes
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
        unmatched = [
            each
            for each, choice in planned.placement.plan.choices.items()
            if choice.eligible and not choice.routes
        ]
        if planned.placement.plan.root == al.NOTHING and unmatched and not planned.run.missing:
            report.notes.append(
                f"it is empty: no source has a match for {write_pattern(unmatched[0], prefixes)}"
            )
        if kept := engine.sources.sails.get(name):
            report.facts, report.problems = facts | await kept.describe(), await kept.problems()
    except MediatorError as error:
        report.fail(error)
    return report


async def unapplied_axioms(engine: Engine) -> list[str]:
    """The kinds of axiom in the sources that reasoning across them leaves aside, each with an example."""
    if engine.config.federation.reasoning != "owl-rl":
        return []
    options = Options(scope=tuple(engine.sources.visible), allow_partial=True)
    found = await together(solve(Merge(engine, options), al.Slice(each, 0, 1)) for each in NOT_APPLIED)
    examples = (
        substitute(each, rows.row(0, named=True))
        for each, rows in zip(NOT_APPLIED, found, strict=True)
        if rows.height
    )
    return [write_pattern(each, engine.config.prefixes) for each in examples]


async def refresh(engine: Engine, names: Sequence[str]) -> dict[str, str | MediatorError]:
    """What was done for each source that had something to rebuild, or why it failed."""
    for name in names:
        engine.sources.require(name)
    names = [name for name in names or engine.sources.sails if name in engine.sources.sails]
    done: dict[str, str | MediatorError] = {}
    engine.forget()
    for name in names:
        try:
            with blaming(name):
                if outcome := await engine.sources.sails[name].rebuild():
                    done[name] = outcome
        except MediatorError as error:
            done[name] = error
    remote = [name for name in names if engine.summaries.applies_to(name)]
    with engine.sources.context("").progress(f"summarising {counted(len(remote), 'source')}", None):
        await together(map(engine.sources.started, remote))
        for name, summary in (await engine.summaries.build(remote)).items():
            done[name] = (
                summary
                if isinstance(summary, MediatorError)
                else f"summarised {counted(summary.whole.triples, 'triple')}"
            )
    return done


async def statements(
    engine: Engine, options: Options, pattern: al.Pattern = ANY, graphs: Sequence[Term] = ()
) -> Frame:
    """The quads that match, in the given graphs or else in all."""
    # One query, so that an endpoint's blank nodes are the same throughout.
    matching = in_graphs(pattern, graphs)
    rows = await solve(Merge(engine, options), matching if graphs else al.Union((matching, pattern)))

    def quads() -> Frame:
        found = as_quads(pattern, rows)
        placed = found.drop_nulls("graph")
        rest = found.filter(pl.col("graph").is_null()).join(placed, on=TRIPLE, how="anti")
        return pl.concat([placed.with_columns(pl.col("graph").replace(UNNAMED_GRAPH, None)), rest])

    return await asyncio.to_thread(quads)


async def why(engine: Engine, store: str, triple: Sequence[Term]) -> Proof | None:
    engine.sources.require(store, engine.sources.sails)
    sail = await engine.sources.started(store)
    with blaming(store):
        return await (await sail.snapshot(True)).prove(
            unscoped(frames.from_rows(TRIPLE, [triple]), store).row(0)
        )
