"""For a source that reads files, or keeps some of its own."""

import hashlib
import logging
from pathlib import Path

from mediator.errors import DataError, SettingNeeded
from mediator.formats.contexts import Contexts
from mediator.formats.files import find_files, stamps, unpacked
from mediator.formats.names import TABLE_BASE, is_table, table_name
from mediator.formats.pipes import name_of
from mediator.formats.reading import Reader
from mediator.rdf.frames import Frame
from mediator.rdf.text import decode, marked_encoding, read_text
from mediator.runtime.files import replacing

__all__ = [
    "TABLE_BASE",
    "SettingNeeded",
    "decode",
    "find_files",
    "is_table",
    "marked_encoding",
    "read_rdf",
    "read_text",
    "replacing",
    "stamps",
    "table_name",
    "unpacked",
]


def read_rdf(file: Path, skip_errors: bool = False) -> Frame:
    """Its quads, in the columns subject, predicate, object and graph.

    A blank node's label comes from the file's hash and its place there, so it is the same at every reading.
    """
    try:
        with file.open("rb") as raw:
            label = f"b{hashlib.file_digest(raw, 'sha256').hexdigest()[:24]}_"
            raw.seek(0)
            reader = Reader(file.resolve().as_uri(), label, skip_errors, Contexts({}))
            quads = reader.read(raw, name_of(file))
    except OSError as error:
        raise DataError(f"{file}: {error.strerror}") from None
    for warning in reader.warnings:
        logging.getLogger("mediator").warning("%s", warning)
    return quads
