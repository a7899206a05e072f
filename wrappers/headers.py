"""Reading the Link and Retry-After headers of a reply."""

import time
from email.utils import parsedate_to_datetime

import aiohttp


def next_page(response: aiohttp.ClientResponse) -> str | ValueError | None:
    """A header that cannot be read is an error only for a caller who pages by it."""
    try:
        links = response.links.values()
    except ValueError as error:
        return error
    for link in links:
        relations = [str(value) for key, value in link.items() if key.lower() == "rel"]
        if "next" in " ".join(relations).lower().split():
            return str(link["url"])
    return None


def retry_after(value: str | None) -> float | None:
    try:
        return (
            float(value)
            if value and value.strip().isdigit()
            else parsedate_to_datetime(value or "").timestamp() - time.time()
        )
    except (ValueError, OverflowError):
        return None
