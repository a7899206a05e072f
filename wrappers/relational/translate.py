"""A subquery as blocks for the source to run, and the steps that are left to do here.

    SELECT ?town (SUM(?pay) AS ?total) { ?row staff:town ?town; staff:pay ?pay FILTER(?pay > 10) } GROUP BY ?town

Each pattern gives a block on `staff`. They join on the row's key, so one use of the table is enough. The filter becomes
a test and the group a subquery, and nothing is left. Had the filter been a REGEX, it would be a check on the rows
that are read, and the group would have to follow it here.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from mediator import algebra as al
from mediator.sail import Frame
from mediator.sail.queries import conjuncts, is_volatile, named_values, subexpressions, variables
from mediator.sail.running import check

from . import modifiers, scalars
from .blocks import Block, are_disjoint, is_duplicate_free, joined, left_joined
from .expressions import Expressions
from .mapping import Facts, Mapping
from .sameness import being
from .scalars import Unsupported
from .schema import Limits
from .shapes import Shape, constant, late

_MOST_BLOCKS = 64  # that a join may multiply out to
_MOST_PAIRS = 2_000  # of blocks that are tried for one join
_LARGEST_TEST = 900  # operators; SQLite takes an expression 1,000 deep
_MOST_SOURCES = 24  # in one statement
_DISTINCT = al.Distinct(al.UNIT)


@dataclass(frozen=True)
class Narrow:
    """A step that keeps the rows that agree with the caller's bindings."""

    bindings: Frame


@dataclass(frozen=True)
class Plan:
    """The rows of all `blocks`, or else what `combine` makes of the rows of `parts`; and then the `steps`."""

    names: tuple[str, ...]
    blocks: tuple[Block, ...] = ()
    steps: tuple[al.Op | Narrow, ...] = ()
    combine: al.Op | None = None
    parts: tuple[Plan, ...] = ()

    @property
    def is_whole(self) -> bool:
        """Whether it is just its blocks."""
        return not (self.steps or self.combine)

    @property
    def is_open(self) -> bool:
        """Whether what works on each row alone can still go into its blocks."""
        return not self.combine and all(isinstance(each, al.Distinct) for each in self.steps)

    def then(self, step: al.Op | Narrow) -> Plan:
        return replace(self, steps=(*self.steps, step))

    def each(self, change: Callable[[Block], Block]) -> Plan:
        return replace(self, blocks=tuple(each for each in map(change, self.blocks) if each.is_possible))

    def all_blocks(self) -> list[Block]:
        return [*self.blocks, *(block for each in self.parts for block in each.all_blocks())]


@dataclass(frozen=True)
class Translator:
    mapping: Mapping
    facts: Facts
    limits: Limits
    union_default_graph: bool

    def plan(self, query: al.Op, bindings: Frame) -> Plan:
        if not bindings.width:
            return self._plan(query)
        if not isinstance(query, al.Slice):
            return _narrowed(self._plan(query), bindings)[0]
        plan, is_exact = _narrowed(self._plan(query.input), bindings)
        return self._slice(query, plan if is_exact else plan.then(Narrow(bindings)))

    def _plan(self, op: al.Op) -> Plan:
        check()
        match op:
            case al.Pattern():
                return self._set(self._matches(op))
            case al.Values():
                rows = (
                    {name: constant(term) for name, term in zip(op.variables, row, strict=True) if term}
                    for row in op.rows
                )
                return Plan(op.variables, tuple(Block(terms=each) for each in rows))
            case al.Join():
                return self._join(op)
            case al.Union():
                parts = tuple(map(self._plan, op.operands))
                if all(each.is_whole for each in parts):
                    return Plan(variables(op), tuple(block for each in parts for block in each.blocks))
                return Plan(variables(op), combine=op, parts=parts)
            case al.LeftJoin():
                return self._optional(op)
            case al.Slice():
                return self._slice(op, self._plan(op.input))
            case al.Filter() | al.Extend() | al.Project() | al.Distinct() | al.Group() | al.OrderBy():
                below = self._plan(op.input)
                with suppress(Unsupported):
                    return self._step(op, below)
                return below.then(op)
        raise Unsupported

    def _matches(self, pattern: al.Pattern) -> Plan:
        return Plan(
            pattern.variables, tuple(self.mapping.blocks(pattern, self.facts, self.union_default_graph))
        )

    def _set(self, plan: Plan) -> Plan:
        """Each of its rows once."""
        if plan.is_open and all(itertools.starmap(are_disjoint, _rivals(plan.blocks))):
            with suppress(Unsupported):
                return replace(plan, steps=()).each(lambda block: modifiers.distinct(block, self.limits))
        if plan.is_open:  # each block may still drop its own repeats
            plan = replace(plan, steps=()).each(lambda block: _with_fewer_repeats(block, self.limits))
        return plan.then(_DISTINCT)

    def _join(self, op: al.Join) -> Plan:
        """Patterns are joined first and rid of repeats afterwards, since only then can they share a table."""
        patterns = [each for each in op.operands if isinstance(each, al.Pattern)]
        parts = [self._plan(each) for each in op.operands if not isinstance(each, al.Pattern)]
        if patterns:
            try:
                parts.insert(0, self._set(_product(list(map(self._matches, patterns)))))
            except Unsupported:
                parts += map(self._plan, patterns)
        if len(parts) == 1:
            return parts[0]
        with suppress(Unsupported):
            if all(each.is_whole for each in parts):
                return _product(parts)
            if all(each.is_open and (each.steps or _is_set(each)) for each in parts):
                return self._set(_product(parts))
        return Plan(variables(op), combine=op, parts=tuple(parts))

    def _optional(self, op: al.LeftJoin) -> Plan:
        left, right = self._plan(op.left), self._plan(op.right)

        def condition(both: Block) -> scalars.Scalar:
            return scalars.TRUE if op.condition is None else self._test(op.condition, both)

        def extended(block: Block) -> Block:
            fitting = [each for each in right.blocks if not are_disjoint(block, each)]
            if len(fitting) > 1:
                raise Unsupported
            return left_joined(block, fitting[0], condition) if fitting else block

        if left.is_whole and right.is_whole and (len(left.blocks) < 2 or len(right.blocks) <= _MOST_BLOCKS):
            with suppress(Unsupported):
                return replace(left, names=variables(op)).each(extended)
        return Plan(variables(op), combine=op, parts=(left, right))

    def _step(self, op: al.Op, below: Plan) -> Plan:
        named = replace(below, names=variables(op))
        match op:
            case al.Filter() if below.is_open and not is_volatile(op.condition):
                return below.each(lambda block: self._filtered(block, conjuncts(op.condition)))
            case al.Extend() if below.is_open and not is_volatile(op.expression):
                return named.each(lambda block: self._extended(block, op))
            case al.Project() if below.is_whole:
                return named.each(
                    lambda block: replace(
                        block,
                        terms={name: each for name, each in block.terms.items() if name in op.variables},
                    )
                )
            case al.Distinct():
                return self._set(below)
            case al.Group() if below.is_whole and len(below.blocks) == 1:
                return named.each(lambda block: modifiers.grouped(block, op, self.limits))
            case al.Group() if below.is_whole:
                return self._counted_apart(op, below)
            case al.OrderBy() if below.is_whole:
                plan = below.each(lambda block: modifiers.ordered(block, op.conditions, self.limits))
                return plan if len(plan.blocks) < 2 else plan.then(op)
        raise Unsupported

    def _test(self, condition: al.Expression, block: Block) -> scalars.Scalar:
        found = Expressions(block, self.limits).holds(condition)
        if sum(map(scalars.size_of, (found, *block.tests))) > _LARGEST_TEST:
            raise Unsupported
        return found

    def _counted_apart(self, op: al.Group, below: Plan) -> Plan:
        """Each block counts its own rows, and the counts are added up here."""
        if any(each.function != "COUNT" or each.distinct for _, each in op.aggregates):
            raise Unsupported
        parts = tuple((f"{name}#part", each) for name, each in op.aggregates)
        plan = below.each(lambda block: modifiers.grouped(block, replace(op, aggregates=parts), self.limits))
        sums = tuple((name, al.Aggregate("SUM", al.Var(f"{name}#part"))) for name, _ in op.aggregates)
        return replace(plan, names=(*op.keys, *dict(parts))).then(replace(op, aggregates=sums))

    def _filtered(self, block: Block, conditions: Sequence[al.Expression]) -> Block:
        for condition in conditions:
            try:
                block = block.where(self._test(condition, block))
            except Unsupported:
                if (named := named_values(condition)) and named[0] in block.terms:
                    block = block.where(being(block.terms[named[0]], named[1]).test)
                block = block.checking(condition, _inputs(condition, block))
        return block

    def _extended(self, block: Block, op: al.Extend) -> Block:
        try:
            shape = Expressions(block, self.limits).shape(op.expression)
        except Unsupported:
            shape = late(op.expression, _inputs(op.expression, block))
        return replace(block, terms={**block.terms, op.variable: shape})

    def _slice(self, op: al.Slice, below: Plan) -> Plan:
        with suppress(Unsupported):
            if below.is_whole and len(below.blocks) == 1:
                return below.each(lambda block: modifiers.sliced(block, op.offset, op.limit, self.limits))
            # The first rows of several blocks are among the first of each.
            is_sorted = all(each.order for each in below.blocks)
            sorts = sum(isinstance(each, al.OrderBy) for each in below.steps)
            keeps_rows = all(isinstance(each, al.Project | al.OrderBy) for each in below.steps)
            if (
                op.limit is not None
                and keeps_rows
                and (not sorts or (sorts == 1 and is_sorted and len(below.blocks) > 1))
            ):
                below = below.each(
                    lambda block: modifiers.sliced(block, 0, op.offset + (op.limit or 0), self.limits)
                )
        return below.then(op)


def _inputs(expression: al.Expression, block: Block) -> dict[str, Shape]:
    names = (each.name for each in subexpressions(expression) if isinstance(each, al.Var))
    return {name: block.terms[name] for name in names if name in block.terms}


def _with_fewer_repeats(block: Block, limits: Limits) -> Block:
    try:
        return modifiers.distinct(block, limits)
    except Unsupported:
        return block


def _rivals(blocks: Sequence[Block]) -> list[tuple[Block, Block]]:
    """The pairs that are not told apart at a glance, by a constant that all the blocks have for some variable."""
    if len(blocks) < 2:
        return []
    names = [
        name
        for name in blocks[0].terms
        if all(
            name in each.terms and not each.terms[name].scalars and each.is_certain(each.terms[name])
            for each in blocks
        )
    ]
    alike: dict[tuple[Shape, ...], list[Block]] = {}
    for block in blocks:
        alike.setdefault(tuple(block.terms[name] for name in names), []).append(block)
    return [pair for each in alike.values() for pair in itertools.combinations(each, 2)]


def _is_set(plan: Plan) -> bool:
    return len(plan.blocks) < 2 and all(map(is_duplicate_free, plan.blocks))


def _product(parts: Sequence[Plan]) -> Plan:
    """The join of their blocks, taking next a part that shares a variable with those so far."""
    waiting, names, blocks = list(parts), dict[str, None](), [Block()]
    while waiting:
        check()
        part = min(waiting, key=lambda each: (names.keys().isdisjoint(each.names), len(each.blocks)))
        waiting = [each for each in waiting if each is not part]
        if names and len(blocks) * len(part.blocks) > _MOST_PAIRS:
            raise Unsupported
        pairs = (joined(one, other) for one in blocks for other in part.blocks)
        blocks = [each for each in pairs if each.is_possible]
        if (names and len(blocks) > _MOST_BLOCKS) or any(
            len(each.sources) > _MOST_SOURCES for each in blocks
        ):
            raise Unsupported
        names |= dict.fromkeys(part.names)
    return Plan(tuple(names), tuple(blocks))


def _narrowed(plan: Plan, bindings: Frame) -> tuple[Plan, bool]:
    """Without some of the rows that the bindings do not ask for; and whether that is all of them."""
    names, is_exact = bindings.columns, plan.is_whole and bindings.width == 1
    for step in reversed(plan.steps):
        if isinstance(step, al.Slice):
            return plan, False
        if isinstance(step, al.Project | al.Group):
            names = [
                each
                for each in names
                if each in (step.keys if isinstance(step, al.Group) else step.variables)
            ]
    blocks = list(plan.blocks)
    for name in names:
        terms = bindings[name].unique(maintain_order=True).to_list()
        found = [each.among(name, terms) for each in blocks]
        blocks, is_exact = (
            [each for each, _ in found if each.is_possible],
            is_exact and all(exact for _, exact in found),
        )
    # Leaving out a row of an optional part would make up a row without it.
    count = (1 if isinstance(plan.combine, al.LeftJoin) else len(plan.parts)) if names else 0
    parts = [_narrowed(each, bindings.select(names))[0] for each in plan.parts[:count]]
    return replace(plan, blocks=tuple(blocks), parts=(*parts, *plan.parts[count:])), is_exact
