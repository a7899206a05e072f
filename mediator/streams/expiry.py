"""What follows from a window and a store, kept as the window slides.

Each triple has a *death*: the time of the first report without it. The store's triples never die. A derived triple
dies with the first of its premises, by the derivation that lasts longest. So a slide drops what has died, without
looking for other support, and derives only from the triples that are new or have been given a later death.

With a transitive `:in`, `:a :in :b` until 15 and `:b :in :c` until 20 give `:a :in :c` until 15. If `:a :in :b` comes
again and lasts until 25, that goes through the rules like a new triple, and `:a :in :c` lasts until 20.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mediator.reasoning.clauses import Clause
from mediator.reasoning.fixpoint import triggered
from mediator.reasoning.program import Program
from mediator.runtime import budget
from mediator.store.dictionary import Ids
from mediator.store.matching import TRIPLE_BYTES, Table, gathered
from mediator.store.triples import Mask, Relation, Triples, groups, pack
from mediator.streams.windows import NEVER

_MOST_WAITING = 500_000  # derived triples, with repeats, that may wait to be sorted


class Mortal(NamedTuple):
    """The packed pairs of one predicate, sorted, and the death of each."""

    pairs: Ids
    deaths: Ids


_NONE = Mortal(np.zeros(0, np.int64), np.zeros(0, np.int64))


class ExpiringClosure:
    """`static` must be closed under the program."""

    def __init__(self, program: Program, static: Triples) -> None:
        self._program, self._static = program, static
        self._mortal: dict[int, Mortal] = {}  # all that is not static
        self._all = static

    @property
    def own(self) -> Triples:
        """The window's triples and what follows with them, but for the static ones."""
        return Triples(
            {
                predicate: Relation(each.pairs)
                if predicate in self._static.relations or not self._program
                else self._all.relations[predicate]
                for predicate, each in self._mortal.items()
            }
        )

    def slide(self, time: int, new: Sequence[Ids]) -> None:
        """`new` has columns of subjects, predicates, objects and deaths."""
        self._bury(time)
        with budget.holding("reasoning over a window") as held:
            delta = self._kept([new])
            while delta and self._program:
                held.grow(2 * TRIPLE_BYTES * len(delta))
                clauses = self._program.clauses(self._all)
                delta = self._kept(each for clause in clauses for each in self._derived(clause, delta))

    def _bury(self, time: int) -> None:
        dead = {}
        for predicate, (pairs, deaths) in list(self._mortal.items()):
            is_alive = deaths > time
            if not is_alive.all():
                dead[predicate] = Relation(pairs[~is_alive])
                self._mortal[predicate] = Mortal(pairs[is_alive], deaths[is_alive])
                if not is_alive.any():
                    del self._mortal[predicate]
        self._all -= Triples(dead) if self._program else Triples()

    def _derived(self, clause: Clause, delta: Triples) -> Iterator[list[Ids]]:
        is_literal = self._program.dictionary.starts_with
        for table in self._solutions(clause, delta) if clause.head else ():
            budget.check()
            if not table.height:
                continue
            deaths = self._first_deaths(clause, table)
            for subject, predicate, value in clause.head:
                columns = [table[subject], table[predicate], table[value], deaths]
                is_illegal = is_literal(columns[0], '"')
                if isinstance(predicate, str):
                    is_illegal |= is_literal(columns[1], '"')
                yield [each[~is_illegal] for each in columns] if is_illegal.any() else columns

    def _solutions(self, clause: Clause, delta: Triples) -> Iterator[Table]:
        """A rule that matches any triple gets all predicates at once, since each step costs more than its rows."""
        if len(clause.premises) == 1 and not clause.facts and isinstance(clause.premises[0][1], str):
            return iter([gathered(clause.solutions([delta]), "reasoning over a window")])
        return triggered(clause, self._all, delta)

    def _first_deaths(self, clause: Clause, table: Table) -> Ids:
        deaths = np.full(table.height, NEVER)
        for subject, predicate, value in (*clause.premises, *clause.facts):
            if isinstance(predicate, int) and predicate not in self._mortal:
                continue
            pairs = pack(table[subject], table[value])
            for key, rows in groups(table[predicate]):
                if known := self._mortal.get(key):
                    places = np.minimum(known.pairs.searchsorted(pairs[rows]), len(known.pairs) - 1)
                    own = np.where(known.pairs[places] == pairs[rows], known.deaths[places], NEVER)
                    deaths[rows] = np.minimum(deaths[rows], own)
        return deaths

    def _kept(self, chunks: Iterable[Sequence[Ids]]) -> Triples:
        """Keeps these triples, and gives those that are new or now live longer."""
        better, new = {}, {}
        for predicate, (pairs, deaths) in self._improvements(chunks).items():
            known = self._mortal.get(predicate, _NONE)
            places = known.pairs.searchsorted(pairs)
            is_known = _is_at(known.pairs, places, pairs)
            known.deaths[places[is_known]] = deaths[is_known]
            better[predicate] = Relation(pairs)
            if not is_known.all():
                new[predicate] = Relation(pairs[~is_known])
                self._mortal[predicate] = _inserted(
                    known, places[~is_known], Mortal(pairs[~is_known], deaths[~is_known])
                )
        self._all |= Triples(new) if self._program else Triples()
        return Triples(better)

    def _improvements(self, chunks: Iterable[Sequence[Ids]]) -> dict[int, Mortal]:
        """Each triple once, with its latest death, if that is later than the one it has."""
        waiting: dict[int, list[Mortal]] = {}
        found: dict[int, Mortal] = {}
        rows = 0

        def sift() -> None:
            while waiting:
                predicate, parts = waiting.popitem()
                found[predicate] = self._later(predicate, _latest([found.get(predicate, _NONE), *parts]))

        with budget.holding("reasoning over a window") as held:
            for subjects, predicates, objects, deaths in chunks:
                pairs = pack(subjects, objects)
                for predicate, places in groups(predicates):
                    waiting.setdefault(predicate, []).append(Mortal(pairs[places], deaths[places]))
                if (rows := rows + len(pairs)) > _MOST_WAITING:
                    sift()
                    rows = 0
                    held.resize(TRIPLE_BYTES * sum(len(each.pairs) for each in found.values()))
            sift()
        return {predicate: each for predicate, each in found.items() if len(each.pairs)}

    def _later(self, predicate: int, found: Mortal) -> Mortal:
        known, static = self._mortal.get(predicate, _NONE), self._static.relations.get(predicate)
        places = known.pairs.searchsorted(found.pairs)
        is_known = _is_at(known.pairs, places, found.pairs)
        is_later = ~is_known if static is None else ~is_known & ~static.holds(found.pairs)
        is_later[is_known] = known.deaths[places[is_known]] < found.deaths[is_known]
        return Mortal(found.pairs[is_later], found.deaths[is_later])


def _latest(parts: Sequence[Mortal]) -> Mortal:
    pairs, deaths = (np.concatenate(each) for each in zip(*parts, strict=True))
    order = np.argsort(pairs)
    pairs = pairs[order]
    starts = np.flatnonzero(np.concatenate([[True], pairs[1:] != pairs[:-1]]))
    return Mortal(pairs[starts], np.maximum.reduceat(deaths[order], starts))


def _is_at(known: Ids, places: Ids, pairs: Ids) -> Mask:
    return np.equal(known.take(places, mode="clip"), pairs) if len(known) else np.zeros(len(pairs), np.bool_)


def _inserted(known: Mortal, places: Ids, new: Mortal) -> Mortal:
    return Mortal(np.insert(known.pairs, places, new.pairs), np.insert(known.deaths, places, new.deaths))
