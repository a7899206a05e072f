"""DESCRIBE as CONSTRUCT: each resource's triples, and those of the blank nodes that they lead to."""

from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.build import call, join, union
from mediator.optimizer.rewrite.lower import Place


def as_construct(query: al.Query, pattern: al.Op, place: Place) -> al.Query:
    """`pattern` is the query's own, already lowered."""
    resource, subject, start, end = al.fresh("resource"), al.fresh("s"), al.fresh("from"), al.fresh("to")
    named = union(*(al.Extend(pattern, resource.name, al.Var(name)) for _, name in query.columns))
    resources = al.Distinct(
        al.Project(al.Filter(named, call("!", call("ISLITERAL", resource))), (resource.name,))
    )
    step = al.Filter(place.triple(start, al.fresh("p"), end), call("ISBLANK", end))
    reached = union(
        al.Same(resource.name, subject.name), al.Closure(step, start.name, end.name, resource, subject)
    )
    subjects = al.Distinct(al.Project(join(resources, reached), (subject.name,)))
    triple = al.Pattern(subject, al.fresh("p"), al.fresh("o"))
    return replace(
        query, form="CONSTRUCT", pattern=join(subjects, place.triple(*triple.nodes)), template=(triple,)
    )
