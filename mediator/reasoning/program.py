"""The rules of one fixpoint."""

from collections.abc import Callable, Collection, Sequence

from mediator.rdf.terms import Term
from mediator.reasoning import lists
from mediator.reasoning.clauses import Clause, compile_rule
from mediator.reasoning.rule import Rule, built_in
from mediator.store.dictionary import Dictionary
from mediator.store.triples import Relation, Triples


class Program:
    """`with_lists` adds those OWL rules over lists whose names it takes. `axioms` is what needs no premise."""

    def __init__(
        self, rules: Sequence[Rule], dictionary: Dictionary, with_lists: Callable[[str], bool] | None = None
    ) -> None:
        self.dictionary, self._with_lists = dictionary, with_lists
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

    def __bool__(self) -> bool:
        return bool(self._fixed or self.axioms)

    def clauses(self, closure: Triples, any_predicates: bool = False) -> list[Clause]:
        """Those that can match in these triples, or in some of them; with `any_predicates`, also in more."""
        relations, (known, clauses) = (
            [closure.relations.get(each) for each in self._list_predicates],
            self._for_lists,
        )
        if any(one is not other for one, other in zip(relations, known, strict=True)):

            def pairs(predicate: Term) -> list[tuple[Term, Term]]:
                relation = closure.relations.get(self.dictionary.id(predicate))
                subjects, _, objects = Triples({} if relation is None else {0: relation}).columns()
                return list(
                    zip(self.dictionary.decode(subjects), self.dictionary.decode(objects), strict=True)
                )

            rules = (
                rule for rule in lists.list_rules(pairs) if self._with_lists and self._with_lists(rule.name)
            )
            clauses = [clause for rule in rules for clause in compile_rule(rule, self.dictionary)]
            self._for_lists = relations, clauses
        return [each for each in self._fixed if any_predicates or each.can_match(closure)] + clauses


def program_for(
    reasoning: str, own: Sequence[Rule], dictionary: Dictionary, without: Collection[str] = ()
) -> Program:
    """`reasoning` is none, rdfs or owl-rl; `without` names rules of it to leave out."""
    rules = [
        rule for rule in (() if reasoning == "none" else built_in(reasoning)) if rule.name not in without
    ]
    return Program(
        [*rules, *own], dictionary, (lambda name: name not in without) if reasoning == "owl-rl" else None
    )
