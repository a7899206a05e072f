"""Why a triple holds, found on demand by backward chaining; and why a closure is inconsistent."""

from collections.abc import Iterator
from itertools import count

from mediator.reasoning.clauses import Clause
from mediator.reasoning.fixpoint import Closure
from mediator.reasoning.history import History
from mediator.sail.writes import Proof
from mediator.store.matching import Goal, Table, extend
from mediator.store.triples import Triple, Triples

_FIRST_WIDTH = 8  # ways to derive a triple by one rule that are followed at first

_Step = tuple[str, list[Triple]]


def prove(goal: Triple, closure: Closure, stated: Triples) -> Proof | None:
    """A proof whose leaves are stated triples and axioms, or None if the triple does not hold."""
    if not closure.holding(Triples.of([goal])):
        return None
    if closure.entities:
        return History(closure, stated).proof(goal)
    attempts = (_search(goal, closure, stated, _FIRST_WIDTH * 10**i) for i in count())
    return next(proof for proof in attempts if proof)


def _search(goal: Triple, closure: Closure, stated: Triples, width: int) -> Proof | None:
    """Widen a level at a time. A triple is proven once all premises of one step are, so never by itself."""
    clauses = [*closure.program.axiom_clauses, *closure.program.clauses(closure.triples)]
    term = closure.program.dictionary.term
    steps: dict[Triple, list[_Step]] = {}
    proven: dict[Triple, Proof] = {}
    level = [goal]
    while level and goal not in proven:
        for triple in level:
            steps[triple] = (
                [("stated", [])] if triple in stated else list(_steps(triple, clauses, closure, width))
            )
        known = -1
        while len(proven) > known:
            known = len(proven)
            for triple in [each for each in reversed(steps) if each not in proven]:
                ready = [step for step in steps[triple] if all(each in proven for each in step[1])]
                if ready:
                    rule, premises = min(ready, key=lambda step: sum(proven[each].size for each in step[1]))
                    spelled = term(triple[0]), term(triple[1]), term(triple[2])
                    proven[triple] = Proof(spelled, rule, tuple(proven[each] for each in premises))
        wanted = (
            each
            for triple in level
            if triple not in proven
            for _, premises in steps[triple]
            for each in premises
        )
        level = [each for each in dict.fromkeys(wanted) if each not in steps]
    return proven.get(goal)


def _steps(triple: Triple, clauses: list[Clause], closure: Closure, width: int) -> Iterator[_Step]:
    alone = Triples.of([triple])
    matching = [
        (clause, given)
        for clause in clauses
        for head in clause.head
        if all(isinstance(slot, str) or slot == part for slot, part in zip(head, triple, strict=True))
        and (given := extend(Table(), Goal(head, alone))).height
    ]
    # A step from stated triples alone ends the search here.
    for triples in (closure.base, closure.triples):
        found = []
        for clause, given in matching:
            if clause.can_match(triples):
                table = clause.first_solutions(width, triples, given)
                found += [(clause.name, clause.premises_of(table, row)) for row in range(table.height)]
        if found := [step for step in found if triple not in step[1] or not step[1]]:
            yield from found
            return


def inconsistencies(closure: Closure, stated: Triples, most: int = 10) -> list[Proof]:
    """For some of the rules without a head that match: the proofs of their premises."""
    found: list[Proof] = []
    history = History(closure, stated)
    for clause in closure.program.clauses(closure.triples, entities=closure.entities):
        if not clause.head:
            table = clause.first_solutions(most, closure.triples)
            causes = {
                frozenset(each): each
                for each in (clause.premises_of(table, row) for row in range(table.height))
            }
            for premises in list(causes.values())[: most - len(found)]:
                proofs = (
                    history.proof(each) if closure.entities else prove(each, closure, stated)
                    for each in premises
                )
                found.append(Proof(None, clause.name, tuple(filter(None, proofs))))
    return found
