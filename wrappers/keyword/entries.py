"""A document as a search engine is given it."""

from typing import NamedTuple


class Entry(NamedTuple):
    id: str
    tokens: str  # separated by spaces
    stored: str
