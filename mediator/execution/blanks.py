"""Blank nodes between sources.

A label gets its source's name as a prefix, so that two sources never share a node. An endpoint's labels
hold for one reply only. A query therefore runs as usual until one endpoint would give blank nodes twice.
It then starts again, with every row that has a blank node fetched from that endpoint in a single request.
"""

from collections.abc import Awaitable, Callable, Iterable
from typing import TypeVar

import polars as pl

from mediator import algebra as al
from mediator.algebra.build import any_of, call, union, where
from mediator.algebra.scope import mentioned, variables
from mediator.algebra.walk import rename, walk
from mediator.errors import SourceError
from mediator.execution.run import Run
from mediator.rdf import columns, frames
from mediator.rdf.frames import Frame
from mediator.rdf.terms import Term, is_blank, literal
from mediator.sail.contract import Sail, solve

T = TypeVar("T")


class BlankNodesMeet(Exception):
    """Blank nodes from two replies of this source might be the same."""

    def __init__(self, source: str) -> None:
        self.source = source


def _prefix(source: str) -> str:
    is_safe = source.isascii() and source.replace("-", "").replace("_", "").isalnum()
    return f"{source if is_safe else source.encode().hex()}."


def _shares_labels(sail: Sail) -> bool:
    """A source that is derived from others speaks of their nodes."""
    return bool(sail.settings.reads())


def note_reply(source: str, run: Run) -> None:
    """For each reply that has blank nodes."""
    if not run.sails[source].stable_blank_nodes:
        if source in run.gave_blanks:
            raise BlankNodesMeet(source)
        run.gave_blanks.add(source)


def scoped(frame: Frame, source: str, run: Run) -> Frame:
    """A reply, with its labels as the rest of the query sees them."""
    sail = run.sails[source]
    with_blanks = [column for column in frame.get_columns() if columns.blanks(column).any()]
    if not with_blanks or _shares_labels(sail):
        return frame
    note_reply(source, run)
    return frame.with_columns(columns.relabel(column, "", _prefix(source)) for column in with_blanks)


def rest(query: al.Op, bindings: Frame, source: str, run: Run) -> tuple[Frame, al.Op | None, Frame]:
    """The rows that are held for a subquery; what is still to ask, if anything; and the bindings to send."""
    held = run.held.get(source, {}).get(query)
    bindings = _sendable(bindings, source, run, is_held=held is not None)
    unheld = query if held is None else _unheld(query)
    return frames.empty(()) if held is None else held, unheld if bindings.height else None, bindings


def _sendable(bindings: Frame, source: str, run: Run, is_held: bool) -> Frame:
    """The rows of bindings that the source could match, with its own labels."""
    sail, prefix = run.sails[source], _prefix(source)
    for name in () if _shares_labels(sail) else bindings.columns:
        is_blank = columns.blanks(bindings[name])
        if not is_blank.any():
            continue
        is_own = bindings[name].str.starts_with(f"_:{prefix}")
        if sail.stable_blank_nodes:
            bindings = bindings.with_columns(columns.relabel(bindings[name], prefix, "")).filter(
                ~is_blank | is_own
            )
        elif is_own.any() and not is_held:
            raise BlankNodesMeet(source)
        else:
            bindings = bindings.filter(~is_blank)
    return bindings


def scoped_term(term: Term, source: str) -> Term:
    return f"_:{_prefix(source)}{term[2:]}" if is_blank(term) else term


def unscoped(frame: Frame, source: str) -> Frame:
    """With the source's own blank nodes under its own labels, for writing to it."""
    if not frame.height:
        return frame
    return pl.DataFrame([columns.relabel(column, _prefix(source), "") for column in frame.get_columns()])


def owner(term: str, sources: Iterable[str]) -> str | None:
    return next((source for source in sources if term.startswith(f"_:{_prefix(source)}")), None)


def _has_blank(query: al.Op) -> al.Expression:
    return any_of(
        call("&&", call("BOUND", al.Var(name)), call("ISBLANK", al.Var(name))) for name in variables(query)
    )


def _is_split(query: al.Op) -> bool:
    """Whether its rows without blank nodes may come from a second evaluation."""
    return not any(isinstance(node, al.Slice | al.Group) for node in walk(query))


def _unheld(query: al.Op) -> al.Op | None:
    """What is left to ask once the rows with blank nodes are held."""
    return al.Filter(query, call("!", _has_blank(query))) if _is_split(query) else None


async def matched(plan: al.Op, run: Run, attempt: Callable[[], Awaitable[T]]) -> T:
    """The result of the first attempt at the plan in which no blank nodes of two replies meet."""
    while True:
        try:
            return await attempt()
        except BlankNodesMeet as conflict:
            run.gave_blanks = set(run.held)
            await _hold(plan, conflict.source, run)
            for measure in run.measures.values():
                measure.rows = measure.announced = 0


async def _hold(plan: al.Op, source: str, run: Run) -> None:
    """Fetch, in one request, the rows with blank nodes of every subquery that the plan has for the source."""
    if source in run.held:
        raise SourceError(source, "its blank nodes cannot be matched across SERVICE with a variable")
    fetches = (node for node in walk(plan) if isinstance(node, al.Fetch))
    queries = dict.fromkeys(
        each.input for each in fetches if any(route.source == source for route in each.routes)
    )
    tag, branches, renamings = al.fresh("part").name, [], []
    for i, query in enumerate(queries):
        names = {name: al.fresh(name).name for name in sorted(mentioned(query))}
        wanted = where(query, [_has_blank(query)] if _is_split(query) else [])
        branches.append(al.Extend(rename(wanted, names), tag, literal(str(i))))
        renamings.append({names[name]: name for name in variables(query)})
    everything, sail = union(*branches), run.sails[source]
    run.held[source] = {}
    with run.calling(source):
        if not sail.accepts(everything):
            raise SourceError(source, "it cannot give all the blank nodes that the query joins in one reply")
        reply = scoped(await solve(sail, everything), source, run)
        for i, (query, names) in enumerate(zip(queries, renamings, strict=True)):
            rows = reply.filter(pl.col(tag) == literal(str(i)))
            run.held[source][query] = frames.project(rows, names).rename(names)
