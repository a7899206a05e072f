"""Rules in the form that the fixpoint runs: conjunctions of encoded patterns."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from mediator import algebra as al
from mediator.algebra.build import conjuncts
from mediator.algebra.scope import is_volatile, used_by, variables
from mediator.algebra.signatures import is_extension
from mediator.algebra.walk import patterns, subexpressions
from mediator.errors import ConfigError
from mediator.rdf.terms import is_blank
from mediator.reasoning.rule import Rule
from mediator.store import joins
from mediator.store.conditions import Condition, Different, holds
from mediator.store.dictionary import Dictionary, Ids
from mediator.store.entities import NO_ENTITIES, Entities
from mediator.store.matching import Atom, Goal, Slot, Table, gathered, may_match
from mediator.store.triples import Triple, Triples

_NOT_MONOTONE = "so that a new triple could undo what it derived"
_REFUSALS: dict[type, str] = {
    al.LeftJoin: f"has an optional part, {_NOT_MONOTONE}",
    al.Minus: f"has a MINUS, {_NOT_MONOTONE}",
    al.Group: f"aggregates, {_NOT_MONOTONE}",
    al.Slice: f"has a LIMIT or OFFSET, {_NOT_MONOTONE}",
    al.Extend: "computes new terms, so it might never end",
    al.Path: "has a property path; write it as a recursive rule",
    al.Closure: "has a property path; write it as a recursive rule",
    al.Graph: "names a graph, but rules work on the default graph",
    al.Service: "reads another source, whose changes the store cannot follow",
}


@dataclass(frozen=True)
class Conjunction:
    parts: tuple[al.Pattern | al.Values, ...] = ()
    conditions: tuple[al.Expression, ...] = ()


def conjunctions(
    rule: Rule, subject: str = "the rule '{}'", advice: str = "a view can do that"
) -> list[Conjunction]:
    """Its body as alternatives. Raises ConfigError for a rule that could not end or be maintained."""

    def refuse(reason: str) -> ConfigError:
        return ConfigError(f"{subject.format(rule.name)} {reason}; {advice}")

    def read(op: al.Op) -> list[Conjunction]:
        match op:
            case al.Pattern():
                return [Conjunction((op,))]
            case al.Values((_,), rows) if (None,) not in rows:
                return [Conjunction((op,))]
            case al.Values(names, rows):
                cells = (
                    [(name, term) for name, term in zip(names, row, strict=True) if term] for row in rows
                )
                return [
                    Conjunction(tuple(al.Values((name,), ((term,),)) for name, term in row)) for row in cells
                ]
            case al.Union():
                return [each for operand in op.operands for each in read(operand)]
            case al.Join():
                return [
                    Conjunction(
                        tuple(part for each in chosen for part in each.parts),
                        tuple(condition for each in chosen for condition in each.conditions),
                    )
                    for chosen in itertools.product(*map(read, op.operands))
                ]
            case al.Filter():
                for part in subexpressions(op.condition):
                    if isinstance(part, al.Exists):
                        raise refuse(f"has a nested query, {_NOT_MONOTONE}")
                    if isinstance(part, al.Call) and (is_volatile(part) or part.function == "NOW"):
                        raise refuse("calls a function whose value changes")
                    if isinstance(part, al.Call) and is_extension(part.function):
                        raise ConfigError(
                            f"the rule '{rule.name}' calls the unknown function {part.function}"
                        )
                own = tuple(conjuncts(op.condition))
                return [Conjunction(each.parts, each.conditions + own) for each in read(op.input)]
            case al.Project() | al.Distinct() | al.OrderBy():
                return read(op.input)
        raise refuse(_REFUSALS[type(op)])

    if rule.dataset:
        raise refuse(_REFUSALS[al.Graph])
    # A rule that is written out for a list names blank nodes of the data.
    named = {node for each in patterns(rule.body) for node in each.nodes}
    if any(
        isinstance(node, str) and is_blank(node) and node not in named
        for each in rule.head
        for node in each.nodes
    ):
        raise refuse("makes new blank nodes, so it might never end")
    return read(rule.body)


@dataclass(frozen=True, eq=False)
class Clause:
    """`facts` are its premises without variables, and `listed` its VALUES.

    `over` gives a clause for triples under representatives, and that one keeps the clause as it was `written`. If it
    must tell names apart, it has the `entities` to spread its solutions over.
    """

    name: str
    head: tuple[Atom, ...]
    premises: tuple[Atom, ...]
    facts: Triples
    listed: tuple[Goal, ...]
    conditions: tuple[Condition, ...]
    dictionary: Dictionary
    tells_names_apart: bool = False
    written: Clause | None = None
    entities: Entities = NO_ENTITIES

    @cached_property
    def constants(self) -> frozenset[int]:
        listed = (term for goal in self.listed for _, _, term in goal.triples)
        slots = (slot for each in (*self.head, *self.premises, *self.facts) for slot in each)
        return frozenset(slot for slot in (*slots, *listed) if isinstance(slot, int))

    def over(self, entities: Entities, moved: Mapping[int, int]) -> Clause:
        """`moved` has the representative of each constant that is not its own."""
        if not self.tells_names_apart and self.constants.isdisjoint(moved):
            return self

        def rewritten(atom: Atom) -> Atom:
            subject, predicate, value = (
                slot if isinstance(slot, str) else moved.get(slot, slot) for slot in atom
            )
            return subject, predicate, value

        listed = (
            Goal(goal.atom, Triples.of((0, 0, moved.get(term, term)) for _, _, term in goal.triples))
            for goal in self.listed
        )
        return replace(
            self,
            head=tuple(map(rewritten, self.head)),
            premises=tuple(map(rewritten, self.premises)),
            facts=entities.moved(self.facts),
            listed=tuple(listed),
            conditions=() if self.tells_names_apart else self.conditions,
            written=self,
            entities=entities if self.tells_names_apart else NO_ENTITIES,
        )

    def can_match(self, triples: Triples) -> bool:
        """A quick test, which most rules fail for most data."""
        return all(may_match(each, triples) for each in self.premises) and not (
            self.facts and self.facts - triples
        )

    @property
    def different(self) -> list[Different]:
        return [each for each in self.conditions if isinstance(each, Different)]

    @property
    def has_expressions(self) -> bool:
        return len(self.different) < len(self.conditions)

    def solutions(self, over: Sequence[Triples], given: Table | None = None) -> Iterator[Table]:
        """In chunks, with each premise matched in its own set of triples."""
        goals = [*map(Goal, self.premises, over), *self.listed]
        tables = joins.chunks(goals, given or Table(), self.conditions)
        return self._by_name(tables, self.written) if self.entities and self.written else tables

    def _by_name(self, tables: Iterator[Table], written: Clause) -> Iterator[Table]:
        """With every choice of names that the conditions and the VALUES let through."""
        read = {str(goal.atom[2]) for goal in written.listed}.union(
            *(x.variables for x in written.conditions)
        )
        for table in tables:
            for named in self.entities.spread(table, sorted(read)):
                yield from (
                    joins.chunks(written.listed, named, written.conditions) if named.height else [named]
                )

    def first_solutions(self, most: int, triples: Triples, given: Table | None = None) -> Table:
        found: list[Table] = []
        for table in self.solutions([triples] * len(self.premises), given):
            found.append(table.part(0, most))
            most -= found[-1].height
            if not most:
                break
        return gathered(found, "a proof")

    def instances(self, table: Table, head: Sequence[Atom]) -> Iterator[list[Ids]]:
        """Columns of the head's triples. A blank predicate is kept, as OWL needs; a literal one is not."""
        for each in head if table.height else ():
            columns = [self.entities.of(table[slot]) for slot in each]
            is_legal = self.dictionary.are_resources(columns[0])
            if isinstance(each[1], str):
                is_legal &= self.dictionary.are_resources(columns[1])
            yield columns if is_legal.all() else [column[is_legal] for column in columns]

    def premises_of(self, table: Table, row: int) -> list[Triple]:
        written = self.written or self
        return [*written.facts, *(filled(each, table, row) for each in written.premises)]


def filled(atom: Atom, table: Table, row: int) -> Triple:
    subject, predicate, value = (int(table[slot][row]) if isinstance(slot, str) else slot for slot in atom)
    return subject, predicate, value


def compile_rule(rule: Rule, dictionary: Dictionary) -> Iterator[Clause]:
    def slot(node: al.Node) -> Slot:
        return node.name if isinstance(node, al.Var) else dictionary.id(node)

    def atom(pattern: al.Pattern) -> Atom:
        return slot(pattern.subject), slot(pattern.predicate), slot(pattern.object)

    for body in conjunctions(rule):
        matched = [each for each in body.parts if isinstance(each, al.Pattern)]
        dictionary.add(
            [node for each in (*matched, *rule.head) for node in each.nodes if isinstance(node, str)]
        )
        bound = set(variables(al.Join(body.parts)))
        conditions: list[Condition] = []
        for condition in body.conditions:
            match condition:
                case al.Call("!", (al.Call("SAMETERM", (al.Var() as one, al.Var() | str() as other)),)) if (
                    used_by(condition) <= bound
                ):
                    dictionary.add([other] if isinstance(other, str) else [])
                    conditions.append(Different(slot(one), slot(other)))
                case _:
                    conditions.append(holds(condition, bound, dictionary))
        listed = (
            Goal(
                (0, 0, each.variables[0]),
                Triples.of((0, 0, i) for i in dictionary.add([str(row[0]) for row in each.rows])),
            )
            for each in body.parts
            if isinstance(each, al.Values)
        )
        head = tuple(atom(each) for each in rule.head if bound.issuperset(each.variables))
        if head or not rule.head:
            premises = tuple(dict.fromkeys(atom(each) for each in matched if each.variables))
            facts = Triples.of(
                [dictionary.id(str(node)) for node in each.nodes] for each in matched if not each.variables
            )
            yield Clause(
                rule.name,
                head,
                premises,
                facts,
                tuple(listed),
                tuple(conditions),
                dictionary,
                rule.tells_names_apart and bool(conditions or len(matched) < len(body.parts)),
            )
