"""What callers pass to a query, checked and turned into the engine's terms."""

import numbers
import os
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, TypeAlias, TypedDict

import numpy as np

from mediator.engine.preparation import Options, time_asked_for
from mediator.errors import DataError, QueryError
from mediator.rdf import frames
from mediator.rdf.frames import QUAD, Frame
from mediator.rdf.terms import Term, is_iri, is_resource
from mediator.rdf.text import read_text

#: A query or an update: the text itself, or the path of its file.
Text: TypeAlias = str | os.PathLike[str]


class QueryOptions(TypedDict, total=False):
    """`bindings` gives variables values: rdflib terms, Python values that become literals, or lists of those.

    `over` names the sources and views to read in place of the visible ones, and may name hidden ones.
    """

    bindings: Mapping[str, object] | None
    language: str | None
    prefixes: Mapping[str, str] | None
    base: str | None
    timeout: float | None
    allow_partial: bool
    infer: bool
    identity: str | None
    over: str | Sequence[str] | None
    as_of: date | str | float | None


_EXPECTED: dict[str, tuple[Any, str]] = {
    "bindings": (Mapping, 'a dictionary, such as {"name": "Ada"}'),
    "language": (str, '"sparql", "serql", "rdql" or "rql"'),
    "prefixes": (Mapping, 'a dictionary, such as {"ex": "http://example.org/"}'),
    "identity": (str, '"none", "expand" or "canonical"'),
    "base": (str, "an IRI"),
    "timeout": (numbers.Real, "a number of seconds"),
    "over": (str | list | tuple, "a source's name, or a list of them"),
}


def checked(text: Text, options: QueryOptions) -> tuple[str, QueryOptions]:
    """The text, read if it is a path, and the options with plain strings in them."""
    if unknown := options.keys() - QueryOptions.__optional_keys__:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    for key, value in options.items():
        if key in _EXPECTED and value is not None and not isinstance(value, _EXPECTED[key][0]):
            raise QueryError(f"{key}: expected {_EXPECTED[key][1]}, not {type(value).__name__}")
    options = options.copy()
    options["prefixes"] = {str(name): str(base) for name, base in (options.get("prefixes") or {}).items()}
    if isinstance(text, os.PathLike):
        options["base"] = options.get("base") or Path(text).resolve().as_uri()
        try:
            return read_text(Path(text)), options
        except DataError as error:
            raise QueryError(str(error)) from None
    if not isinstance(text, str):
        raise QueryError(f"expected the query's text or a Path, not {type(text).__name__}")
    if re.fullmatch(r"[^\s{<]{1,200}\.\w+", text):
        raise QueryError(f"'{text}' looks like a file's name; give it as Path({text!r})")
    return text, options


def engine_options(options: QueryOptions) -> Options:
    single, several = bound_terms(options.get("bindings"))
    over = options.get("over")
    return Options(
        single,
        options.get("timeout"),
        options.get("allow_partial", False),
        options.get("infer", True),
        scope=(over,) if isinstance(over, str) else tuple(over) if over else None,
        alternatives=several,
        as_of=time_asked_for(options.get("as_of")),
        identity=options.get("identity"),
    )


def bound_terms(bindings: Mapping[str, object] | None) -> tuple[dict[str, Term], dict[str, list[Term]]]:
    """The variables with one value, and those with a list."""
    single, several = {}, {}
    for key, value in (bindings or {}).items():
        if not isinstance(key, str):
            raise QueryError(f"bindings: expected a variable's name as a key, not {type(key).__name__}")
        name = str(key).lstrip("?$")
        if isinstance(value, np.ndarray) and not value.ndim:
            value = value[()]
        if isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping):
            # A column of a table may have gaps, which match nothing.
            several[name] = list(dict.fromkeys(as_terms(each for each in value if not _is_gap(each))))
        elif _is_gap(value) and not isinstance(value, float):
            raise QueryError(f"bindings: ?{name} is {value}, which cannot be an RDF term; leave it out")
        else:
            (single[name],) = as_terms([value])
    return single, several


def as_terms(values: Iterable[object]) -> list[Term]:
    from mediator.rdf.rdflib_terms import from_python

    return [from_python(_plain(each)) for each in values]


def _is_gap(value: object) -> bool:
    if isinstance(value, np.datetime64 | np.timedelta64):
        return bool(np.isnat(value))
    if isinstance(value, float | np.floating):
        return bool(np.isnan(value))
    pandas = sys.modules.get("pandas")
    return value is None or (pandas is not None and (value is pandas.NA or value is pandas.NaT))


def _plain(value: object) -> object:
    """A NumPy scalar as Python's own. Those of pandas are subclasses of Python's already."""
    if isinstance(value, np.datetime64 | np.timedelta64) and isinstance(value.item(), int):
        return value.astype(f"{type(value).__name__}[us]").item()  # Python has no nanoseconds
    if isinstance(value, np.floating):
        return float(str(value))  # a float32's 0.1, not 0.10000000149
    return value.item() if isinstance(value, np.generic) else value


def as_quads(statements: Iterable[Sequence[object]]) -> Frame:
    if not isinstance(statements, Iterable):
        raise QueryError(f"expected a list of triples, not {type(statements).__name__}")
    rows = []
    for statement in statements:
        if isinstance(statement, str) or not isinstance(statement, Iterable):
            raise QueryError(f"expected a list of triples, each a tuple of terms, but it holds {statement!r}")
        terms = as_terms(each for each in statement if each is not None)
        terms = (
            terms[:3] if terms[3:] == ["<urn:x-rdflib:default>"] else terms
        )  # as a Dataset's quads have it
        is_legal = len(terms) in (3, 4) and is_iri(terms[1]) and all(map(is_resource, (terms[0], *terms[3:])))
        if not is_legal or any(each is None for each in statement[:3]):
            raise QueryError(f"{tuple(statement)!r} is not an RDF triple or quad")
        rows.append([*terms, None][:4])
    return frames.from_rows(QUAD, rows)
