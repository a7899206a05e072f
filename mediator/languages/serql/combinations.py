"""UNION, INTERSECT and MINUS of whole queries."""

from collections.abc import Sequence

from mediator import algebra as al
from mediator.algebra.build import call, can_be_subject, join, union, where
from mediator.algebra.scope import certain, mentioned
from mediator.algebra.walk import rename, substitute
from mediator.languages.modifiers import modified
from mediator.rdf.terms import integer, is_blank

_UNBOUND = "<urn:x-mediator:unbound>"


def combine(operator: str, left: al.Query, right: al.Query) -> al.Query:
    """`operator` is UNION, UNION ALL, INTERSECT or MINUS; both queries have one form."""
    if left.form == "SELECT":
        return _tables(operator, left, right)
    if operator.startswith("UNION"):
        left, right = _apart(left), _apart(right)
        return al.Query(
            "CONSTRUCT", union(left.pattern, right.pattern), template=left.template + right.template
        )
    return as_graph(_tables(operator, as_table(left), as_table(right)))


def _tables(operator: str, left: al.Query, right: al.Query) -> al.Query:
    headings = dict.fromkeys(heading for heading, _ in (*left.columns, *right.columns))
    if operator.startswith("UNION"):
        renamed = {heading for heading, name in (*left.columns, *right.columns) if heading != name}
        names = {heading: al.fresh(heading).name if heading in renamed else heading for heading in headings}
        op = union(_under(left, names), _under(right, names))
        return al.Query("SELECT", op if operator == "UNION ALL" else al.Distinct(op), tuple(names.items()))
    keys = {heading: al.fresh(heading).name for heading in headings or [""]}
    rows, others = _keyed(left, keys), al.Project(_keyed(right, keys), tuple(keys.values()))
    op = al.Minus(rows, others) if operator == "MINUS" else join(rows, al.Distinct(others))
    return al.Query("SELECT", al.Project(op, tuple(dict.fromkeys(dict(left.columns).values()))), left.columns)


def _under(query: al.Query, names: dict[str, str]) -> al.Op:
    """Its rows, with each column in the variable that `names` gives for its heading."""
    op = query.pattern
    for heading, name in query.columns:
        if names[heading] != name:
            op = al.Extend(op, names[heading], al.Var(name))
    return op if op is query.pattern else al.Project(op, tuple(names[each] for each, _ in query.columns))


def _keyed(query: al.Query, keys: dict[str, str]) -> al.Op:
    """Its rows with a key for each heading that is always bound, so that unbound equals only unbound."""
    op, columns, bound = query.pattern, dict(query.columns), certain(query.pattern)
    for heading, key in keys.items():
        value: al.Expression = al.Var(columns[heading]) if heading in columns else _UNBOUND
        if heading in columns and columns[heading] not in bound:
            value = call("COALESCE", value, _UNBOUND)
        op = al.Extend(op, key, value)
    return op


def _apart(query: al.Query) -> al.Query:
    """The same graph query, with a template that no other query's rows can fill."""
    used = mentioned(query.pattern).union(*(each.variables for each in query.template))
    names = {name: al.fresh(name) for name in sorted(used)}
    op = rename(query.pattern, {name: variable.name for name, variable in names.items()})
    template = []
    for triple in query.template:
        triple = substitute(triple, names)
        if not triple.variables:
            predicate = al.fresh()
            op = al.Extend(op, predicate.name, triple.predicate)
            triple = al.Pattern(triple.subject, predicate, triple.object)
        template.append(triple)
    return al.Query("CONSTRUCT", op, template=tuple(template))


def as_table(
    query: al.Query, order: Sequence[al.OrderCondition] = (), offset: int = 0, limit: int | None = None
) -> al.Query:
    """A graph query's triples as rows, since SeRQL slices and compares triples rather than solutions."""
    op = query.pattern
    blanks = {
        node: al.fresh()
        for each in query.template
        for node in each.nodes
        if isinstance(node, str) and is_blank(node)
    }
    for variable in blanks.values():
        op = al.Extend(op, variable.name, call("BNODE"))
    index = al.fresh("triple")
    if len(query.template) > 1:
        op = join(op, al.Values((index.name,), tuple((integer(i),) for i in range(len(query.template)))))
        order = (*order, al.OrderCondition(index)) if order else ()
    columns = [al.fresh(name) for name in "spo"]
    for position, column in enumerate(columns):
        nodes = [each.nodes[position] for each in query.template]
        nodes = [blanks.get(node, node) if isinstance(node, str) else node for node in nodes]
        value: al.Expression = nodes[-1]
        for i in reversed(range(len(nodes) - 1)):
            value = call("IF", call("=", index, integer(i)), nodes[i], value)
        op = al.Extend(op, column.name, value)
    op = where(op, (can_be_subject(columns[0]), call("ISIRI", columns[1]), call("BOUND", columns[2])))
    names = [column.name for column in columns]
    return al.Query(
        "SELECT", modified(op, order, names, True, offset, limit), tuple(zip("spo", names, strict=True))
    )


def as_graph(table: al.Query) -> al.Query:
    subject, predicate, value = (al.Var(name) for _, name in table.columns)
    return al.Query("CONSTRUCT", table.pattern, template=(al.Pattern(subject, predicate, value),))
