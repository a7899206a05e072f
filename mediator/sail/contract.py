"""What a source must do, and what it may."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator, Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, TypeAlias, cast

from mediator import algebra as al
from mediator.errors import ConfigError, SourceError, UpdateError
from mediator.rdf import frames
from mediator.rdf.frames import Frame
from mediator.rdf.terms import RDF, Term
from mediator.sail.settings import MAX_ROWS, Progress, SourceSettings, no_progress
from mediator.sail.writes import Changes, Proof

_NO_CLASSES = 'does not reason about classes; a memory source needs reasoning = "owl-dl"'


@dataclass(frozen=True, slots=True)
class Estimate:
    """How many triples match a pattern: at least `rows`, unless `counted`. Zero must be certain."""

    rows: int
    counted: bool = True


@dataclass(frozen=True)
class Vocabulary:
    """Predicates and classes, each with its number of triples where that is known."""

    predicates: Mapping[Term, int | None]
    classes: Mapping[Term, int | None]
    is_sample: bool = False  # so that there may be more


class PlanAgain(Exception):
    """Something has just been learnt of a source that makes the running plan unsound, or needlessly costly."""


class Declined(SourceError):
    """The source has just learnt that it cannot answer a subquery that it accepted, and accepts it no longer."""


def _alone(names: Sequence[str]) -> Sail:
    raise ConfigError(f"there is no federation to find {', '.join(names)} in")


def _plainly_parsed(text: str) -> al.Query:
    from mediator.languages.parse import parse

    return parse(text)


@dataclass(frozen=True)
class Context:
    """The federation around a source."""

    name: str = ""
    directory: Path = Path()  # relative paths in the settings start here
    prefixes: Mapping[str, str] = field(default_factory=dict)
    union_default_graph: bool = True
    max_rows: int = MAX_ROWS  # the most rows to hold in one table
    max_staleness: float = 60  # seconds for which a reply may be remembered
    progress: Progress = no_progress
    merge: Callable[[Sequence[str]], Sail] = _alone  # the sources and views that `reads` names, as one
    is_fleeting: Callable[[Term], bool] = lambda term: False  # whether it is a label that held for one reply
    state: Path | None = None  # the folder for what can be rebuilt, if the federation keeps one
    parse: Callable[[str], al.Query] = _plainly_parsed  # with the prefixes that a user's query has

    def term(self, text: str, key: str) -> Term:
        """The term that a setting writes as `<IRI>`, a bare IRI or a prefixed name."""
        from mediator.formats.replies import written_term

        try:
            return written_term(text, self.prefixes)
        except ValueError as error:
            raise ConfigError(f"sources.{self.name}.{key}: {error}") from None


class _RemoteIfBatched:
    """The default of `Sail.is_remote`. Unlike a property, it gives way to a value that an instance sets."""

    def __get__(self, sail: Sail | None, kind: type[Sail]) -> bool:
        return (kind if sail is None else sail).batch_size is not None


class Sail(ABC):
    """A source of triples. Only `match` is required; the rest lets the planner do better.

    Any exception fails the query with an error that names the source; only mediator's own wrappers must raise a
    MediatorError for that. All methods run on one event loop, so long work belongs in `asyncio.to_thread`.
    """

    Settings: ClassVar[type[SourceSettings]] = SourceSettings

    #: Whether a call is dear, as one over a network is. The planner then remembers what it learns of the source,
    #: and weighs each request to it. A Sail that does not say is taken to be remote if it has a `batch_size`.
    is_remote: bool = cast(bool, _RemoteIfBatched())

    #: The most rows of bindings in one call. None says that it takes any number.
    batch_size: int | None = None

    #: False if a blank node's label means something only inside one reply.
    stable_blank_nodes: bool = True

    #: Predicates and classes that it computes rather than stores; one without its closing `>` stands for a
    #: namespace of predicates. It is asked for these and nothing else, and no other source is.
    computes: tuple[Term, ...] = ()

    #: Whether it sorts terms of different kinds as the mediator does. Others are sent extra sort keys for that.
    sorts_as_mediator: bool = False

    #: False if it has no named graphs; it then never sees a pattern with a `graph`.
    has_named_graphs: bool = False

    #: False if it has no triple terms; it is then never asked for one, nor to compute a function of SPARQL 1.2.
    has_triple_terms: bool = False

    #: Changes whenever its triples do, and is the same in every process. None if it cannot tell.
    version: str | None = None

    #: Whether a snapshot is cheap and has `changes_since`. A subscription then follows it, and does not poll it.
    tells_changes: bool = False

    #: Whether its triples depend on the time, so that `as_of` means something.
    has_history: bool = False

    #: Of a snapshot: when its triples will change by themselves, in seconds since 1970.
    valid_until: float | None = None

    #: Whether `begin` works, and whether what it commits outlasts the process.
    is_writable: bool = False
    is_durable: bool = False

    #: Whether `load_files` works, by which `mediator load` fills a source that has no transactions.
    takes_loads: bool = False

    #: Whether another machine reaches the same triples with the same settings. Nothing depends on it.
    is_portable: bool = False

    #: The IRI by which SERVICE can name it, beside `<source:NAME>`.
    endpoint: str | None = None

    settings: Any = SourceSettings(type="code")
    context: Context = Context()

    def __init__(self, settings: Any = settings, context: Context = context) -> None:
        self.settings = settings
        self.context = context

    @abstractmethod
    async def match(self, pattern: al.Pattern, bindings: Frame) -> Frame:
        """The matches of a triple pattern: a column for each of its variables, each match once.

        `bindings` has distinct, fully bound rows over some of those variables, maybe none. Only matches
        that agree with one of its rows are needed. Others do no harm, so a source may ignore it.
        """

    def accepts(self, query: al.Op) -> bool:
        """Whether `evaluate` can answer this subquery, which is more than one pattern."""
        return False

    async def evaluate(self, query: al.Op, bindings: Frame) -> Frame:
        """The solutions of an accepted subquery, with `bindings` as in `match`.

        Where the subquery is a `Slice`, the bindings apply before it.
        """
        raise NotImplementedError

    async def evaluate_in_batches(self, query: al.Op, bindings: Frame) -> AsyncGenerator[Frame, None]:
        """The same solutions as `match` or `evaluate` gives, in batches. The caller may close it at any batch.

        A source whose answers can be large defines this, so that they need not be held whole.
        """
        yield await solve(self, query, bindings)

    def requires(self, query: al.Op) -> Sequence[str]:
        """The variables of a pattern, or of an accepted subquery, that `bindings` must give."""
        return ()

    async def probe(self, patterns: Sequence[al.Pattern]) -> Sequence[Estimate | None]:
        """An estimate for each pattern, or None where it cannot tell."""
        return [None] * len(patterns)

    async def traits(self) -> Mapping[str, bool]:
        """Find out what its server does right, if that makes large replies cheaper.

        It is called before such a reply is asked for, and for its summary, which keeps the answer.
        """
        return {}

    def assume(self, traits: Mapping[str, bool]) -> None:  # noqa: B027
        """What `traits` gave within the last hour, perhaps in another process."""

    async def inspect(self, query: al.Op) -> Frame | None:
        """The solutions of a small query by which the mediator learns about the data; None if it declines.

        The query's counts may come out too high, but never too low.
        """
        return None

    async def revision(self) -> str | None:
        """Ask a remote source, cheaply, for a text that changes whenever its triples do. None if it has none."""
        return None

    async def known_vocabulary(self) -> Vocabulary | None:
        """Its predicates and classes, for completion and for notes on a query; None unless it has them at hand."""
        return None

    def declared_prefixes(self) -> Mapping[str, Mapping[str, str]]:
        """For each of its files, the prefixes that queries may then use undeclared. It may not have been started."""
        return {}

    def show(self, query: al.Op, prefixes: dict[str, str]) -> str | None:
        """The text that it would send for this subquery, for `explain`."""
        return None

    async def snapshot(self, infer: bool) -> Sail:
        """The source as one query is to see it throughout; with `infer` off, without inferred triples."""
        return self

    def as_of(self, time: float) -> Sail:
        """Of a snapshot: what holds at that time, in seconds since 1970, in place of what holds now."""
        return self

    async def changes_since(self, earlier: Sail) -> Frame | None:
        """Of a snapshot: the triples that came or went, in any graph, since an earlier one. None if they are many."""
        return None

    async def begin(self) -> Writer:
        """Open a transaction, once any other has ended."""
        raise UpdateError(f"source '{self.context.name}' takes no writes")

    async def load_files(self, files: Sequence[Path], skip_errors: bool, resume: bool) -> Changes:
        """Add RDF files for good. No query may see half of them. With `resume`, take over a load that has broken off."""
        raise UpdateError(f"source '{self.context.name}' takes no writes")

    async def prove(self, triple: tuple[Term, Term, Term]) -> Proof | None:
        """How it came to hold the triple; None if it does not."""
        return (
            Proof(triple, "stated") if (await self.match(al.Pattern(*triple), frames.unit())).height else None
        )

    async def class_hierarchy(self) -> Sequence[tuple[Term, Term, Term]]:
        """Triples that give each of its classes those directly above it, and those equivalent to it."""
        raise ConfigError(f"source '{self.context.name}' {_NO_CLASSES}")

    async def instances_of(self, expression: str) -> Sequence[Term]:
        """Those of its named individuals that are provably of this class expression, which is written in OIL."""
        raise ConfigError(f"source '{self.context.name}' {_NO_CLASSES}")

    async def start(self) -> None:  # noqa: B027
        """Get ready. Called before first use, and again at the next use if it failed."""

    async def stop(self) -> None:  # noqa: B027
        """Release what it holds. Called whether or not it was started."""

    async def describe(self) -> dict[str, str]:
        """Reach the source, and give a few facts about it for `mediator check` and `mediator sources`."""
        return {}

    async def problems(self) -> list[str]:
        """What is wrong with its data, though it can answer; `mediator check` fails on these."""
        return []

    async def rebuild(self) -> str | None:
        """Rebuild what it derives from other data, and say what was done; None if there is nothing."""
        return None


class Writer(ABC):
    """An open transaction. Until it ends, nobody else sees its changes and nobody else writes."""

    @abstractmethod
    def reader(self, infer: bool) -> Sail:
        """The source with the changes so far."""

    @abstractmethod
    async def change(self, removed: Frame, added: Frame) -> None:
        """Remove quads, then add quads. A quad without a graph is removed from the whole default graph."""

    @abstractmethod
    async def commit(self) -> Changes:
        """Returns once the changes are durable. If it raises, nothing has changed."""

    @abstractmethod
    async def rollback(self) -> None:
        """Does nothing if the transaction has ended."""


#: Reads files. It passes each chunk of quads to a function, and returns that function's results for the chunks that
#: count: a file that turns out to be in another syntax is read again from its start.
Reading: TypeAlias = Callable[[Callable[[Frame], Any]], list[Any]]


class BulkWriter(Writer):
    """One that can add files without holding their text."""

    @abstractmethod
    async def load(self, read: Reading) -> None:
        """Add all that `read` gives, or nothing if it fails. `read` blocks, so it belongs in a thread."""


def is_computed(sail: Sail, pattern: al.Pattern) -> bool:
    """Whether the pattern names one of the predicates or classes that the Sail `computes`."""
    if pattern.predicate == RDF.type:
        return pattern.object in sail.computes
    return str(pattern.predicate).startswith(sail.computes)


def streams(sail: Sail) -> bool:
    """Whether it gives rows as it finds them. A subclass that only changes how they are found whole does not."""
    for kind in (sail, *type(sail).__mro__):
        if not vars(kind).keys().isdisjoint(("evaluate_in_batches", "match", "evaluate")):
            return "evaluate_in_batches" in vars(kind) and kind is not Sail
    return False


def stream_from(sail: Sail, query: al.Op, bindings: Frame) -> AsyncGenerator[Frame, None]:
    batches = sail.evaluate_in_batches if streams(sail) else partial(Sail.evaluate_in_batches, sail)
    return batches(query, bindings)


async def solve(sail: Sail, query: al.Op, bindings: Frame | None = None) -> Frame:
    """Ask a Sail for a pattern, or for a subquery that it accepts."""
    bindings = frames.unit() if bindings is None else bindings
    if isinstance(query, al.Pattern):
        rows: object = await sail.match(query, bindings)
    else:
        rows = await sail.evaluate(query, bindings)
    if not isinstance(rows, Frame):
        raise TypeError(f"{type(sail).__name__} gave a {type(rows).__name__}, not a Polars frame")
    return rows
