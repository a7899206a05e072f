"""Basic graph patterns that read every name of a thing.

Below reasoning, patterns are made to match the graph in which each name is its representative (`under_representatives`).
With `:a owl:sameAs :b`, and a source that may have `:b` as the subject of `:age`:

    ?x :age ?n    becomes    SELECT DISTINCT ?x ?n { ?name :age ?n . ?x is the representative of ?name }
    :a :age ?n    becomes    SELECT DISTINCT ?n { VALUES ?name { :a :b } ?name :age ?n }

The last step of the first is a `Same`, which a join runs in whichever direction it has values for. A variable that
can take no linked name is left alone, so patterns that share only such variables still travel together.

Above reasoning, `expand` multiplies the rows out (`under_every_name`), and `canonical` only lists the names where the
query asks for owl:sameAs (`with_links_listed`).
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from mediator import algebra as al
from mediator.algebra.build import all_of, any_of, call, join, union, where
from mediator.algebra.scope import is_volatile, used_by, variables
from mediator.algebra.walk import nested, rewrite_expression, substitute
from mediator.rdf.terms import OWL, is_iri
from mediator.reasoning.identity.resolver import Identity

_MOST_PREDICATES = 10  # names of one that get a pattern each; more go into one table


@dataclass(frozen=True)
class Reading:
    """A pattern, and what is known of the sources' matches for it.

    `linked` are the variables that may take a linked name, and `required` those that a source needs a value for.
    `is_computed` is for a pattern that a source answers together with its like, such as a search and its score.
    """

    pattern: al.Pattern
    linked: frozenset[str]
    required: frozenset[str] = frozenset()
    is_computed: bool = False


def spellings(pattern: al.Pattern, identity: Identity) -> tuple[list[al.Pattern], list[al.Op]]:
    """Patterns of which any may match, and the tables of names that their new variables take."""
    predicates = [pattern.predicate]
    if isinstance(pattern.predicate, str):
        predicates = [*filter(is_iri, identity.names(pattern.predicate))] or predicates
    tables: list[al.Op] = []

    def any_name(node: al.Node) -> al.Node:
        if isinstance(node, al.Var) or len(names := identity.names(node)) == 1:
            return node
        tables.append(al.Values(((name := al.fresh("name")).name,), tuple((each,) for each in names)))
        return name

    subject, value = any_name(pattern.subject), any_name(pattern.object)
    predicates = predicates if len(predicates) <= _MOST_PREDICATES else [any_name(pattern.predicate)]
    return [al.Pattern(subject, each, value) for each in predicates], tables


def may_be_link(pattern: al.Pattern, identity: Identity) -> bool:
    return isinstance(pattern.predicate, al.Var) or pattern.predicate in identity.names(OWL.sameAs)


def under_representatives(
    readings: Sequence[Reading], conditions: Sequence[al.Expression], identity: Identity
) -> al.Op:
    """The join of the patterns. The `conditions` stay above it, and are only copied to where they can help."""
    links = [each for each in readings if may_be_link(each.pattern, identity)]
    groups = _groups([each for each in readings if each not in links])
    return join(
        *(_matches(each, conditions, identity) for each in groups),
        *(_with_links(each, conditions, identity) for each in links),
    )


def _groups(readings: Sequence[Reading]) -> list[list[Reading]]:
    """Patterns stay together where they join on names as the sources have them."""

    def keys(reading: Reading) -> set[str | bool]:
        shared = set[str | bool](reading.pattern.variables) - reading.linked
        return shared | {True} if reading.is_computed else shared

    groups: list[tuple[set[str | bool], list[Reading]]] = []
    for reading in readings:
        own = keys(reading)
        met = [each for each in groups if own & each[0]]
        groups = [each for each in groups if not own & each[0]]
        groups.append(
            (own.union(*(each[0] for each in met)), [*(x for each in met for x in each[1]), reading])
        )
    return [group for _, group in groups]


def _matches(group: Sequence[Reading], conditions: Sequence[al.Expression], identity: Identity) -> al.Op:
    parts: list[al.Op] = []
    as_stated: dict[str, al.Var] = {}
    of_computed: dict[str, al.Var] = {}
    for reading in group:
        nodes = list(reading.pattern.nodes)
        for i, node in enumerate(nodes):
            if not isinstance(node, al.Var) or node.name not in reading.linked:
                continue
            name = al.fresh(node.name)
            nodes[i] = as_stated[node.name] = (
                of_computed.setdefault(node.name, name) if reading.is_computed else name
            )
            if node.name in reading.required and nodes[i] == name:
                parts.append(al.Same(node.name, name.name, "name"))
            elif nodes[i] == name:
                parts.append(al.Same(name.name, node.name, "representative"))
        patterns, tables = spellings(al.Pattern(nodes[0], nodes[1], nodes[2]), identity)
        parts += [*tables, union(*patterns)]
    written = [each.pattern for each in group]
    if parts == written:
        return join(*written)
    early = _on_literals(conditions, as_stated, written)
    return al.Distinct(al.Project(where(join(*parts), early), variables(al.Join(tuple(written)))))


def _on_literals(
    conditions: Sequence[al.Expression], renamed: Mapping[str, al.Var], patterns: Sequence[al.Pattern]
) -> Iterator[al.Expression]:
    """Weaker conditions that a source can test. A literal has no other name, so of literals it sees what we see."""
    objects = {each.object for each in patterns} - {node for each in patterns for node in each.nodes[:2]}
    bound = set(variables(al.Join(tuple(patterns))))
    for condition in conditions:
        read = used_by(condition)
        linked = sorted(read & renamed.keys())
        is_movable = (
            read <= bound and not is_volatile(condition) and not nested(al.Filter(al.UNIT, condition))
        )
        if linked and is_movable and objects.issuperset(map(al.Var, linked)):
            stated = rewrite_expression(
                condition, lambda x: renamed.get(x.name, x) if isinstance(x, al.Var) else x
            )
            yield any_of([*(call("!", call("ISLITERAL", renamed[name])) for name in linked), stated])


def _with_links(reading: Reading, conditions: Sequence[al.Expression], identity: Identity) -> al.Op:
    """An entity with several names is the same as itself, also if a key or a hidden source has made it."""
    pattern, same_as = reading.pattern, identity.representative(OWL.sameAs)
    entity, name = al.fresh("entity"), al.fresh("name")
    constants = [node for node in (pattern.subject, pattern.object) if isinstance(node, str)]
    known = (
        [each for each in constants[:1] if len(identity.names(each)) > 1]
        if constants
        else identity.links.names.members
    )
    named: list[al.Op] = [al.Values((name.name,), tuple((each,) for each in known))]
    for predicate in identity.links.predicates if identity.links.large and not constants else ():
        link = al.Pattern(name, predicate, al.fresh(), scope=identity.links.large)
        named.append(al.Project(where(link, (call("ISIRI", each) for each in link.nodes[::2])), (name.name,)))
    itself = join(union(*named), al.Same(name.name, entity.name, "representative"))
    given = dict[al.Node, al.Node]()
    values: list[al.Node] = [entity, same_as, entity]
    for node, value in zip(pattern.nodes, values, strict=True):
        if isinstance(node, str):
            itself = where(
                itself, [call("SAMETERM", identity.representative(node), value)] * (value is entity)
            )
        elif given.setdefault(node, value) is not value:
            itself = where(itself, [call("SAMETERM", given[node], value)])
    for variable, value in given.items():
        assert isinstance(variable, al.Var)
        itself = al.Extend(itself, variable.name, value)
    stated = _matches([reading], conditions, identity)
    return al.Distinct(union(stated, al.Project(itself, pattern.variables)))


def with_representatives(pattern: al.Pattern, identity: Identity) -> al.Pattern:
    subject, predicate, value = (
        identity.representative(x) if isinstance(x, str) else x for x in pattern.nodes
    )
    return replace(pattern, subject=subject, predicate=predicate, object=value)


def under_every_name(
    patterns: Sequence[al.Pattern],
    linked: Collection[str],
    conditions: Sequence[al.Expression],
    identity: Identity,
) -> al.Op:
    """Their join on representatives, with each row repeated for every name of the `linked` variables."""
    written = al.Join(tuple(patterns))
    renamed = {name: al.fresh(name) for name in variables(written) if name in linked}
    joined = join(*(substitute(with_representatives(each, identity), renamed) for each in patterns))
    if not renamed:
        return joined
    names = [al.Same(representative.name, name, "name") for name, representative in renamed.items()]
    predicates = dict.fromkeys(each.predicate for each in patterns if isinstance(each.predicate, al.Var))
    spread = join(*names, where(joined, _on_literals(conditions, renamed, patterns)))
    is_triple = (call("ISIRI", each) for each in predicates if each.name in renamed)
    return al.Project(where(spread, is_triple), variables(written))


def with_links_listed(pattern: al.Pattern, identity: Identity) -> al.Op:
    """Where an entity is the same as itself, the object takes each of its names."""
    subject, predicate, value = pattern.nodes
    if not may_be_link(pattern, identity) or isinstance(value, str) or value in (subject, predicate):
        return pattern
    same_as, entity = identity.representative(OWL.sameAs), al.fresh("entity")
    is_link = [call("SAMETERM", predicate, same_as)] if isinstance(predicate, al.Var) else []
    others = where(pattern, [call("!", all_of([*is_link, call("SAMETERM", subject, value)]))])
    itself = where(al.Pattern(subject, predicate, entity), [*is_link, call("SAMETERM", subject, entity)])
    return union(
        others, al.Project(join(al.Same(entity.name, value.name, "name"), itself), pattern.variables)
    )
