"""Why a triple holds in a closure with entities.

Once two names are one, the closure no longer shows which of them a rule has met, and a search might explain a link by
what follows from it. So the closure is computed again, and each stage kept. A triple is then explained by the stage
before the first in which it holds: by a rule, or by the links that were merged there.
"""

from collections import deque
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mediator.reasoning.clauses import filled
from mediator.reasoning.fixpoint import Closure, Stage, links, stages
from mediator.reasoning.transitive import transitivity
from mediator.sail.writes import Proof
from mediator.store.entities import NO_ENTITIES, Entities
from mediator.store.matching import Goal, Table, extend
from mediator.store.triples import Triple, Triples

_REPLACING = ("eq-rep-s", "eq-rep-p", "eq-rep-o")


def _under(entities: Entities, triple: Triple) -> Triple:
    subject, predicate, value = entities.of(np.array(triple)).tolist()
    return subject, predicate, value


class History:
    def __init__(self, closure: Closure, stated: Triples) -> None:
        self._program, self._base, self._stated = closure.program, closure.base, stated
        self._same_as = closure.program.same_as or 0
        self._proofs: dict[Triple, Proof] = {}

    @cached_property
    def _stages(self) -> list[Stage]:
        return list(stages(self._program, Stage(self._base, NO_ENTITIES), self._base, self._base))

    def proof(self, goal: Triple) -> Proof:
        """Of a triple that holds, under any names."""
        if goal in self._stated:
            return self._step(goal, "stated")
        if goal not in self._proofs:
            first = next(
                i for i, each in enumerate(self._stages) if _under(each.entities, goal) in each.triples
            )
            before, after = self._stages[max(first - 1, 0)], self._stages[first]
            if after.entities is before.entities:
                self._proofs[goal] = self._by_rule(goal, before, is_axiom=first == 0)
            else:
                self._proofs[goal] = self._by_merge(goal, before, after.entities)
        return self._proofs[goal]

    def _step(self, triple: Triple, rule: str, *premises: Proof) -> Proof:
        subject, predicate, value = map(self._program.dictionary.term, triple)
        return Proof((subject, predicate, value), rule, premises)

    def _by_rule(self, goal: Triple, before: Stage, is_axiom: bool) -> Proof:
        program, (triples, entities) = self._program, before
        wanted = Triples.of([_under(entities, goal)])
        for clause in program.axiom_clauses if is_axiom else program.clauses(triples, entities=entities):
            for head, written in zip(clause.head, (clause.written or clause).head, strict=True):
                given = extend(Table(), Goal(head, wanted))
                if given.height and not (clause.facts and clause.facts - triples):
                    found = clause.first_solutions(1, triples, given)
                    if found.height:
                        derived = filled(written, found, 0)
                        premises = map(self.proof, clause.premises_of(found, 0))
                        return self._renamed(derived, self._step(derived, clause.name, *premises), goal)
        return self._by_steps(goal, before)

    def _by_steps(self, goal: Triple, before: Stage) -> Proof:
        """A transitive rule may have taken many steps in one stage."""
        start, predicate, end = _under(before.entities, goal)
        ones, _, others = Triples({0: before.triples.relations[predicate]}).columns()
        clauses = self._program.clauses(before.triples, entities=before.entities)
        clause = next(
            each
            for each in clauses
            if (rule := transitivity(each)) and predicate in rule.predicates(before.triples)
        )
        nodes = _path(start, end, list(zip(ones.tolist(), others.tolist(), strict=True)))
        first, link, last = clause.head[0]

        def over(nodes: Sequence[int]) -> tuple[Triple, Proof]:
            triple = nodes[0], predicate, nodes[-1]
            if len(nodes) == 2:
                return triple, self.proof(triple)
            halves = dict([over(nodes[: len(nodes) // 2 + 1]), over(nodes[len(nodes) // 2 :])])
            given = extend(Table(), Goal((first, link, last), Triples.of([triple])))
            steps = Triples.of(halves)
            others = [
                steps if each[1] == link and {first, last} & {each[0], each[2]} else before.triples
                for each in clause.premises
            ]
            found = next(each for each in clause.solutions(others, given) if each.height)
            premises = (
                self._renamed(normal, halves[normal], each)
                if (normal := _under(before.entities, each)) in halves
                else self.proof(each)
                for each in clause.premises_of(found, 0)
            )
            derived = filled((clause.written or clause).head[0], found, 0)
            return triple, self._renamed(derived, self._step(derived, clause.name, *premises), triple)

        return self._renamed(*over(nodes), goal)

    def _by_merge(self, goal: Triple, before: Stage, entities: Entities) -> Proof:
        wanted = subject, predicate, value = _under(entities, goal)
        if (
            subject == value
            and predicate == entities.of_one(self._same_as)
            and entities.has(np.array([subject]))[0]
        ):
            link = goal[0], self._same_as, goal[2]
            if link != goal:
                return self._renamed(link, self.proof(link), goal)
            if chain := self._chain(link, before, entities):
                return chain
        own = {
            key: each for key, each in before.triples.relations.items() if entities.of_one(key) == predicate
        }
        columns = np.array(Triples(own).columns())
        alike = columns[:, (entities.of(columns[0]) == wanted[0]) & (entities.of(columns[2]) == wanted[2])]
        closest = (alike == np.array(_under(before.entities, goal))[:, None]).sum(axis=0).argmax()
        # A name that has not been merged just now stays as it is in the goal.
        one, two, three = (
            own if before.entities.of_one(own) == other else other
            for own, other in zip(goal, alike[:, closest].tolist(), strict=True)
        )
        return self._renamed((one, two, three), self.proof((one, two, three)), goal)

    def _chain(self, link: Triple, before: Stage, entities: Entities) -> Proof | None:
        """From the links that were merged after this stage; None if the entity has none among them."""
        ones, others = links(self._program, before.triples, before.entities)
        is_own = (entities.of(ones) == entities.of_one(link[0])) & (entities.of(ones) == entities.of(others))
        pairs = set(zip(ones[is_own].tolist(), others[is_own].tolist(), strict=True))
        if not pairs:
            return None
        start, _, end = _under(before.entities, link)
        nodes = _path(start, end, sorted(pairs | {(other, one) for one, other in pairs}))
        names = [link[0], *nodes[1:-1], link[2]]

        def between(low: int, high: int) -> Proof:
            triple = names[low], self._same_as, names[high]
            if high - low > 1:
                middle = (low + high) // 2
                return self._step(triple, "eq-trans", between(low, middle), between(middle, high))
            if (nodes[low], nodes[high]) in pairs:
                return self.proof(triple)
            return self._step(triple, "eq-sym", self.proof(triple[::-1]))

        return between(0, len(nodes) - 1)

    def _renamed(self, triple: Triple, proof: Proof, goal: Triple) -> Proof:
        """From the proof of the goal under other names."""
        terms = list(triple)
        for place, rule in enumerate(_REPLACING):
            if terms[place] != goal[place]:
                link = self.proof((terms[place], self._same_as, goal[place]))
                terms[place] = goal[place]
                proof = self._step((terms[0], terms[1], terms[2]), rule, link, proof)
        return proof


def _path(start: int, end: int, edges: Sequence[tuple[int, int]]) -> list[int]:
    """The nodes of a shortest one with at least one step."""
    successors: dict[int, list[int]] = {}
    for one, other in edges:
        successors.setdefault(one, []).append(other)
    came_from: dict[int, int] = {}
    waiting = deque([start])
    while end not in came_from:
        node = waiting.popleft()
        new = [each for each in successors.get(node, ()) if each not in came_from]
        came_from |= dict.fromkeys(new, node)
        waiting += new
    nodes = [end, came_from[end]]
    while nodes[-1] != start:
        nodes.append(came_from[nodes[-1]])
    return nodes[::-1]
