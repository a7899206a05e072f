"""Estimates for a source that is too large to summarise, from the VoID description that it holds of itself.

VoID's counts are whatever the publisher last wrote down. They may be old, leave predicates out, or be of another
data set. So they serve only to order joins, where a wrong number costs time and never a row.
"""

import re
import time

from mediator import algebra as al
from mediator.algebra.build import join, union
from mediator.catalog.summary import Partition, Side, Summary
from mediator.rdf import domains
from mediator.rdf.frames import Frame
from mediator.rdf.terms import Namespace, Term, is_iri, text_of
from mediator.sail.contract import Sail

VOID = Namespace("http://rdfs.org/ns/void#")

_MOST_ROWS = 9_999  # just below the commonest cap on replies, which would have to be paged
_COUNTS = (VOID.triples, VOID.entities, VOID.distinctSubjects, VOID.distinctObjects)
_COLUMNS = ("property", "class", "measure", "count")
_COUNT = re.compile(r"\d{1,18}")


async def estimates(sail: Sail) -> Summary:
    """It has no predicates and no classes if the source has no VoID."""
    for graph in (None, al.Var("graph")) if sail.has_named_graphs else (None,):
        query = _question(graph)
        rows = await sail.inspect(query) if sail.accepts(query) else None
        if rows is not None and rows.height:
            return _read(rows)
    return Summary(time.time(), {}, {}, is_estimate=True)


def _question(graph: al.Var | None) -> al.Op:
    """The counts of each partition by a property or by a class."""
    partition = al.Var("partition")

    def counts_by(name: str) -> al.Op:
        return join(
            al.Pattern(partition, VOID[name], al.Var(name), graph),
            al.Pattern(partition, al.Var("measure"), al.Var("count"), graph),
        )

    is_count = al.Call("IN", (al.Var("measure"), *_COUNTS))
    counts = al.Filter(union(counts_by("property"), counts_by("class")), is_count)
    return al.Slice(al.Project(counts, _COLUMNS), 0, _MOST_ROWS)


def _read(rows: Frame) -> Summary:
    """Partitions can be nested, as by class and then by property, so the largest count is nearest the whole."""
    by_property: dict[Term, dict[Term, int]] = {}
    by_class: dict[Term, dict[Term, int]] = {}
    for predicate, kind, measure, count in rows.select(_COLUMNS).iter_rows():
        term, table = (predicate, by_property) if predicate else (kind, by_class)
        if term and is_iri(term) and count and _COUNT.fullmatch(text_of(count)):
            counts = table.setdefault(term, {})
            counts[measure] = max(counts.get(measure, 0), int(text_of(count)))
    predicates = {
        term: _partition(triples, counts.get(VOID.distinctSubjects), counts.get(VOID.distinctObjects))
        for term, counts in by_property.items()
        if (triples := counts.get(VOID.triples))
    }
    classes = {
        term: _partition(instances, instances, 1)
        for term, counts in by_class.items()
        if (instances := counts.get(VOID.entities) or counts.get(VOID.distinctSubjects))
    }
    return Summary(time.time(), predicates, classes, is_estimate=True)


def _partition(triples: int, subjects: int | None, objects: int | None) -> Partition:
    return Partition(
        triples, Side(subjects or triples, domains.UNKNOWN), Side(objects or triples, domains.UNKNOWN)
    )
