"""Workbooks of Excel and LibreOffice. A sheet's cells become text, and get their types as those of CSV do."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from mediator.errors import ConfigError, DataError
from mediator.sail.messages import failing_as

from .cells import SAMPLE, Cells, find_header, headed, note_skipped
from .settings import TableSettings


def open_workbook(data: bytes, name: str) -> Any:
    try:
        import fastexcel
    except ImportError:
        raise ConfigError(f"{name} is a workbook; install mediator with the extra 'excel'") from None
    with failing_as(f"{name}: cannot be read as a workbook"):
        return fastexcel.read_excel(data)


def read_sheets(data: bytes, name: str, settings: TableSettings) -> Iterator[tuple[str, Cells]]:
    """Those that are wanted and not empty."""
    book = open_workbook(data, name)
    for sheet in book.sheet_names:
        if settings.tables and sheet.strip() not in settings.tables:
            continue
        origin = f"{name}, sheet '{sheet}'"
        with failing_as(f"{origin}: cannot be read"):
            texts, numbers = (
                pl.DataFrame(book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=each))
                for each in ("string", "float")
            )
        grid = pl.DataFrame(list(map(_exact, texts.get_columns(), numbers.get_columns())))
        if cells := _cells(grid, origin, settings.header):
            yield sheet.strip(), cells


def _exact(texts: pl.Series, numbers: pl.Series) -> pl.Series:
    """The reader rounds a number's text to nine places, where a spreadsheet has fifteen digits."""
    rounded = texts.cast(pl.Float64, strict=False)
    places = ((rounded != numbers) & ((rounded - numbers).abs() < 1e-9)).fill_null(False).arg_true()
    exact = pl.Series([f"{each:.15g}" for each in numbers.gather(places)], dtype=pl.String)
    return texts.scatter(places, exact).str.replace_all("\r\n", "\n", literal=True)


def _cells(grid: pl.DataFrame, origin: str, header: int | None) -> Cells | None:
    sample = grid.head(SAMPLE).rows()
    if (found := find_header(sample)) is None:
        return None
    if header is None:
        header = found + 1
        note_skipped(sample[:found], f"{origin}, row {header}")
    if header > grid.height:
        raise DataError(f"{origin}: 'header' names row {header}, but it has only {grid.height}")
    headings = grid.row(header - 1) if header else ()
    frame, kept = headed(grid.slice(header), headings, f"{origin}, row {header}")
    frame = pl.DataFrame(list(map(_as_shown, frame.get_columns())))
    return Cells(
        origin,
        frame,
        lambda row: f"row {kept[row] + header + 1}",
        likely_mark=".",
        layout={"header": f"row {header}"},
    )


def _as_shown(column: pl.Series) -> pl.Series:
    """A workbook keeps a date as its midnight, and a time of day on a day before 1900."""
    column = column.str.replace(r"^1899-12-3[01] ([0-9:.]+)$", "${1}")
    if not column.str.contains(r"^[0-9-]{10} [0-9:.]*[1-9]").any():
        column = column.str.replace(r"^([0-9-]{10}) 00:00:00$", "${1}")
    return column
