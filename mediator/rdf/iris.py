"""Resolving relative IRIs. `urljoin` would do, but for schemes it does not know and an empty fragment."""

import re

_PARTS = re.compile(r"(?:([A-Za-z][A-Za-z0-9+.\-]*):)?(//[^/?#]*)?([^?#]*)(\?[^#]*)?(#.*)?", re.DOTALL)


def resolve(reference: str, base: str) -> str:
    """By RFC 3986, section 5.2. An absolute IRI stays as it is written."""
    scheme, authority, path, query, fragment = _split(reference)
    if scheme:
        return reference
    scheme, base_authority, base_path, base_query, _ = _split(base)
    if not authority:
        authority = base_authority
        if not path:
            path, query = base_path, query or base_query
        elif not path.startswith("/"):
            path = ("/" if authority and not base_path else base_path[: base_path.rfind("/") + 1]) + path
    return f"{scheme}:{authority}{_without_dots(path)}{query}{fragment}"


def _split(value: str) -> tuple[str, ...]:
    parts = _PARTS.fullmatch(value)
    assert parts is not None  # every part is optional
    return parts.groups("")


def _without_dots(path: str) -> str:
    segments = path.split("/")
    kept: list[str] = []
    for segment in segments:
        if segment == ".." and kept and kept != [""]:
            kept.pop()
        elif segment not in (".", ".."):
            kept.append(segment)
    return "/".join([*kept, ""] if segments[-1] in (".", "..") else kept)
