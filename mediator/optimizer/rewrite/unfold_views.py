"""Views that are not materialized give way to their bodies."""

from mediator import algebra as al
from mediator.reasoning.unfolding import unfold
from mediator.reasoning.views import Views


def unfold_views(op: al.Op, views: Views) -> al.Op:
    """Replace each pattern with the union of what the sources hold and what each view gives.

    The union is a set, as the merged graph is: a triple that a source and a view both have matches once.

    >>> names = {"query": "CONSTRUCT { ?x :name ?n } { ?x :label ?n }"}
    >>> show(unfold_views, "SELECT ?n { :x :name ?n }", views={"names": names})
    distinct
      union
        :x :name ?n
        select ?n
          filter SAMETERM(?x_1, :x)
            ?x_1 :label ?n
    """
    return unfold(op, views.matches)
