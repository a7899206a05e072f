"""From a parsed query to its plan, for one run.

The optimizer has the passes. This gives them what they need of the federation: its catalog, its views, and the
source that a SERVICE may name.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from urllib.parse import urlsplit

from mediator import algebra as al
from mediator.algebra.scope import mentioned
from mediator.algebra.walk import patterns
from mediator.catalog.catalog import Catalog
from mediator.catalog.knowledge import Knowledge
from mediator.catalog.survey import Survey
from mediator.engine.alternatives import with_alternatives
from mediator.engine.sources import Sources
from mediator.errors import MediatorError, QueryError
from mediator.execution.run import Run
from mediator.optimizer.pipeline import apply, optimize
from mediator.optimizer.place import PINNED, Place, current_time
from mediator.optimizer.plan import Plan
from mediator.optimizer.planning import Planning
from mediator.optimizer.rewrite.lower import lower
from mediator.optimizer.rewrite.unfold_direct import unfold_direct
from mediator.optimizer.rewrite.unfold_schema import unfold_schema
from mediator.optimizer.rewrite.unfold_views import unfold_views
from mediator.rdf.instants import instant
from mediator.rdf.terms import Term
from mediator.rdf.text import suggestion
from mediator.reasoning.views import View, Views
from mediator.runtime import budget
from mediator.runtime.tasks import together
from mediator.sail.contract import Sail
from mediator.sail.registry import sail_class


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
    spent: float = 0  # seconds of the `timeout` that parsing took
    alternatives: Mapping[str, Sequence[Term]] = field(default_factory=dict)  # bindings with several values
    identity: str | None = None  # in place of the configuration's
    as_of: float | None = None  # for sources with a history, in seconds since 1970; by default now

    def __post_init__(self) -> None:
        if self.identity not in (None, "none", "expand", "canonical"):
            raise QueryError(f"identity: expected none, expand or canonical, not '{self.identity}'")

    @property
    def computes_views(self) -> bool:
        """What a materialized view keeps includes what was inferred."""
        return self.is_raw or not self.infer


async def enter(sources: Sources, name: str, run: Run, infer: bool) -> None:
    """Start a source if need be, and fix the snapshot of it that this run sees."""
    if name in run.sails:
        return
    reads = [each for each in sources.behind([name]) if each in sources.sails]
    # To load or index local files does not count toward the deadline. To wait for a source or compute a view does.
    if name not in sources.views and not any(sources.sails[each].is_remote for each in reads):
        with budget.paused(), budget.exempt():
            snapshot = await (await sources.started(name)).snapshot(infer)
    else:
        await _load_stores(sources, reads)
        snapshot = await (await sources.started(name)).snapshot(infer)
    run.sails.setdefault(name, snapshot if run.as_of is None else snapshot.as_of(run.as_of))


async def _load_stores(sources: Sources, names: Sequence[str]) -> None:
    for name in names:
        sail = sources.sails[name]
        if not sail.is_remote and not sail.settings.reads():
            with budget.paused(), suppress(MediatorError):  # whoever reads it will report that
                await sources.started(name)


def _is_dated(sources: Sources, view: str, run: Run) -> bool:
    """What a materialized view keeps is of the present."""
    behind = sources.behind([view]) if run.as_of is not None else ()
    return any(sources.sails[each].has_history for each in behind if each in sources.sails)


def time_asked_for(given: object) -> float | None:
    """`as_of`, as a user gives it."""
    try:
        return None if given is None else instant(given).timestamp()
    except ValueError as error:
        raise QueryError(f"as_of: {error}") from None


class Preparation:
    """`guests` are the endpoints that SERVICE named and that no source stands for.

    They outlast it, so that a second plan for the query knows what the first has learnt of them.
    """

    def __init__(
        self,
        sources: Sources,
        knowledge: Knowledge,
        routing: str,
        options: Options,
        run: Run,
        guests: dict[str, Sail],
    ) -> None:
        self._sources, self._options, self._run = sources, options, run
        self._sails = {
            name: each
            for name, each in sources.sails.items()
            if not (name in sources.views and (options.computes_views or _is_dated(sources, name, run)))
        }
        self._sails |= guests
        self._schema, self._guests = run.schema, guests
        self.steps: dict[al.Pattern, list[str]] = {}
        self.catalog = Catalog(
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
        """The query as it is to be answered, which for DESCRIBE is a CONSTRUCT, and its plan."""
        self._refuse_fleeting_bindings()
        query = replace(query, pattern=with_alternatives(query.pattern, self._options.alternatives))
        used = mentioned(query.pattern).union(*(each.variables for each in query.template))
        self._place = replace(self._place, variables=used)
        planning = self._planning(query)
        planning.bindings = self._options.bindings
        if not (self._schema or self._run.identity) and len(self._readable) == 1 and self._place.endpoints:
            planning.sole_endpoint = self._place.endpoints[0]
        if query.form == "SELECT" and not self._options.keeps_unknowns:
            planning.must_hide_unknowns = self._may_meet_unknowns
        planned = await optimize(planning)
        self._run.choices = planned.choices
        if self.catalog.routing != "flood":
            self._run.before_fetch = self._survey(planned).before
        return planning.query, planned

    @property
    def reasons(self) -> bool:
        return self._schema is not None

    async def derives(self, goal: al.Pattern) -> bool:
        """Whether a rule, a view or another name could give a match."""
        if identity := self._run.identity:
            from mediator.reasoning.identity.rewriting import may_be_link

            words = [node for node in goal.nodes if isinstance(node, str)]
            if may_be_link(goal, identity) or any(len(identity.names(each)) > 1 for each in words):
                return True
        planning = self._planning(al.Query("SELECT", goal))
        return any(
            [
                await apply(each, goal, planning) != goal
                for each in (unfold_direct, unfold_schema, unfold_views)
            ]
        )

    async def _plan_service(self, service: al.Service) -> al.Op:
        """For SERVICE with a variable, once the running query has given it a value."""
        return (await optimize(self._planning(al.Query("SELECT", service)))).root

    def _planning(self, query: al.Query) -> Planning:
        place = replace(self._place, dataset=query.dataset)
        return Planning(
            query,
            place,
            self.catalog,
            self._views,
            self._schema,
            self._sources.owned,
            identity=self._run.identity,
        )

    def _refuse_fleeting_bindings(self) -> None:
        single = {name: [term] for name, term in self._options.bindings.items()}
        for name, terms in {**single, **self._options.alternatives}.items():
            if any(map(self._sources.is_fleeting, terms)):
                raise QueryError(
                    f"?{name} is bound to a blank node of an endpoint, which no later request can name"
                )

    def _survey(self, planned: Plan) -> Survey:
        remote = {
            pattern: [route.source for route in choice.routes if self.catalog.is_remote(route.source)]
            for pattern, choice in planned.choices.items()
        }
        return Survey(self.catalog, planned.root, remote)

    def _may_meet_unknowns(self, op: al.Op) -> bool:
        views = self._sources.views
        if not any(each.has_unknowns for each in views.values()):
            return False
        kept = {name for each in patterns(op) for name in self.catalog.eligible(each) if name in views}
        used = {name for names in self.steps.values() for name in names if name in views}
        return any(views[name].has_unknowns for name in self._sources.behind(kept | used) if name in views)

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
        return iri.startswith(PINNED) or any(
            sail.endpoint == iri[1:-1] for sail in self._sources.sails.values()
        )

    def _source_at(self, iri: Term, is_trusted: bool = False) -> str:
        """The source that SERVICE means. Only the owner's own queries are trusted to name a hidden one."""
        names = (
            [*self._sails, *self._sources.views]
            if is_trusted
            else [*self._sources.nameable, *(self._options.scope or ())]
        )
        if iri.startswith(PINNED):
            if (name := iri[len(PINNED) : -1]) not in names:
                raise QueryError(self._why_not(name, names))
            return name
        url, allowed = iri[1:-1], None if is_trusted else self._options.allow_service
        for name, sail in self._sails.items():
            if sail.endpoint == url and (name in names or name not in self._sources.sails):
                return name
        if allowed is not None and url not in allowed:
            raise QueryError(
                f"SERVICE may not reach {iri}: it is not a source, and allow_service does not list it"
            )
        return self._invite(iri)

    def _why_not(self, name: str, names: Sequence[str]) -> str:
        if name not in self._sources.sails and name not in self._sources.views:
            return f"there is no source '{name}'{suggestion(name, names)}"
        advice = f'; to query it yourself, give --over {name}, or over="{name}" in Python'
        return f"source '{name}' is hidden, so only views and indexes read it{advice * (self._options.allow_service is None)}"

    def _invite(self, iri: Term) -> str:
        """Make a guest of an endpoint. Its name, which errors show, has neither password nor query string."""
        kind, url = sail_class("sparql"), iri[1:-1]
        try:
            settings, parts = kind.Settings.model_validate({"type": "sparql", "url": url}), urlsplit(url)
        except ValueError:
            raise QueryError(f"SERVICE takes <source:NAME> or an http(s) URL, not {iri}") from None
        name = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"
        if name in self._sails:
            name += f" ({len(self._guests) + 1})"
        guest = kind(settings, self._sources.context(name))
        self._sails[name] = self._run.sails[name] = self._guests[name] = guest
        return name

    async def _enter(self, source: str) -> None:
        await enter(self._sources, source, self._run, self._options.infer)

    async def _summarise(self, sources: Sequence[str]) -> None:
        summaries, catalog = self.catalog.knowledge.summaries, self.catalog

        async def lacks_summary(source: str) -> bool:
            with self._run.calling(source):
                await self._enter(source)
                return not await catalog.has_summary(source)
            return False

        names = [each for each in sources if summaries.applies_to(each) and not summaries.is_recent(each)]
        lacking = await together(map(lacks_summary, names))
        if wanted := [name for name, lacks in zip(names, lacking, strict=True) if lacks]:
            await summaries.ensure(wanted, budget.time_left() / 2)  # the rest is for answering by probes
