"""Reading a store's files and rules."""

import hashlib
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

from mediator.errors import DataError
from mediator.rdf.files import find_files
from mediator.rdf.frames import Frame
from mediator.rdf.reading import Reader
from mediator.rdf.text import counted, read_text
from mediator.rules.clauses import conjunctions
from mediator.rules.rule import Rule, read_rule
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
    chunks: list[Frame] = []
    digests: list[str] = []
    try:
        with context.progress(
            f"loading {context.name}", sum(file.stat().st_size for file in files)
        ) as advance:
            for file in files:
                with file.open("rb") as raw:
                    digest = hashlib.file_digest(raw, "sha256").hexdigest()[:12]
                    digests.append(f"{digest}_{len(digests)}" if digest in digests else digest)
                    done = raw.seek(0)

                    def convert(quads: Frame) -> Frame:
                        nonlocal done
                        advance(max(raw.tell() - done, 0))
                        done = max(raw.tell(), done)
                        return encode(quads, dictionary)

                    reader = Reader(file.resolve().as_uri(), f"b{digests[-1]}_", skip_errors, convert)
                    chunks += reader.read(raw, str(file))
                    advance(file.stat().st_size - done)
                if reader.skipped:
                    _log.warning(
                        "skipped %s; the first: %s",
                        counted(len(reader.skipped), "broken line"),
                        reader.skipped[0],
                    )
    except OSError as error:
        raise DataError(f"{error.filename}: {error.strerror}") from None
    return chunks, digests
