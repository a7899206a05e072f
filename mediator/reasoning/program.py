"""The rules of one fixpoint."""

from collections.abc import Callable, Collection, Sequence
from functools import cached_property

import numpy as np

from mediator.rdf.terms import OWL, RDF, Term
from mediator.reasoning import lists
from mediator.reasoning.clauses import Clause, compile_rule
from mediator.reasoning.rule import Rule, built_in
from mediator.store.dictionary import Dictionary, Ids
from mediator.store.entities import NO_ENTITIES, Entities
from mediator.store.triples import Relation, Triples


class Program:
    """`with_lists` adds those OWL rules over lists whose names it takes. `axioms` is what needs no premise."""

    def __init__(
        self,
        rules: Sequence[Rule],
        dictionary: Dictionary,
        with_lists: Callable[[str], bool] | None = None,
        merges_names: bool = False,
    ) -> None:
        self.dictionary, self._rules, self._with_lists = dictionary, rules, with_lists
        clauses = [clause for rule in rules for clause in compile_rule(rule, dictionary)]
        self._fixed = [each for each in clauses if each.premises or each.facts]
        self.axiom_clauses = [each for each in clauses if not (each.premises or each.facts)]
        self.axioms = Triples.from_columns(
            columns
            for each in self.axiom_clauses
            for table in each.solutions([])
            for columns in each.instances(table, each.head)
        )
        self._list_predicates = dictionary.add(lists.PREDICATES) if with_lists else []
        self._for_lists: tuple[list[Relation | None], list[Clause]] = (
            [None] * len(self._list_predicates),
            [],
        )
        #: The number of owl:sameAs, if the rules make names one.
        self.same_as = dictionary.add([OWL.sameAs])[0] if merges_names else None
        self.reads_names = any(each.tells_names_apart for each in self._fixed)
        self._over: tuple[Entities, list[Clause], list[Clause]] = NO_ENTITIES, [], []

    def over(self, dictionary: Dictionary) -> "Program":
        """The same rules, for the numbers of another dictionary."""
        return Program(self._rules, dictionary, self._with_lists, self.same_as is not None)

    @property
    def shaping_predicates(self) -> list[int]:
        """Those whose triples change the rules or the names, rather than just match a premise."""
        return [*self._list_predicates, *([] if self.same_as is None else [self.same_as])]

    def __bool__(self) -> bool:
        return bool(self._fixed or self.axioms)

    @cached_property
    def constants(self) -> Ids:
        """Those of the rules that do not come from the data."""
        of_lists = (
            self.dictionary.add([RDF.nil, *lists.PREDICATES, *lists.CLASSES]) if self._with_lists else []
        )
        return np.array(sorted(set(of_lists).union(*(each.constants for each in self._fixed))), np.int64)

    def clauses(
        self, closure: Triples, any_predicates: bool = False, entities: Entities = NO_ENTITIES
    ) -> list[Clause]:
        """Those that can match in these triples, or in some of them; with `any_predicates`, also in more."""
        fixed, for_lists = self._fixed, self._list_clauses(closure, entities)
        if entities:
            known = self._over
            if known[0] is not entities or known[1] is not for_lists:
                known = self._over = entities, for_lists, _over([*fixed, *for_lists], entities)
            fixed, for_lists = known[2][: len(fixed)], known[2][len(fixed) :]
        return [each for each in fixed if any_predicates or each.can_match(closure)] + for_lists

    def _list_clauses(self, closure: Triples, entities: Entities) -> list[Clause]:
        relations = [closure.relations.get(entities.of_one(each)) for each in self._list_predicates]
        known, clauses = self._for_lists
        if all(one is other for one, other in zip(relations, known, strict=True)):
            return clauses
        dictionary = self.dictionary

        def pairs(predicate: Term) -> list[tuple[Term, Term]]:
            relation = relations[lists.PREDICATES.index(predicate)]
            subjects, _, objects = Triples({} if relation is None else {0: relation}).columns()
            if predicate == RDF.rest:  # a list ends at any name of rdf:nil
                objects = np.where(objects == entities.of_one(nil := dictionary.id(RDF.nil)), nil, objects)
            return list(zip(dictionary.decode(subjects), dictionary.decode(objects), strict=True))

        rules = (rule for rule in lists.list_rules(pairs) if self._with_lists and self._with_lists(rule.name))
        clauses = [clause for rule in rules for clause in compile_rule(rule, dictionary)]
        self._for_lists = relations, clauses
        return clauses


def _over(clauses: Sequence[Clause], entities: Entities) -> list[Clause]:
    constants = np.array(list(set[int]().union(*(each.constants for each in clauses))), np.int64)
    pairs = zip(constants.tolist(), entities.of(constants).tolist(), strict=True)
    moved = {constant: representative for constant, representative in pairs if constant != representative}
    return [each.over(entities, moved) for each in clauses]


def program_for(
    reasoning: str, own: Sequence[Rule], dictionary: Dictionary, without: Collection[str] = ()
) -> Program:
    """`reasoning` is none, rdfs or owl-rl; `without` names rules of it to leave out."""
    rules = [
        rule for rule in (() if reasoning == "none" else built_in(reasoning)) if rule.name not in without
    ]
    if reasoning != "owl-rl":
        return Program([*rules, *own], dictionary)
    return Program([*rules, *own], dictionary, lambda name: name not in without, "eq-rep-s" not in without)
