"""Building a summary with ordinary queries: counts and prefixes, then values where prefixes are shared.

These read all of a source, so they are only for one that `is_too_large` has found to be small.
"""

import time
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.build import call, join
from mediator.catalog.summary import Partition, Side, Summary
from mediator.errors import DataError
from mediator.rdf import domains
from mediator.rdf.frames import Frame
from mediator.rdf.terms import RDF, Term, iri, is_iri, literal, text_of
from mediator.sail.contract import Sail, solve

_MOST_PREFIXES = 50_000  # pairs of a predicate and a prefix, for one side of one source
_MOST_IRIS = 10_000  # values listed for one side of one predicate
_MOST_LITERALS = 1_000
_MOST_VALUES = 100_000  # for one source

_TERM, _PART, _PREFIX = al.Var("term"), al.Var("part"), al.Var("prefix")
_ROWS = al.Aggregate("COUNT", None)
_PATTERNS = {
    "subjects": al.Pattern(_TERM, _PART, al.Var("other")),
    "objects": al.Pattern(al.Var("other"), _PART, _TERM),
    "instances": al.Pattern(_TERM, RDF.type, _PART),
}


def can_summarise(sail: Sail) -> bool:
    return not sail.computes and sail.accepts(al.Group(_PATTERNS["subjects"], (_PART.name,), ()))


async def _ask(sail: Sail, query: al.Op) -> Frame:
    if not sail.accepts(query):
        raise DataError("it cannot answer the queries that make a summary")
    return await solve(sail, query)


async def is_too_large(sail: Sail) -> bool:
    """The source reads no more triples for this than a summary may take."""
    most = sail.settings.summary_max_triples
    query = al.Group(al.Slice(_PATTERNS["subjects"], 0, most + 1), (), (("triples", _ROWS),))
    # `inspect` spares a server the work of counting a triple in two graphs once, but not every Sail has it.
    rows = await sail.inspect(query) if sail.accepts(query) else None
    rows = await _ask(sail, query) if rows is None else rows
    return bool(_total(rows, "triples") > most)


def _total(rows: Frame, count: str) -> int:
    numbers = [text_of(each) for each in _filled(rows, count)]
    if not all(map(str.isdecimal, numbers)):
        raise DataError("it gave no usable number for a COUNT")
    return sum(map(int, numbers))


def _filled(rows: Frame, name: str) -> list[Term]:
    if rows[name].has_nulls():
        raise DataError("it left out values in its answer to a query that makes a summary")
    return rows[name].to_list()


def _by_prefix(pattern: al.Pattern, regex: str) -> al.Op:
    """The triples and the distinct terms for each part and prefix.

    The regular expression is what costs a server most, so it gets terms only after their repeats are gone.
    """

    def with_prefix(terms: al.Op) -> al.Op:
        start = call("REPLACE", call("STR", _TERM), literal(regex), literal("$1"))
        named = call("IF", call("ISIRI", _TERM), start, literal(domains.LITERAL))
        # Blank nodes first: Virtuoso may take one for an IRI, once it has passed through a subquery.
        return al.Extend(
            terms, _PREFIX.name, call("IF", call("ISBLANK", _TERM), literal(domains.BLANK), named)
        )

    # The prefix is no key here, since on a large table Virtuoso then runs out of room for it (SR319).
    uses = al.Group(pattern, (_PART.name, _TERM.name), (("uses", _ROWS),))
    if pattern.subject == _TERM:
        terms = join(with_prefix(al.Distinct(al.Project(pattern, (_TERM.name,)))), uses)
    else:  # not by a join, in which a server may compare literals by their values
        terms = with_prefix(uses)
    counts = (("triples", al.Aggregate("SUM", al.Var("uses"))), ("terms", _ROWS))
    return al.Group(terms, (_PART.name, _PREFIX.name), counts)


async def _sides(sail: Sail, pattern: al.Pattern) -> dict[Term, tuple[int, Side]]:
    """For each predicate or class: its triples, and the side on which the pattern has its term."""
    for regex in (domains.NAMESPACE, domains.AUTHORITY, "^(.).*$"):
        rows = await _ask(sail, al.Slice(_by_prefix(pattern, regex), 0, _MOST_PREFIXES))
        if rows.height < _MOST_PREFIXES:
            break
    else:
        raise DataError("it has too many predicates or classes to summarise")
    sides = {}
    for (part,), group in rows.partition_by(_PART.name, as_dict=True).items():
        if part is None or not is_iri(part):
            continue
        prefixes = frozenset(map(text_of, _filled(group, _PREFIX.name)))
        authorities = frozenset(each if len(each) == 1 else domains.prefix(iri(each), 0) for each in prefixes)
        known = {domains.NAMESPACE: (authorities, prefixes, None), domains.AUTHORITY: (prefixes, None, None)}
        side = Side(_total(group, "terms"), known.get(regex, domains.UNKNOWN))
        sides[part] = _total(group, "triples"), side
    return sides


async def outline(sail: Sail) -> Summary:
    built = time.time()
    subjects, objects, instances = [await _sides(sail, pattern) for pattern in _PATTERNS.values()]
    if subjects.keys() != objects.keys():
        raise DataError("its data changed while it was being summarised")
    predicates = {
        term: Partition(triples, side, objects[term][1]) for term, (triples, side) in subjects.items()
    }
    classes = {
        term: Partition(triples, side, Side(1, domains.UNKNOWN))
        for term, (triples, side) in instances.items()
    }
    return Summary(built, predicates, classes)


def shared_namespaces(summaries: Iterable[Summary]) -> set[str]:
    """Those that more than one source uses."""
    seen: set[str] = set()
    shared: set[str] = set()
    for summary in summaries:
        own = {name for _, _, side in _all_sides(summary) for name in side.domain[1] or ()}
        shared |= seen & own
        seen |= own
    return shared - {domains.BLANK}


def _all_sides(summary: Summary) -> Iterator[tuple[str, Term, Side]]:
    for term, part in summary.predicates.items():
        yield "subjects", term, part.subjects
        yield "objects", term, part.objects
    for term, part in summary.classes.items():
        yield "instances", term, part.subjects


async def with_values(sail: Sail, summary: Summary, shared: Collection[str]) -> Summary:
    """List the values, as hashes, of the smallest sides whose prefixes do not tell sources apart."""
    if summary.is_estimate:
        return summary
    wanted: dict[str, list[Term]] = {place: [] for place in _PATTERNS}
    room = _MOST_VALUES
    for place, term, side in sorted(_all_sides(summary), key=lambda each: each[2].distinct):
        namespaces = side.domain[1]
        most = _MOST_LITERALS if domains.LITERAL in (side.domain[0] or ()) else _MOST_IRIS
        if side.distinct <= min(most, room) and (namespaces is None or not namespaces.isdisjoint(shared)):
            wanted[place].append(term)
            room -= side.distinct
    predicates, classes = dict(summary.predicates), dict(summary.classes)
    for place, terms in wanted.items():
        if not terms:
            continue
        parts = al.Values((_PART.name,), tuple((term,) for term in terms))
        rows = await _ask(
            sail, al.Distinct(al.Project(join(parts, _PATTERNS[place]), (_PART.name, _TERM.name)))
        )
        table = classes if place == "instances" else predicates
        for (term,), group in rows.partition_by(_PART.name, as_dict=True).items():
            if term not in terms:
                raise DataError("it gave values that were not asked for")
            part = table[term]
            side = part.objects if place == "objects" else part.subjects
            values = frozenset(map(domains.fingerprint, _filled(group, _TERM.name)))
            side = Side(side.distinct, (*side.domain[:2], values))
            table[term] = replace(part, objects=side) if place == "objects" else replace(part, subjects=side)
    return replace(summary, predicates=predicates, classes=classes)
