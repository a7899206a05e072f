"""Learning that a reply would be large, without receiving it."""

from mediator import algebra as al
from mediator.algebra.restrict import restrict
from mediator.errors import SourceError
from mediator.execution.run import Run
from mediator.rdf import frames
from mediator.rdf.frames import Frame
from mediator.rdf.terms import text_of
from mediator.sail.contract import Sail, solve

COUNTED_BINDINGS = 1_000  # the most that one count covers
_TRIAL = 100_000  # rows of a reply that are taken before it is counted


async def whole_or_size(sail: Sail, query: al.Op, bindings: Frame, rows: int) -> tuple[Frame, int | None]:
    """The whole reply and None; or, if it has more than `rows` rows, that many of them and its size.

    A source that cannot count gives the whole reply.
    """
    trial = al.Slice(query, 0, rows + 1)
    if not isinstance(query, al.Slice) and sail.accepts(trial) and sail.accepts(_counting(query)):
        reply = await solve(sail, trial, bindings)
        if reply.height <= rows:
            return reply, None
        try:
            return reply, await count(sail, query, bindings)
        except SourceError:
            pass  # if more is wrong than that it does not count, the next request fails too
    return await solve(sail, query, bindings), None


def _counting(query: al.Op) -> al.Group:
    return al.Group(query, (), ((al.fresh("total").name, al.Aggregate("COUNT", None)),))


async def count(sail: Sail, query: al.Op, bindings: Frame) -> int:
    batches = bindings.iter_slices(COUNTED_BINDINGS) if bindings.width else ()
    parts = [restrict(query, al.Values(tuple(each.columns), tuple(each.rows()))) for each in batches]
    replies = [await solve(sail, _counting(each)) for each in parts or [query]]
    return sum(int(text_of(term)) for reply in replies for term in reply.to_series().drop_nulls())


async def within_room(op: al.Fetch, query: al.Op, route: al.Route, bindings: Frame, run: Run) -> Frame:
    """A reply for the fetch, unless it and the others would pass `max_rows`."""
    sail, measure = run.sails[route.source], run.measure(op)
    share = min(_TRIAL, run.max_rows // len(op.routes))
    if route.counted and route.rows <= share:
        reply, size = await solve(sail, query, bindings), None
    else:
        reply, size = await whole_or_size(sail, query, bindings, share)
    measure.announced += reply.height if size is None else size
    frames.require_room(measure.announced, run.max_rows)
    return reply if size is None else await solve(sail, query, bindings)
