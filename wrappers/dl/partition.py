"""Retrieving instances by binary partition, after Haarslev and Möller.

An individual is a C just if "it is not a C" makes the ontology inconsistent. Most are not, so many are tested at once:
if "none of these is a C" is consistent, none is an instance. If it is not, each half is tested in turn. With i1 to i8 and
only i6 an instance, the tests are 1-4, 5-8, 5-6, 5, 6 and 7-8.
"""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from typing import TypeAlias, TypeVar

from mediator.rdf.terms import Term
from mediator.runtime.tasks import together

G = TypeVar("G")

#: Whether it is consistent that none of these individuals of a group is an instance.
Refuting: TypeAlias = Callable[[G, Sequence[Term]], Awaitable[bool]]


async def by_partition(
    groups: Sequence[tuple[G, Sequence[Term]]], refute: Refuting[G], workers: int
) -> set[Term]:
    """The workers take halves from one stack, so the deepest come first and a group is finished before the next."""
    waiting = [(group, half) for group, candidates in reversed(groups) for half in _halves(candidates)]
    found: set[Term] = set()
    changed, busy = asyncio.Condition(), 0

    def has_news() -> bool:
        return bool(waiting) or not busy

    async def work() -> None:
        nonlocal busy
        while True:
            async with changed:
                await changed.wait_for(has_news)
                if not waiting:
                    return
                (group, half), busy = waiting.pop(), busy + 1
            is_refuted = await refute(group, half)
            async with changed:
                if not is_refuted and len(half) == 1:
                    found.update(half)
                elif not is_refuted:  # it may still hold no instance, if only one of two must be one
                    waiting.extend((group, each) for each in _halves(half))
                busy -= 1
                changed.notify_all()

    await together(work() for _ in range(workers))
    return found


def _halves(candidates: Sequence[Term]) -> list[Sequence[Term]]:
    """The first comes last."""
    middle = len(candidates) // 2
    return [each for each in (candidates[middle:], candidates[:middle]) if each]
