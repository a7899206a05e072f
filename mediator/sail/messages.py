"""Errors and descriptions that read like the mediator's own."""

from mediator.rdf.text import age, counted, needs_package, pasted_character, suggestion
from mediator.sail.blame import blaming, failing_as

__all__ = ["age", "blaming", "counted", "failing_as", "needs_package", "pasted_character", "suggestion"]
