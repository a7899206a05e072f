"""Reading the two tables, and the item that says whether a load is under way."""

from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass

from mediator.errors import DataError
from mediator.sail import Estimate, Term
from mediator.sail.running import together

from .client import Client, Refused
from .layout import OWN_ATTRIBUTES, STATE_KEY, VERSION, Item, Triple, count_of_parts, hashed, subject_key

_PROBE = 1_000  # items
_MOST_NAMES = 50  # predicates in an expression, which holds 4 KB


@dataclass(frozen=True)
class State:
    """Each load changes the `stamp`. While one is under way, `loading` has a hash of its files."""

    stamp: str
    loading: str | None = None


def _only(predicates: Sequence[Term] | None) -> Item:
    """The options that leave other predicates out of a reply."""
    if predicates is None or len(predicates) > _MOST_NAMES:
        return {}
    names = {f"#{each}": each for each in OWN_ATTRIBUTES} | {
        f"#p{i}": each[1:-1] for i, each in enumerate(predicates)
    }
    return {"ProjectionExpression": ", ".join(names), "ExpressionAttributeNames": names}


@dataclass(frozen=True)
class Tables:
    client: Client
    name: str

    @property
    def objects(self) -> str:
        return f"{self.name}-objects"

    async def state(self) -> State | None:
        """None before the first load."""
        try:
            reply = await self.client.call(
                "get_item", self.name, {"TableName": self.name, "Key": STATE_KEY, "ConsistentRead": True}
            )
        except Refused as error:
            if error.code != "ResourceNotFoundException":
                raise
            return None
        if not (item := reply.get("Item")):
            return None
        if (version := item.get("version", {}).get("N")) != str(VERSION):
            raise DataError(
                f"the table '{self.name}' has layout version {version}, and this mediator knows {VERSION}"
            )
        return State(item["stamp"]["S"], item.get("loading", {}).get("S"))

    async def items_of(
        self, subjects: Sequence[Term], predicates: Sequence[Term] | None = None, options: Item | None = None
    ) -> list[Item]:
        """With all their parts."""
        options = {**_only(predicates), **(options or {})}
        first = await self.client.get(self.name, list(map(subject_key, subjects)), options)
        further = [
            subject_key(each["S"]["S"], part) for each in first for part in range(1, count_of_parts(each))
        ]
        return [*first, *await self.client.get(self.name, further, options)]

    def _having(self, value: Term, predicate: Term | None) -> Item:
        condition, values = "id = :object", {":object": {"S": hashed(value)}}
        if predicate is None:
            return {"KeyConditionExpression": condition, "ExpressionAttributeValues": values}
        return {
            "KeyConditionExpression": f"{condition} AND begins_with(#key, :predicate)",
            "ExpressionAttributeNames": {"#key": "key"},
            "ExpressionAttributeValues": {**values, ":predicate": {"S": hashed(predicate)}},
        }

    async def count(self, value: Term, predicate: Term | None) -> Estimate:
        asked = {**self._having(value, predicate), "Limit": _PROBE}
        items, following = await self.client.page("query", self.objects, asked)
        return Estimate(len(items)) if following is None else Estimate(max(1, len(items)), counted=False)

    async def with_objects(self, wanted: Sequence[tuple[Term, Term | None]]) -> AsyncIterator[list[Triple]]:
        """The triples that have one of these objects, each with its predicate if that is given; a page of each at a time."""
        waiting = [(value, self._having(value, predicate)) for value, predicate in wanted]
        while waiting:
            pages = await together(self.client.page("query", self.objects, asked) for _, asked in waiting)
            paired = [(value, *page) for (value, _), page in zip(waiting, pages, strict=True)]
            yield [(each["S"]["S"], each["P"]["S"], value) for value, items, _ in paired for each in items]
            waiting = [(value, following) for value, _, following in paired if following]

    async def scanned(
        self, required: Sequence[Term], predicates: Sequence[Term] | None, segments: int
    ) -> AsyncIterator[list[Item]]:
        """At least the subjects that have all the `required` predicates, each whole; a page of each segment at a time."""
        names = {f"#r{i}": each[1:-1] for i, each in enumerate(required[:_MOST_NAMES])}
        has_all = " AND ".join(f"attribute_exists({each})" for each in ("#S", *names))
        options = _only(predicates)
        asked = {
            **options,
            # A star may span the parts of a split subject. Its first part stands for it.
            "FilterExpression": f"#part = :first AND (attribute_exists(#split) OR ({has_all}))",
            "ExpressionAttributeNames": options.get("ExpressionAttributeNames", {})
            | names
            | {f"#{each}": each for each in ("S", "part", "split")},
            "ExpressionAttributeValues": {":first": {"N": "0"}},
            "TotalSegments": segments,
        }
        waiting = [{**asked, "Segment": each} for each in range(segments)]
        while waiting:
            pages = await together(self.client.page("scan", self.name, each) for each in waiting)
            first = [each for items, _ in pages for each in items]
            further = [
                subject_key(each["S"]["S"], part) for each in first for part in range(1, count_of_parts(each))
            ]
            yield [*first, *await self.client.get(self.name, further, options)]
            waiting = [following for _, following in pages if following]
