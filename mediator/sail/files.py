"""For a source that reads files, or keeps some of its own."""

from mediator.formats.files import find_files, stamps, unpacked
from mediator.formats.names import TABLE_BASE, is_table, table_name
from mediator.rdf.text import decode, marked_encoding, read_text
from mediator.runtime.files import replacing

__all__ = [
    "TABLE_BASE",
    "decode",
    "find_files",
    "is_table",
    "marked_encoding",
    "read_text",
    "replacing",
    "stamps",
    "table_name",
    "unpacked",
]
