"""What became of a query."""

import time
from dataclasses import dataclass, field

import polars as pl

from mediator import algebra as al
from mediator.algebra.walk import walk
from mediator.engine.executor import Placement
from mediator.engine.results import Statistics
from mediator.execution.run import Run
from mediator.rdf import frames
from mediator.rdf.frames import TRIPLE, Frame


@dataclass(frozen=True)
class Outcome:
    """`rows` are the solutions, or for CONSTRUCT the triples, if they were collected. `height` counts them anyway."""

    placement: Placement
    run: Run
    unfolded: dict[al.Pattern, list[str]]
    started: float
    planning: float
    height: int
    rows: Frame = field(default_factory=pl.DataFrame)
    ended: float = field(default_factory=time.perf_counter)

    def statistics(self) -> Statistics:
        requests = self.run.requests
        sizes = len(requests), sum(each.rows for each in requests), sum(each.bytes for each in requests)
        return Statistics(self.height, self.ended - self.started, *sizes, self.run.knowledge_age)


def kind_of(query: al.Query) -> str:
    return {"SELECT": "table", "ASK": "boolean"}.get(query.form, "graph")


def is_empty(query: al.Query, height: int, first_rows: Frame) -> bool:
    """Whether there is no row, or only the one that aggregates give where there is nothing to aggregate."""
    if height != 1 or query.form != "SELECT" or not first_rows.width:
        return not height
    is_nil = all(cell is None or cell.startswith(('"0"', '""')) for cell in first_rows.row(0))
    return is_nil and any(isinstance(each, al.Group) and not each.keys for each in walk(query.pattern))


def unbound_in(query: al.Query, first_rows: Frame) -> frozenset[str]:
    """The selected variables that have no value in the first row."""
    if query.form != "SELECT" or not first_rows.height:
        return frozenset()
    row = first_rows.row(0, named=True) if first_rows.width else {}
    return frozenset(name for _, name in query.columns if row.get(name) is None)


def headings(query: al.Query) -> list[str]:
    return list(TRIPLE) if kind_of(query) == "graph" else [heading for heading, _ in query.columns]


def shown(query: al.Query, rows: Frame) -> Frame:
    """The columns that the query asks for, under their headings."""
    if kind_of(query) == "graph":
        return rows
    chosen = frames.project(rows, dict.fromkeys(name for _, name in query.columns))
    return (
        pl.DataFrame([chosen[name].alias(heading) for heading, name in query.columns])
        if chosen.width
        else chosen
    )
