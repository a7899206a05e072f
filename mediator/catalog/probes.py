"""What remote sources said when they were probed: how many triples match a pattern, and what stands on its sides."""

import time
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import lru_cache

from mediator import algebra as al
from mediator.algebra.build import union
from mediator.algebra.walk import substitute
from mediator.catalog import sides
from mediator.catalog.facts import Fact, Memory, Trust
from mediator.catalog.sides import Seen, Side
from mediator.rdf import frames
from mediator.rdf.frames import Frame
from mediator.rdf.terms import Term, integer, text_of
from mediator.sail.contract import Estimate, Sail

_GLANCE = 401  # triples of a side that a probe reads
_CLOSE_LOOK = 50_001  # and that are read for a query that moves many rows
_COUNTED = 2_001  # matches at which a probe stops counting
_MOST_QUESTIONS = 40  # in one request
_REFUSAL_LASTS = 3_600  # seconds; a server may allow a client few errors


class Probes:
    def __init__(self) -> None:
        self.counts = Memory[tuple[str, al.Pattern], Estimate | None]()
        self.sides = Memory[tuple[str, Side], Seen]()
        self.samples = Memory[Side, Seen]()  # from whichever source last had any; good for guesses only
        self._refusals = Memory[tuple[str, int], None]()

    async def ask(
        self,
        source: str,
        sail: Sail,
        trust: Trust,
        shapes: Sequence[al.Pattern],
        wanted: Sequence[Side],
        closely: bool = False,
    ) -> None:
        """Learn the counts of some patterns, and what is on some sides if the source can tell: in one request."""
        now, limit = time.time(), _CLOSE_LOOK if closely else _GLANCE
        if wanted and len(shapes) < _MOST_QUESTIONS and self._can_tell_sides(source, limit):
            wanted = wanted[: (_MOST_QUESTIONS - len(shapes) + 1) // 2]
            quick = frozenset(each for each in wanted if closely and self._is_quick(each))
            reply = await sail.inspect(_request(tuple(shapes), tuple(wanted), limit, quick))
            if answers := _read(reply, shapes, wanted, limit, quick):
                for shape, estimate in zip(shapes, answers[0], strict=True):
                    self.counts.keep((source, shape), Fact(estimate, now, trust.revision))
                for side, seen in zip(wanted, answers[1], strict=True):
                    self.sides.keep((source, side), Fact(seen, now, trust.revision))
                    if seen.triples:
                        self.samples.keep(side, Fact(seen, now))
                return
            self._refusals.keep((source, limit), Fact(None, now))
        for shape, counted in zip(shapes, await sail.probe(shapes) if shapes else (), strict=True):
            self.counts.keep((source, shape), Fact(counted, now, trust.revision))

    def _is_quick(self, side: Side) -> bool:
        sample = self.samples.latest(side)
        return side.place == "subject" and sample is not None and sides.suits_quick_question(sample.value)

    def is_beyond_a_glance(self, source: str, side: Side) -> bool:
        fact = self.sides.latest((source, side))
        return fact is not None and fact.value.triples >= _GLANCE

    def _can_tell_sides(self, source: str, limit: int) -> bool:
        refusals = (self._refusals.latest((source, each)) for each in (_GLANCE, limit))
        return not any(each and time.time() - each.learnt < _REFUSAL_LASTS for each in refusals)

    def whole(self, source: str, side: Side, trust: Trust) -> Fact[Seen] | None:
        """All that is on the side, if that is known and may be relied on."""
        fact = self.sides.trusted((source, side), trust)
        return fact if fact and fact.value.is_whole else None

    def worth_asking(
        self, source: str, among: Collection[Side], trust: Trust, closely: bool = False
    ) -> list[Side]:
        """The sides that are not known, and have not proved too large for such a look."""
        limit = _CLOSE_LOOK if closely else _GLANCE

        def is_too_large(side: Side) -> bool:
            fact = self.sides.latest((source, side))
            if fact is None or time.time() - fact.learnt > _REFUSAL_LASTS:
                return False
            return fact.value.triples >= limit or (not fact.value.is_whole and fact.value.limit >= limit)

        if not among or not self._can_tell_sides(source, limit):
            return []
        return [each for each in among if not self.whole(source, each, trust) and not is_too_large(each)]

    def clear(self) -> None:
        for memory in (self.counts, self.sides, self.samples, self._refusals):
            memory.clear()


@lru_cache(maxsize=1024)  # every source is asked about the same patterns
def shape_of(pattern: al.Pattern) -> al.Pattern:
    """The same for patterns that differ only in the names of their variables."""
    names = {name: al.Var(f"v{i}") for i, name in enumerate(pattern.variables)}
    return replace(substitute(pattern, names), scope=None)


def _questions(side: Side, limit: int, is_quick: bool) -> list[al.Op]:
    if is_quick:
        return [sides.quick_question(side, limit)]
    return sides.questions(side, limit, _lists_values(side, limit))


def _lists_values(side: Side, limit: int) -> bool:
    # Sources share the objects that they link to, so there a namespace says little.
    return side.place == "object" and limit == _GLANCE


@lru_cache(maxsize=64)  # most sources are asked the same
def _request(
    shapes: tuple[al.Pattern, ...], wanted: tuple[Side, ...], limit: int, quick: frozenset[Side]
) -> al.Op:
    count = ((sides.COLUMNS[0], al.Aggregate("COUNT", None)),)
    questions: list[al.Op] = [al.Group(al.Slice(each, 0, _COUNTED), (), count) for each in shapes]
    questions += [question for side in wanted for question in _questions(side, limit, side in quick)]
    return union(*(al.Extend(question, "i", integer(i)) for i, question in enumerate(questions)))


def _read(
    reply: Frame | None,
    shapes: Sequence[al.Pattern],
    wanted: Sequence[Side],
    limit: int,
    quick: frozenset[Side],
) -> tuple[list[Estimate], list[Seen]] | None:
    """None unless every question has its answer."""
    if reply is None:
        return None
    try:
        rows = frames.project(reply, ("i", *sides.COLUMNS)).rows()
        by_number: dict[int, Sequence[Term | None]] = {int(text_of(row[0] or '""')): row[1:] for row in rows}
        answers = iter([by_number[i] for i in range(len(rows))])
        counts = [int(text_of(next(answers)[0] or '""')) for _ in shapes]
        seen = []
        for side in wanted:
            own = [next(answers) for _ in range(2 if _lists_values(side, limit) else 1)]
            seen.append(sides.read(own, limit, side in quick))
    except (ValueError, KeyError, StopIteration):
        return None
    return [Estimate(rows, rows < _COUNTED) for rows in counts], seen
