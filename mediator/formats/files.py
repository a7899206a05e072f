"""Finding data files, opening them however they were packed, and writing one."""

import bz2
import difflib
import glob
import gzip
import logging
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import IO, Any, cast

from mediator.errors import ConfigError, DataError
from mediator.formats.names import format_of, is_oil, is_table
from mediator.formats.pipes import copy_of_pipe
from mediator.runtime.files import replacing

SQLITE = b"SQLite format 3"  # how such a file starts

_ZIP = b"PK\x03\x04"
_UNPACKERS = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\x00": lzma.open}
_PACKERS: dict[str, Callable[[IO[bytes]], Any]] = {
    ".gz": lambda raw: gzip.GzipFile("", "wb", 3, raw),
    ".bz2": lambda raw: bz2.BZ2File(raw, "wb"),
    ".xz": lambda raw: lzma.LZMAFile(raw, "wb", preset=1),  # noqa: SIM115
}
_RDF = re.compile(
    rb"(?:\xef\xbb\xbf)?(?:\s++|#[^\n]*+)*+(?:@prefix|@base|(?:<[^\s<>]*:[^\s<>]*>|_:\S+)\s+<|<\?xml.*<rdf:RDF)",
    re.DOTALL,
)

_ADDRESS = re.compile(r"[\w.\-]+:\d+(?:/|$)|localhost/|(?:[\w\-]+\.)+(?:[a-z]{2,}|\d+)/")

_log = logging.getLogger("mediator")


def is_packed(data: bytes) -> bool:
    return data.startswith((_ZIP, *_UNPACKERS))


def is_data(name: str) -> bool:
    return format_of(name) is not None or is_oil(name) or name.lower().endswith(".zip")


def find_files(
    entries: Iterable[str], directory: Path, wanted: Callable[[str], bool] = is_data
) -> list[Path]:
    """The files that names, folders and globs stand for, each once. A folder gives its `wanted` files."""
    found: dict[Path, Path] = {}
    for entry in entries:
        if not entry:
            raise ConfigError("a file's name is empty")
        try:
            for file in _named(entry, directory, wanted):
                found.setdefault(file.resolve(), file)
        except OSError as error:
            raise DataError(f"{error.filename or entry}: {error.strerror}") from None
        except RuntimeError as error:  # pathlib's word for an unknown ~user, and for a loop of links
            raise DataError(f"{entry}: {error}") from None
    return list(found.values())


def _named(entry: str, directory: Path, wanted: Callable[[str], bool]) -> list[Path]:
    if copy := copy_of_pipe(entry, directory):
        return [copy]
    path = directory / Path(entry).expanduser()
    # The glob module, unlike Path.glob, takes absolute patterns and leaves hidden files out.
    names = glob.glob(str(Path(entry).expanduser()), root_dir=directory, recursive=True)  # noqa: PTH207
    hits = [path] if path.exists() else sorted(directory / name for name in names)
    files = [file for hit in hits for file in (_below(hit, wanted) if hit.is_dir() else [hit])]
    if not files:
        raise ConfigError(f"no file matches '{path}'{_advice(entry, path)}")
    return files


def _advice(entry: str, path: Path) -> str:
    if _ADDRESS.match(entry):
        return f"; if it is an endpoint, write http://{entry}"
    if path.is_dir():
        return "; the folder has no file with a fitting extension"
    with suppress(OSError):
        if nearest := difflib.get_close_matches(
            path.name, [each.name for each in path.parent.iterdir()], 1, 0.8
        ):
            return f"; did you mean '{path.with_name(nearest[0])}'?"
    return ""


def stamps(files: Iterable[Path]) -> list[tuple[str, int, int]]:
    """What changes when one of them does."""
    found = ((each, each.stat()) for each in files)
    try:
        return [(str(each), status.st_size, status.st_mtime_ns) for each, status in found]
    except OSError as error:
        raise DataError(f"{error.filename}: {error.strerror}") from None


def _below(folder: Path, wanted: Callable[[str], bool]) -> list[Path]:
    files = sorted(
        file for file in folder.rglob("*") if file.is_file() and not _is_hidden(file.relative_to(folder))
    )
    for file in (each for each in files if wanted is is_data and not wanted(each.name)):
        with suppress(OSError, DataError), file.open("rb") as raw:
            if raw.read(len(_ZIP)) != _ZIP:  # such as an office document
                raw.seek(0)
                with unpacked(raw, str(file)) as streams:
                    _note_left_out(*streams[0])
    if wanted is is_data and (tables := [each.name for each in files if is_table(each.name)]):
        shown = ", ".join(tables[:10]) + (f" and {len(tables) - 10:,} more" if len(tables) > 10 else "")
        _log.warning("%s gives only its RDF files; name its tables to read them too: %s", folder, shown)
    return [each for each in files if wanted(each.name)]


def _note_left_out(name: str, stream: IO[bytes]) -> None:
    """It is not read, since it may as well be a backup or a draft."""
    if _RDF.match(stream.read(2048)):
        _log.warning("%s looks like RDF, but is left out for its extension", name)


def _is_hidden(path: Path) -> bool:
    return any(part.startswith(".") or part == "__MACOSX" for part in path.parts)


@contextmanager
def unpacked(raw: IO[bytes], name: str) -> Iterator[list[tuple[str, IO[bytes]]]]:
    """The named, seekable streams in a file: one, or an archive's several. The content decides how."""
    try:
        with ExitStack() as stack:
            yield _streams(raw, name, stack)
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError) as error:
        raise DataError(f"{name}: cannot be read: {error}") from None


def _streams(raw: IO[bytes], name: str, stack: ExitStack) -> list[tuple[str, IO[bytes]]]:
    magic = raw.read(6)
    raw.seek(0)
    if magic.startswith(_ZIP):
        archive = stack.enter_context(zipfile.ZipFile(raw))
        members = [
            each for each in archive.infolist() if not (each.is_dir() or _is_hidden(Path(each.filename)))
        ]
        if len(members) > 1:
            for each in members:
                if not (format_of(each.filename) or is_oil(each.filename) or each.flag_bits & 1):
                    with archive.open(each) as stream:
                        _note_left_out(f"{name}/{each.filename}", stream)
            members = [each for each in members if format_of(each.filename) or is_oil(each.filename)]
        if not members or any(each.flag_bits & 1 for each in members):
            raise DataError(f"{name}: the archive {'is encrypted' if members else 'holds no RDF file'}")
        return [(f"{name}/{each.filename}", stack.enter_context(archive.open(each))) for each in members]
    for start, unpack in _UNPACKERS.items():
        if magic.startswith(start):
            return [(name, stack.enter_context(cast(Callable[..., IO[bytes]], unpack)(raw)))]
    return [(name, raw)]


def write_file(chunks: Iterable[bytes], output: Path) -> None:
    with written(output) as stream:
        stream.writelines(chunks)


@contextmanager
def written(output: Path) -> Iterator[IO[bytes]]:
    """The file is replaced only if the block ends well. Its extension says whether to compress it."""
    if output.suffix.lower() == ".zip":
        raise ConfigError(f"{output}: zip files are not written; use .gz, .bz2 or .xz")
    try:
        if output.is_file():
            with output.open("rb") as existing:
                if existing.read(len(SQLITE)) == SQLITE:
                    raise ConfigError(f"{output} is a database; it is not written over")
        with (
            replacing(output) as draft,
            draft.open("wb") as raw,
            _PACKERS.get(output.suffix.lower(), nullcontext)(raw) as stream,
        ):
            yield stream
    except OSError as error:
        raise DataError(f"{output}: {error.strerror}") from None
