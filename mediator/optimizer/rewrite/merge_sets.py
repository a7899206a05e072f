"""Patterns that one row of a view answers together share one evaluation of its body."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from mediator import algebra as al
from mediator.algebra.build import conjuncts, join, where
from mediator.algebra.scope import is_volatile, used_by, variables
from mediator.algebra.signatures import SKOLEM, UNKNOWN
from mediator.algebra.unify import match
from mediator.algebra.walk import expressions, nested, rename, rewrite, substitute
from mediator.optimizer.rewrite.push_constants import push_constants
from mediator.optimizer.rewrite.simplify import simplify
from mediator.runtime import budget

_MOST_PATTERNS = 60
_MOST_TRIES = 2_000  # steps of the search for one pattern's stand-in


@dataclass
class _Conjunction:
    parts: list[al.Op]
    definitions: list[tuple[str, al.Expression]]
    conditions: list[al.Expression]

    def add(self, op: al.Op) -> bool:
        """False if it is more than patterns, constants, computed terms and filters on what they bind."""
        if nested(op) or any(map(is_volatile, expressions(op))):
            return False
        if isinstance(op, al.Filter | al.Extend):
            if not self.add(op.input) or not used_by(expressions(op)[0]).issubset(variables(op.input)):
                return False
            if isinstance(op, al.Filter):
                self.conditions += conjuncts(op.condition)
            else:
                self.definitions.append((op.variable, op.expression))
            return True
        if isinstance(op, al.Join):
            return all(map(self.add, op.operands))
        self.parts.append(op)
        return isinstance(op, al.Pattern) or (
            isinstance(op, al.Values) and len(op.rows) == 1 and None not in op.rows[0]
        )

    def op(self) -> al.Op:
        op = join(*dict.fromkeys(self.parts))
        for name, expression in dict.fromkeys(self.definitions):
            op = al.Extend(op, name, expression)
        return where(op, dict.fromkeys(self.conditions))


def merge_sets(op: al.Op) -> al.Op:
    """Make joined sets one set, and drop the patterns that the rest imply.

    A join of sets is the set of the join. In a set, a pattern adds nothing if renaming hidden variables turns all
    patterns into ones among the others.

    >>> names = "{ SELECT DISTINCT ?x ?n { ?x :n ?n; :a ?a1 } }"
    >>> ages = "{ SELECT DISTINCT ?x ?a { ?x :n ?n2; :a ?a } }"
    >>> show(merge_sets, f"SELECT * {{ {names} {ages} }}", a=":x :n 1; :a 2 .")
    join
      ?x :n ?n
      ?x :a ?a
    """
    return rewrite(op, lambda each: _merged(each) if isinstance(each, al.Join) else each)


def _body(op: al.Op) -> al.Op | None:
    inner = op.input.input if isinstance(op, al.Distinct) and isinstance(op.input, al.Project) else None
    return inner if inner and _Conjunction([], [], []).add(inner) else None


def _merged(op: al.Join) -> al.Op:
    sets = [each for each in op.operands if _body(each)]
    if len(sets) < 2:
        return op
    shown, whole = variables(al.Join(tuple(sets))), _Conjunction([], [], [])
    for each in sets:
        whole.add(_body(each) or al.UNIT)
    size = len(whole.parts)
    merged = _with_one_definition_each(whole, set(shown)) if size <= _MOST_PATTERNS else None
    if merged is None:
        return op
    _minimise(merged, set(shown))
    if len(set(merged.parts)) == size:
        return op
    return simplify(
        join(
            al.Distinct(al.Project(simplify(push_constants(simplify(merged.op()))), shown)),
            *(each for each in op.operands if each not in sets),
        )
    )


def _with_one_definition_each(whole: _Conjunction, shown: set[str]) -> _Conjunction | None:
    """Two blank nodes of a template are the same only if they are made of the same values."""
    needed = shown.union(*map(used_by, whole.conditions))
    for name, expression in reversed(whole.definitions):
        needed |= used_by(expression) if name in needed else set()
    whole.definitions = list(dict.fromkeys(each for each in whole.definitions if each[0] in needed))
    first: dict[str, al.Expression] = {}
    for name, expression in whole.definitions:
        if name in variables(al.Join(tuple(whole.parts))):
            return None
        if (other := first.setdefault(name, expression)) != expression:
            pair = _first_difference(expression, other)
            if pair is None or shown.issuperset(pair):
                return None
            old, new = sorted(pair, key=lambda each: each in shown)
            renamed = _Conjunction([rename(each, {old: new}) for each in whole.parts], [], [])
            renamed.definitions = [
                (new if each == old else each, _renamed(value, {old: new}))
                for each, value in whole.definitions
            ]
            renamed.conditions = [_renamed(each, {old: new}) for each in whole.conditions]
            return _with_one_definition_each(renamed, shown)
    return whole


def _first_difference(one: al.Expression, other: al.Expression) -> tuple[str, str] | None:
    if (
        isinstance(one, al.Call)
        and isinstance(other, al.Call)
        and one.function == other.function in (SKOLEM, UNKNOWN)
    ):
        for a, b in zip(one.arguments, other.arguments, strict=False):
            if a != b:
                return (a.name, b.name) if isinstance(a, al.Var) and isinstance(b, al.Var) else None
    return None


def _renamed(expression: al.Expression, names: Mapping[str, str]) -> al.Expression:
    return expressions(rename(al.Filter(al.UNIT, expression), names))[0]


def _minimise(whole: _Conjunction, shown: set[str]) -> None:
    """Drop each pattern for which hidden variables can be renamed so that all patterns fall among the others."""
    tables = [each for each in whole.parts if not isinstance(each, al.Pattern)]
    kept = list(dict.fromkeys(each for each in whole.parts if isinstance(each, al.Pattern)))
    fixed = shown.union(
        variables(al.Join(tuple(tables))), *({name, *used_by(each)} for name, each in whole.definitions)
    )
    for pattern in list(reversed(kept)):
        budget.check()
        others = [each for each in kept if each != pattern]
        order = sorted(kept, key=lambda each: each != pattern)
        for mapping in filter(
            None, islice(_mappings(order, others, {name: al.Var(name) for name in fixed}), _MOST_TRIES)
        ):
            names = {old: new.name for old, new in mapping.items() if isinstance(new, al.Var)}
            conditions = [_renamed(each, names) for each in whole.conditions]
            is_read = any(used_by(each) & (mapping.keys() - names.keys()) for each in whole.conditions)
            if pattern in kept and not is_read and set(conditions) <= set(whole.conditions):
                kept, whole.conditions = (
                    list(dict.fromkeys(substitute(each, mapping) for each in kept)),
                    conditions,
                )
                break
    whole.parts = [*tables, *kept]


def _mappings(
    patterns: Sequence[al.Pattern], targets: Sequence[al.Pattern], given: dict[str, al.Node]
) -> Iterator[dict[str, al.Node] | None]:
    """Ways to send each pattern to a target; None for each dead end, so that the search can be cut short."""
    if not patterns:
        yield given
        return
    yield None
    for target in sorted(targets, key=lambda each: each != patterns[0]):
        if (target.scope, len(target.nodes)) != (patterns[0].scope, len(patterns[0].nodes)):
            continue
        if (mapping := match(patterns[0].nodes, target.nodes, given)) is not None:
            yield from _mappings(patterns[1:], targets, mapping)
