"""Filling the tables. A transaction of DynamoDB has at most 100 items, so a mark keeps readers away instead."""

import asyncio
import hashlib
import logging
import uuid
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import polars as pl

from mediator.errors import DataError, UpdateError
from mediator.sail import Changes, Context, Frame, Term, frames
from mediator.sail.files import read_rdf, unpacked
from mediator.sail.running import together
from mediator.sail.terms import text_of

from . import layout
from .client import Refused
from .layout import Item
from .tables import State, Tables

_SUBJECTS = 100  # that a lane reads, merges and writes at a time
_PATIENCE = 300  # seconds for a new table to become active
_log = logging.getLogger("mediator")


async def load(
    tables: Tables, files: Sequence[Path], skip_errors: bool, resume: bool, lanes: int, context: Context
) -> Changes:
    triples, digest = await asyncio.to_thread(_read, files, skip_errors)
    await together(_create(tables, suffix) for suffix in layout.SORT_KEYS)
    before = await tables.state()
    if before and before.loading and not resume:
        raise UpdateError(
            f"another load into '{tables.name}' is under way; if it has broken off, repeat it with --resume"
        )
    if before and before.loading not in (None, digest):
        raise UpdateError(
            f"the load into '{tables.name}' that broke off was of other files; resume it with those"
        )
    await _move(tables, before, marked := State(uuid.uuid4().hex, digest))
    by_subject = triples.group_by("subject", maintain_order=True).agg("predicate", "object")
    pieces, added = by_subject.iter_slices(_SUBJECTS), 0

    async def lane() -> None:
        nonlocal added
        for piece in pieces:
            count = await _write(tables, piece, is_again=bool(before and before.loading))
            added += count
            advance(piece.height)

    try:
        with context.progress(f"writing {context.name}", by_subject.height) as advance:
            await together(lane() for _ in range(lanes))
        await _move(tables, marked, State(uuid.uuid4().hex))
    except DataError as error:
        raise DataError(
            f"{error}; the load broke off, and queries fail until it is repeated with --resume"
        ) from None
    return Changes(added)


def _read(files: Sequence[Path], skip_errors: bool) -> tuple[Frame, str]:
    """The triples, and a hash of them."""
    parts = []
    for file in files:
        quads = read_rdf(file, skip_errors)
        if quads["graph"].null_count() < quads.height:
            _log.warning("%s has named graphs, which are merged, since a dynamodb source has none", file)
        parts.append(quads.select(frames.TRIPLE))
        _require_fit(parts[-1], file)
    triples, digest = frames.concat(parts, frames.TRIPLE).unique().sort(frames.TRIPLE), hashlib.sha256()
    for batch in frames.batches(triples):
        digest.update(batch.write_csv(include_header=False).encode())
    return triples, digest.hexdigest()


def _require_fit(triples: Frame, file: Path) -> None:
    sizes = pl.all().str.len_bytes()
    too_large = triples.filter(
        (pl.max_horizontal(sizes) > layout.PART)
        | (pl.sum_horizontal(sizes) > layout.LARGEST_TRIPLE)
        | (pl.col("predicate").str.len_bytes() > layout.LARGEST_PREDICATE)
    )
    if too_large.height:
        term = max(too_large.row(0), key=len)
        size = len(term.encode()) // 1024
        raise UpdateError(
            f"{file}{_line_of(term, file)}: a term of {size:,} KB does not fit in an item; nothing was loaded"
        )


def _line_of(term: Term, file: Path) -> str:
    """A parser gives no places, so this looks for the term's first line, or else takes the file's longest."""
    with suppress(OSError, DataError), file.open("rb") as raw, unpacked(raw, str(file)) as streams:
        data = streams[0][1].read()
        start = data.find(text_of(term)[:10_000].encode())
        start = start if start >= 0 else data.find(max(data.split(b"\n"), key=len))
        return f", line {data.count(10, 0, start) + 1}"
    return ""


async def _create(tables: Tables, suffix: str) -> None:
    name, (sort_key, kind) = tables.name + suffix, layout.SORT_KEYS[suffix]
    keys = [{"AttributeName": "id", "KeyType": "HASH"}, {"AttributeName": sort_key, "KeyType": "RANGE"}]
    types = [
        {"AttributeName": "id", "AttributeType": "S"},
        {"AttributeName": sort_key, "AttributeType": kind},
    ]
    definition = {
        "TableName": name,
        "KeySchema": keys,
        "AttributeDefinitions": types,
        "BillingMode": "PAY_PER_REQUEST",
    }
    for attempt in range(_PATIENCE):
        described = await _unless("ResourceNotFoundException", tables, "describe_table", {"TableName": name})
        if described is None:
            await _unless("ResourceInUseException", tables, "create_table", definition)
        elif described["Table"]["KeySchema"] != keys:
            raise UpdateError(
                f"the table '{name}' is there already, with other keys; name another in 'table'"
            )
        elif described["Table"]["TableStatus"] in ("ACTIVE", "UPDATING"):
            return
        await asyncio.sleep(min(attempt, 1))
    raise DataError(f"the table '{name}' did not become active in {_PATIENCE} s")


async def _unless(code: str, tables: Tables, operation: str, arguments: Item) -> Item | None:
    """The reply; None for this one error."""
    try:
        return await tables.client.call(operation, arguments["TableName"], arguments)
    except Refused as error:
        if error.code != code:
            raise
        return None


async def _move(tables: Tables, old: State | None, new: State) -> None:
    """Only if no other load has moved the state meanwhile. A request that is sent twice finds its own stamp."""
    item = {**layout.STATE_KEY, "version": {"N": str(layout.VERSION)}, "stamp": {"S": new.stamp}}
    asked = {
        "TableName": tables.name,
        "Item": item | ({"loading": {"S": new.loading}} if new.loading else {}),
        "ConditionExpression": "attribute_not_exists(stamp) OR stamp IN (:old, :new)",
        "ExpressionAttributeValues": {":old": {"S": (old or new).stamp}, ":new": {"S": new.stamp}},
    }
    if await _unless("ConditionalCheckFailedException", tables, "put_item", asked) is None:
        raise UpdateError(f"another load into '{tables.name}' is under way")


async def _write(tables: Tables, piece: Frame, is_again: bool) -> int:
    """How many of its triples are new. After a broken load, one that a subject has may still lack its object's item."""
    parts: dict[Term, list[Item]] = {}
    for item in await tables.items_of(piece["subject"].to_list(), options={"ConsistentRead": True}):
        parts.setdefault(item["S"]["S"], []).append(item)
    subjects, objects, added = list[Item](), list[Item](), 0
    for subject, predicates, values in piece.iter_rows():
        known = {each[1:] for each in layout.triples_in(parts.get(subject, ()))}
        given = list(zip(predicates, values, strict=True))
        new = [each for each in given if each not in known]
        added += len(new)
        subjects += layout.with_more(subject, parts.get(subject, ()), new) if new or is_again else []
        objects += (layout.object_item(subject, *each) for each in (given if is_again else new))
    await together([tables.client.put(tables.name, subjects), tables.client.put(tables.objects, objects)])
    return added
