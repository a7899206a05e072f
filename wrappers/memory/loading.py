"""Reading a store's files and rules."""

import hashlib
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from pathlib import Path

from mediator.errors import DataError
from mediator.formats.files import find_files
from mediator.formats.reading import Reader
from mediator.rdf.frames import Frame
from mediator.rdf.text import counted, read_text
from mediator.reasoning.clauses import conjunctions
from mediator.reasoning.rule import Rule, read_rule
from mediator.sail import Context
from mediator.store.contents import Quads
from mediator.store.dictionary import Dictionary
from mediator.store.loading import Loader, Run


def read_rules(entries: Sequence[str], context: Context) -> Iterator[tuple[Rule, str]]:
    """Each rule with its text. One that the store could not maintain is refused."""
    for file in find_files(
        entries, context.directory, lambda name: name.lower().endswith((".serql", ".rq", ".sparql"))
    ):
        text = read_text(file)
        rule = read_rule(file.stem, text, str(file), context.prefixes, file.resolve().as_uri())
        conjunctions(rule)
        yield rule, text


def digests_of(files: Sequence[Path]) -> list[str]:
    """One for each file, and all different."""
    digests: list[str] = []
    try:
        for file in files:
            with file.open("rb") as raw:
                digest = hashlib.file_digest(raw, "sha256").hexdigest()[:12]
            digests.append(f"{digest}_{len(digests)}" if digest in digests else digest)
    except OSError as error:
        raise DataError(f"{error.filename}: {error.strerror}") from None
    return digests


def read_files(
    files: Sequence[Path], skip_errors: bool, dictionary: Dictionary, context: Context, scratch: Path | None
) -> tuple[Quads, list[str], tuple[str, ...]]:
    """Their quads, a digest of each, and what the user should be warned of.

    A blank node's label comes from its file's digest, so it is the same in every run and process.
    """
    runs: list[Future[Run]] = []
    digests, warnings = digests_of(files), []
    before = reported = 0  # bytes

    def take(quads: Frame) -> Future[Run]:
        nonlocal reported
        advance(before + raw.tell() - reported)
        reported = before + raw.tell()
        return loader.take(quads)

    try:
        sizes = [file.stat().st_size for file in files]
        with (
            context.progress(f"loading {context.name}", sum(sizes)) as advance,
            Loader(dictionary, scratch) as loader,
        ):
            for file, size, digest in zip(files, sizes, digests, strict=True):
                reader = Reader(file.resolve().as_uri(), f"b{digest}_", skip_errors)
                with file.open("rb") as raw:
                    runs += reader.chunks(raw, str(file), take)
                before += size
                if not size:  # it is valid, but also what a failed download leaves
                    warnings.append(f"{file} is empty")
                if skipped := reader.skipped:
                    warnings.append(
                        f"skipped {counted(len(skipped), 'broken line')}; the first: {skipped[0]}"
                    )
            return loader.merged(runs), digests, tuple(warnings)
    except OSError as error:
        raise DataError(f"{error.filename}: {error.strerror}") from None
