"""The limit on the size of a query or an update."""

from mediator.errors import LimitError
from mediator.runtime.memory import MEGABYTE


def too_large(what: str, megabytes: float) -> LimitError:
    return LimitError(f"{what} is larger than [federation] max_query_mb allows ({megabytes:,.6g} MB)")


def require_size(text: str, megabytes: float, what: str = "the query") -> None:
    """Its size is that in UTF-8."""
    most = megabytes * MEGABYTE
    if len(text) > most or (not text.isascii() and len(text.encode(errors="replace")) > most):
        raise too_large(what, megabytes)
