"""What the passes may know of a query beside its tree."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from mediator import algebra as al
from mediator.catalog.catalog import Catalog
from mediator.optimizer.choice import Choice
from mediator.optimizer.ownership import Chain
from mediator.optimizer.place import Place
from mediator.rdf.terms import Term
from mediator.reasoning.views import Views
from mediator.sail.contract import Sail

if TYPE_CHECKING:
    from mediator.reasoning.identity.resolver import Identity
    from mediator.reasoning.schema import Schema


@dataclass
class Planning:
    """A pass names the fields that it reads as its parameters. One that sets a field takes `planning` itself."""

    query: al.Query
    place: Place
    catalog: Catalog
    views: Views

    #: Of the whole federation, if it reasons across sources.
    schema: Schema | None

    #: The chains of predicates that each source says it alone answers.
    owned: Mapping[str, Sequence[Chain]]

    #: The caller's values for variables, for as long as they are still to be applied.
    bindings: Mapping[str, Term] = field(default_factory=dict)

    #: The names of things, if the query is to read them all and there are any links.
    identity: Identity | None = None

    #: The endpoint that is all the query reads, if there is one.
    sole_endpoint: str | None = None

    #: Whether a row of this tree could show an unknown of a local-as-view mapping that the caller is not to see.
    must_hide_unknowns: Callable[[al.Op], bool] = lambda op: False

    #: The sources for each pattern, once `select_sources` has run.
    choices: dict[al.Pattern, Choice] = field(default_factory=dict)

    @property
    def steps(self) -> dict[al.Pattern, list[str]]:
        """The rules and views that each pattern has been unfolded by."""
        return self.views.steps

    @property
    def visible(self) -> Sequence[str]:
        return self.catalog.visible

    @property
    def sails(self) -> Mapping[str, Sail]:
        """The sources that planning has met so far, as this query sees them."""
        return self.catalog.run.sails
