"""What a source holds, in brief: for each predicate and class, counts and the terms on either side."""

from __future__ import annotations

import base64
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mediator import algebra as al
from mediator.rdf import domains
from mediator.rdf.domains import Domain
from mediator.rdf.terms import RDF, Term, is_iri

FORMAT_VERSION = 1
# Estimates have a version of their own, since a reader of version 1 alone would rule out sources by them.
_ESTIMATES_VERSION = 2


@dataclass(frozen=True)
class Side:
    distinct: int
    domain: Domain


@dataclass(frozen=True)
class Partition:
    """The triples of one predicate, or the rdf:type triples of one class."""

    triples: int
    subjects: Side
    objects: Side


@dataclass(frozen=True)
class Summary:
    """Of a source's default graph. `built` is in seconds since the epoch; `revision` is the source's then.

    With `is_estimate` the source was too large to read, and this is only what its VoID says, which may be nothing.
    `abilities` (see abilities.py) and `traits` (see `Sail.traits`) are about its server's software.
    """

    built: float
    predicates: Mapping[Term, Partition]
    classes: Mapping[Term, Partition]
    revision: str | None = None
    is_estimate: bool = False
    abilities: str | None = None
    traits: Mapping[str, bool] = field(default_factory=dict)

    @property
    def age(self) -> float:
        return time.time() - self.built

    @cached_property
    def whole(self) -> Partition:
        parts = list(self.predicates.values())
        subjects, objects = (
            Side(
                max((each.distinct for each in sides), default=0),
                domains.union([each.domain for each in sides]),
            )
            for sides in ([each.subjects for each in parts], [each.objects for each in parts])
        )
        return Partition(sum(each.triples for each in parts), subjects, objects)

    @cached_property
    def _predicate_domain(self) -> Domain:
        return domains.union([domains.of_term(each) for each in self.predicates])

    def rows(self, source: str, pattern: al.Pattern) -> float | None:
        """About how many triples match; None if it cannot tell."""
        predicate, value = pattern.predicate, pattern.object
        if self.is_estimate and predicate == RDF.type and isinstance(value, str) and value in self.classes:
            return self.classes[value].triples if isinstance(pattern.subject, al.Var) else 1
        if self.is_estimate and predicate not in self.predicates:
            return None
        route = self.route(source, pattern)
        if isinstance(route, str):
            return None if self.is_estimate else 1
        return route.rows

    def route(self, source: str, pattern: al.Pattern) -> al.Route | str:
        """The route for a pattern, or why the source has no match."""
        if isinstance(pattern.predicate, al.Var):
            part = self.whole
        elif pattern.predicate not in self.predicates:
            return "lacks the predicate"
        elif pattern.predicate == RDF.type and isinstance(pattern.object, str) and is_iri(pattern.object):
            if pattern.object not in self.classes:
                return "lacks the class"
            part = self.classes[pattern.object]
        else:
            part = self.predicates[pattern.predicate]
        rows, known = float(part.triples), dict[str, Domain]()
        distinct: dict[str, float] = {}
        for place, node, side in (
            ("subject", pattern.subject, part.subjects),
            ("object", pattern.object, part.objects),
        ):
            if isinstance(node, al.Var):
                known[node.name] = domains.intersection(side.domain, known.get(node.name, domains.UNKNOWN))
                distinct[node.name] = side.distinct
            elif domains.overlap(domains.of_term(node), side.domain):
                rows /= max(side.distinct, 1)
            else:
                return f"lacks the {place}"
        if isinstance(pattern.predicate, al.Var):
            known.setdefault(pattern.predicate.name, self._predicate_domain)
        return al.Route(source, max(rows, 1), rows == part.triples, known, distinct)


def to_json(summary: Summary) -> dict[str, Any]:
    def side(each: Side) -> dict[str, Any]:
        authorities, namespaces, values = each.domain
        packed = (
            None if values is None else base64.b64encode(np.array(sorted(values), "<u8").tobytes()).decode()
        )
        return {
            "distinct": each.distinct,
            "authorities": None if authorities is None else sorted(authorities),
            "namespaces": None if namespaces is None else sorted(namespaces),
            "values": packed,
        }

    def parts(table: Mapping[Term, Partition]) -> dict[str, Any]:
        return {
            term: {"triples": each.triples, "subjects": side(each.subjects), "objects": side(each.objects)}
            for term, each in table.items()
        }

    tables = {"predicates": parts(summary.predicates), "classes": parts(summary.classes)}
    version = _ESTIMATES_VERSION if summary.is_estimate else FORMAT_VERSION
    software = {"abilities": summary.abilities, "traits": dict(summary.traits)}
    return {"version": version, "built": summary.built, "revision": summary.revision, **software, **tables}


def from_json(document: Mapping[str, Any]) -> Summary:
    """Raises ValueError, LookupError or TypeError if it is not a summary in a known version of the format."""

    def side(each: Mapping[str, Any]) -> Side:
        authorities, namespaces = (
            None if each[key] is None else frozenset(each[key]) for key in ("authorities", "namespaces")
        )
        values = (
            None
            if each["values"] is None
            else frozenset(np.frombuffer(base64.b64decode(each["values"]), "<u8").tolist())
        )
        return Side(int(each["distinct"]), (authorities, namespaces, values))

    def parts(table: Mapping[Term, Any]) -> dict[Term, Partition]:
        return {
            term: Partition(int(each["triples"]), side(each["subjects"]), side(each["objects"]))
            for term, each in dict(table).items()
        }

    if document["version"] not in (FORMAT_VERSION, _ESTIMATES_VERSION):
        raise ValueError(f"its format version is {document['version']}, which this release does not read")
    return Summary(
        float(document["built"]),
        parts(document["predicates"]),
        parts(document["classes"]),
        document.get("revision"),
        document["version"] == _ESTIMATES_VERSION,
        str(document.get("abilities") or "") or None,
        dict(document.get("traits", {})),
    )
