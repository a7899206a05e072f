"""`check`, `sources` and `refresh`."""

from collections.abc import Iterable, Iterator, Sequence
from textwrap import indent

from mediator.cli import session
from mediator.cli.terminal import printable
from mediator.engine.engine import Engine
from mediator.engine.entities import identity_problems
from mediator.engine.refresh import refresh_sources
from mediator.engine.reports import Report, all_reports, unapplied_axioms
from mediator.engine.vocabulary import SAMPLE, vocabulary
from mediator.errors import MediatorError
from mediator.rdf.terms import abbreviate
from mediator.rdf.text import age, counted
from mediator.runtime.tasks import together

_MOST_LISTED = 12


def _complain(reports: Sequence[Report]) -> int:
    for each in reports:
        for problem in filter(None, (each.error, *each.problems)):
            session.tell(f"mediator: {'view' if each.type == 'view' else 'source'} '{each.name}': {problem}")
    if any(each.is_misconfigured for each in reports):
        return 2
    return int(any(each.error or each.problems for each in reports))


async def check(engine: Engine) -> int:
    reports = await all_reports(engine)
    for each in reports:
        print(
            printable(f"{'FAILED' if each.error or each.problems else 'ok':7}{each.name} ({each.type})"),
            flush=True,
        )
        for note in each.notes:
            session.tell(f"note: {each.name}: {note}")
    for example in await unapplied_axioms(engine):
        session.tell(f"note: axioms such as this are not applied across sources: {example}")
    status = _complain(reports)
    if engine.config.federation.identity != "none" and status < 2:
        problems, notes = await identity_problems(engine)
        print(f"{'FAILED' if problems else 'ok':7}the links")
        session.report_notes(notes)
        for problem in problems:
            session.tell(f"mediator: {problem}")
        status = max(status, bool(problems))
    if engine.config.streams or engine.config.continuous:
        from mediator.streams.hub import Hub

        for name, kind in Hub(engine, takes_posts=True).checked().items():
            print(f"{'ok':7}{name} ({kind})")
    if address := engine.config.federation.cluster:
        print(f"{'ok':7}the cluster ({address}, {await (await engine.executor.cluster()).describe()})")
    return status


def _some(items: Iterable[str], most: int | None = _MOST_LISTED) -> str:
    listed = list(items)
    rest = len(listed[most:]) if most else 0
    return ", ".join(listed[:most]) + (f" and {rest:,} more" if rest else "")


def _facts(report: Report) -> Iterator[tuple[str, str]]:
    yield from report.facts.items()
    if report.owns:
        yield "owns", ", ".join(report.owns)
    if summary := report.summary:
        yield (
            "summary",
            f"{counted(summary['triples'], 'triple')}, "
            f"{age(summary['age'])} old{'' if summary['fresh'] else ', too old to use'}",
        )
        yield "subjects", _some(summary["subjects"])


async def _terms(engine: Engine, report: Report, most: int | None) -> list[tuple[str, str]]:
    """The most frequent come first. A view's are among its facts."""
    if report.error or report.name in engine.sources.views:
        return []
    found, prefixes = await vocabulary(engine, engine.summaries, report.name), engine.sources.prefixes(True)
    facts = []
    for key, counts in (("predicates", found.predicates), ("classes", found.classes)):
        ordered = sorted(counts.items(), key=lambda each: (-(each[1] or 0), each[0]))
        shown = (abbreviate(term, prefixes) + (f" ({count:,})" if count else "") for term, count in ordered)
        advice = f"; `mediator sources {report.name}` lists them" if most and len(ordered) > most else ""
        facts.append((key, _some(shown, most) + advice))
    if found.is_sample and found.predicates:
        advice = "; `mediator refresh` counts them all" * engine.summaries.applies_to(report.name)
        facts.append(("found in", f"its first {SAMPLE - 1:,} triples{advice}"))
    return facts


async def sources(engine: Engine, names: Sequence[str]) -> int:
    for name in names:
        engine.sources.require(name)
    reports = await all_reports(engine, names)
    terms = await together(_terms(engine, each, None if names else _MOST_LISTED) for each in reports)
    for each, own in zip(reports, terms, strict=True):
        print(printable(f"{each.name} ({each.type}{'' if each.visible else ', only through views'})"))
        facts = [(key, value) for key, value in (*_facts(each), *own) if value]
        width = max((len(key) for key, _ in facts), default=0)
        print(
            printable(indent("".join(f"{key:{width}}  {value}\n" for key, value in facts), "  ")),
            end="",
            flush=True,
        )
    return _complain(reports)


async def refresh(engine: Engine, names: Sequence[str]) -> int:
    done = await refresh_sources(engine, names)
    for name, outcome in done.items():
        if isinstance(outcome, MediatorError):
            session.tell(f"mediator: {outcome}")
        else:
            print(f"{name}: {outcome}")
    if not done:
        print("nothing to rebuild")
    return int(any(isinstance(each, MediatorError) for each in done.values()))
