"""Where a pattern looks: in which graphs, and at which sources."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from mediator import algebra as al
from mediator.algebra.build import join, union
from mediator.rdf.terms import XSD, Term, has_blank, literal

PINNED = "<source:"  # how an IRI starts that names a source


def current_time() -> Term:
    return literal(datetime.now(UTC).isoformat().replace("+00:00", "Z"), XSD.dateTime)


@dataclass(frozen=True)
class Place:
    """Where patterns look.

    `source_at` names the source for a SERVICE IRI, or raises QueryError; `is_configured` says whether
    the IRI belongs to one of the federation's own. `endpoints` are the sources that may have words of their own,
    and `variables` those of the whole query.
    """

    source_at: Callable[[Term], str]
    is_configured: Callable[[Term], bool]
    is_endpoint: Callable[[str], bool]
    now: Term
    dataset: al.Dataset | None = None
    scope: tuple[str, ...] | None = None
    graph: al.Node | None = None
    endpoints: tuple[str, ...] = ()
    variables: frozenset[str] = frozenset()

    def triple(self, subject: al.Node, predicate: al.Node, value: al.Node) -> al.Op:
        for node in (subject, predicate, value, self.graph):
            # No source is sent a blank node, so it joins as a binding does.
            if isinstance(node, str) and has_blank(node):
                variable = al.fresh()
                one, two, three = (variable if each == node else each for each in (subject, predicate, value))
                place = replace(self, graph=variable) if self.graph == node else self
                return join(al.Values((variable.name,), ((node,),)), place.triple(one, two, three))
        pattern = al.Pattern(subject, predicate, value, self.graph, self.scope)
        if self.graph is not None or self.dataset is None:
            return pattern
        merged = union(*(replace(pattern, graph=graph) for graph in dict.fromkeys(self.dataset.default)))
        return al.Distinct(merged) if len(self.dataset.default) > 1 else merged
