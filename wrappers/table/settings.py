"""The keys of a `table` source."""

import codecs
from typing import Any, Literal, Self, TypeAlias

from pydantic import Field, NonNegativeInt, field_validator, model_validator

from mediator.sail.files import TABLE_BASE

from ..relational.sail import RelationalSettings

TypeName: TypeAlias = Literal["text", "integer", "decimal", "double", "boolean", "date", "time", "datetime"]


class TableSettings(RelationalSettings):
    files: tuple[str, ...] = ()
    frames: dict[str, Any] = Field(default_factory=dict, repr=False)
    base: str = TABLE_BASE
    tables: tuple[str, ...] = ()
    key: tuple[str, ...] = ()
    keys: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    types: dict[str, TypeName] = Field(default_factory=dict)
    separator: str | None = None
    encoding: str | None = None
    header: NonNegativeInt | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal_mark: Literal[".", ","] | None = None
    empty: tuple[str, ...] = ()

    @field_validator("separator")
    @classmethod
    def _is_one_character(cls, given: str | None) -> str | None:
        given = "\t" if given in ("tab", "\\t") else given
        if given is not None and (len(given.encode()) != 1 or given in '"\r\n\0'):
            raise ValueError('expected one ASCII character, such as ";" or "\\t"')
        return given

    @field_validator("encoding")
    @classmethod
    def _is_known(cls, given: str | None) -> str | None:
        try:
            "a".encode(given or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f"unknown encoding '{given}'") from None
        return given and codecs.lookup(given).name

    @model_validator(mode="after")
    def _has_tables(self) -> Self:
        if not self.files and not self.frames:
            raise ValueError("name its tables in 'files', as in files = [\"staff.csv\"]")
        return self

    def type_of(self, table: str, column: str) -> TypeName | None:
        return self.types.get(f"{table}.{column}") or self.types.get(column)
