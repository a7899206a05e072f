"""Links that follow from keys: things that share the values of a key are the same.

With the key `:mail`, `:a :mail "m" . :b :mail "m"` links `:a` and `:b`. That may make two other things share a value,
as their blogs now share an owner, so the keys are applied again until nothing merges.
"""

import re
from collections.abc import Iterator, Mapping, Sequence

import polars as pl

from mediator import algebra as al
from mediator.rdf import frames
from mediator.rdf.columns import resources
from mediator.rdf.frames import Frame
from mediator.rdf.terms import OWL, RDF, XSD, Term, abbreviate, is_iri
from mediator.reasoning.identity.names import LINK, Key, Names, Policy, no_links
from mediator.reasoning.schema import Schema
from mediator.runtime import budget

_ONE = re.compile(rf'"\+?0*1(\.0*)?"\^\^<{re.escape(XSD.base)}\w+>')

SUBJECT, OBJECT = al.Var("subject"), al.Var("object")


def keys_in(schema: Schema) -> Iterator[Key]:
    """Those that its OWL axioms state."""

    def pairs(predicate: Term) -> list[tuple[Term, Term]]:
        return schema.matches(al.Pattern(SUBJECT, predicate, OBJECT)).select(SUBJECT.name, OBJECT.name).rows()

    def values(subject: Term, predicate: Term) -> list[Term]:
        return schema.matches(al.Pattern(subject, predicate, OBJECT))[OBJECT.name].to_list()

    for kind, is_functional in ((OWL.InverseFunctionalProperty, False), (OWL.FunctionalProperty, True)):
        properties = schema.matches(al.Pattern(SUBJECT, RDF.type, kind))[SUBJECT.name]
        yield from (Key((each,), None, is_functional) for each in properties if is_iri(each))
    firsts, rests = dict(pairs(RDF.first)), dict(pairs(RDF.rest))
    for kind, cell in pairs(OWL.hasKey):
        members: dict[Term, Term] = {}
        while cell in firsts and cell in rests and cell not in members:
            members[cell], cell = firsts[cell], rests[cell]
        if members and cell == RDF.nil:
            yield Key(tuple(members.values()), kind)
    for predicate in (OWL.maxCardinality, OWL.maxQualifiedCardinality):
        for kind in (subject for subject, most in pairs(predicate) if _ONE.fullmatch(most)):
            for on_class in [OWL.Thing] if predicate == OWL.maxCardinality else values(kind, OWL.onClass):
                value_kind = None if on_class == OWL.Thing else on_class
                yield from (Key((each,), kind, True, value_kind) for each in values(kind, OWL.onProperty))


def patterns_of(key: Key) -> list[al.Pattern]:
    """All that has to be fetched for it."""
    members = [al.Pattern(SUBJECT, RDF.type, each) for each in (key.kind, key.value_kind) if each]
    return [*(al.Pattern(SUBJECT, each, OBJECT) for each in key.properties), *members]


def merged(names: Names, keys: Sequence[Key], matches: Mapping[al.Pattern, Frame], policy: Policy) -> Names:
    """With all that the keys link; `names` itself if that is nothing."""
    while True:
        budget.check()
        found = pl.concat([no_links(), *(_links(key, matches, names, policy) for key in keys)])
        if not found.height:
            return names
        names = Names.of(pl.concat([names.links, found]), policy)


def _links(key: Key, matches: Mapping[al.Pattern, Frame], names: Names, policy: Policy) -> Frame:
    def rows(predicate: Term, value: al.Node) -> Frame:
        found = matches[al.Pattern(SUBJECT, predicate, value)]
        return found.select(pl.all().replace(dict(names.representatives))).unique()

    thing, value = (OBJECT.name, SUBJECT.name) if key.is_functional else (SUBJECT.name, OBJECT.name)
    ignored = [names.representative(each) for each in policy.ignore_values]
    table, columns = pl.DataFrame(), [f"value{i}" for i in range(len(key.properties))]
    for predicate, column in zip(key.properties, columns, strict=True):
        pairs = rows(predicate, OBJECT).filter(~pl.col(value).is_in(ignored), resources(pl.col(thing)))
        for kind, place in ((key.kind, SUBJECT.name), (key.value_kind, OBJECT.name)):
            if kind:
                pairs = pairs.filter(pl.col(place).is_in(rows(RDF.type, kind)[SUBJECT.name].implode()))
        # A value that only one thing has links nothing.
        shared = pairs.filter(pl.len().over(value) > 1).select(thing, pl.col(value).alias(column))
        table = table.join(shared, on=thing) if table.width else shared
        budget.require_room("a key", frames.size(table), table.height)
    label = " and ".join(abbreviate(each, dict(policy.prefixes)) for each in key.properties)
    origin = pl.concat_str(pl.lit(f"{label} {'of' if key.is_functional else 'is'}"), *columns, separator=" ")
    linked = table.select(one=pl.col(thing).min().over(columns), other=thing, origin=origin)
    return linked.filter(pl.col("one") != pl.col("other")).unique(LINK[:2]).sort(LINK)
