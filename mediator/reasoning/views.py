"""Views as rules, in either direction, and the layer that unfolds them.

With the view `CONSTRUCT { ?x :name ?n } { ?x :label ?n }`,

    :a :name ?n    becomes    { :a :name ?n } UNION { :a :label ?n }, without duplicates

A local-as-view mapping says the opposite, what a source holds in global terms, and `inverted` turns it round first.
A view that depends on itself would unfold for ever, so it becomes a fixpoint.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from urllib.parse import quote

from mediator import algebra as al
from mediator.algebra.build import call, conjuncts, join, union
from mediator.algebra.scope import used_by, variables
from mediator.algebra.signatures import UNKNOWN
from mediator.algebra.unify import can_unify
from mediator.algebra.walk import operands, patterns, rewrite, walk
from mediator.errors import ConfigError
from mediator.rdf.terms import SESAME, Term, is_blank, literal
from mediator.reasoning.clauses import conjunctions
from mediator.reasoning.derivation import derive
from mediator.reasoning.fixpoint import Closure
from mediator.reasoning.program import Program
from mediator.reasoning.rule import Rule, built_in
from mediator.reasoning.unfolding import unfold
from mediator.runtime import budget
from mediator.store.dictionary import Dictionary
from mediator.store.triples import Triples

_ADVICE = "if it need not read itself, name what it reads in 'over'"
_NOT_INVERTIBLE: dict[type, str] = {
    al.Union: "a union, so a row does not say which branch holds",
    al.LeftJoin: "an optional part, so a row does not say that it holds",
    al.Path: "a property path, so a row does not say which steps there are",
    al.Extend: "a computed term, which cannot be computed backwards",
    al.Group: "an aggregate, which cannot be computed backwards",
    al.Minus: "a negation, which states no triple",
}


@dataclass(frozen=True)
class View:
    """`over` are the sources and views that its body reads; None stands for all visible ones."""

    rule: Rule
    over: tuple[str, ...] | None
    has_unknowns: bool = False


def inverted(rule: Rule, over: tuple[str, ...] | None) -> View:
    """A local-as-view mapping as a rule from the source's pattern to the global one.

    A variable that the source does not give stands for an unknown thing, which is another for each row.
    """

    def refuse(reason: str) -> ConfigError:
        return ConfigError(f"the view '{rule.name}' cannot be inverted: its body has {reason}")

    blanks: dict[al.Node, al.Var] = {}

    def read(node: al.Node) -> al.Node:
        return blanks.setdefault(node, al.fresh()) if isinstance(node, str) and is_blank(node) else node

    source = join(*(al.Pattern(read(each.subject), each.predicate, read(each.object)) for each in rule.head))
    known = set(variables(source))
    for node in walk(rule.body):
        if isinstance(node, al.Filter):
            # A test of values that the source gives says nothing more about them.
            if not all(used_by(each) <= known for each in conjuncts(node.condition)):
                raise refuse("a condition on something that the source does not give")
        elif not isinstance(node, al.Pattern | al.Join | al.Project | al.Distinct):
            raise refuse(_NOT_INVERTIBLE.get(type(node), "more than paths and conditions"))
    head = tuple(_stated(rule.body))
    names = variables(al.Join(head))
    if any(isinstance(each.predicate, al.Var) and each.predicate.name not in known for each in head):
        raise refuse("a predicate that the source does not give")
    given = [al.Var(name) for name in names if name in known]
    for i, name in enumerate(each for each in names if each not in known):
        source = al.Extend(source, name, call(UNKNOWN, literal(rule.name), literal(str(i)), *given))
    return View(Rule(rule.name, head, source), over, len(given) < len(names))


def _stated(op: al.Op) -> Iterator[al.Pattern]:
    if isinstance(op, al.Pattern):
        yield op
    for operand in operands(op):
        yield from _stated(operand)


@dataclass
class Views:
    """`lower` gives a view's body as patterns over what it reads. `steps` records the unfoldings, for `explain`."""

    views: Mapping[str, View]
    visible: Collection[str]
    lower: Callable[[View], al.Op]
    steps: dict[al.Pattern, list[str]]
    _reached: dict[str, set[str]] = field(default_factory=dict)

    def direct(self, goal: al.Pattern) -> al.Op:
        """The layer of Sesame's direct predicates."""
        is_direct = isinstance(goal.predicate, str) and goal.predicate.startswith("<" + SESAME.base)
        by_rule = {}
        for rule in built_in("direct") if is_direct else ():
            by_rule[rule.name] = self._derived(goal, View(rule, goal.scope), below=lambda each: each)
        return self._union(goal, by_rule)

    def matches(self, goal: al.Pattern, without: Collection[str] = ()) -> al.Op:
        """The layer of the views."""
        by_view = {}
        for name in self.answering(goal):
            if name in without:
                continue
            if name in self._reach(name):
                by_view[name] = self._recursive(goal, name)
            else:
                by_view[name] = self._derived(goal, self.views[name], below=self.matches)
        return self._union(goal, by_view)

    def _union(self, goal: al.Pattern, by_rule: Mapping[str, Sequence[al.Op]]) -> al.Op:
        branches = [branch for each in by_rule.values() for branch in each]
        if not branches:
            return goal
        self.steps.setdefault(goal, []).extend(name for name, each in by_rule.items() if each)
        return al.Distinct(union(goal, *branches))

    def _derived(self, goal: al.Pattern, view: View, below: Callable[[al.Pattern], al.Op]) -> list[al.Op]:
        budget.check()
        heads = [head for head in view.rule.head if can_unify(head, goal)]
        body = self.lower(view) if heads else al.NOTHING
        return [derive(goal, head, unfold(body, below), view.rule.name, variables(body)) for head in heads]

    def answering(self, goal: al.Pattern) -> list[str]:
        scope = self.visible if goal.scope is None else goal.scope
        return [
            name
            for name, view in self.views.items()
            if name in scope and any(can_unify(head, goal) for head in view.rule.head)
        ]

    def _reach(self, name: str) -> set[str]:
        """The views that this one depends on."""
        if name not in self._reached:
            found, waiting = set[str](), [name]
            while waiting:
                goals = [
                    each for each in patterns(self.lower(self.views[waiting.pop()])) if each.graph is None
                ]
                new = {view for goal in goals for view in self.answering(goal)} - found
                found |= new
                waiting += new
            self._reached[name] = found
        return self._reached[name]

    def _recursive(self, goal: al.Pattern, name: str) -> list[al.Op]:
        """Views that depend on each other share a fixpoint. In it, each has predicates of its own for what it
        reads and what it gives, since each may read other sources."""
        from mediator.reasoning.demand import Recursion

        group = sorted(each for each in self._reach(name) if name in self._reach(each))
        rules: list[Rule] = []
        inputs: dict[Term, al.Op] = {}
        subject, predicate, value = (al.fresh(each) for each in "spo")

        def read(pattern: al.Op, view: str) -> al.Op:
            """A premise of the view, fed by an input from outside the group and by the group's own heads."""
            if not isinstance(pattern, al.Pattern):
                return pattern
            source = al.Pattern(subject, pattern.predicate, value, pattern.graph, pattern.scope)
            scope = "over:" + "+".join(pattern.scope or ())
            own = _private(scope, source, view)
            if own.predicate not in inputs:
                inputs[str(own.predicate)] = al.Extend(
                    self.matches(source, without=group), predicate.name, own.predicate
                )
                rules.extend(
                    Rule(each, (own,), _private(each, source, view))
                    for each in self.answering(source)
                    if each in group
                )
            return _private(scope, pattern, view)

        for each in group:
            rule = replace(self.views[each].rule, body=self.lower(self.views[each]), dataset=None)
            conjunctions(rule, "the view '{}' depends on itself and", _ADVICE)
            body = rewrite(rule.body, partial(read, view=each))
            rules.append(Rule(each, tuple(_private(each, head, each) for head in rule.head), body))
        solver = Recursion(Closure.of(Program(rules, Dictionary()), Triples()), list(inputs))
        branches: list[al.Op] = []
        triple = subject.name, predicate.name, value.name
        heads = (head for head in self.views[name].rule.head if can_unify(head, goal))
        for gives in dict.fromkeys(head.predicate for head in heads):
            head = al.Pattern(al.fresh("s"), gives, al.fresh("o"))
            fixpoint = al.Fixpoint(_private(name, head, name), tuple(inputs.values()), triple, solver)
            branches.append(derive(goal, head, fixpoint, name, ()))
        return branches


def _private(owner: str, pattern: al.Pattern, view: str) -> al.Pattern:
    """The pattern with a predicate that only `owner` has. `view` is named in the error."""
    if isinstance(pattern.predicate, al.Var) or pattern.graph:
        raise ConfigError(
            f"the view '{view}' depends on itself and has a variable predicate or a graph; {_ADVICE}"
        )
    predicate = f"<urn:x-mediator:{quote(owner, ':+')}:{pattern.predicate[1:]}"
    return al.Pattern(pattern.subject, predicate, pattern.object)
