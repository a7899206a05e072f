"""Sesame's direct predicates, such as `sesame:directType`, give way to their definitions."""

from mediator import algebra as al
from mediator.reasoning.unfolding import unfold
from mediator.reasoning.views import Views


def unfold_direct(op: al.Op, views: Views) -> al.Op:
    """Answer a direct predicate by its rule.

    The rule says that nothing lies in between, which holds only of all that is entailed. So this comes before the
    schema and the views, which then unfold the rule's own patterns.

    >>> show(unfold_direct, "SELECT ?c { :x sesame:directType ?c }")
    distinct
      union
        :x sesame:directType ?c
        select ?c
          filter SAMETERM(?x_6, :x)
            filter !(EXISTS)
              ?x_6 rdf:type ?c
              filter !(EXISTS)
                join
                  ?x_6 rdf:type ?c_1
                  closure of ?from_2 to ?to_4, from ?c_1 to ?c
                    ?from_2 rdfs:subClassOf ?to_4
                closure of ?from_3 to ?to_5, from ?c to ?c_1
                  ?from_3 rdfs:subClassOf ?to_5
    """
    return unfold(op, views.direct)
