"""Telling a user what a mapping gives."""

import re
from collections.abc import Iterable

from mediator.sail.files import TABLE_BASE
from mediator.sail.terms import RDF, abbreviate

from .mapping import Mapping, as_defined
from .shapes import DATATYPES, Natural, Shape, Template
from .spelling import escaped


def prefixes_of(tables: Iterable[str], base: str) -> dict[str, str]:
    """`staff:name` for a column, and `table:staff` for the class."""
    found = {}
    for table in tables:
        name = re.sub(r"[^\w\-]+", "_", table).strip("_")
        found[name if name[:1].isalpha() else f"t{name}"] = f"{base}{escaped(table)}#"
    return ({"table": base} if base == TABLE_BASE and found else {}) | found


def listed(mapping: Mapping, prefixes: dict[str, str]) -> dict[str, list[str]]:
    """For each table, its classes and its predicates with the types of their objects."""
    found: dict[str, list[str]] = {}
    for rule in mapping.rules:
        if rule.predicate == RDF.type and rule.member_of:
            line = f"a {abbreviate(rule.member_of, prefixes)}"
        else:
            predicate = abbreviate(rule.predicate, prefixes) if rule.predicate else "(from the data)"
            line = f"{predicate} {_type(rule.triples(as_defined).shapes[2], prefixes)}"
        if line not in (lines := found.setdefault(rule.relation.name, [])):
            lines.append(line)
    return found


def _type(shape: Shape, prefixes: dict[str, str]) -> str:
    if isinstance(shape.form, Natural):
        kind = shape.scalars[0].declared or shape.scalars[0].kind
        return abbreviate(DATATYPES[kind], prefixes) if kind in DATATYPES else "literal"
    if isinstance(shape.form, Template) and shape.form.makes == "literal":
        return abbreviate(shape.form.suffix.removeprefix("^^") or DATATYPES["text"], prefixes)
    return "literal" if shape.makes == {"literal"} else "resource"
