"""Where one entry of the shell ends, and what kind it is."""

import re
from collections.abc import Iterator

from mediator.errors import QueryError
from mediator.languages.parse import code_of, parse

_UPDATE = re.compile(
    r"\s*+(?:PREFIX\s+\S*:\s*+|BASE\s++)*+(?:INSERT|DELETE|LOAD|CLEAR|DROP|CREATE|ADD|MOVE|COPY|WITH)\b",
    re.IGNORECASE,
)
_COMMAND = re.compile(r"\s*(?:(\.\w+)\s*(.*?)|(help|quit|exit))[\s;]*", re.DOTALL)


def command_of(text: str) -> tuple[str, str] | None:
    """Its name and its argument."""
    found = _COMMAND.fullmatch(text)
    return found and (found[1] or f".{found[3]}", found[2] or "")


def is_update(text: str) -> bool:
    return _UPDATE.match(code_of(text)) is not None


def is_whole(text: str) -> bool:
    """Whether Enter after it ends the entry.

    A query of several lines needs a sign, since `}` may still be followed by `ORDER BY` or `LIMIT`.
    """
    code, (earlier, _, last) = code_of(text), text.rpartition("\n")
    if command_of(text):
        return True
    is_closed = all(code.count(start) <= code.count(end) for start, end in ("{}", "()", "[]"))
    if not last.strip():  # inside braces, one empty line is only layout
        return is_closed or not earlier.rpartition("\n")[2].strip()
    if is_closed and code.rstrip().endswith(";"):
        return True
    may_be_whole = "}" in code or re.search(r"\b(DESCRIBE|LOAD|CLEAR|DROP)\b", code, re.IGNORECASE)
    return bool(is_closed and not earlier and may_be_whole and not _breaks_off(text))


def _breaks_off(text: str) -> bool:
    try:
        parse(text)
    except QueryError as error:
        return "found the end of the query" in str(error)
    return False


def without_end(text: str) -> str:
    """Without its closing semicolon, which a comment may follow."""
    if not code_of(text).rstrip().endswith(";"):
        return text.rstrip()
    ends = (each.start() for each in re.finditer(";", text))
    last = code_of(text).count(";") - 1
    return next(text[:end] for end in ends if code_of(text[: end + 1]).count(";") > last)


def entries_in(script: str) -> Iterator[str]:
    lines: list[str] = []
    for line in script.splitlines():
        lines.append(line)
        if is_whole(text := "\n".join(lines)):
            lines.clear()
            if code_of(text).strip(" \t\n;"):
                yield without_end(text)
    if code_of(text := "\n".join(lines)).strip():
        yield text
