"""Reading a store's files and rules."""

import hashlib
import logging
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from mediator.errors import DataError
from mediator.formats.files import find_files
from mediator.formats.reading import Reader
from mediator.rdf.frames import Frame
from mediator.rdf.text import counted, read_text
from mediator.reasoning.clauses import conjunctions
from mediator.reasoning.rule import Rule, read_rule
from mediator.sail import Context
from mediator.store.contents import encode
from mediator.store.dictionary import Dictionary

_log = logging.getLogger("mediator")


def read_rules(entries: Sequence[str], context: Context) -> Iterator[tuple[Rule, str]]:
    """Each rule with its text. One that the store could not maintain is refused."""
    for file in find_files(
        entries, context.directory, lambda name: name.lower().endswith((".serql", ".rq", ".sparql"))
    ):
        text = read_text(file)
        rule = read_rule(file.stem, text, str(file), context.prefixes, file.resolve().as_uri())
        conjunctions(rule)
        yield rule, text


def read_files(
    files: Sequence[Path], skip_errors: bool, dictionary: Dictionary, context: Context
) -> tuple[list[Frame], list[str]]:
    """Their encoded quads, and a digest of each.

    A blank node's label comes from its file's digest, so it is the same in every run and process.
    """
    chunks: list[Future[Frame]] = []
    digests: list[str] = []
    latest: Future[Frame] | None = None
    before = reported = 0  # bytes

    def convert(quads: Frame) -> Future[Frame]:
        """One chunk is encoded while the next is read."""
        nonlocal latest, reported
        if latest:
            latest.result()
        advance(before + raw.tell() - reported)
        latest, reported = encoder.submit(encode, quads, dictionary), before + raw.tell()
        return latest

    try:
        total = sum(file.stat().st_size for file in files)
        with context.progress(f"loading {context.name}", total) as advance, ThreadPoolExecutor(1) as encoder:
            for file in files:
                with file.open("rb") as raw:
                    digest = hashlib.file_digest(raw, "sha256").hexdigest()[:12]
                    digests.append(f"{digest}_{len(digests)}" if digest in digests else digest)
                    raw.seek(0)
                    reader = Reader(file.resolve().as_uri(), f"b{digests[-1]}_", skip_errors)
                    chunks += reader.chunks(raw, str(file), convert)
                size = file.stat().st_size
                before += size
                if not size:  # it is valid, but also what a failed download leaves
                    _log.warning("%s is empty", file)
                if reader.skipped:
                    _log.warning(
                        "skipped %s; the first: %s",
                        counted(len(reader.skipped), "broken line"),
                        reader.skipped[0],
                    )
    except OSError as error:
        raise DataError(f"{error.filename}: {error.strerror}") from None
    return [each.result() for each in chunks], digests
