"""CSV and its relatives, as people and spreadsheets save them."""

import csv
import io
import itertools
import logging
import re
from collections.abc import Iterator
from contextlib import suppress

import polars as pl

from mediator.errors import DataError
from mediator.sail.files import SettingNeeded, decode, marked_encoding, table_name

from .cells import SAMPLE, Cells, find_header, headed, is_figure, note_skipped
from .settings import TableSettings

_SEPARATORS = ",;\t|"
_HEAD = 2**18  # characters from which the layout is told
_MULTIBYTE = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")
_log = logging.getLogger("mediator")


def text_of_file(data: bytes, name: str, encoding: str | None) -> str:
    """With line feeds for line ends, also inside cells."""
    try:
        text = decode(data, name, encoding)
    except DataError as error:
        # A file that is partly UTF-8 is damaged, and no code page would read it rightly.
        if encoding or marked_encoding(data) or _MULTIBYTE.search(data) or b"\0" in data:
            raise SettingNeeded(f"{error}, or set the key 'encoding'") from None
        try:
            text = data.decode("cp1252")
        except UnicodeDecodeError:
            raise SettingNeeded(f"{error}, or set the key 'encoding'") from None
        _log.warning("%s is not UTF-8, so it is read as Windows-1252; the key 'encoding' names another", name)
    if "\r" in text:
        text = (
            re.sub(r"\r\r?\n?", "\n", text)
            if "\r\r\n" in text[:_HEAD]
            else text.replace("\r\n", "\n").replace("\r", "\n")
        )
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if (position := text.find("\0")) >= 0:
        raise DataError(f"{name}, line {text.count(chr(10), 0, position) + 1}: this is not text")
    return text


def read_delimited(data: bytes, name: str, settings: TableSettings) -> Cells:
    text, separator = text_of_file(data, name, settings.encoding), settings.separator
    if hint := re.match(r'"?sep=([ -~\t])"?[,;\t]*(?=\n)', text):  # for Excel
        text, separator = text[hint.end() :], separator or hint[1]
    text = _without_comments(text) if settings.header is None else text
    separator = separator or _sniffed(text[:_HEAD], name, settings.header)
    headings, line, end = _header(text, name, separator, settings.header)
    body = "".join(text.split("\n", end)[end:])
    rows = _quickly(body, separator, len(headings)) if headings else None
    if rows is None:
        rows = _carefully(body, name, separator, len(headings), end)
    # A cell with line breaks moves all rows below it down.
    breaks = rows.select(
        pl.sum_horizontal(0, *(pl.nth(i).str.count_matches("\n", literal=True) for i in range(rows.width)))
    )
    lines = (breaks.to_series() + 1).cum_sum().shift(1, fill_value=0) + end + 1
    frame, kept = headed(rows, headings, f"{name}, line {line}")
    return Cells(
        name,
        frame,
        lambda row: f"line {lines[kept[row]]}",
        likely_mark=None if separator == ";" else ".",
        layout={"separator": repr(separator), "header": f"line {line}" if headings else "none"},
    )


def _without_comments(text: str) -> str:
    """Lines of `# words` at the top become empty, so that the others keep their numbers."""
    found = re.match(r"(?:#(?: [^\n]*)?\n)+", text)
    if not found or (
        found[0].count("\n") == 1 and re.search("[,;\t|][^ ]", found[0])
    ):  # as in "# of rooms,price"
        return text
    return "\n" * found[0].count("\n") + text[found.end() :]


def _records(text: str, separator: str) -> Iterator[tuple[list[str], int]]:
    """Each row, and the line on which it ends."""
    csv.field_size_limit(max(csv.field_size_limit(), 2**31 - 1))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != " ")
    return ((row, reader.line_num) for row in reader)


def _sample(text: str, separator: str) -> list[tuple[list[str], int]]:
    return list(itertools.islice(_records(text[:_HEAD], separator), SAMPLE))


def _sniffed(head: str, name: str, header: int | None) -> str:
    """The separator by which most rows are as wide as their header."""
    head = "".join(head.split("\n", header - 1)[header - 1 :]) if header else head
    scores = {}
    for separator in _SEPARATORS:
        rows = [row for row, _ in _sample(head, separator) if any(map(str.strip, row))]
        at = find_header(rows) if header is None else 0
        if at is None or not rows or len(rows[at]) < 2:
            continue
        # In a single column of "1,5" and "2,5" the heading is no title, and the comma no separator.
        wide = sum(len(row) > 1 for row in rows)
        if at and (all(is_figure(cell) for cell in rows[at] if cell) or 2 * wide < len(rows) - at):
            continue
        fitting = sum(len(row) == len(rows[at]) for row in rows[at:])
        scores[separator] = (round(fitting / len(rows), 1), len(rows[at]))
    if not scores:
        return "\t" if "\t" not in head else ","  # there is one column
    best = [each for each in scores if scores[each] == max(scores.values())]
    claimed = {"tsv": "\t", "tab": "\t", "psv": "|"}.get(name[len(table_name(name)) + 1 :][:3].lower())
    if claimed in scores:
        return claimed
    if len(best) > 1:
        raise SettingNeeded(
            f"{name}: {best[0]!r} and {best[1]!r} may each be its separator; set the key 'separator'"
        )
    return best[0]


def _header(text: str, name: str, separator: str, header: int | None) -> tuple[list[str], int, int]:
    """The headings, and the first and the last line that they are on."""
    if header == 0:
        return [], 0, 0
    if header:
        rest = "".join(text.split("\n", header - 1)[header - 1 :])
        headings, lines = next(_records(rest[:_HEAD], separator), ([], 0))
        if not any(map(str.strip, headings)):
            raise DataError(f"{name}, line {header}: 'header' names this line, but it is empty")
        return headings, header, header - 1 + lines
    sample = _sample(text, separator)
    if (at := find_header([row for row, _ in sample])) is None:
        raise DataError(f"{name}: the file is empty; a table needs at least a line of headings")
    line = sample[at - 1][1] + 1 if at else 1
    note_skipped([row for row, _ in sample[:at]], f"{name}, line {line}")
    return sample[at][0], line, sample[at][1]


def _quickly(body: str, separator: str, width: int) -> pl.DataFrame | None:
    """Polars reads regular CSV only, and may misread a stray quote. None if this is not regular."""
    mark = f"\\x{ord(separator):02x}"
    cell = f'(?:"(?:[^"]|"")*"|[^"{mark}\\n]*)'
    if '"' in body and not pl.Series([body]).str.contains(f"^(?:{cell}[{mark}\\n])*{cell}$").item():
        return None
    headings = separator.join(f"c{i}" for i in range(width))
    with suppress(pl.exceptions.PolarsError):
        return pl.read_csv(f"{headings}\n{body}".encode(), separator=separator, infer_schema=False)
    return None


def _carefully(body: str, name: str, separator: str, width: int, lines_above: int) -> pl.DataFrame:
    """Without headings, which is a `width` of 0, the longest row counts."""
    rows, line = [], lines_above + 1
    # A quote that is never closed swallows the mark at the end.
    for row, end in _records(body.removesuffix("\n") + "\n\0", separator):
        if row == ["\0"]:
            break
        if row and row[-1].endswith("\0"):
            raise DataError(f"{name}, line {line}: a quote is opened here and never closed")
        if width and any(map(str.strip, row[width:])):
            raise SettingNeeded(
                f"{name}, line {line}: {len(row)} cells under {width} headings; "
                f"put quotes around a cell with {separator!r} in it, or set the key 'separator' or 'header'"
            )
        rows.append(row)
        line = lines_above + end + 1
    columns = range(width or max(map(len, rows), default=1))
    return pl.DataFrame(
        [pl.Series(f"c{i}", [row[i] if i < len(row) else None for row in rows], pl.String) for i in columns]
    )
