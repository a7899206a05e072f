"""Blocks: selections from tables, with a shape for each variable. Joining two drops a table that they share."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from mediator import algebra as al
from mediator.sail import Term

from . import scalars
from .sameness import NEVER, UNKNOWN, being, equal, same
from .scalars import FALSE, Scalar, Unsupported, all_of, conjuncts
from .schema import Column, Relation
from .shapes import Constant, Late, Shape, constant, late, only_where

_numbers = itertools.count()
_EQUALITIES = ("=", "refers")


def new_alias() -> str:
    return f"t{next(_numbers)}"


@dataclass(frozen=True)
class Source:
    """With `on`, it is the right side of a left join with the sources before it."""

    alias: str
    relation: Relation | Select
    on: Scalar | None = None


@dataclass(frozen=True)
class Sort:
    """Nulls come first, or last if it `descends`."""

    key: Scalar
    descends: bool
    is_nullable: bool


@dataclass(frozen=True, eq=False)
class Select:
    """What a source runs. Its columns are called `c0`, `c1` and so on.

    With `groups`, the first so many outputs are the keys and the others aggregates.
    """

    sources: tuple[Source, ...]
    tests: tuple[Scalar, ...]
    outputs: tuple[Scalar, ...]
    groups: int | None = None
    order: tuple[Sort, ...] = ()
    offset: int = 0
    limit: int | None = None

    @property
    def identities(self) -> list[set[str]]:
        return [] if self.groups is None else [{f"c{i}" for i in range(self.groups)}]

    @property
    def is_small(self) -> bool:
        """Whether it has been boiled down, so that what is left to do here costs little."""
        if self.limit is not None or (self.groups is not None and self.groups < len(self.outputs)):
            return True
        return all(isinstance(each.relation, Select) and each.relation.is_small for each in self.sources)


@dataclass(frozen=True)
class Block:
    """`checks` are conditions that the source cannot test; its `tests` then give more rows than are wanted."""

    sources: tuple[Source, ...] = ()
    tests: tuple[Scalar, ...] = ()
    terms: Mapping[str, Shape] = field(default_factory=dict)
    checks: tuple[Shape, ...] = ()
    order: tuple[Sort, ...] = ()

    @property
    def is_possible(self) -> bool:
        return FALSE not in self.tests

    def implies(self, condition: Scalar) -> bool:
        return all(each in self.tests for each in conjuncts(condition))

    def is_certain(self, shape: Shape) -> bool:
        return not isinstance(shape.form, Late) and self.implies(shape.is_bound)

    def changed(self, change: Callable[[Scalar], Scalar]) -> Block:
        def deep(scalar: Scalar) -> Scalar:
            return scalars.rewritten(scalar, change)

        return Block(
            tuple(replace(each, on=each.on and deep(each.on)) for each in self.sources),
            conjuncts(all_of(map(deep, self.tests))),
            {name: each.changed(deep) for name, each in self.terms.items()},
            tuple(each.changed(deep) for each in self.checks),
            tuple(replace(each, key=deep(each.key)) for each in self.order),
        )

    def where(self, *tests: Scalar) -> Block:
        """A guard that the new tests make sure of is dropped, which shows the columns behind it."""
        block = replace(self, tests=conjuncts(all_of((*self.tests, *tests))))
        if not any(each.operator == "when" for shape in self.terms.values() for each in shape.scalars):
            return block
        bare = block.changed(
            lambda each: (
                each.operands[1] if each.operator == "when" and block.implies(each.operands[0]) else each
            )
        )
        return replace(bare, sources=self.sources)

    def checking(self, condition: al.Expression, inputs: Mapping[str, Shape]) -> Block:
        return replace(self, checks=(*self.checks, late(condition, inputs)))

    def with_term(self, node: al.Node, shape: Shape) -> Block:
        """Where the shape gives this constant, or the term that the variable has so far."""
        if isinstance(node, al.Var) and node.name not in self.terms:
            return replace(self, terms={**self.terms, node.name: shape})
        other = self.terms[node.name] if isinstance(node, al.Var) else constant(node)
        found = same(shape, other)
        block = self.where(found.test)
        return block if found.is_exact or shape == other else block.checking(SAME, {"a": shape, "b": other})

    def among(self, name: str, terms: Sequence[Term]) -> tuple[Block, bool]:
        """At least the rows in which the variable is unbound or one of the terms; and whether there are no others."""
        if (shape := self.terms.get(name)) is None:
            return self, True
        found = being(shape, terms)
        if isinstance(shape.form, Late):
            return self, False
        unbound = FALSE if self.is_certain(shape) else scalars.fails(shape.is_bound)
        return self.where(scalars.any_of([found.test, unbound])), found.is_exact

    @property
    def outputs(self) -> tuple[Scalar, ...]:
        return tuple(
            dict.fromkeys(each for shape in (*self.terms.values(), *self.checks) for each in shape.scalars)
        )

    def select(self) -> Select:
        return Select(self.sources, self.tests, self.outputs, order=self.order)


SAME = al.Call("SAMETERM", (al.Var("a"), al.Var("b")))


def nested(block: Block, select: Select) -> Block:
    """The block's terms and order, read from a subquery that has their scalars among its outputs."""
    alias = new_alias()

    def outer(scalar: Scalar) -> Scalar:
        is_nullable = not block.implies(scalars.present(scalar))
        name = f"c{select.outputs.index(scalar)}"
        return scalars.column(
            alias, Column(name, scalar.kind, scalar.declared, is_nullable, scalar.bound, scalar.scale)
        )

    terms = {name: each.changed(outer) for name, each in block.terms.items()}
    order = tuple(replace(each, key=outer(each.key)) for each in block.order)
    return Block((Source(alias, select),), (), terms, order=order)


def _equated(
    tests: Iterable[Scalar], operators: Sequence[str]
) -> Iterable[tuple[tuple[str, str], tuple[str, str]]]:
    """Pairs of columns, each an alias and a name, that the tests hold equal."""
    for each in tests:
        if each.operator in operators and all(operand.operator == "column" for operand in each.operands):
            yield each.operands[0].detail, each.operands[1].detail


def _twin(source: Source, others: Sequence[Source], tests: Sequence[Scalar]) -> Source | None:
    """Another source that the tests hold to the very same row."""
    pairs = [each for pair in _equated(tests, ("=",)) for each in (pair, pair[::-1])]
    for other in others:
        if other.relation is source.relation and other.on is None and source.on is None:
            names = {one[1] for one, two in pairs if one[0] == source.alias and two == (other.alias, one[1])}
            if any(each <= names for each in source.relation.identities):
                return other
    return None


def _without_twins(block: Block, kept: Sequence[Source]) -> Block:
    """The block, reading from `kept` those of its rows that are rows of theirs."""
    for source in block.sources:
        if twin := _twin(source, kept, block.tests):

            def moved(scalar: Scalar, old: str = source.alias, new: str = twin.alias) -> Scalar:
                if scalar.operator == "column" and scalar.detail[0] == old:
                    return replace(scalar, detail=(new, scalar.detail[1]))
                return equal(*scalar.operands) if scalar.operator == "=" else scalar

            rest = tuple(each for each in block.sources if each is not source)
            return _without_twins(replace(block, sources=rest).changed(moved), kept)
    return block


def _meeting(left: Block, right: Block) -> Block:
    """The right block, with the tests that make its shared variables agree with the left one's."""
    shared = [(left.terms[name], shape) for name, shape in right.terms.items() if name in left.terms]
    if not all(left.is_certain(one) and right.is_certain(other) for one, other in shared):
        raise Unsupported
    found = [same(*pair) for pair in shared]
    if NEVER in found:
        return right.where(FALSE)
    if found and all(each == UNKNOWN for each in found) and left.sources and right.sources:
        raise Unsupported  # every pair of rows would have to be read
    for (one, other), each in zip(shared, found, strict=True):
        right = (
            right.where(each.test)
            if each.is_exact
            else right.where(each.test).checking(SAME, {"a": one, "b": other})
        )
    right = _without_twins(right, left.sources)
    checks = (each for each in right.checks if not _is_trivial(each))
    return replace(right, checks=tuple(checks))


def _is_trivial(check: Shape) -> bool:
    return (
        isinstance(check.form, Late)
        and check.form.expression == SAME
        and len({shape for _, shape in check.inputs}) == 1
    )


def joined(left: Block, right: Block) -> Block:
    right = _meeting(left, right)
    # Of two shapes for one variable, a constant would hide the columns that tell rows apart.
    terms = {
        **right.terms,
        **{
            name: each
            for name, each in left.terms.items()
            if name not in right.terms or not isinstance(each.form, Constant)
        },
    }
    return Block((*left.sources, *right.sources), left.tests, terms, (*left.checks, *right.checks)).where(
        *right.tests
    )


def left_joined(left: Block, right: Block, condition: Callable[[Block], Scalar]) -> Block:
    """An optional part on a row that is already there needs no join: its variables are just null where it fails."""
    met = _meeting(left, right)
    if not met.is_possible:
        return replace(left, order=())
    if met.checks:
        raise Unsupported
    both = Block(tests=(*left.tests, *met.tests), terms={**met.terms, **left.terms})
    on = all_of(each for each in conjuncts(all_of([*met.tests, condition(both)])) if each not in left.tests)
    if not met.sources:
        guard, sources = on, left.sources
    elif (
        len(met.sources) == 1
        and met.sources[0].on is None
        and left.sources
        and (marker := _marker(met.sources[0], on))
    ):
        guard, sources = scalars.test("present", marker), (*left.sources, replace(met.sources[0], on=on))
    elif "#matched" in right.terms or right.checks or not left.sources:
        raise Unsupported
    else:
        marked = replace(
            right,
            terms={**right.terms, "#matched": Shape(Constant(""), (scalars.value(1, "integer"),))},
            order=(),
        )
        inner = nested(marked, marked.select())
        inner = replace(inner, tests=(scalars.test("present", inner.terms["#matched"].scalars[0]),))
        result = left_joined(left, inner, condition)
        return replace(
            result, terms={name: each for name, each in result.terms.items() if name != "#matched"}
        )
    new = {name: only_where(guard, each) for name, each in met.terms.items() if name not in left.terms}
    return Block(sources, left.tests, {**left.terms, **new}, left.checks)


def _marker(source: Source, on: Scalar) -> Scalar | None:
    """A column of the source that is never null in a row that passes the test."""
    strict = (each for each in conjuncts(on) if each.operator in (*_EQUALITIES, "present"))
    found = (each for test in strict for each in test.operands)
    return next(
        (each for each in found if each.operator == "column" and each.detail[0] == source.alias), None
    )


def is_duplicate_free(block: Block) -> bool:
    """Whether its terms tell which row of each source they came from."""
    telling = (each for each in block.terms.values() if each.is_injective and block.is_certain(each))
    known = {each.detail for shape in telling for each in shape.identity if each.operator == "column"}
    tests = [*block.tests, *(each for source in block.sources if source.on for each in conjuncts(source.on))]
    fixed = (each.operands[0] for each in block.tests if each.operator == "in" and len(each.detail) == 1)
    known |= {each.detail for each in fixed if each.operator == "column"}
    # A foreign key tells its target, but the target does not tell the spelling of the foreign key.
    follows = [*_equated(tests, _EQUALITIES), *(pair[::-1] for pair in _equated(block.tests, ("=",)))]
    rows: set[str] = set()
    while True:
        size = len(known) + len(rows)
        known |= {target for target, origin in follows if origin in known or origin[0] in rows}
        for source in block.sources:
            if any(
                all((source.alias, name) in known for name in each) for each in source.relation.identities
            ):
                rows.add(source.alias)
        if size == len(known) + len(rows):
            return len(rows) == len(block.sources)


def are_disjoint(one: Block, other: Block) -> bool:
    """Whether no solution can come from both."""
    shared = ((shape, other.terms[name]) for name, shape in one.terms.items() if name in other.terms)
    return any(one.is_certain(mine) and same(mine, theirs).test == FALSE for mine, theirs in shared)
