"""The caller's bindings become a table of one row."""

from collections.abc import Mapping

from mediator import algebra as al
from mediator.algebra.correlate import correlate
from mediator.rdf.terms import Term


def apply_bindings(op: al.Op, bindings: Mapping[str, Term]) -> al.Op:
    """Join the query with the caller's values.

    The join is made below the first operator that reads one of them, so it gives what substituting them would.

    >>> show(apply_bindings, "SELECT ?b { ?b :p ?c FILTER(?c != ?a) }", bindings={"a": "x"})
    join
      VALUES ?a { :x }
      select ?b
        filter ?c != ?a
          join
            VALUES ?a { :x }
            ?b :p ?c
    """
    if not bindings:
        return op
    row = al.Values(tuple(bindings), (tuple(bindings.values()),))
    return correlate(op, row, None)
