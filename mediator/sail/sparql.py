"""For a source that speaks SPARQL: writing its requests, and reading its replies."""

from mediator.algebra.own_words import is_verbatim
from mediator.formats.names import RESULT_MEDIA_TYPES
from mediator.formats.replies import read_results
from mediator.formats.reply_pieces import Pieces
from mediator.languages.sparql.writer import write_pattern, write_select
from mediator.languages.syntax import query_form
from mediator.rdf.given import Given

__all__ = [
    "RESULT_MEDIA_TYPES",
    "Given",
    "Pieces",
    "is_verbatim",
    "query_form",
    "read_results",
    "write_pattern",
    "write_select",
]
