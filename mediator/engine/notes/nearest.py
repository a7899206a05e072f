"""The IRI that was most likely meant."""

import difflib
import re
from collections.abc import Iterable

from mediator.rdf.terms import Term

_PARTS = re.compile(r"<(.*?)([^/#:]*)>", re.DOTALL)
_ALIKE, _ALIKE_ELSEWHERE = 0.7, 0.8  # how much of two local names must agree, in one namespace and in two


def respellings(term: Term) -> list[Term]:
    """With `http` for `https` and `/` for `#`, or the other way round."""
    namespace, local = _split(term)
    scheme, _, rest = namespace.partition("://")
    if scheme not in ("http", "https") or not rest.endswith(("/", "#")):
        return []
    both = (f"<{each}://{rest[:-1]}{end}{local}>" for each in ("http", "https") for end in "/#")
    return [each for each in both if each != term and each.count("#") < 2]


def nearest(term: Term, among: Iterable[Term]) -> Term | None:
    namespace, local = _split(term)
    matcher, respelt = difflib.SequenceMatcher(b=local.lower()), respellings(term)

    def likeness(other: Term) -> float:
        if other in respelt:
            return 2
        own_namespace, own_local = _split(other)
        is_neighbour = own_namespace == namespace
        least = _ALIKE if is_neighbour else _ALIKE_ELSEWHERE
        if is_neighbour and own_local.lower().startswith(f"{local.lower()}%20"):
            return least  # the first word of a column's heading
        matcher.set_seq1(own_local.lower())
        if matcher.quick_ratio() < least:
            return 0
        # Two letters that have changed places count for less with difflib than with people.
        ratio = max(matcher.ratio(), 0.9 * (sorted(own_local.lower()) == sorted(local.lower())))
        return ratio + 0.1 * is_neighbour if ratio >= least else 0

    scored = [(likeness(each), each) for each in sorted(set(among) - {term})]
    score, best = max(scored, key=lambda each: each[0], default=(0, None))
    return best if score else None


def namesakes(term: Term, among: Iterable[Term]) -> list[Term]:
    """Those with just its local name, in other namespaces."""
    return sorted(each for each in set(among) - {term} if _split(each)[1] == _split(term)[1])


def _split(term: Term) -> tuple[str, str]:
    found = _PARTS.fullmatch(term)
    return (found[1], found[2]) if found else ("", term)
