"""JSON Lines: an object a row. Numbers keep their digits, and a nested value is its JSON text."""

import json
from typing import Any

import polars as pl

from mediator.errors import DataError

from .cells import Cells
from .delimited import text_of_file
from .settings import TableSettings


class _Number(str):
    """As it is written."""


_DECODER = json.JSONDecoder(parse_float=_Number, parse_int=_Number, parse_constant=_Number)


def read_json_lines(data: bytes, name: str, settings: TableSettings) -> Cells:
    rows, lines = [], []
    for number, line in enumerate(text_of_file(data, name, settings.encoding).split("\n"), 1):
        if not line.strip():
            continue
        try:
            row = _DECODER.decode(line)
        except (ValueError, RecursionError) as error:
            raise DataError(
                f"{name}, line {number}: {getattr(error, 'msg', 'it is nested too deeply')}"
            ) from None
        if not isinstance(row, dict):
            raise DataError(f'{name}, line {number}: expected an object, such as {{"id": 1}}')
        rows.append(row)
        lines.append(number)
    columns, kinds = [], {}
    for key in dict.fromkeys(key for row in rows for key in row):
        values = [row.get(key) for row in rows]
        kinds[key] = set(map(type, values)) - {type(None)}
        texts = [
            (each or None) if isinstance(each, str) else each if each is None else _json(each)
            for each in values
        ]
        try:
            columns.append(pl.Series(key, texts, pl.String))
        except (UnicodeError, TypeError):
            raise DataError(f"{name}: '{key}' has half of a surrogate pair, which is no character") from None
    return Cells(
        name,
        pl.DataFrame(columns),
        lambda row: f"line {lines[row]}",
        mark=".",
        are_strings=frozenset(key for key, found in kinds.items() if str in found),
        are_numbers=frozenset(key for key, found in kinds.items() if found == {_Number}),
    )


def _json(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_json(key)}: {_json(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_json, value)) + "]"
    return value if isinstance(value, _Number) else json.dumps(value, ensure_ascii=False)
