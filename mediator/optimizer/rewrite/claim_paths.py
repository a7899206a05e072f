"""A pattern that a source `owns` goes to that source alone.

With `owns = ["ex:worksFor/ex:name"]`, both patterns of `?a ex:worksFor ?b . ?b ex:name ?c` go to the owner.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.walk import map_children
from mediator.optimizer.ownership import Chain
from mediator.runtime import budget


def claim_paths(op: al.Op, owned: Mapping[str, Sequence[Chain]], visible: Sequence[str]) -> al.Op:
    """Narrow the scope of each pattern to its owners, if it has any.

    This is sound by the user's word: `owns` says that no other source is to answer it.

    >>> show(claim_paths, "SELECT * { ?a :p ?b }", sources={"b": {"owns": [":p"]}}, a=":x :p 1 .", b=":y :q 2 .")
    ?a :p ?b at b
    """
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
    budget.check()
    for pattern in patterns:
        predicate = pattern.predicate
        if isinstance(predicate, str) and predicate.startswith(chain[0]) and start in (None, pattern.subject):
            for rest in _paths(chain[1:], patterns, pattern.object):
                yield (pattern, *rest)
