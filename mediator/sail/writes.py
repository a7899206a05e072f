"""What a source that takes writes, or that reasons, gives back."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mediator.rdf.terms import BUILT_IN_PREFIXES, Term, abbreviate
from mediator.rdf.text import branches, counted


@dataclass(frozen=True, eq=False)
class Proof:
    """`triple` follows from `premises` by `rule`, which is "stated" for a stated triple.

    Without a triple, the premises contradict each other.
    """

    triple: tuple[Term, Term, Term] | None
    rule: str
    premises: tuple[Proof, ...] = ()

    @cached_property
    def size(self) -> int:
        return 1 + sum(each.size for each in self.premises)

    def to_dict(self) -> dict[str, Any]:
        return {
            "triple": self.triple and list(self.triple),
            "rule": self.rule,
            "premises": [each.to_dict() for each in self.premises],
        }

    def to_text(self, prefixes: Mapping[str, str] = BUILT_IN_PREFIXES) -> str:
        return "\n".join(self._lines(dict(prefixes), set()))

    def _lines(self, prefixes: dict[str, str], shown: set[object]) -> Iterator[str]:
        claim = (
            " ".join(abbreviate(term, prefixes) for term in self.triple) if self.triple else "inconsistent"
        )
        if self.premises and self.triple in shown:
            yield f"{claim}  [see above]"
            return
        shown.add(self.triple)
        yield f"{claim}  [{self.rule}]"
        yield from branches([list(each._lines(prefixes, shown)) for each in self.premises])

    def __str__(self) -> str:
        return self.to_text()


@dataclass(frozen=True)
class Changes:
    """How many stated triples a commit added and removed, and what else its author should know."""

    added: int = 0
    removed: int = 0
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"added {counted(self.added, 'triple')}, removed {self.removed:,}"
