"""`owns`: a promise that only some sources answer a predicate, a namespace or a chain of predicates.

With `owns = ["ex:worksFor/ex:name"]`, both patterns of `?a ex:worksFor ?b . ?b ex:name ?c` go to the owner.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

from mediator import algebra as al
from mediator.algebra.walk import map_children
from mediator.rdf.text import suggestion

#: Each step is a predicate's term, or the start of one for a whole namespace.
Chain: TypeAlias = tuple[str, ...]

_STEP = re.compile(r"\s*(?:<([^<>\s]+)>(\*?)|([\w.\-]*):([\w.\-]*)(\*?))\s*(/|$)")


def read_chain(text: str, prefixes: Mapping[str, str]) -> Chain:
    """Raises ValueError if the text is not a chain."""
    steps, position = [], 0
    while found := _STEP.match(text, position):
        if found[1] is None and found[3] not in prefixes:
            raise ValueError(f"unknown prefix '{found[3]}'{suggestion(found[3], prefixes)}")
        start = "<" + (found[1] or prefixes[found[3]] + found[4])
        steps.append(start if found[2] or found[5] else start + ">")
        if not found[6]:
            return tuple(steps)
        position = found.end()
    raise ValueError(f"'{text}' is none of ex:name, ex:*, <IRI>, <IRI>* and ex:first/ex:second")


def claim_paths(op: al.Op, owned: Mapping[str, Sequence[Chain]], visible: Sequence[str]) -> al.Op:
    """Narrow the scope of each pattern to its owners, if it has any."""
    if not owned:
        return op
    if not isinstance(op, al.Pattern | al.Join):
        return map_children(op, lambda child: claim_paths(child, owned, visible))
    parts = op.operands if isinstance(op, al.Join) else (op,)
    owners: dict[al.Op, dict[str, None]] = {}
    for source, chains in owned.items():
        open_to = [
            each for each in parts if isinstance(each, al.Pattern) and source in (each.scope or visible)
        ]
        for pattern in (each for chain in chains for path in _paths(chain, open_to, None) for each in path):
            owners.setdefault(pattern, {})[source] = None

    def claimed(part: al.Op) -> al.Op:
        if not isinstance(part, al.Pattern):
            return claim_paths(part, owned, visible)
        return replace(part, scope=tuple(owners[part])) if part in owners else part

    return al.Join(tuple(map(claimed, parts))) if isinstance(op, al.Join) else claimed(op)


def _paths(
    chain: Chain, patterns: Sequence[al.Pattern], start: al.Node | None
) -> Iterator[tuple[al.Pattern, ...]]:
    if not chain:
        yield ()
        return
    for pattern in patterns:
        predicate = pattern.predicate
        if isinstance(predicate, str) and predicate.startswith(chain[0]) and start in (None, pattern.subject):
            for rest in _paths(chain[1:], patterns, pattern.object):
                yield (pattern, *rest)
