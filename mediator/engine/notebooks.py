"""Results and plans as HTML, for notebooks. All text is escaped, since it comes from the sources."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape

from mediator.rdf.frames import Frame
from mediator.rdf.terms import for_people
from mediator.rdf.text import counted

_MOST_ROWS = 50
_LONGEST_CELL = 300  # characters
# Without these classes, a notebook reads the text between two dollar signs as mathematics.
_START = '<div class="tex2jax_ignore mathjax_ignore">'


class PlanText(str):
    """A plan, which is text, and which a notebook shows with its lines."""

    def _repr_html_(self) -> str:
        return f"{_START}<pre>{escape(self)}</pre></div>"


def result_html(
    rows: Frame, kind: str, prefixes: dict[str, str], missing: Mapping[str, str], notes: Sequence[str]
) -> str:
    remarks = [f"Partial answer, without source '{name}': {reason}" for name, reason in missing.items()]
    remarks += [f"Note: {each}" for each in notes]
    if kind == "boolean":
        table, size = "", "true" if rows.height else "false"
    else:
        shown = rows.head(_MOST_ROWS).iter_rows()
        body = "".join(_line("td", (for_people(each, prefixes) for each in row)) for row in shown)
        table = f"<table><thead>{_line('th', rows.columns)}</thead><tbody>{body}</tbody></table>"
        size = counted(rows.height, "triple" if kind == "graph" else "row")
        size += f", of which these are the first {_MOST_ROWS}" * (rows.height > _MOST_ROWS)
    return f"{_START}{table}{''.join(f'<p>{escape(each)}</p>' for each in (size, *remarks))}</div>"


def _line(tag: str, cells: Iterable[str]) -> str:
    clipped = (each if len(each) <= _LONGEST_CELL else each[:_LONGEST_CELL] + "…" for each in cells)
    return "<tr>" + "".join(f"<{tag}>{escape(each)}</{tag}>" for each in clipped) + "</tr>"
