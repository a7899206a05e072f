"""From a parsed query to its plan, for one run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from urllib.parse import urlsplit

from mediator import algebra as al
from mediator.algebra.build import call, join, where
from mediator.algebra.correlate import correlate
from mediator.algebra.own_words import has_own_words, is_built_in_service
from mediator.algebra.scope import mentioned, variables
from mediator.algebra.signatures import IS_UNKNOWN
from mediator.algebra.walk import patterns, rewrite, substitute, walk
from mediator.catalog.catalog import Catalog
from mediator.catalog.knowledge import Knowledge
from mediator.catalog.survey import Survey
from mediator.engine.sources import Sources
from mediator.errors import QueryError
from mediator.execution.run import Run
from mediator.optimizer.plan import Plan, plan
from mediator.optimizer.rewrite import verbatim
from mediator.optimizer.rewrite.describe import as_construct
from mediator.optimizer.rewrite.lower import Place, current_time, lower
from mediator.optimizer.rewrite.normalise import normalise
from mediator.optimizer.rewrite.ownership import claim_paths
from mediator.rdf.terms import FALSE, Term
from mediator.rdf.text import suggestion
from mediator.reasoning.entailment import Entailment
from mediator.reasoning.schema import Schema
from mediator.reasoning.unfolding import unfold
from mediator.reasoning.views import View, Views
from mediator.runtime import budget
from mediator.runtime.tasks import together
from mediator.sail.contract import Sail
from mediator.sail.registry import sail_class

_PINNED = "<source:"


@dataclass(frozen=True)
class Options:
    """`scope` names the sources and views to read in place of the visible ones.

    `allow_service` lists the URLs that SERVICE may reach beside the sources'; None allows any.
    `snapshots` stand in for the sources of their names. With `is_raw`, views are computed even if they are
    materialized. With `keeps_unknowns`, rows stay that show an unknown of a local-as-view mapping.
    `is_strict` is for an answer that is itself kept for `max_staleness`: it relies on no earlier probe.
    """

    bindings: Mapping[str, Term] = field(default_factory=dict)
    timeout: float | None = None
    allow_partial: bool = False
    infer: bool = True
    scope: tuple[str, ...] | None = None
    allow_service: Sequence[str] | None = None
    snapshots: Mapping[str, Sail] = field(default_factory=dict)
    is_raw: bool = False
    keeps_unknowns: bool = False
    is_strict: bool = False

    @property
    def computes_views(self) -> bool:
        """What a materialized view keeps includes what was inferred."""
        return self.is_raw or not self.infer


async def enter(sources: Sources, name: str, run: Run, infer: bool) -> None:
    """Start a source if need be, and fix the snapshot of it that this run sees."""
    if name not in run.sails:
        with budget.paused():
            snapshot = await (await sources.started(name)).snapshot(infer)
        run.sails.setdefault(name, snapshot)


def _with_path_ends(op: al.Op, bindings: Mapping[str, Term]) -> al.Op:
    """A path of no steps holds for any term that is written at its end, but for a variable only in the data."""

    def filled(node: al.Op) -> al.Op:
        if not isinstance(node, al.Path):
            return node
        ends = al.Pattern(node.subject, "", node.object)
        given = {name: bindings[name] for name in ends.variables if name in bindings}
        ends = substitute(ends, given)
        return join(
            al.Values(tuple(given), (tuple(given.values()),)), al.Path(ends.subject, node.path, ends.object)
        )

    return rewrite(op, filled) if bindings else op


def _without_unknowns(op: al.Op, shown: Sequence[str]) -> al.Op:
    """Below the modifiers, so that a LIMIT counts rows that are shown."""
    if isinstance(op, al.Slice | al.Distinct | al.Project | al.OrderBy):
        return replace(
            op, input=_without_unknowns(op.input, [name for name in shown if name in variables(op)])
        )
    return where(op, (call("!", call("COALESCE", call(IS_UNKNOWN, al.Var(name)), FALSE)) for name in shown))


class Preparation:
    """`guests` are the endpoints that SERVICE named and that no source stands for.

    They outlast it, so that a second plan for the query knows what the first has learnt of them.
    """

    def __init__(
        self,
        sources: Sources,
        knowledge: Knowledge[Schema],
        routing: str,
        options: Options,
        run: Run,
        schema: Schema | None,
        guests: dict[str, Sail],
    ) -> None:
        self._sources, self._options, self._run = sources, options, run
        self._sails = {
            name: each
            for name, each in sources.sails.items()
            if not (options.computes_views and name in sources.views)
        }
        self._sails |= guests
        self._schema, self._guests = schema, guests
        self.steps: dict[al.Pattern, list[str]] = {}
        self._catalog = Catalog(
            self._sails,
            sources.visible,
            routing,
            knowledge,
            run,
            self._enter,
            self._summarise,
            options.is_strict,
        )
        self._readable = options.scope or sources.visible
        endpoints = tuple(filter(self._is_endpoint, self._readable))
        self._place = Place(
            self._source_at,
            self._is_configured,
            self._is_endpoint,
            current_time(),
            scope=options.scope,
            endpoints=endpoints,
        )
        lazy = {name: view for name, view in sources.views.items() if name not in self._sails}
        self._views = Views(lazy, sources.visible, self._lower_view, self.steps)
        run.plan_service = self._plan_service

    async def plan(self, query: al.Query) -> tuple[al.Query, Plan]:
        used = mentioned(query.pattern).union(*(each.variables for each in query.template))
        self._place = replace(self._place, variables=used)
        place = replace(self._place, dataset=query.dataset)
        op = self._lower(query, place)
        if query.form == "DESCRIBE":
            query = as_construct(query, op, place)
            op = query.pattern
        if query.form == "ASK":
            op = al.Slice(al.Project(op, ()), 0, 1)
        elif query.form == "CONSTRUCT":
            shown = dict.fromkeys(name for each in query.template for name in each.variables)
            op = al.Project(op, tuple(shown))
        planned = await self._plan(op, query.form == "SELECT" and not self._options.keeps_unknowns)
        if self._catalog.routing != "flood":
            remote = {
                pattern: [route.source for route in choice.routes if self._catalog.is_remote(route.source)]
                for pattern, choice in planned.choices.items()
            }
            self._run.before_fetch = Survey(self._catalog, remote).before
        return query, planned

    def _lower(self, query: al.Query, place: Place) -> al.Op:
        bindings = self._options.bindings
        for name, term in bindings.items():
            if self._sources.is_fleeting(term):
                raise QueryError(
                    f"?{name} is bound to a blank node of an endpoint, which no later request can name"
                )
        if self._is_for_sole_endpoint(query):
            return verbatim.whole_query(query, bindings, place.endpoints[0])
        op = lower(_with_path_ends(query.pattern, bindings), place)
        return (
            correlate(op, al.Values(tuple(bindings), (tuple(bindings.values()),)), None) if bindings else op
        )

    def _is_for_sole_endpoint(self, query: al.Query) -> bool:
        """Whether it has an endpoint's own words outside SERVICE, and that endpoint is all that it reads."""
        if self._schema or len(self._readable) != 1 or not self._place.endpoints:
            return False
        called = [
            each
            for each in walk(query.pattern)
            if isinstance(each, al.Service) and not is_built_in_service(each)
        ]
        if not has_own_words(rewrite(query.pattern, lambda each: al.UNIT if each in called else each)):
            return False
        # The endpoint will make these calls itself, which is no way around allow_service.
        return all(
            isinstance(each.endpoint, str)
            and not each.endpoint.startswith(_PINNED)
            and self._source_at(each.endpoint)
            for each in called
        )

    async def _plan(self, op: al.Op, hides_unknowns: bool = False) -> Plan:
        op = normalise(op)
        entailment = [Entailment(self._schema, self.steps).matches] if self._schema else []
        for layer in (self._views.direct, *entailment, self._views.matches):
            op = unfold(op, layer)
        if (
            hides_unknowns
            and any(each.has_unknowns for each in self._sources.views.values())
            and self._may_meet_unknowns(op)
        ):
            op = _without_unknowns(op, variables(op))
        op = claim_paths(normalise(op) if self.steps else op, self._sources.owned, self._sources.visible)
        return await plan(op, self._catalog, self._run)

    def _may_meet_unknowns(self, op: al.Op) -> bool:
        views = self._sources.views
        kept = {name for each in patterns(op) for name in self._catalog.eligible(each) if name in views}
        used = {name for names in self.steps.values() for name in names if name in views}
        return any(views[name].has_unknowns for name in self._sources.behind(kept | used) if name in views)

    async def _plan_service(self, service: al.Service) -> al.Op:
        return (await self._plan(lower(service, self._place))).root

    def _lower_view(self, view: View) -> al.Op:
        # The owner wrote it, so it may name what a client may not.
        trusted = partial(self._source_at, is_trusted=True)
        place = replace(self._place, source_at=trusted, dataset=view.rule.dataset, scope=view.over)
        endpoints = tuple(filter(self._is_endpoint, view.over or self._sources.visible))
        used = mentioned(view.rule.body).union(*(each.variables for each in view.rule.head))
        return lower(view.rule.body, replace(place, endpoints=endpoints, variables=used))

    def _is_endpoint(self, name: str) -> bool:
        return name in self._sails and self._sails[name].endpoint is not None

    def _is_configured(self, iri: Term) -> bool:
        return iri.startswith(_PINNED) or any(
            sail.endpoint == iri[1:-1] for sail in self._sources.sails.values()
        )

    def _source_at(self, iri: Term, is_trusted: bool = False) -> str:
        names = (
            [*self._sails, *self._sources.views]
            if is_trusted
            else [*self._sources.visible, *(self._options.scope or ())]
        )
        if iri.startswith(_PINNED):
            if (name := iri[len(_PINNED) : -1]) not in names:
                raise QueryError(f"there is no source '{name}'{suggestion(name, names)}")
            return name
        url, allowed = iri[1:-1], None if is_trusted else self._options.allow_service
        for name, sail in self._sails.items():
            if sail.endpoint == url and (name in names or name not in self._sources.sails):
                return name
        if allowed is not None and url not in allowed:
            raise QueryError(
                f"SERVICE may not reach {iri}: it is not a source, and allow_service does not list it"
            )
        kind = sail_class("sparql")
        try:
            settings, parts = kind.Settings.model_validate({"type": "sparql", "url": url}), urlsplit(url)
        except ValueError:
            raise QueryError(f"SERVICE takes <source:NAME> or an http(s) URL, not {iri}") from None
        name = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"
        name += f" ({len(self._guests) + 1})" * (name in self._sails)
        guest = kind(settings, self._sources.context(name))
        self._sails[name] = self._run.sails[name] = self._guests[name] = guest
        return name

    async def _enter(self, source: str) -> None:
        await enter(self._sources, source, self._run, self._options.infer)

    async def _summarise(self, sources: Sequence[str]) -> None:
        summaries, catalog = self._catalog.knowledge.summaries, self._catalog

        async def lacks_summary(source: str) -> bool:
            with self._run.calling(source):
                await self._enter(source)
                return not await catalog.has_summary(source)
            return False

        names = [each for each in sources if summaries.applies_to(each)]
        lacking = await together(map(lacks_summary, names))
        if wanted := [name for name, lacks in zip(names, lacking, strict=True) if lacks]:
            with budget.paused():
                await summaries.ensure(wanted)
