"""The rows with blank nodes that a query holds from one endpoint. They all come from one reply.

No request can name a blank node of an earlier reply, but it can say how that node was found. Suppose that
`?s :address ?a` was asked for twenty subjects and gave blank nodes, and `?a :city ?c` is wanted for those:

    { VALUES ?s { … } ?s :address ?a FILTER(isBlank(?a)) }
    UNION
    { { SELECT DISTINCT ?a2 { VALUES ?s2 { … } ?s2 :address ?a2 FILTER(isBlank(?a2)) } } ?a2 :city ?c }

Each branch is an `Ask`. The first is bounded by its bindings, and the second by its `Link` to the first.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from mediator import algebra as al
from mediator.algebra.build import any_of, call, join, union
from mediator.algebra.restrict import restrict
from mediator.algebra.scope import is_duplicate_free, mentioned, variables
from mediator.algebra.walk import rename, walk
from mediator.errors import SourceError
from mediator.rdf import columns, compatible, frames
from mediator.rdf.frames import Frame
from mediator.rdf.terms import RDF, literal
from mediator.sail.contract import Sail, solve

_MOST_BINDINGS = 1_000  # of one ask; with more, it takes all the rows that have blank nodes


@dataclass(frozen=True)
class Link:
    """`variable` takes the blank nodes that `origin` has for `given`; with `is_list`, all the cells after them too."""

    variable: str
    origin: Ask
    given: str
    is_list: bool = False


@dataclass(frozen=True)
class Ask:
    """The rows of a subquery that have blank nodes and agree with `bound`."""

    query: al.Op
    bound: al.Values | Link | None = None

    @staticmethod
    def of(query: al.Op, bindings: Frame) -> Ask:
        if not bindings.width or bindings.height > _MOST_BINDINGS or not is_split(query):
            return Ask(query)
        return Ask(query, al.Values(tuple(bindings.columns), tuple(bindings.rows())))

    @property
    def follows_list(self) -> bool:
        return isinstance(self.bound, Link) and (self.bound.is_list or self.bound.origin.follows_list)


@dataclass(frozen=True)
class Held:
    """`starts` counts how often the query began again for them. Before that, `rows` are just an ordinary reply."""

    rows: Mapping[Ask, Frame] = field(default_factory=dict)
    starts: int = 0

    def _asks_for(self, query: al.Op) -> list[Ask]:
        return [each for each in self.rows if each.query == query] if self.starts else []

    def has_all(self, query: al.Op) -> bool:
        return any(each.bound is None for each in self._asks_for(query))

    def rows_for(self, query: al.Op) -> Frame:
        """An ask that has a row has all its repeats, so each row is taken from the first that has it."""
        found = frames.empty(variables(query))
        for ask in self._asks_for(query):
            rows = self.rows[ask]
            new = rows.join(found, on=rows.columns, how="anti", nulls_equal=True) if found.height else rows
            found = frames.concat([found, new], found.columns)
        return found

    def uncovered(self, query: al.Op, rows: Frame) -> Frame:
        """Of these rows with blank nodes from a later reply, those that are not held."""
        for ask in self._asks_for(query):
            if ask.bound is None:
                return rows.clear()
            if isinstance(ask.bound, al.Values):
                rows = compatible.minus(rows, frames.from_rows(ask.bound.variables, ask.bound.rows))
        return rows

    def lacking(self, query: al.Op, variable: str, nodes: pl.Series) -> list[Ask] | None:
        """What else to ask for, to hold the subquery's rows for these blank nodes. None if no link leads to them."""
        if self.has_all(query):
            return []
        for ask in self._asks_for(query):
            if isinstance(link := ask.bound, Link) and link.variable == variable:
                # A server may miss cells of a list, so only those count that have rows.
                covered = self.rows[ask][variable] if link.is_list else self.rows[link.origin][link.given]
                nodes = nodes.filter(~nodes.is_in(covered.drop_nulls().implode()))
        asks = []
        for origin, rows in self.rows.items():
            for column in rows.get_columns():
                if (is_there := nodes.is_in(column.drop_nulls().implode())).any():
                    nodes, link = nodes.filter(~is_there), Link(variable, origin, column.name)
                    asks.append(Ask(query, link if is_split(query) else None))
                    if origin.query == query and is_split(query) and not origin.follows_list:
                        # A path is being walked, and a list would take a new start for each cell.
                        asks.append(Ask(query, replace(link, is_list=True)))
        return None if len(nodes) else asks


def blank_rows(frame: Frame) -> pl.Series:
    found = pl.repeat(False, frame.height, eager=True)
    for column in frame.get_columns():
        found |= columns.with_blanks(column).fill_null(False)
    return found


def is_split(query: al.Op) -> bool:
    """Whether its rows without blank nodes may come from a second evaluation."""
    return not any(isinstance(node, al.Slice | al.Group) for node in walk(query))


def _is_blank(name: str) -> al.Expression:
    return call("&&", call("BOUND", al.Var(name)), call("ISBLANK", al.Var(name)))


def _has_blank(query: al.Op) -> al.Expression:
    """Or a triple term, which may hold one. That is told in words that a server without them knows too."""
    objects = {name for each in walk(query) for name in _may_be_triple_terms(each)}

    def test(name: str) -> al.Expression:
        value = al.Var(name)
        is_plain = any_of(call(each, value) for each in ("ISIRI", "ISLITERAL"))
        either = call("||", call("ISBLANK", value), call("!", is_plain))
        return call("&&", call("BOUND", value), either) if name in objects else _is_blank(name)

    return any_of(map(test, variables(query)))


def _may_be_triple_terms(op: al.Op) -> Sequence[str]:
    if isinstance(op, al.Pattern):
        return [op.object.name] if isinstance(op.object, al.Var) else []
    return variables(op) if isinstance(op, al.Path | al.Closure | al.Extend | al.Values | al.Group) else []


def without_blank_rows(query: al.Op) -> al.Op:
    return al.Filter(query, call("!", _has_blank(query)))


def _written(ask: Ask) -> tuple[al.Op, dict[str, str]]:
    """As a subquery with variables of its own, and the name that each of the ask's has there."""
    names = {name: al.fresh(name).name for name in sorted(mentioned(ask.query))}
    if isinstance(link := ask.bound, Link):
        return restrict(rename(ask.query, names), _linked_nodes(link, names[link.variable])), names
    rows = restrict(ask.query, ask.bound) if isinstance(ask.bound, al.Values) else ask.query
    return rename(al.Filter(rows, _has_blank(ask.query)) if is_split(ask.query) else rows, names), names


def _linked_nodes(link: Link, name: str) -> al.Op:
    origin, names = _written(link.origin)
    if link.is_list:
        cells = al.Path(al.Var(names[link.given]), al.PathOperator("*", (RDF.rest,)), al.Var(name))
        nodes = join(origin, cells)
    else:
        nodes = rename(origin, {names[link.given]: name})
    return al.Distinct(al.Project(al.Filter(nodes, _is_blank(name)), (name,)))


async def fetch_together(asks: Sequence[Ask], sail: Sail, source: str) -> dict[Ask, Frame]:
    """The rows of each, from one request. Asks along lists are left out if the source cannot answer them."""
    request, split = _request(asks)
    if sail.accepts(request):
        return split(await solve(sail, request))
    plain = [each for each in asks if not each.follows_list]
    if len(plain) == len(asks):
        raise SourceError(source, "it cannot give all the blank nodes that the query joins in one reply")
    # A source that is not trusted with paths may still try this one: cells that it misses are asked for later.
    are_sets = all(is_duplicate_free(each.query) for each in asks)
    if are_sets and (reply := await sail.inspect(request)) is not None:
        return split(frames.distinct(reply))
    return await fetch_together(plain, sail, source)


def _request(asks: Sequence[Ask]) -> tuple[al.Op, Callable[[Frame], dict[Ask, Frame]]]:
    """And how to split its reply."""
    tag = al.fresh("part").name
    branches, shown = [], []
    for i, ask in enumerate(asks):
        query, names = _written(ask)
        branches.append(al.Extend(query, tag, literal(str(i))))
        shown.append({names[name]: name for name in variables(ask.query)})

    def split(reply: Frame) -> dict[Ask, Frame]:
        found = {}
        for i, (ask, names) in enumerate(zip(asks, shown, strict=True)):
            rows = frames.project(reply.filter(pl.col(tag) == literal(str(i))), names).rename(names)
            # Beside bindings the subquery is asked again as it is, which gives the other rows with triple terms.
            found[ask] = rows if ask.bound is None else rows.filter(blank_rows(rows))
        return found

    return union(*branches), split
