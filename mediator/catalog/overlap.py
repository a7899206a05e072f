"""Asking a source which keys its rows for a subquery have, to learn whether another source can give the same row.

A key is a function of the row: its predicate, or the namespace of its subject. Sources that share no key share no
row. The question reads only rows that would otherwise be fetched, and ends at the first key too many.

Where data is sharded by subject, only the subjects themselves tell. They are many, and so are compared but not kept.
"""

import re
import time
from collections.abc import Sequence
from typing import TypeAlias

import polars as pl

from mediator import algebra as al
from mediator.algebra.build import call
from mediator.catalog.facts import Fact, Memory, Trust
from mediator.rdf import columns
from mediator.rdf.terms import Term, literal
from mediator.sail.contract import Sail, solve

#: None if there are too many, or the source cannot tell.
Keys: TypeAlias = frozenset[Term] | None

_MOST_KEYS = 1_000
_BLANK = literal("_")
_INTACT = re.compile(r"[ ->@-\[\]-~]*")  # servers garble other characters, each in its own way


def terms_of(rows: al.Op, name: str, most: int = _MOST_KEYS) -> al.Op:
    return al.Slice(al.Distinct(al.Project(rows, (name,))), 0, most + 1)


def namespaces_of(rows: al.Op, name: str) -> al.Op:
    term, key = al.Var(name), f"{name.partition('#')[0]}Namespace"
    namespace = call("REPLACE", call("STR", term), literal("[^/#]+$"), literal(""))
    each_once = al.Distinct(al.Project(rows, (name,)))
    return terms_of(al.Extend(each_once, key, call("IF", call("ISBLANK", term), _BLANK, namespace)), key)


class Overlaps:
    def __init__(self) -> None:
        self._keys = Memory[tuple[str, al.Op], Keys]()

    async def keys(self, source: str, sail: Sail, trust: Trust, question: al.Op) -> Fact[Keys]:
        """For a question of `terms_of` or `namespaces_of`. A local source is asked every time."""
        if sail.is_remote and (known := self._keys.trusted((source, question), trust)):
            return known
        now = time.time()
        fact = Fact(await _ask(sail, question), now, trust.revision)
        if sail.is_remote:
            self._keys.keep((source, question), fact)
        return fact

    def clear(self) -> None:
        self._keys.clear()


async def column_from(sail: Sail, question: al.Op) -> pl.Series | None:
    """The answer to a question with one variable; None if the source declines."""
    if not sail.accepts(question):
        return None
    reply = await (sail.inspect(question) if sail.is_remote else solve(sail, question))
    return None if reply is None or reply.width != 1 else reply.to_series()


def share_a_term(answers: Sequence[pl.Series]) -> bool:
    """Each is one source's, and no two sources share a blank node."""
    terms = pl.concat([each.filter(~columns.blanks(each)).unique().alias("term") for each in answers])
    return terms.n_unique() < len(terms)


async def _ask(sail: Sail, question: al.Op) -> Keys:
    if (reply := await column_from(sail, question)) is None or len(reply) > _MOST_KEYS:
        return None
    keys = reply.to_list()
    # No two sources share a blank node.
    return frozenset(keys) - {_BLANK} if all(each and _INTACT.fullmatch(each) for each in keys) else None
