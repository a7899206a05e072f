"""What a stream carries, and reading it from an RDF document."""

import io
import itertools
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from typing import IO, TypeAlias

from mediator.errors import DataError
from mediator.formats.files import is_packed
from mediator.formats.reading import Reader
from mediator.rdf.frames import Frame
from mediator.rdf.instants import instant, milliseconds
from mediator.rdf.terms import Term, is_literal, text_of

Triple: TypeAlias = tuple[Term, Term, Term]

GENERATED_AT = "<http://www.w3.org/ns/prov#generatedAtTime>"
BLANK_LABEL = "stream-"


@dataclass(frozen=True)
class Message:
    """Without triples, it says only that the stream has reached its time."""

    time: int
    triples: Sequence[Triple] = ()


def read_document(data: IO[bytes], name: str, format: str | None = None, base: str | None = None) -> Frame:
    """Its quads. No other message has its blank nodes."""
    return Reader(base, f"{BLANK_LABEL}{uuid.uuid4().hex[:16]}_").read(data, name, format)


def read_payload(data: bytes, format: str | None) -> Frame:
    if is_packed(data):  # it could be of any size
        raise DataError("the message is compressed")
    return read_document(io.BytesIO(data), "the message", format)


def time_of(given: object) -> int:
    try:
        return milliseconds(instant(given))
    except ValueError as error:
        raise DataError(f"time: {error}") from None


def at_one_time(quads: Frame, time: int) -> list[Message]:
    return [Message(time, quads.drop("graph").rows())]


def by_event_time(quads: Frame, otherwise: int | None) -> list[Message]:
    """In the document's order. The triples that give a graph its time are not part of the stream."""
    rows, times = quads.rows(), dict[Term | None, int]()
    graphs = {row[3] for row in rows}
    for subject, predicate, value, _ in rows:
        if predicate == GENERATED_AT and subject in graphs:
            time = time_of(text_of(value) if is_literal(value) else value)
            if times.setdefault(subject, time) != time:
                raise DataError(f"the graph {subject} has two times")
    data = (row for row in rows if not (row[1] == GENERATED_AT and row[0] in times))
    messages = []
    for graph, own in itertools.groupby(data, lambda row: row[3]):
        if (found := times.get(graph, otherwise)) is None:
            raise DataError(
                "some triples have no time; put them in a graph that has a prov:generatedAtTime, or give a time"
            )
        messages.append(Message(found, [row[:3] for row in own]))
    return messages or ([] if otherwise is None else [Message(otherwise)])
