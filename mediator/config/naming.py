"""Names for sources that were given without: `-s a.ttl -s URL` on the command line, or a list in Python."""

import itertools
import os
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import PurePath
from typing import Any

from mediator.config.shorthand import is_database, is_table_file, is_url, source_table
from mediator.sail.contract import Sail


def named(sources: Sequence[object], taken: Collection[str] = ()) -> dict[str, Mapping[str, Any] | Sail]:
    """Their tables. All RDF files form one store, and all files of tables one source."""
    databases = dict.fromkeys(str(each) for each in sources if is_database(each))
    paths = [each for each in sources if _is_file(each) and str(each) not in databases]
    files = [each for each in paths if not is_table_file(each)]
    urls = dict.fromkeys(each for each in sources if isinstance(each, str) and is_url(each))
    given: list[tuple[str, object]] = [("files", files)] if files else []
    given += [("tables", list(filter(is_table_file, paths)))] if len(files) < len(paths) else []
    given += [(_database_name(each), each) for each in databases]
    given += [(host_name(url), url) for url in urls]
    given += [("source", each) for each in sources if not isinstance(each, str | os.PathLike)]
    tables: dict[str, Mapping[str, Any] | Sail] = {}
    for stem, source in given:
        name = unused(stem, [*taken, *tables])
        tables[name] = source_table(name, source)
    return tables


def unused(stem: str, taken: Collection[str]) -> str:
    names = (stem if number == 1 else f"{stem}-{number}" for number in itertools.count(1))
    return next(each for each in names if each not in taken)


def host_name(url: str) -> str:
    host = re.split("[/?#]", url.partition("//")[2])[0].rpartition("@")[2]
    return re.sub(r"[^\w\-]+", "-", host).strip("-") or "url"


def _database_name(text: str) -> str:
    """`shop` for shop.db and for postgresql://user:password@host/shop."""
    path = text.rpartition("@")[2].partition("?")[0]
    return re.sub(r"[^\w\-]+", "-", PurePath(path).stem).strip("-") or "database"


def _is_file(source: object) -> bool:
    return isinstance(source, os.PathLike) or (isinstance(source, str) and not is_url(source))
