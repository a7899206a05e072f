"""`check`, `sources` and `refresh`."""

from collections.abc import Iterable, Iterator, Sequence
from textwrap import indent

from mediator.cli import session
from mediator.cli.terminal import printable
from mediator.engine.engine import Engine
from mediator.engine.refresh import refresh_sources
from mediator.engine.reports import Report, all_reports, unapplied_axioms
from mediator.errors import MediatorError
from mediator.rdf.text import age, counted

_MOST_LISTED = 8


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
    if address := engine.config.federation.cluster:
        print(f"{'ok':7}the cluster ({address}, {await (await engine.executor.cluster()).describe()})")
    return status


def _some(items: Iterable[str]) -> str:
    listed = list(items)
    return ", ".join(listed[:_MOST_LISTED]) + (
        f" and {len(listed) - _MOST_LISTED:,} more" if len(listed) > _MOST_LISTED else ""
    )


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
        for key in ("predicates", "classes"):
            yield key, _some(f"{name} ({count:,})" for name, count in summary[key].items())


async def sources(engine: Engine) -> int:
    reports = await all_reports(engine)
    for each in reports:
        print(printable(f"{each.name} ({each.type}{'' if each.visible else ', only through views'})"))
        facts = [(key, value) for key, value in _facts(each) if value]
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
