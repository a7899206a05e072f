"""Rules often derive the same rows in several ways. Of the branches of a set, only those that add rows stay."""

from collections.abc import Iterator, Sequence

from mediator import algebra as al
from mediator.algebra.build import join, union
from mediator.algebra.containment import follows, known_of
from mediator.algebra.scope import certain, variables
from mediator.algebra.walk import rewrite
from mediator.runtime import budget

_MOST_BRANCHES = 100  # each is compared with every other


def drop_subsumed(op: al.Op) -> al.Op:
    """Below DISTINCT, drop each branch of a union whose rows another branch has too.

    A set has a row once, however many branches give it. Here the inverse of the inverse of :p was a third branch:

    >>> data = ":p owl:inverseOf :q . :x :p :y ."
    >>> show(drop_subsumed, "SELECT * { ?a :p ?b }", reasoning="owl-rl", a=data)
    distinct
      union
        ?a :p ?b
        filter ISIRI(?a) || ISBLANK(?a)
          ?b :q ?a
    """
    return rewrite(op, _trimmed)


def _branches(op: al.Op) -> Sequence[al.Op]:
    """Of a set that is a union, each of whose branches binds all its variables. Else none."""
    if not isinstance(op, al.Distinct):
        return ()
    inside = op.input.input if isinstance(op.input, al.Project) else op.input
    is_whole = isinstance(inside, al.Union) and certain(inside).issuperset(variables(op))
    return inside.operands if isinstance(inside, al.Union) and is_whole else ()


def _set_of(branches: Sequence[al.Op], names: tuple[str, ...]) -> al.Op:
    rows = union(*branches)
    return al.Distinct(rows if variables(rows) == names else al.Project(rows, names))


def _trimmed(op: al.Op) -> al.Op:
    if not 1 < len(branches := _branches(op)) <= _MOST_BRANCHES:
        return op
    names = variables(op)
    kept = [each for branch in branches for each in _taken_apart(branch, names)]
    for place in reversed(range(len(kept))):
        budget.check()
        known = known_of(kept[place])
        if known.patterns and any(follows(each, known, names) for each in kept[:place] + kept[place + 1 :]):
            del kept[place]
    return op if kept == list(branches) else _set_of(kept, names)


def _taken_apart(branch: al.Op, names: tuple[str, ...]) -> Iterator[al.Op]:
    """Where all of B is in A, `A and (B or C)` is `B or (A and C)`."""
    if isinstance(branch, al.Join) and len(branch.operands) == 2:
        for one, other in (branch.operands, branch.operands[::-1]):
            if not set(variables(one)) == set(variables(other)) == set(names):
                break
            within = [each for each in _branches(other) if follows(one, known_of(each), names)]
            if within:
                yield from within
                if rest := [each for each in _branches(other) if each not in within]:
                    yield join(one, _set_of(rest, variables(other)))
                return
    yield branch
