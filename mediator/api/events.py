"""The events of a standing query as JSON, in which the server and `mediator watch` write them and the client reads them."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from mediator.api.failures import described, rebuilt
from mediator.engine.results import Result, Statistics
from mediator.formats.replies import read_results
from mediator.rdf import frames
from mediator.rdf.terms import BUILT_IN_PREFIXES
from mediator.subscriptions.changes import Change

if TYPE_CHECKING:
    from mediator.api.standing import Event


def size_of(event: Event) -> int:
    """In rows."""
    return len(event.added) + len(event.removed)


def written(event: Event) -> tuple[str, bytes]:
    """Its name, and its data on one line."""
    if event.error:
        return "error", json.dumps({"message": str(event.error), **described(event.error)}).encode()
    notes = {"notes": event.added.notes} if event.added.notes else {}
    return "change", _object({"added": event.added, "removed": event.removed, **notes})


def _object(members: Mapping[str, object]) -> bytes:
    def text(value: object) -> bytes:
        return (
            value.serialize("json").replace(b"\n", b"")
            if isinstance(value, Result)
            else json.dumps(value).encode()
        )

    return b"{" + b",".join(text(key) + b":" + text(value) for key, value in members.items()) + b"}"


def read(name: str, data: bytes, kind: str, variables: list[str]) -> Event:
    members = json.loads(data)

    def result(document: Any) -> Result:
        nothing = False if kind == "boolean" else frames.empty(variables)
        value = nothing if document is None else read_results(json.dumps(document).encode(), "json")
        rows = int(value) if isinstance(value, bool) else value.height
        return Result(value, kind == "graph", BUILT_IN_PREFIXES, {}, Statistics(rows, 0, 0, rows, 0))

    error = rebuilt(members, members["message"]) if name == "error" else None
    change = Change(result(members.get("added")), result(members.get("removed")), error)
    change.added.notes += members.get("notes", [])
    return change
