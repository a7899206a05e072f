"""Reading `owns`: a promise that only some sources answer a predicate, a namespace or a chain of predicates."""

import re
from collections.abc import Mapping
from typing import TypeAlias

from mediator.rdf.text import suggestion

#: Each step is a predicate's term, or the start of one for a whole namespace.
Chain: TypeAlias = tuple[str, ...]

_STEP = re.compile(r"\s*(?:<([^<>\s]+)>(\*?)|([\w.\-]*):([\w.\-]*)(\*?))\s*(/|$)")


def read_chain(text: str, prefixes: Mapping[str, str]) -> Chain:
    """Raises ValueError if the text is not a chain."""
    steps, position = [], 0
    while found := _STEP.match(text, position):
        if found[1] is None and found[3] not in prefixes:
            raise ValueError(f"unknown prefix '{found[3]}'{suggestion(found[3], prefixes)}")
        start = "<" + (found[1] or prefixes[found[3]] + found[4])
        steps.append(start if found[2] or found[5] else start + ">")
        if not found[6]:
            return tuple(steps)
        position = found.end()
    raise ValueError(f"'{text}' is none of ex:name, ex:*, <IRI>, <IRI>* and ex:first/ex:second")
