"""How triples lie in the two tables.

    shop           id = h(subject), part = 0, 1, …       S, and a set of objects under each predicate's IRI
    shop-objects   id = h(object), key = h(p) + h(s)     S and P

`h` is SHA-256 in hex, since a key holds at most 1,024 or 2,048 bytes. A subject that outgrows an item goes on in further
parts. Each is then marked `split`, and part 0 has their number in `parts`.
"""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

from mediator.sail import Term

Item: TypeAlias = dict[str, Any]
Triple: TypeAlias = tuple[Term, Term, Term]

VERSION = 1

#: In bytes. An item holds 400 KB, and an attribute's name 64 KB.
PART, LARGEST_TRIPLE, LARGEST_PREDICATE = 350 * 1024, 390 * 1024, 64_000

#: The sort key of each table, by the end of its name.
SORT_KEYS = {"": ("part", "N"), "-objects": ("key", "S")}
STATE_KEY: Item = {"id": {"S": "state"}, "part": {"N": "0"}}
OWN_ATTRIBUTES = ("id", "part", "S", "split", "parts")


def hashed(term: Term) -> str:
    return hashlib.sha256(term.encode()).hexdigest()


def subject_key(subject: Term, part: int = 0) -> Item:
    return {"id": {"S": hashed(subject)}, "part": {"N": str(part)}}


def object_item(subject: Term, predicate: Term, value: Term) -> Item:
    key = hashed(predicate) + hashed(subject)
    return {"id": {"S": hashed(value)}, "key": {"S": key}, "S": {"S": subject}, "P": {"S": predicate}}


def count_of_parts(first: Item) -> int:
    return int(first["parts"]["N"]) if "parts" in first else 1


def triples_in(items: Iterable[Item]) -> Iterator[Triple]:
    for item in items:
        for name, values in item.items():
            yield from ((item["S"]["S"], f"<{name}>", each) for each in values.get("SS", ()))


def _size(text: str) -> int:
    return len(text.encode()) + 1


def with_more(subject: Term, parts: Sequence[Item], new: Iterable[tuple[Term, Term]]) -> list[Item]:
    """The subject's items, with these predicates and objects too.

    No triple moves to another part. So a load that breaks between two parts loses none that was there before.
    """
    held = {int(each["part"]["N"]): each for each in parts}
    count = max(count_of_parts(held.get(0, {})), max(held, default=0) + 1)
    sets = [
        {name: list(value["SS"]) for name, value in held.get(number, {}).items() if "SS" in value}
        for number in range(count)
    ]
    size = _size(subject) + sum(_size(name) + sum(map(_size, values)) for name, values in sets[-1].items())
    for predicate, value in new:
        name = predicate[1:-1]
        if sets[-1] and size + _size(name) + _size(value) > PART:
            sets.append({})
            size = _size(subject)
        size += _size(value) + (0 if name in sets[-1] else _size(name))
        sets[-1].setdefault(name, []).append(value)
    items = [
        {
            **subject_key(subject, number),
            "S": {"S": subject},
            **{name: {"SS": values} for name, values in each.items()},
        }
        for number, each in enumerate(sets)
    ]
    if len(items) > 1:
        items = [{**each, "split": {"BOOL": True}} for each in items]
        items[0]["parts"] = {"N": str(len(items))}
    return items
