"""Getting a whole answer from a server that cuts its replies at some number of rows.

Servers promise little about the order of pages. So the pages hold distinct rows, each with its count, and
are taken as whole only if they add up to the total that the server gives.
"""

import polars as pl

from mediator import algebra as al
from mediator.sail import Frame, frames
from mediator.sail.queries import nested, variables, walk
from mediator.sail.running import work

from .long_replies import are_welcome
from .protocol import Connection
from .refusals import Refused

_ALL_ROWS = al.Aggregate("COUNT", None)
_MOST_COUNTED = 10**13


def _looks_like_a_cap(rows: int) -> bool:
    """People set caps to round numbers: 100, 2,000, 25,000, 4,096."""
    digits = str(rows).rstrip("0")
    is_round = len(digits) <= (1 if rows < 1000 else 2) and rows % 100 == 0
    return rows >= 100 and (is_round or (rows >= 1024 and rows.bit_count() == 1))


def _numbers(connection: Connection, counts: pl.Series) -> pl.Series:
    numbers = frames.texts(counts).cast(pl.Int64, strict=False)
    if numbers.has_nulls() or not numbers.is_between(0, _MOST_COUNTED).all():
        raise connection.client.failure("it may have cut its reply, and gave no usable number for a COUNT")
    return numbers


async def _count(connection: Connection, query: al.Op) -> int:
    total = al.fresh("total").name
    counted = (await connection.select(al.Group(query, (), ((total, _ALL_ROWS),)))).frame
    return int(_numbers(connection, counted[total]).sum())


async def whole(connection: Connection, query: al.Op, known_cap: int | None) -> Frame:
    rows = await connection.select(query, are_welcome())
    by_pages = await if_cut(connection, query, rows.frame.height, rows.cap or known_cap)
    return rows.frame if by_pages is None else by_pages


async def if_cut(connection: Connection, query: al.Op, height: int, cap: int | None = None) -> Frame | None:
    """The whole answer, if the reply of this many rows was cut."""
    if isinstance(query, al.Slice) and query.limit == height:
        return None
    if not (height >= cap if cap else _looks_like_a_cap(height)):
        return None
    try:
        if not cap and await _count(connection, query) == height:
            return None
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
            return await work(frame.height, frames.apply, query, frame)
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
    if total < size:
        raise connection.client.failure(f"it cuts its replies at {size:,} rows, and counts fewer than that")
    if not names:
        return pl.DataFrame(height=total if enough is None else min(total, enough))
    order = tuple(al.OrderCondition(al.Var(name)) for name in names)
    # The sort stands in a subquery, since Virtuoso refuses to sort past its cap beside an OFFSET.
    ordered = al.Join((al.OrderBy(al.Group(query, names, ((times, _ALL_ROWS),)), order),))
    pages: list[Frame] = []
    wanted, found = total if enough is None else min(total, enough), 0
    while found < wanted and (not pages or pages[-1].height == size):
        page = (await connection.select(al.Slice(ordered, size * len(pages), size))).frame
        pages.append(page.with_columns(_numbers(connection, page[times])))
        found += int(pages[-1][times].sum())
    if not pages:
        return frames.empty(names)
    frame = pl.concat(pages)
    connection.require_one_scope(pages, f"it cuts its replies at {size:,} rows")
    if not wanted <= found <= total or frame.select(names).is_duplicated().any():
        raise connection.client.failure(
            f"it cuts its replies at {size:,} rows, and its pages do not add up to its count"
        )
    frames.require_room(found, connection.max_rows)
    return frame.select(names)[pl.int_range(frame.height, eager=True).repeat_by(frame[times]).explode()]
