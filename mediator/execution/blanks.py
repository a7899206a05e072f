"""Blank nodes between sources.

A label gets its source's name as a prefix, so that two sources never share a node. An endpoint's labels
hold for one reply only. A query therefore runs as usual until it would need blank nodes from two replies of one
endpoint. It then starts again, after one request for all the rows with blank nodes that it is known to need there.
See blank_rows.py for that request.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import polars as pl

from mediator import algebra as al
from mediator.algebra.walk import walk
from mediator.errors import SourceError
from mediator.execution.blank_rows import Ask, Held, blank_rows, fetch_together, is_split, without_blank_rows
from mediator.execution.run import Run
from mediator.optimizer.federate.subquery import subquery_for
from mediator.rdf import columns, compatible
from mediator.rdf.frames import Frame
from mediator.rdf.terms import Term, is_blank, leaves, map_blanks
from mediator.sail.contract import PlanAgain, Sail

_NO_ROWS = pl.DataFrame()
_MOST_TRACED = 100_000  # rows of one reply, whose blank nodes a later request can ask about by a link
_MOST_STARTS = 12  # after so many, all the rows with blank nodes are fetched, wanted or not


class BlankNodesMeet(PlanAgain):
    """Blank nodes from two replies of this source might be the same. `asks` are the rows that are needed as well."""

    def __init__(self, source: str, asks: Sequence[Ask] = ()) -> None:
        self.source, self.asks = source, asks


def _prefix(source: str) -> str:
    is_safe = source.isascii() and source.replace("-", "").replace("_", "").isalnum()
    return f"{source if is_safe else source.encode().hex()}."


def _shares_labels(sail: Sail) -> bool:
    """A source that is derived from others speaks of their nodes."""
    return bool(sail.settings.reads())


def is_fleeting(source: str, run: Run) -> bool:
    sail = run.sails[source]
    return not sail.stable_blank_nodes and not _shares_labels(sail)


def scoped(frame: Frame, source: str, run: Run) -> Frame:
    """A reply, with its labels as the rest of the query sees them."""
    if _shares_labels(run.sails[source]) or not any(map(columns.has_blanks, frame.get_columns())):
        return frame
    return frame.with_columns(columns.relabel(column, "", _prefix(source)) for column in frame.get_columns())


def rest(query: al.Op, bindings: Frame, source: str, run: Run) -> tuple[Frame, al.Op | None, Frame]:
    """The rows that are held for a subquery; what is still to ask, if anything; and the bindings to send."""
    bindings = _sendable(query, bindings, source, run)
    unheld: al.Op | None = query if bindings.height else None
    if (held := run.held.get(source)) is None:
        return _NO_ROWS, unheld, bindings
    if held.has_all(query):
        unheld = unheld and (without_blank_rows(query) if is_split(query) else None)
    return held.rows_for(query), unheld, bindings


def _sendable(query: al.Op, bindings: Frame, source: str, run: Run) -> Frame:
    """The rows of bindings that the source could match, with its own labels."""
    sail, prefix = run.sails[source], _prefix(source)
    for name in () if sail.has_triple_terms else bindings.columns:
        if (is_triple := columns.triples(bindings[name])).any():
            bindings = bindings.filter(~is_triple)
    for name in () if _shares_labels(sail) else bindings.columns:
        if not columns.has_blanks(bindings[name]):
            continue
        is_blank, is_own = columns.with_blanks(bindings[name]), _are_own(bindings[name], prefix)
        if sail.stable_blank_nodes:
            unprefixed = columns.relabel(bindings[name], prefix, "")
            bindings = bindings.with_columns(unprefixed).filter(~is_blank | is_own)
            continue
        own = bindings[name].filter(is_own)
        held = run.held.get(source) or Held()
        # No link leads to a triple term, so all the rows that have one are needed.
        asks = (
            None if columns.triples(own).any() and not held.has_all(query) else held.lacking(query, name, own)
        )
        if asks is None or asks:
            raise BlankNodesMeet(source, asks or ())
        bindings = bindings.filter(~is_blank)
    return bindings


def _are_own(terms: pl.Series, prefix: str) -> pl.Series:
    """Which are blank nodes with this prefix, or triple terms with only such."""
    nested = terms.filter(columns.triples(terms) & columns.with_blanks(terms)).unique()
    own = [term for term in nested if all(x.startswith(prefix, 2) for x in leaves(term) if is_blank(x))]
    return terms.str.starts_with(f"_:{prefix}") | terms.is_in(own)


@dataclass
class Admission:
    """Lets in one reply to a subquery, batch by batch."""

    query: al.Op
    bindings: Frame
    source: str
    run: Run
    _own: Held | None = None

    def of(self, batch: Frame) -> Frame:
        """With its labels scoped, and without the rows that are held already."""
        source, run = self.source, self.run
        if not any(map(columns.has_blanks, batch.get_columns())):
            return batch
        if not is_fleeting(source, run):
            return scoped(batch, source, run)
        batch = scoped(compatible.narrow(batch, [self.bindings]), source, run)
        has_blank, held = blank_rows(batch), run.held.get(source)
        new = (held or Held()).uncovered(self.query, batch.filter(has_blank))
        if not new.height:
            return batch.filter(~has_blank)
        ask = Ask.of(self.query, self.bindings)
        if held is not self._own:
            raise BlankNodesMeet(source, [ask])
        before = held.rows[ask] if held else new.clear()
        if before.height < _MOST_TRACED:
            run.held[source] = self._own = Held({ask: pl.concat([before, new])})
        return batch


def scoped_term(term: Term, source: str) -> Term:
    return map_blanks(term, lambda blank: f"_:{_prefix(source)}{blank[2:]}")


def unscoped(frame: Frame, source: str) -> Frame:
    """With the source's own blank nodes under its own labels, for writing to it."""
    if not frame.height:
        return frame
    return pl.DataFrame([columns.relabel(column, _prefix(source), "") for column in frame.get_columns()])


def owner(term: str, sources: Iterable[str]) -> str | None:
    return next((source for source in sources if term.startswith(f"_:{_prefix(source)}")), None)


async def hold(plan: al.Op, conflict: BlankNodesMeet, run: Run) -> None:
    """Fetch the rows that the conflict was about, so that the next attempt at the plan gets past it."""
    run.measures = {key: replace(measure, rows=0) for key, measure in run.measures.items()}
    source, sail = conflict.source, run.sails[conflict.source]
    before = run.held.get(source) or Held()
    if before.starts > _MOST_STARTS:
        raise SourceError(source, "its blank nodes cannot be matched across SERVICE with a variable")
    asks, starts = [*before.rows, *conflict.asks], before.starts + 1
    if not conflict.asks or starts > _MOST_STARTS:
        fetches = (node for node in walk(plan) if isinstance(node, al.Fetch))
        own = (each for each in fetches if any(route.source == source for route in each.routes))
        asks, starts = [Ask(subquery_for(each, sail)) for each in own], _MOST_STARTS + 1
    run.held[source] = Held(starts=starts)
    with run.calling(source):
        found = await fetch_together(list(dict.fromkeys(asks)), sail, source)
        run.held[source] = Held({ask: scoped(rows, source, run) for ask, rows in found.items()}, starts)
    run.held = {name: held for name, held in run.held.items() if held.starts}
