"""Which sources to ask for each pattern: by declaration, else by summary, else by one probe a source."""

import time
from collections import OrderedDict
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from mediator import algebra as al
from mediator.algebra.walk import substitute
from mediator.catalog.summary import Summary
from mediator.execution.run import Run, together
from mediator.rdf.terms import is_iri, is_literal
from mediator.rdf.text import age, counted
from mediator.sail.contract import Estimate, Sail, is_computed

_MOST_REMEMBERED = 50_000
_BEYOND_COUNT = 10  # how many times the counted part a pattern is taken to have


@dataclass
class Choice:
    """`eligible` sources were allowed to answer; those without a route have no match.

    `reasons` says, for `explain`, why each source was chosen or dropped.
    """

    eligible: frozenset[str]
    routes: list[al.Route] = field(default_factory=list)
    reasons: dict[str, str] = field(default_factory=dict)
    required: frozenset[str] = frozenset()


@dataclass
class Probes:
    """What remote sources said about patterns, and when."""

    max_staleness: float
    _known: OrderedDict[tuple[str, al.Pattern], tuple[float, Estimate | None]] = field(
        default_factory=OrderedDict
    )

    async def estimates(
        self, source: str, sail: Sail, patterns: Sequence[al.Pattern], since: float
    ) -> list[tuple[float, Estimate | None]]:
        """For each pattern, the age of its estimate and the estimate. None made after `since` is too old."""
        if sail.batch_size is None:
            return [(0.0, each) for each in await sail.probe(patterns)]
        now, keys = time.monotonic(), [(source, _shape(each)) for each in patterns]
        known = {key: self._known[key] for key in keys if key in self._known}
        known = {
            key: entry for key, entry in known.items() if entry[0] > min(now - self.max_staleness, since)
        }
        if asked := [key for key in dict.fromkeys(keys) if key not in known]:
            for key, estimate in zip(asked, await sail.probe([shape for _, shape in asked]), strict=True):
                known[key] = self._known[key] = now, estimate
            while len(self._known) > _MOST_REMEMBERED:
                self._known.popitem(last=False)
        return [(now - known[key][0], known[key][1]) for key in keys]

    def clear(self) -> None:
        self._known.clear()


def _shape(pattern: al.Pattern) -> al.Pattern:
    names = {name: al.Var(f"v{i}") for i, name in enumerate(pattern.variables)}
    return replace(substitute(pattern, names), scope=None)


@dataclass(frozen=True)
class Catalog:
    """The sources as planning sees them. `enter` starts one and puts its snapshot into the run."""

    sails: Mapping[str, Sail]
    visible: Sequence[str]
    routing: str
    probes: Probes
    summaries: Callable[[Sequence[str]], Awaitable[Mapping[str, Summary]]]
    enter: Callable[[str, Run], Awaitable[None]]

    def eligible(self, pattern: al.Pattern) -> list[str]:
        if any(isinstance(node, str) and is_literal(node) for node in (pattern.subject, pattern.graph)):
            return []
        if isinstance(pattern.predicate, str) and not is_iri(pattern.predicate):
            return []
        names = [
            name for name in (self.visible if pattern.scope is None else pattern.scope) if name in self.sails
        ]
        names = [name for name in names if pattern.graph is None or self.sails[name].has_named_graphs]
        computing = [name for name in names if is_computed(self.sails[name], pattern)]
        return computing or [name for name in names if not self.sails[name].computes]


def _guess(source: str, pattern: al.Pattern) -> al.Route:
    is_open = [isinstance(node, al.Var) for node in pattern.nodes[:3]]
    rows = 10 * (100 if is_open[0] else 1) * (10 if is_open[1] else 1) * (10 if is_open[2] else 1)
    return al.Route(source, rows * 3, False)


async def select(
    patterns: Sequence[al.Pattern], catalog: Catalog, run: Run, silent: frozenset[al.Pattern] = frozenset()
) -> dict[al.Pattern, Choice]:
    """The `silent` patterns are not probed: a failure must wait until they are fetched."""
    eligible = {pattern: catalog.eligible(pattern) for pattern in patterns}
    choices = {pattern: Choice(frozenset(names)) for pattern, names in eligible.items()}
    by_source: dict[str, list[al.Pattern]] = {}
    for pattern, names in eligible.items():
        for name in names:
            by_source.setdefault(name, []).append(pattern)
    is_alone = len(by_source) == 1
    summaries = (
        {} if is_alone or catalog.routing in ("flood", "probe") else await catalog.summaries(list(by_source))
    )

    def decide(source: str, pattern: al.Pattern, route: al.Route | None, reason: str) -> None:
        choices[pattern].reasons[source] = reason
        if route:
            choices[pattern].routes.append(route)
            choices[pattern].required |= frozenset(run.sails[source].requires(pattern))

    async def ask(source: str, own: list[al.Pattern]) -> None:
        with run.calling(source):
            await catalog.enter(source, run)
            sail, summary, unknown = run.sails[source], summaries.get(source), []
            for pattern in own:
                if summary and pattern.graph is None and pattern not in silent:
                    found, basis = summary.route(source, pattern), f"summary, {age(summary.age)} old"
                    if isinstance(found, str):
                        decide(source, pattern, None, f"{found} ({basis})")
                    else:
                        decide(source, pattern, found, f"about {counted(found.rows, 'row')} ({basis})")
                elif sail.batch_size is not None and (len(eligible[pattern]) == 1 or pattern in silent):
                    decide(source, pattern, _guess(source, pattern), "the only source for it")
                elif sail.batch_size is not None and catalog.routing == "flood":
                    decide(source, pattern, _guess(source, pattern), "every source is asked")
                else:
                    unknown.append(pattern)
            unknown = [] if source in run.missing else unknown
            estimates = await catalog.probes.estimates(source, sail, unknown, run.started) if unknown else []
            for pattern, (seconds, estimate) in zip(unknown, estimates, strict=True):
                basis = f"probe, {age(seconds)} old" if sail.batch_size else "index"
                if estimate is None:
                    decide(source, pattern, _guess(source, pattern), "cannot tell")
                elif estimate.rows or not estimate.counted:
                    rows = estimate.rows if estimate.counted else max(estimate.rows, 1) * _BEYOND_COUNT
                    amount = "at least " * (not estimate.counted) + counted(estimate.rows, "row")
                    decide(source, pattern, al.Route(source, rows, estimate.counted), f"{amount} ({basis})")
                else:
                    decide(source, pattern, None, f"no match ({basis})")

    await together(ask(source, own) for source, own in by_source.items())
    order = {name: i for i, name in enumerate(catalog.sails)}
    for choice in choices.values():
        choice.routes.sort(key=lambda route: order[route.source])
    return choices
