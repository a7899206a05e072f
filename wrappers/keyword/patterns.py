"""The patterns that ask for a search, in Sesame's vocabulary or in that of RDF4J's LuceneSail."""

from dataclasses import dataclass

from mediator import algebra as al
from mediator.sail.terms import RDF, Namespace

LUCENE = Namespace("http://www.openrdf.org/contrib/lucene#")
SEARCH = Namespace("http://www.openrdf.org/contrib/lucenesail#")

PREDICATES = (LUCENE.keyword, SEARCH.matches, SEARCH.query, SEARCH.property, SEARCH.score, SEARCH.snippet)


@dataclass(frozen=True)
class Request:
    """`nodes` has what stands for the subject, the match, the query, the property, the score and the snippet.

    With `best`, that many hits are enough. `modifiers` are to be applied to the rows, innermost first.
    """

    nodes: dict[str, al.Node]
    best: int | None = None
    modifiers: tuple[al.Slice | al.Project | al.OrderBy, ...] = ()


def request_of(query: al.Op) -> Request | None:
    """None unless it is the patterns of one search, maybe projected, and maybe cut to its best hits."""
    modifiers: list[al.Slice | al.Project | al.OrderBy] = []
    for kind in (al.Slice, al.Project, al.OrderBy):
        if isinstance(query, kind):
            modifiers.append(query)
            query = query.input
    nodes: dict[str, al.Node] = {}
    parts = query.operands if isinstance(query, al.Join) else (query,)
    for part in parts:
        if isinstance(part, al.Pattern) and (part.predicate, part.object) == (RDF.type, SEARCH.LuceneQuery):
            if nodes.setdefault("match", part.subject) != part.subject:
                return None
            continue
        if not isinstance(part, al.Pattern) or part.predicate not in PREDICATES:
            return None
        if part.predicate == LUCENE.keyword:
            roles = "subject", "query"
        else:
            roles = (
                ("subject", "match")
                if part.predicate == SEARCH.matches
                else ("match", str(part.predicate)[1 + len(SEARCH.base) : -1])
            )
        if part.predicate == LUCENE.keyword and len(parts) > 1:
            return None
        if any(
            nodes.setdefault(role, node) != node
            for role, node in zip(roles, (part.subject, part.object), strict=True)
        ):
            return None
    order = [each for each in modifiers if isinstance(each, al.OrderBy)]
    limits = [
        each.offset + each.limit
        for each in modifiers
        if isinstance(each, al.Slice) and each.limit is not None
    ]
    if order and order[0].conditions != (al.OrderCondition(nodes.get("score", ""), descending=True),):
        return None
    # Every hit gives a row only if nothing else is asked of it.
    outputs = [node for role, node in nodes.items() if role not in ("query", "property")]
    is_free = all(isinstance(each, al.Var) for each in outputs) and len(set(nodes.values())) == len(nodes)
    is_free = (
        is_free
        and not isinstance(nodes.get("property"), al.Var)
        and not isinstance(nodes.get("query"), al.Var)
    )
    return Request(nodes, limits[0] if limits and is_free else None, tuple(reversed(modifiers)))
