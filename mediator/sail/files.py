"""For a source that reads files, or keeps some of its own."""

from mediator.formats.files import find_files, stamps
from mediator.rdf.text import decode, read_text
from mediator.runtime.files import replacing

__all__ = ["decode", "find_files", "read_text", "replacing", "stamps"]
