"""`version_query`: a cheap query whose answer changes whenever an endpoint's triples do."""

import hashlib
import json

from mediator.errors import QueryError
from mediator.sail import Frame
from mediator.sail.sparql import query_form
from mediator.sail.terms import is_blank


def checked_version_query(text: str) -> str:
    """For a settings validator. Only the grammar is checked: a server may have prefixes of its own."""
    try:
        form = query_form(text)
    except QueryError as error:
        raise ValueError(str(error)) from None
    if form not in ("SELECT", "ASK"):
        raise ValueError("expected a SELECT or ASK query")
    return text


def digest(answer: Frame | bool) -> str:
    """The same for two answers that differ only in their order, or in the labels of blank nodes."""
    if isinstance(answer, bool):
        return hashlib.sha256(str(answer).encode()).hexdigest()
    rows = []
    for row in answer.iter_rows(named=True):
        bound = {name: "_:" if is_blank(term) else term for name, term in row.items() if term}
        rows.append(json.dumps(bound, sort_keys=True))
    return hashlib.sha256("\n".join(sorted(rows)).encode()).hexdigest()
