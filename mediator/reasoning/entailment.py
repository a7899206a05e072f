"""The layer that reasons across sources: the store's rules, specialised to the schema and unfolded.

With `:Student rdfs:subClassOf :Person` and `:teaches rdfs:domain :Person`,

    ?x a :Person    becomes    { ?x a :Person } UNION { ?x a :Student } UNION { ?x :teaches ?y }

It works backwards from the goal, in three steps:

1. `instances.py` fills a rule's schema premises in from the closed schema. "?c subClassOf ?d, ?x a ?c give ?x a ?d"
   becomes the *instance* "?x a :Student gives ?x a :Person".
2. `_ways` follows instances with one premise as far as they lead. Each pattern reached is a *way* to match the goal.
3. `_by_rule` turns an instance with several premises into their join, and unfolds each of those in turn.

What is recursive, or asks for any class or predicate, goes to a fixpoint instead.

A class is often implied by a property beside it: in `?x a :Person; :teaches ?y` it adds nothing, and `_needed` leaves it
out. Only classes lean on their neighbours, and only on properties, so no two patterns can lean on each other.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from mediator import algebra as al
from mediator.algebra.build import can_be_subject, join, union, where
from mediator.algebra.containment import Known, follows
from mediator.algebra.unify import Ambiguous, match, unify
from mediator.algebra.walk import substitute
from mediator.rdf.terms import RDF, is_blank, is_iri, is_resource
from mediator.reasoning.instances import Instance
from mediator.reasoning.schema import Schema
from mediator.runtime import budget

_MOST_PATTERNS = 1_500  # in one unfolding; past that a fixpoint is cheaper
_MOST_CLASSES = 60  # that get a pattern each; more go into one table


@dataclass(frozen=True)
class _Way:
    """A pattern whose matches are the goal's, if the variables `resources` can be subjects."""

    pattern: al.Pattern
    resources: frozenset[str]

    def key(self, own: Collection[str]) -> object:
        """The same for two ways that differ only in the names of variables other than the goal's `own`."""
        nodes = self.pattern.nodes
        shape = tuple(None if isinstance(node, al.Var) and node.name not in own else node for node in nodes)
        return shape, tuple(isinstance(node, al.Var) and node.name in self.resources for node in nodes)

    def follows_from(self, known: al.Pattern, own: Collection[str], subjects: Collection[str]) -> bool:
        """Whether each match of `known` is one of this way. The variables `subjects` are no literals."""
        values = match(self.pattern.nodes, known.nodes, {name: al.Var(name) for name in own})
        return values is not None and all(
            node.name in subjects if isinstance(node, al.Var) else is_resource(node)
            for name, node in values.items()
            if name in self.resources
        )


class _Recursive(Exception):
    """The goal at this depth needs a rule inside itself."""

    def __init__(self, depth: int) -> None:
        self.depth = depth


@dataclass
class Entailment:
    schema: Schema
    steps: dict[al.Pattern, list[str]]
    _rules: dict[str, None] = field(default_factory=dict)
    _size: int = 0

    def joined(self, goals: Sequence[al.Pattern]) -> al.Op:
        properties = _properties(goals)
        needed, resources = self._needed(goals, properties)
        known = Known.of(properties, _as_subjects(_subjects(goals)))
        parts = {goal: op for goal in needed if (op := self._matches(goal, known)) is not None}
        for goal in goals:
            if goal not in parts:
                self.steps.setdefault(goal, []).append("the patterns beside it")
        resources = (resources | _subjects(needed)) - _subjects(list(parts))
        return where(join(*parts.values()), _as_subjects(resources))

    def _matches(self, goal: al.Pattern, beside: Known) -> al.Op | None:
        """None for a class whose whole definition follows from the properties beside it."""
        self._rules, self._size = {}, 0
        op = self._unfolded(goal, frozenset(), (), beside.patterns)
        is_bound = any(goal.subject in each.nodes for each in beside.patterns)
        if goal.predicate == RDF.type and is_bound and follows(op, beside, goal.variables):
            return None
        if op != goal:
            self.steps.setdefault(goal, []).extend(self._rules or ["the schema"])
        return op

    def _needed(
        self, goals: Sequence[al.Pattern], properties: Sequence[al.Pattern]
    ) -> tuple[list[al.Pattern], frozenset[str]]:
        """Those that the properties do not imply, and the variables that must then be tested for being subjects."""
        needed, resources = list(goals), frozenset[str]()
        for goal in goals:
            if goal.predicate != RDF.type or self._is_open(goal) or _has_illegal_subject(goal):
                continue
            others = [each for each in needed if each != goal]
            is_bound = others and set(goal.variables) <= {name for x in others for name in x.variables}
            neighbours = [each for each in properties if goal.subject in each.nodes]
            if is_bound and neighbours:
                subjects = _subjects([goal, *others, *properties])
                ways, _ = self._ways(goal, frozenset())
                if any(way.follows_from(x, goal.variables, subjects) for way in ways for x in neighbours):
                    needed, resources = others, resources | _subject(goal)
        return needed, resources - _subjects(needed)

    def _is_open(self, goal: al.Pattern) -> bool:
        """Whether any rule might give a match, so that there is no end to unfolding it."""
        any_class = goal.predicate == RDF.type and isinstance(goal.object, al.Var)
        return any_class or isinstance(goal.predicate, al.Var) or goal.predicate in self.schema.predicates

    def _fixpoint(self, goal: al.Pattern) -> al.Op:
        self._rules["a fixpoint"] = None
        triple = al.Pattern(al.fresh("s"), al.fresh("p"), al.fresh("o"))
        return al.Fixpoint(goal, (triple,), triple.variables, self.schema.recursion)

    def _unfolded(
        self,
        goal: al.Pattern,
        implying: frozenset[al.Pattern],
        within: tuple[Instance, ...],
        beside: tuple[al.Pattern, ...],
    ) -> al.Op:
        """Any of `implying` would answer the goal above by itself, so no derivation from one is needed.

        The result will be joined with the properties `beside`, and may have rows too many where those have none.
        """
        budget.check()
        beside = beside if goal.predicate == RDF.type else ()
        if _has_illegal_subject(goal):
            return al.NOTHING
        if self._is_open(goal):
            return self._fixpoint(goal)
        try:
            ways, others = self._ways(goal, implying)
            implying |= {way.pattern for way in ways if way.resources <= ways[0].resources}
            branches = self._stated(ways)
            for way, instance in others:
                if instance.body is None:
                    raise _Recursive(len(within))
                if branch := self._by_rule(way, instance, implying, within, beside):
                    branches.append(branch)
                    self._rules[instance.name] = None
        except _Recursive as recursion:
            if recursion.depth != len(within):
                raise
            return self._fixpoint(goal)
        return goal if branches == [goal] else al.Distinct(al.Project(union(*branches), goal.variables))

    def _ways(
        self, goal: al.Pattern, implying: frozenset[al.Pattern]
    ) -> tuple[list[_Way], list[tuple[_Way, Instance]]]:
        """All that rules with one premise lead to from the goal; and the other rules that apply on the way."""
        ways, others, own = [_Way(goal, _subject(goal))], [], set(goal.variables)
        seen = {ways[0].key(own)}
        for way in ways:  # which grows meanwhile
            budget.check()
            for instance in [] if self._is_open(way.pattern) else self.schema.rules.deriving(way.pattern):
                names = match(instance.head.nodes, way.pattern.nodes)
                if names is None or instance.body is None or len(instance.body) != 1:
                    others.append((way, instance))
                    continue
                (premise,) = _with_new_variables(instance.body, names)
                new = _Way(premise, way.resources | _subject(premise))
                if not _has_illegal_subject(premise) and premise not in implying and new.key(own) not in seen:
                    seen.add(new.key(own))
                    ways.append(new)
                    self._rules[instance.name] = None
        return ways, others

    def _stated(self, ways: Sequence[_Way]) -> list[al.Op]:
        """For each way, what the closed schema has of it and what the sources state."""
        branches: list[al.Op] = []
        classes: dict[al.Node, list[al.Node]] = {}
        for way in ways:
            pattern = way.pattern
            is_membership = pattern.predicate == RDF.type
            if self._is_open(pattern):
                found = [self._fixpoint(pattern)]
            else:
                found = self._in_schema(pattern)
                if is_membership and len(ways) > _MOST_CLASSES and is_iri(str(pattern.object)):
                    classes.setdefault(pattern.subject, []).append(pattern.object)
                elif not is_blank(str(pattern.object if is_membership else pattern.predicate)):
                    found.append(pattern)  # no request could name a blank node
            unproven = way.resources.intersection(pattern.variables) - _subject(pattern)
            branches += [where(each, _as_subjects(unproven)) for each in found]
        for subject, kinds in classes.items():
            kind = al.fresh("class")
            table = al.Values((kind.name,), tuple((str(each),) for each in kinds))
            branches.append(join(table, al.Pattern(subject, RDF.type, kind)))
        self._size += len(branches)
        if self._size > _MOST_PATTERNS:
            raise _Recursive(0)
        return branches

    def _in_schema(self, pattern: al.Pattern) -> list[al.Op]:
        known = self.schema.matches(pattern)
        rows = tuple(known.rows()) if known.width else ((),)
        return [al.Values(pattern.variables, rows)] if known.height else []

    def _by_rule(
        self,
        way: _Way,
        instance: Instance,
        implying: frozenset[al.Pattern],
        within: tuple[Instance, ...],
        beside: tuple[al.Pattern, ...],
    ) -> al.Op | None:
        """The matches of the way's pattern that this rule derives; None if it adds none."""
        try:
            unified = unify(instance.head, way.pattern)
        except Ambiguous:
            raise _Recursive(len(within)) from None
        if unified is None:
            return None
        names, values = unified
        if any(name in way.resources and not is_resource(str(term)) for name, term in values.items()):
            return None
        premises = _with_new_variables(instance.body or (), names)
        if not implying.isdisjoint(premises) and not values:
            return None
        if instance in within:
            raise _Recursive(within.index(instance))
        tables = (al.Values((name,), ((str(term),),)) for name, term in values.items())
        still_implying = frozenset[al.Pattern]() if values else implying
        beside = (*beside, *_properties(premises))
        needed, resources = self._needed(premises, beside)
        parts = (self._unfolded(each, still_implying, (*within, instance), beside) for each in needed)
        resources |= way.resources.intersection(way.pattern.variables) - _subjects(needed)
        return where(join(*tables, *parts), _as_subjects(resources))


def _has_illegal_subject(pattern: al.Pattern) -> bool:
    return isinstance(pattern.subject, str) and not is_resource(pattern.subject)


def _with_new_variables(premises: Sequence[al.Pattern], names: Mapping[str, al.Node]) -> list[al.Pattern]:
    """A rule's premises for one use of it: the head's variables have these values, and the others are new."""
    values = {name: al.fresh() for each in premises for name in each.variables} | dict(names)
    return [substitute(each, values) for each in premises]


def _subject(pattern: al.Pattern) -> frozenset[str]:
    return frozenset([pattern.subject.name] if isinstance(pattern.subject, al.Var) else [])


def _subjects(patterns: Sequence[al.Pattern]) -> frozenset[str]:
    return frozenset[str]().union(*map(_subject, patterns))


def _properties(patterns: Sequence[al.Pattern]) -> tuple[al.Pattern, ...]:
    return tuple(each for each in patterns if isinstance(each.predicate, str) and each.predicate != RDF.type)


def _as_subjects(names: frozenset[str]) -> list[al.Expression]:
    return [can_be_subject(al.Var(name)) for name in sorted(names)]
