"""Bytes to text, for every kind of file that people write by hand."""

import codecs
import difflib
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from mediator.errors import DataError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_EXTRAS = {
    "sqlalchemy": "sql",
    "tantivy": "tantivy",
    "distributed": "cluster",
    "fastexcel": "excel",
    "aiomqtt": "mqtt",
}
_LOOKALIKES = {
    **dict.fromkeys("“”„«»", '"'),
    **dict.fromkeys("\u2018\u2019", "'"),
    **dict.fromkeys("\u2013\u2212", "-"),
}


def marked_encoding(head: bytes) -> str | None:
    """The encoding that the first bytes give away: by a byte-order mark, or by UTF-16's zero bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if len(head) >= 4 and not (head[0] or head[2]) and head[1] and head[3]:
        return "utf-16-be"
    if len(head) >= 4 and not (head[1] or head[3]) and head[0] and head[2]:
        return "utf-16-le"
    return None


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """Without a mark or a given encoding the text must be UTF-8, since a code page cannot be told."""
    encoding = marked_encoding(data) or encoding or "utf-8"
    try:
        return data.decode(encoding)
    except LookupError:
        raise DataError(f"{name}: unknown encoding '{encoding}'") from None
    except UnicodeDecodeError as error:
        line = error.object[: error.start].decode(error.encoding, "replace").count("\n") + 1
        byte, expected = error.object[error.start], error.encoding.upper()
        raise DataError(
            f"{name}, line {line}: byte 0x{byte:02X} is not valid {expected}; save the file as UTF-8"
        ) from None


def read_text(path: Path) -> str:
    """The file's text, with every kind of line end as a line feed."""
    try:
        return decode(path.read_bytes(), str(path)).replace("\r\n", "\n").replace("\r", "\n")
    except OSError as error:
        raise DataError(f"{path}: {error.strerror}") from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    names = {name.lower(): name for name in sorted(known)}
    if nearest := difflib.get_close_matches(word.lower(), names, n=1):
        return f"; did you mean '{names[nearest[0]]}'?"
    return f"; known: {', '.join(names.values())}" if 0 < len(names) <= 24 else ""


def needs_package(module: str) -> str:
    """The end of a message about a module that is missing."""
    package = module.partition(".")[0]
    wanted = f"'rdf-mediator[{_EXTRAS[package]}]'" if package in _EXTRAS else package
    extra = f", which comes with the extra '{_EXTRAS[package]}'" if package in _EXTRAS else ""
    return f"needs the package {package}{extra}: pip install {wanted}"


def counted(number: float, noun: str) -> str:
    return f"{number:,.0f} {noun}{'' if round(number) == 1 else 's'}"


NOTABLE_AGE = 10  # seconds; what is younger was learnt just now


def age(seconds: float) -> str:
    for unit, length in (("d", 86_400), ("h", 3_600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s"


def branches(children: Sequence[Sequence[str]]) -> Iterator[str]:
    """The lines of each child, drawn as branches of a tree."""
    for i, lines in enumerate(children):
        first, rest = ("└─ ", "   ") if i == len(children) - 1 else ("├─ ", "│  ")
        yield from ((rest if number else first) + line for number, line in enumerate(lines))


def pasted_character(found: str) -> str | None:
    """What to say of a character at which a parser stopped, if it is one that word processors put in."""
    if found in _LOOKALIKES:
        return f"{found} is a typographic mark; write {_LOOKALIKES[found]} instead"
    if (
        len(found) == 1
        and unicodedata.category(found) in ("Zs", "Zl", "Zp", "Cf", "Cc")
        and found not in " \t\r\n"
    ):
        name = unicodedata.name(found, "control character").lower()
        return f"an invisible {name} (U+{ord(found):04X}); write a plain space or nothing"
    return None
