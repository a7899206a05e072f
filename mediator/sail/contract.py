"""What a source must do, and what it may."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from mediator import algebra as al
from mediator.errors import SourceError, UpdateError
from mediator.rdf import frames
from mediator.rdf.frames import Frame
from mediator.rdf.terms import RDF, Term
from mediator.sail.settings import Context, SourceSettings
from mediator.sail.writes import Proof, Writer


@dataclass(frozen=True, slots=True)
class Estimate:
    """How many triples match a pattern: at least `rows`, unless `counted`. Zero must be certain."""

    rows: int
    counted: bool = True


class PlanAgain(Exception):
    """Something has just been learnt of a source that makes the running plan unsound, or needlessly costly."""


class Declined(SourceError):
    """The source has just learnt that it cannot answer a subquery that it accepted, and accepts it no longer."""


class Sail(ABC):
    """A source of triples. Only `match` is required; the rest lets the planner do better.

    Any exception fails the query with an error that names the source; only mediator's own wrappers must raise a
    MediatorError for that. All methods run on one event loop, so long work belongs in `asyncio.to_thread`.
    """

    Settings: ClassVar[type[SourceSettings]] = SourceSettings

    #: The most rows of bindings in one call. None says that calls are cheap and take any number.
    batch_size: int | None = None

    #: False if a blank node's label means something only inside one reply.
    stable_blank_nodes: bool = True

    #: Predicates and classes that it computes rather than stores; one without its closing `>` stands for a
    #: namespace of predicates. It is asked for these and nothing else, and no other source is.
    computes: tuple[Term, ...] = ()

    #: False if it has no named graphs; it then never sees a pattern with a `graph`.
    has_named_graphs: bool = False

    #: Changes whenever its triples do, and is the same in every process. None if it cannot tell.
    version: str | None = None

    #: Whether `begin` works, and whether what it commits outlasts the process.
    is_writable: bool = False
    is_durable: bool = False

    #: Whether another machine reaches the same triples with the same settings, as a cluster's workers must.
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

    async def stream(self, query: al.Op, bindings: Frame) -> AsyncGenerator[Frame, None]:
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

    async def inspect(self, query: al.Op) -> Frame | None:
        """The solutions of a small query by which the mediator learns about the data; None if it declines.

        The query's counts may come out too high, but never too low.
        """
        return None

    async def revision(self) -> str | None:
        """Ask a remote source, cheaply, for a text that changes whenever its triples do. None if it has none."""
        return None

    def show(self, query: al.Op, prefixes: dict[str, str]) -> str | None:
        """The text that it would send for this subquery, for `explain`."""
        return None

    async def snapshot(self, infer: bool) -> Sail:
        """The source as one query is to see it throughout; with `infer` off, without inferred triples."""
        return self

    async def begin(self) -> Writer:
        """Open a transaction, once any other has ended."""
        raise UpdateError(f"source '{self.context.name}' takes no writes")

    async def prove(self, triple: tuple[Term, Term, Term]) -> Proof | None:
        """How it came to hold the triple; None if it does not."""
        return (
            Proof(triple, "stated") if (await self.match(al.Pattern(*triple), frames.unit())).height else None
        )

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


def is_computed(sail: Sail, pattern: al.Pattern) -> bool:
    """Whether the pattern names one of the predicates or classes that the Sail `computes`."""
    if pattern.predicate == RDF.type:
        return pattern.object in sail.computes
    return str(pattern.predicate).startswith(sail.computes)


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
