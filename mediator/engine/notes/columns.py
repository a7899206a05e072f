"""Advice to declare the type of a table's column, which mends every query at once."""

import json
import re
from urllib.parse import unquote

from mediator.engine.notes.enquiry import Enquiry, Site
from mediator.engine.vocabulary import at_hand
from mediator.rdf.terms import Term


async def declaring(enquiry: Enquiry, predicate: Term, site: Site, type_name: str) -> str | None:
    """None unless the predicate is a column of a source that has the key `types`."""
    sources = enquiry.engine.sources
    for name in enquiry.readable(site):
        settings = sources.sails[name].settings if name in sources.sails else None
        # Under a mapping, a predicate does not tell its column.
        if not hasattr(settings, "types") or getattr(settings, "mapping", None):
            continue
        known = await at_hand(sources, enquiry.summaries, name)
        if known and predicate in known.predicates:
            column = unquote(predicate[:-1].rpartition("#")[2])
            key = (
                column
                if re.fullmatch(r"[\w\-]+", column, re.ASCII)
                else json.dumps(column, ensure_ascii=False)
            )
            return f'set types.{key} = "{type_name}" for the table in the configuration'
    return None
