"""The events of a standing query as JSON, in which the server and `mediator watch` write them and the client reads them."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from mediator.api.failures import described, rebuilt
from mediator.engine.results import Result, Statistics
from mediator.formats.replies import read_results
from mediator.rdf import frames
from mediator.rdf.instants import instant, instant_text
from mediator.rdf.terms import BUILT_IN_PREFIXES
from mediator.subscriptions.changes import Change

if TYPE_CHECKING:
    from mediator.api.standing import Event


def results_of(event: Event) -> list[Result]:
    return [event.added, event.removed] if isinstance(event, Change) else [event.result]


def size_of(event: Event) -> int:
    """In rows."""
    return sum(map(len, results_of(event)))


def written(event: Event) -> tuple[str, bytes]:
    """Its name, and its data on one line."""
    members: dict[str, object] = (
        {"message": str(event.error), **described(event.error)} if event.error else {}
    )
    if isinstance(event, Change):
        name, results, extras = (
            "change",
            {"added": event.added, "removed": event.removed},
            {"notes": event.added.notes},
        )
        members |= {key: value for key, value in extras.items() if value}
    else:
        name, results, members["time"] = "report", {"result": event.result}, instant_text(event.time)
        losses = {
            "late": event.late,
            "bad": event.bad,
            "skipped": event.skipped,
            "missing": event.result.missing,
        }
        members |= {key: value for key, value in losses.items() if value}
    return ("error", _object(members)) if event.error else (name, _object({**members, **results}))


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
        return Result(
            value,
            kind == "graph",
            BUILT_IN_PREFIXES,
            members.get("missing", {}),
            Statistics(rows, 0, 0, rows, 0),
        )

    error = rebuilt(members, members["message"]) if name == "error" else None
    if "time" in members:
        from mediator.streams.reports import Report

        losses = members.get("late", 0), members.get("bad", {}), members.get("skipped", 0)
        return Report(instant(members["time"]), result(members.get("result")), error, *losses)
    change = Change(result(members.get("added")), result(members.get("removed")), error)
    change.added.notes += members.get("notes", [])
    return change
