"""A result as a table for people."""

import itertools
import textwrap
from collections.abc import Iterator, Mapping

from rich.cells import cell_len, chop_cells, set_cell_size

from mediator.cli.terminal import printable
from mediator.rdf.frames import Frame
from mediator.rdf.terms import for_people

_NARROWEST = 12


def table_lines(terms: Frame, prefixes: Mapping[str, str], room: int | None) -> Iterator[str]:
    """Cells wrap where the terminal is too narrow; nothing is cut."""
    known = dict(prefixes)
    rows = [list(map(printable, terms.columns))]
    rows += [
        [printable(for_people(term, known)).replace("\n", "\\n") for term in row] for row in terms.iter_rows()
    ]
    widths = [max(cell_len(row[i]) for row in rows) for i in range(len(rows[0]))]
    while room and sum(widths) + 2 * (len(widths) - 1) > room and max(widths) > _NARROWEST:
        excess, widest = sum(widths) + 2 * (len(widths) - 1) - room, widths.index(max(widths))
        widths[widest] -= max(1, min(excess, widths[widest] // 10))
    rows.insert(1, ["─" * width for width in widths])
    for row in rows:
        cells = [
            [cell] if cell_len(cell) <= width else _wrapped(cell, width)
            for cell, width in zip(row, widths, strict=True)
        ]
        for line in itertools.zip_longest(*cells, fillvalue=""):
            yield "  ".join(map(set_cell_size, line, widths)).rstrip()


def _wrapped(cell: str, width: int) -> list[str]:
    return [part for line in textwrap.wrap(cell, width) for part in chop_cells(line, width)]
