"""Grouping and the solution modifiers, which both languages stack in the same order."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from mediator import algebra as al
from mediator.algebra.scope import used_by


@dataclass
class Aggregates:
    """The aggregates met in one query's expressions, each of which a hidden variable stands for."""

    found: dict[al.Aggregate, str] = field(default_factory=dict)

    def variable(self, aggregate: al.Aggregate) -> al.Var:
        return al.Var(self.found.setdefault(aggregate, al.fresh(aggregate.function.lower()).name))

    @property
    def names(self) -> set[str]:
        return set(self.found.values())

    def group(self, op: al.Op, keys: Sequence[str], visible: Sequence[str]) -> al.Op:
        """`visible` are the variables that tell rows apart for COUNT(DISTINCT *)."""
        if any(each.argument is None and each.distinct for each in self.found):
            read = (name for each in self.found if each.argument for name in sorted(used_by(each.argument)))
            op = al.Project(op, tuple(dict.fromkeys((*visible, *keys, *read))))
        aggregates = tuple((name, aggregate) for aggregate, name in self.found.items())
        return al.Group(op, tuple(dict.fromkeys(keys)), aggregates)


def modified(
    op: al.Op,
    order: Sequence[al.OrderCondition],
    projection: Sequence[str] | None,
    distinct: bool,
    offset: int,
    limit: int | None,
) -> al.Op:
    if order:
        op = al.OrderBy(op, tuple(order))
    if projection is not None:
        op = al.Project(op, tuple(dict.fromkeys(projection)))
    if distinct:
        op = al.Distinct(op)
    return al.Slice(op, offset, limit) if offset or limit is not None else op
