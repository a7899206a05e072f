"""The schema of a whole federation: gathered from every source and view, and closed.

One source may say `:Cat rdfs:subClassOf :Pet` and another `:Pet rdfs:subClassOf :Animal`. Schemas are small beside
their data, so all such triples are fetched and their consequences worked out here. `entailment.py` then rewrites
queries by them, and the data stays where it is.
"""

import asyncio
from collections.abc import Awaitable, Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from mediator import algebra as al
from mediator.algebra.build import call, join, union
from mediator.rdf import frames
from mediator.rdf.frames import TRIPLE, Frame
from mediator.rdf.terms import OWL, RDF, RDFS, Term, is_iri
from mediator.reasoning.demand import Recursion
from mediator.reasoning.fixpoint import Closure
from mediator.reasoning.instances import Instances
from mediator.reasoning.program import program_for
from mediator.reasoning.rule import built_in
from mediator.store import queries
from mediator.store.dictionary import Dictionary
from mediator.store.matching import Atom
from mediator.store.patterns import Graph
from mediator.store.triples import Triples

_LISTS = (OWL.intersectionOf, OWL.unionOf, OWL.oneOf, OWL.propertyChainAxiom)
_RDFS = (RDFS.subClassOf, RDFS.subPropertyOf, RDFS.domain, RDFS.range)
_OWL = "equivalentClass equivalentProperty inverseOf onProperty someValuesFrom allValuesFrom hasValue"
_PREDICATES = {"rdfs": _RDFS, "owl-rl": (*_RDFS, *(OWL[name] for name in _OWL.split()), *_LISTS)}
_KEY_PREDICATES = (OWL.hasKey, OWL.maxCardinality, OWL.maxQualifiedCardinality, OWL.onClass)
_KEY_CLASSES = (OWL.FunctionalProperty, OWL.InverseFunctionalProperty)
_CLASSES = {
    "rdfs": (RDFS.ContainerMembershipProperty, RDFS.Datatype),
    "owl-rl": (
        OWL.Class,
        OWL.ObjectProperty,
        OWL.DatatypeProperty,
        OWL.SymmetricProperty,
        OWL.TransitiveProperty,
    ),
}

# As rules, equality would make every pattern depend on every other. `identity/` applies it instead.
_EQUALITY = (
    "eq-sym eq-trans eq-rep-s eq-rep-p eq-rep-o prp-fp prp-ifp prp-key cls-maxc2 cls-maxqc3 cls-maxqc4"
)


def _axioms(predicates: str, classes: str) -> tuple[al.Pattern, ...]:
    return (
        *(al.Pattern(al.Var("s"), OWL[name], al.Var("o")) for name in predicates.split()),
        *(al.Pattern(al.Var("s"), RDF.type, OWL[name]) for name in classes.split()),
    )


#: Axioms that lead to equality, which across sources count only with `identity`.
OF_IDENTITY = _axioms(
    "sameAs hasKey maxCardinality maxQualifiedCardinality differentFrom",
    "FunctionalProperty InverseFunctionalProperty",
)

#: Axioms that only lead to a contradiction, and are left aside across sources.
NOT_APPLIED = _axioms(
    "disjointWith complementOf propertyDisjointWith",
    "IrreflexiveProperty AsymmetricProperty AllDifferent AllDisjointClasses AllDisjointProperties",
)

_S, _P, _O = map(al.Var, TRIPLE)


@dataclass(frozen=True, eq=False)
class Schema:
    """`closure` holds every triple of the `predicates`, and every member of the `classes`."""

    closure: Closure
    predicates: frozenset[Term]
    classes: frozenset[Term]
    asked: frozenset[Term] = frozenset()  # those, and the predicates and classes below them

    @cached_property
    def recursion(self) -> Recursion:
        return Recursion(self.closure, [None], self.is_given, self.predicates)

    @cached_property
    def rules(self) -> Instances:
        return Instances(self.closure, self.is_given)

    @cached_property
    def _given(self) -> tuple[set[int], set[tuple[int, int]]]:
        """As numbers: the predicates, and the pairs of rdf:type and a class."""
        add = self.closure.program.dictionary.add
        predicates, (is_a,) = set(add(list(self.predicates))), add([RDF.type])
        return predicates, {(is_a, each) for each in add(list(self.classes))}

    @cached_property
    def contents(self) -> frozenset[tuple[Term, ...]]:
        """Two schemas with the same contents rewrite a query alike."""
        return frozenset(
            zip(*map(self.closure.program.dictionary.decode, self.closure.base.columns()), strict=True)
        )

    def is_given(self, premise: Atom) -> bool:
        """Whether the closure has every match of it, so that no source need be asked."""
        predicates, memberships = self._given
        return premise[1] in predicates or premise[1:] in memberships

    @cached_property
    def _words(self) -> frozenset[tuple[al.Node, al.Node | None]]:
        """The predicates that the closure uses, with each class that has members."""
        _, predicates, objects = map(self.closure.program.dictionary.decode, self.closure.triples.columns())
        classes = objects.filter(predicates == RDF.type).unique()
        return frozenset(
            {*((each, None) for each in predicates.unique()), *((RDF.type, each) for each in classes)}
        )

    def _lacks_a_word_of(self, pattern: al.Pattern) -> bool:
        is_class = pattern.predicate == RDF.type and isinstance(pattern.object, str)
        word = pattern.predicate, pattern.object if is_class else None
        return isinstance(pattern.predicate, str) and word not in self._words

    def matches(self, pattern: al.Pattern) -> Frame:
        if self._lacks_a_word_of(pattern):
            return frames.empty(pattern.variables)
        return queries.answer(
            pattern, frames.unit(), Graph(self.closure.triples, self.closure.program.dictionary)
        )


async def gather(
    reasoning: str, solve: Callable[[al.Op], Awaitable[Frame]], with_keys: bool = False
) -> Schema:
    """A subproperty of rdfs:subClassOf and the like is schema too, so it may take more than one query."""
    with_keys &= reasoning == "owl-rl"
    whole = frozenset(_PREDICATES[reasoning] + _KEY_PREDICATES * with_keys)
    whole_classes = frozenset(_CLASSES[reasoning] + _KEY_CLASSES * with_keys)
    predicates, classes = set(whole), set(whole_classes)
    while True:
        triples = await solve(
            al.Distinct(al.Project(union(*_branches(sorted(predicates), sorted(classes))), TRIPLE))
        )
        closure = await asyncio.to_thread(_closed, reasoning, frames.project(triples, TRIPLE))
        schema = Schema(closure, whole, whole_classes)
        wider = (
            below(schema, predicates, (RDFS.subPropertyOf, OWL.inverseOf)),
            below(schema, classes, (RDFS.subClassOf,)),
        )
        if wider == (predicates, classes):
            return replace(schema, asked=frozenset({*predicates, *classes, RDF.first, RDF.rest}))
        predicates, classes = wider


def below(schema: Schema, terms: set[Term], links: Sequence[Term]) -> set[Term]:
    found = (schema.matches(al.Pattern(_S, link, term))[_S.name] for link in links for term in terms)
    return terms | {each for column in found for each in column if is_iri(each)}


def _closed(reasoning: str, triples: Frame) -> Closure:
    dictionary = Dictionary()
    own = built_in("members") if reasoning == "rdfs" else ()
    encoded = [dictionary.encode(triples[name], add=True) for name in TRIPLE]
    return Closure.of(
        program_for(reasoning, own, dictionary, _EQUALITY.split()), Triples.from_columns([encoded])
    )


def _branches(predicates: Sequence[Term], classes: Sequence[Term]) -> Iterator[al.Op]:
    """Queries whose union is the schema's triples, in the variables `TRIPLE`."""

    def triples(subject: al.Node, predicate: Term, value: al.Node) -> al.Op:
        constants = [
            (each.name, node) for each, node in ((_P, predicate), (_O, value)) if isinstance(node, str)
        ]
        return join(
            al.Values(tuple(name for name, _ in constants), (tuple(term for _, term in constants),)),
            al.Pattern(subject, predicate, value),
        )

    yield from (triples(_S, each, _O) for each in predicates)
    yield from (triples(_S, RDF.type, each) for each in classes)
    if OWL.onProperty in predicates:
        start, owner = al.fresh(), al.fresh()
        cells = (
            join(al.Pattern(owner, each, start), al.Path(start, al.PathOperator("*", (RDF.rest,)), _S))
            for each in (*_LISTS, OWL.hasKey)
            if each in predicates
        )
        yield from (join(each, triples(_S, link, _O)) for each in cells for link in (RDF.first, RDF.rest))
    # No later request could name a class that is a blank node, so its stated members are fetched now.
    uses = [al.Pattern(_O, each, al.fresh()) for each in predicates]
    yield join(
        al.Distinct(al.Project(al.Filter(union(*uses), call("ISBLANK", _O)), (_O.name,))),
        triples(_S, RDF.type, _O),
    )
