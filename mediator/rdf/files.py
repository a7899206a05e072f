"""Finding data files, opening them however they were packed, and writing one."""

import bz2
import glob
import gzip
import lzma
import uuid
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import IO, cast

from mediator.errors import ConfigError, DataError
from mediator.rdf.formats import format_of

_ZIP = b"PK\x03\x04"
_UNPACKERS = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\x00": lzma.open}


def is_packed(data: bytes) -> bool:
    return data.startswith((_ZIP, *_UNPACKERS))


def is_data(name: str) -> bool:
    return format_of(name) is not None or name.lower().endswith(".zip")


def find_files(
    entries: Iterable[str], directory: Path, wanted: Callable[[str], bool] = is_data
) -> list[Path]:
    """The files that names, folders and globs stand for, each once. A folder gives its `wanted` files."""
    found: dict[Path, Path] = {}
    for entry in entries:
        if not entry:
            raise ConfigError("a file's name is empty")
        path = directory / Path(entry).expanduser()
        # The glob module, unlike Path.glob, takes absolute patterns and leaves hidden files out.
        names = glob.glob(str(Path(entry).expanduser()), root_dir=directory, recursive=True)  # noqa: PTH207
        hits = [path] if path.exists() else sorted(directory / name for name in names)
        files = [file for hit in hits for file in (_below(hit, wanted) if hit.is_dir() else [hit])]
        if not files:
            raise ConfigError(f"no file matches '{path}'")
        for file in files:
            found.setdefault(file.resolve(), file)
    return list(found.values())


def _below(folder: Path, wanted: Callable[[str], bool]) -> list[Path]:
    return sorted(
        file
        for file in folder.rglob("*")
        if file.is_file() and wanted(file.name) and not _is_hidden(file.relative_to(folder))
    )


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
        members = members if len(members) == 1 else [each for each in members if format_of(each.filename)]
        if not members or any(each.flag_bits & 1 for each in members):
            raise DataError(f"{name}: the archive {'is encrypted' if members else 'holds no RDF file'}")
        return [(f"{name}/{each.filename}", stack.enter_context(archive.open(each))) for each in members]
    for start, unpack in _UNPACKERS.items():
        if magic.startswith(start):
            return [(name, stack.enter_context(cast(Callable[..., IO[bytes]], unpack)(raw)))]
    return [(name, raw)]


def write_file(chunks: Iterable[bytes], output: Path) -> None:
    """It is replaced only once all of it is written. A name that ends in .gz is gzipped."""
    is_special = output.exists() and not output.is_file()
    draft = output if is_special else output.resolve().with_name(f".{uuid.uuid4().hex[:8]}.tmp")
    try:
        if output.is_file():
            with output.open("rb") as existing:
                if existing.read(15) == b"SQLite format 3":
                    raise ConfigError(f"{output} is a database; it is not written over")
        with (
            draft.open("wb") as raw,
            gzip.GzipFile("", "wb", 3, raw) if output.suffix.lower() == ".gz" else nullcontext(raw) as stream,
        ):
            stream.writelines(chunks)
        if not is_special:
            draft.replace(output.resolve())
    except OSError as error:
        raise DataError(f"{output}: {error.strerror}") from None
    finally:
        if not is_special:
            draft.unlink(missing_ok=True)
