"""Rows on which to try an expression again.

A first sample comes from single patterns, and so is cheap; for a sound expression a check ends there. A second, of the
expression's real input, confirms it where no remote source would have to make that join.
"""

from collections.abc import Sequence

from mediator import algebra as al
from mediator.algebra.build import join
from mediator.algebra.scope import variables
from mediator.algebra.walk import patterns
from mediator.engine.notes.enquiry import Enquiry, Row, Site


async def from_patterns(enquiry: Enquiry, names: Sequence[str], rows: al.Op) -> list[Row]:
    """Rows put together from the values that each variable has in some pattern. There are none if one has no pattern."""
    inside = {id(each) for each in patterns(rows)}
    placed = [(op, site) for op, site in enquiry.parts if isinstance(op, al.Pattern) and id(op) in inside]
    columns = []
    for name in names:
        having = [(op, site) for op, site in placed if name in op.variables]
        if not having or not (values := await enquiry.values(name, *having[0])):
            return []
        columns.append(values)
    height = max(map(len, columns))
    return [tuple(values[i % len(values)] for values in columns) for i in range(height)]


async def from_input(enquiry: Enquiry, names: Sequence[str], rows: al.Op, site: Site) -> list[Row]:
    given = {name: term for name, term in enquiry.options.bindings.items() if name in variables(rows)}
    found = await enquiry.sample(join(al.Values(tuple(given), (tuple(given.values()),)), rows), site, names)
    # A variable that OPTIONAL left unbound makes an error too, but not one of type.
    return [] if found is None else found.select(names).drop_nulls().unique(maintain_order=True).rows()
