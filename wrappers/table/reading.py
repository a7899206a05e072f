"""Files and frames as named tables. What a file is follows from its content, since names mislead."""

import io
import sys
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from mediator.errors import ConfigError, DataError
from mediator.sail.files import SettingNeeded, is_table, table_name, unpacked
from mediator.sail.messages import failing_as

from .cells import Cells
from .columns import Contents
from .delimited import read_delimited
from .inference import typed
from .json_lines import read_json_lines
from .settings import TableSettings
from .workbooks import open_workbook, read_sheets

_PARQUET, _ARROW, _ARROW_STREAM = b"PAR1", b"ARROW1", b"\xff\xff\xff\xff"
_ZIP, _OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}


def is_wanted(name: str) -> bool:
    """Of the files in a folder. Excel leaves a lock file beside an open workbook."""
    return is_table(name) and not name.startswith(("~$", "."))


def tables_in(file: Path, settings: TableSettings) -> Iterator[tuple[str, Contents]]:
    try:
        with file.open("rb") as raw:
            start = raw.read(8)
            raw.seek(0)
            if start.startswith((_PARQUET, _ARROW)):
                yield from _tables(file, start, str(file), settings)
            elif start.startswith(_ZIP):
                yield from _in_archive(raw.read(), str(file), settings)
            else:
                with unpacked(raw, str(file)) as streams:
                    data = streams[0][1].read()
                yield from _tables(data, data[:8], str(file), settings)
    except OSError as error:
        raise DataError(f"{file}: {error.strerror}") from None


def names_in(file: Path) -> list[str]:
    """Of its tables, without reading their rows."""
    with failing_as(f"{file}: cannot be read"):
        with file.open("rb") as raw:
            start = raw.read(len(_ZIP))
        if start == _ZIP:
            with zipfile.ZipFile(file) as archive:
                if _WORKBOOK_PARTS.isdisjoint(archive.namelist()):
                    return [
                        table_name(Path(each).name)
                        for each in archive.namelist()
                        if is_wanted(Path(each).name)
                    ]
        elif start != _OLD_WORKBOOK:
            return [table_name(file.name)]
        return [each.strip() for each in open_workbook(file.read_bytes(), str(file)).sheet_names]


def _in_archive(data: bytes, name: str, settings: TableSettings) -> Iterator[tuple[str, Contents]]:
    with failing_as(f"{name}: cannot be read"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        is_workbook = not _WORKBOOK_PARTS.isdisjoint(names)
        wanted = [each for each in names if is_wanted(Path(each).name)]
        members = {} if is_workbook else {f"{name}/{each}": archive.read(each) for each in wanted}
    if not is_workbook and not members:
        raise DataError(f"{name}: the archive holds no table")
    for origin, content in (members or {name: data}).items():
        yield from _tables(content, content[:8], origin, settings)


def _tables(
    data: bytes | Path, start: bytes, origin: str, settings: TableSettings
) -> Iterator[tuple[str, Contents]]:
    name = table_name(Path(origin).name)
    if isinstance(data, bytes) and start.startswith((_ZIP, _OLD_WORKBOOK)):
        yield from (
            (sheet, _with_types(sheet, cells, settings))
            for sheet, cells in read_sheets(data, origin, settings)
        )
    elif settings.tables and name not in settings.tables:
        return
    elif isinstance(data, Path) or start.startswith((_PARQUET, _ARROW, _ARROW_STREAM)):
        with failing_as(f"{origin}: cannot be read"):
            if start.startswith(_ARROW_STREAM):
                frame = pl.read_ipc_stream(data).lazy()
            else:
                frame = (
                    pl.scan_parquet(data, glob=False)
                    if start.startswith(_PARQUET)
                    else pl.scan_ipc(data, glob=False)
                )
        yield name, _retyped(name, Contents(origin, frame), settings)
    elif start.startswith(b"SQLite f"):
        raise SettingNeeded(f'{origin}: this is a SQLite database; read it with type = "sql"')
    elif (extension := Path(origin).name[len(name) :].lower()).startswith((".parquet", ".arrow", ".feather")):
        raise DataError(f"{origin}: it is damaged, or not what its name says")
    else:
        is_json = extension.startswith((".jsonl", ".ndjson")) or start.startswith(b'{"')
        yield (
            name,
            _with_types(
                name, (read_json_lines if is_json else read_delimited)(data, origin, settings), settings
            ),
        )


def _with_types(name: str, cells: Cells, settings: TableSettings) -> Contents:
    frame, doubts = typed(name, cells, settings)
    return Contents(cells.origin, frame.lazy(), cells.place, doubts, cells.layout)


def _retyped(name: str, contents: Contents, settings: TableSettings) -> Contents:
    """Columns that have types already get those of the key `types` by way of their text."""
    with failing_as(f"{contents.origin}: cannot be read"):
        told = [each for each in contents.frame.collect_schema() if settings.type_of(name, each)]
    if not told:
        return contents
    rows = contents.collected(contents.frame)
    with failing_as(f"{contents.origin}: cannot be given other types"):
        texts = pl.DataFrame([rows[each].cast(pl.String) for each in told])
    mark = None if all(rows[each].dtype == pl.String for each in told) else "."
    changed, doubts = typed(name, Cells(contents.origin, texts, contents.place, mark, "."), settings)
    return replace(contents, frame=rows.with_columns(changed.get_columns()).lazy(), doubts=doubts)


def table_of_frame(name: str, given: Any, settings: TableSettings) -> Contents:
    origin = f"frame '{name}'"
    with failing_as(f"{origin}: cannot be read"):
        if isinstance(given, pl.DataFrame | pl.LazyFrame):
            frame = given.clone().lazy()
        elif "pandas" in sys.modules and isinstance(given, sys.modules["pandas"].DataFrame):
            frame = _from_pandas(given).lazy()
        elif hasattr(given, "__arrow_c_stream__") or hasattr(given, "__arrow_c_array__"):
            frame = pl.DataFrame(given).lazy()
        else:
            raise ConfigError(
                f"{origin}: expected a table of Polars, pandas or Arrow, not {type(given).__name__}"
            )
    return _retyped(name, Contents(origin, frame), settings)


def _from_pandas(given: Any) -> pl.DataFrame:
    """An index with a name is a column. One of values of several types is text."""
    named = [each for each in given.index.names if each is not None and each not in given.columns]
    given = (given.reset_index(named) if named else given).rename(columns=str)
    mixed = [
        name for name, each in given.items() if each.dtype == object and each.dropna().map(type).nunique() > 1
    ]
    return pl.from_pandas(given.assign(**{name: given[name].map(str, na_action="ignore") for name in mixed}))
