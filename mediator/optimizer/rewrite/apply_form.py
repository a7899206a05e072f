"""ASK and CONSTRUCT say how much of the solutions they need."""

from mediator import algebra as al


def apply_form(op: al.Op, query: al.Query) -> al.Op:
    """Keep only what the query's form reads, so that later passes can ask sources for less.

    One solution decides ASK, and CONSTRUCT sees no variable that its template lacks.

    >>> show(apply_form, "CONSTRUCT { ?a a :Thing } { ?a :p ?b }")
    select ?a
      ?a :p ?b
    """
    if query.form == "ASK":
        return al.Slice(al.Project(op, ()), 0, 1)
    if query.form == "CONSTRUCT":
        shown = dict.fromkeys(name for each in query.template for name in each.variables)
        return al.Project(op, tuple(shown))
    return op
