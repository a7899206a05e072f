"""Reading a store's files and rules."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path

from mediator.errors import DataError
from mediator.formats.contexts import Contexts
from mediator.formats.files import find_files
from mediator.formats.names import format_of
from mediator.formats.pipes import name_of
from mediator.formats.reading import Reader
from mediator.rdf.frames import Frame
from mediator.rdf.prefixes import Declarations
from mediator.rdf.text import read_text
from mediator.reasoning.clauses import conjunctions
from mediator.reasoning.rule import Rule, read_rule
from mediator.sail import Context
from mediator.store.contents import Quads
from mediator.store.dictionary import Dictionary
from mediator.store.loading import Loader, Run


def read_rules(
    entries: Sequence[str], context: Context, of_files: Callable[[], Declarations]
) -> Iterator[tuple[Rule, str]]:
    """Each rule with its text. One that the store could not maintain is refused."""
    for file in find_files(
        entries, context.directory, lambda name: name.lower().endswith((".serql", ".rq", ".sparql"))
    ):
        text = read_text(file)
        rule = read_rule(file.stem, text, str(file), context.prefixes, file.resolve().as_uri(), of_files)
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


@dataclass(frozen=True)
class Loaded:
    """The quads of some files, and a digest of each. `contexts` are the other files that JSON-LD among them named."""

    quads: Quads
    digests: list[str]
    warnings: tuple[str, ...]
    contexts: list[Path]


def read_files(
    files: Sequence[Path],
    skip_errors: bool,
    copies: Mapping[str, str],
    dictionary: Dictionary,
    context: Context,
    scratch: Path | None,
) -> Loaded:
    """A blank node's label comes from its file's digest, so it is the same in every run and process."""
    runs: list[Future[Run]] = []
    digests, warnings, barren = digests_of(files), [], []
    contexts = Contexts({url: context.directory / file for url, file in copies.items()})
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
                reader = Reader(file.resolve().as_uri(), f"b{digest}_", skip_errors, contexts)
                with file.open("rb") as raw:
                    runs += reader.chunks(raw, name_of(file), take)
                before += size
                warnings += reader.warnings
                if reader.is_empty:
                    barren.append(file)
            warnings += [_no_triples(each) for each in barren if each.resolve() not in contexts.read]
            return Loaded(loader.merged(runs), digests, tuple(warnings), sorted(set(contexts.read)))
    except OSError as error:
        raise DataError(f"{error.filename}: {error.strerror}") from None


def _no_triples(file: Path) -> str:
    if not file.stat().st_size:  # it is valid, but also what a failed download leaves
        return f"{name_of(file)} is empty"
    cause = "; JSON gives triples only for the keys that an @context defines" * (
        format_of(file.name) == "jsonld"
    )
    return f"{name_of(file)} gives no triples{cause}"
