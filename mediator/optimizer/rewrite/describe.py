"""DESCRIBE as CONSTRUCT: each resource's triples, and those of the blank nodes that they lead to."""

from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.build import call, join, union
from mediator.optimizer.planning import Planning


def describe_as_construct(pattern: al.Op, planning: Planning) -> al.Op:
    """Turn DESCRIBE into the CONSTRUCT that defines it here; SPARQL leaves open what a description is.

    The subjects are the resources themselves, and every blank node that a chain of blank nodes leads to from one.

    >>> show(describe_as_construct, "DESCRIBE :x")
    join
      distinct
        select ?s_3
          join
            distinct
              select ?resource_2
                filter !ISLITERAL(?resource_2)
                  bind ?_1 AS ?resource_2
                    VALUES ?_1 { :x }
            union
              same ?resource_2 ?s_3
              closure of ?from_4 to ?to_5, from ?resource_2 to ?s_3
                filter ISBLANK(?to_5)
                  ?from_4 ?p_6 ?to_5
      ?s_3 ?p_7 ?o_8
    """
    query, place = planning.query, planning.place
    if query.form != "DESCRIBE":
        return pattern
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
    triples = join(subjects, place.triple(*triple.nodes))
    planning.query = replace(query, form="CONSTRUCT", pattern=triples, template=(triple,))
    return triples
