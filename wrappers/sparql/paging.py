"""Getting a whole answer from a server that cuts its replies at some number of rows.

Servers promise little about the order of pages. So the pages hold distinct rows, each with its count, and
are taken as whole only if they add up to the total that the server gives.
"""

import polars as pl

from mediator import algebra as al
from mediator.algebra.scope import variables
from mediator.algebra.walk import nested, walk
from mediator.execution.order import order_by
from mediator.execution.run import work
from mediator.rdf import columns, frames
from mediator.rdf.frames import Frame

from .protocol import Connection, Refused

_ALL_ROWS = al.Aggregate("COUNT", None)


def _looks_like_a_cap(rows: int) -> bool:
    """People set caps to round numbers: 100, 2,000, 25,000, 4,096."""
    digits = str(rows).rstrip("0")
    is_round = len(digits) <= (1 if rows < 1000 else 2) and rows % 100 == 0
    return rows >= 100 and (is_round or (rows >= 1024 and rows.bit_count() == 1))


async def _count(connection: Connection, query: al.Op) -> int:
    total = al.fresh("total").name
    counted = (await connection.select(al.Group(query, (), ((total, _ALL_ROWS),)))).frame
    return int(columns.texts(counted[total]).cast(pl.Int64).sum())


async def whole(connection: Connection, query: al.Op, known_cap: int | None) -> Frame:
    rows = await connection.select(query)
    height, cap = rows.frame.height, rows.cap or known_cap
    if isinstance(query, al.Slice) and query.limit == height:
        return rows.frame
    if not (height >= cap if cap else _looks_like_a_cap(height)):
        return rows.frame
    try:
        if not cap and await _count(connection, query) == height:
            return rows.frame
        return await _modified(connection, query, height)
    except Refused as error:
        raise connection.client.failure(
            f"it may have cut its reply at {height:,} rows, and refuses paging: {error.reason}"
        ) from None


async def _modified(connection: Connection, query: al.Op, size: int, enough: int | None = None) -> Frame:
    """Pages have their own order, so the query's is applied here."""
    match query:
        case al.Slice():
            wanted = None if query.limit is None else query.offset + query.limit
            return frames.sliced(
                await _modified(connection, query.input, size, wanted), query.offset, query.limit
            )
        case al.OrderBy() if not nested(query):
            frame = await _modified(connection, query.input, size)
            return await work(frame.height, order_by, frame, query.conditions)
        case al.Project() | al.Distinct() if any(isinstance(node, al.OrderBy) for node in walk(query)):
            frame = frames.project(await _modified(connection, query.input, size), variables(query))
            return frames.distinct(frame) if isinstance(query, al.Distinct) else frame
        case al.OrderBy():
            raise connection.client.failure(
                f"it cuts its replies at {size:,} rows, and this order cannot be paged"
            )
    return await _paged(connection, query, size, enough)


async def _paged(connection: Connection, query: al.Op, size: int, enough: int | None) -> Frame:
    names, times = variables(query), al.fresh("times").name
    total = await _count(connection, query)
    if not names:
        return pl.DataFrame(height=total)
    order = tuple(al.OrderCondition(al.Var(name)) for name in names)
    # The sort stands in a subquery, since Virtuoso refuses to sort past its cap beside an OFFSET.
    ordered = al.Join((al.OrderBy(al.Group(query, names, ((times, _ALL_ROWS),)), order),))
    pages: list[Frame] = []
    wanted, found = total if enough is None else min(total, enough), 0
    while found < wanted and (not pages or pages[-1].height == size):
        page = (await connection.select(al.Slice(ordered, size * len(pages), size))).frame
        pages.append(page.with_columns(columns.texts(page[times]).cast(pl.Int64)))
        found += int(pages[-1][times].sum())
    if not pages:
        return frames.empty(names)
    frame = pl.concat(pages)
    connection.require_one_scope(pages, f"it cuts its replies at {size:,} rows")
    if not wanted <= found <= total or frame.select(names).is_duplicated().any():
        raise connection.client.failure(
            f"it cuts its replies at {size:,} rows, and its pages do not add up to its count"
        )
    return frame.select(names)[pl.int_range(frame.height, eager=True).repeat_by(frame[times]).explode()]
