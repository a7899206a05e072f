"""What is asked of HermiT about one state of a store. Each answer is kept until the next write."""

import asyncio
import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from mediator.errors import DataError
from mediator.rdf.terms import OWL, Term, is_iri
from mediator.runtime.files import replacing
from mediator.runtime.tasks import together

from ..memory.settings import DlSettings
from .graph import Triple
from .hermit import Pool
from .inferred import OWN, Hierarchy, Rows, possible_values, realised, with_value_classes
from .ontology import Node, Ontology
from .partition import by_partition

FORMAT_VERSION = 1

_GROUP = 200  # individuals; for fewer, loading the general axioms again costs more than it saves
_MOST_KEPT = 12  # answers on disk
_MOST_REMEMBERED = 20  # expressions
_WANTED = f"{OWN}wanted>"


class Inconsistent(DataError):
    def __init__(self) -> None:
        super().__init__("it is inconsistent in OWL 2 DL, so that everything would follow from it")


class Reasoner:
    """With a `folder`, the answers about the whole ontology outlast the process."""

    def __init__(self, ontology: Ontology, pool: Pool, settings: DlSettings, folder: Path | None) -> None:
        self.ontology, self._pool, self._settings, self._folder = ontology, pool, settings, folder
        self._answers: dict[str, Rows] = {}
        self._instances: dict[Node, set[Term]] = {}
        self._turn = asyncio.Lock()

    async def require_consistency(self) -> None:
        if await self._kept("consistent", self.ontology) != [["true"]]:
            raise Inconsistent

    async def hierarchy(self) -> Hierarchy:
        await self.require_consistency()
        return Hierarchy.of(await self._kept("classify", self.ontology))

    async def inferred(self) -> list[Triple]:
        hierarchy, values = await self.hierarchy(), await asyncio.to_thread(possible_values, self.ontology)
        rows = await self._kept("realise", with_value_classes(self.ontology, values))
        return await asyncio.to_thread(lambda: [*hierarchy.closed(), *realised(rows, self.ontology, values)])

    async def _kept(self, command: str, ontology: Ontology) -> Rows:
        async with self._turn:
            if command not in self._answers:
                document = await asyncio.to_thread(lambda: ontology.document)
                digest = hashlib.sha256(document.encode()).hexdigest()[:32]
                file = self._folder and self._folder / f"{command}-{digest}.json"
                if (rows := await asyncio.to_thread(_read, file)) is None:
                    rows = await self._computed(command, ontology)
                    await asyncio.to_thread(_write, file, rows)
                self._answers[command] = rows
            return self._answers[command]

    async def _computed(self, command: str, ontology: Ontology) -> Rows:
        if command == "consistent":
            return await self._consistency()
        # Each doubtful type costs a run over all individuals of its group, so small groups save much.
        groups = await asyncio.to_thread(ontology.in_groups, _GROUP) if command == "realise" else [ontology]
        answers = await together(self._pool.ask(each.document, command) for each in groups)
        return [row for each in answers for row in each]

    async def _consistency(self) -> Rows:
        """Several workers take a group each, and the first that is inconsistent ends the others' work."""

        async def test(group: Ontology) -> None:
            if await self._pool.ask(group.document, "consistent") != [["true"]]:
                raise Inconsistent

        size = max(_GROUP, len(self.ontology.entities["NamedIndividual"]) // (4 * self._settings.workers))
        groups = (
            [self.ontology]
            if self._settings.workers == 1
            else await asyncio.to_thread(self.ontology.in_groups, size)
        )
        try:
            await together(map(test, groups))
        except Inconsistent:
            return [["false"]]
        return [["true"]]

    async def instances(self, expression: Node) -> set[Term]:
        await self.require_consistency()
        if expression not in self._instances:
            if self._settings.retrieval == "partition":
                found = await self._by_partition(expression)
            else:
                asked = self.ontology.extended([("SubClassOf", expression, _WANTED)], [_WANTED])
                found = {each for _, each, _ in await self._pool.ask(asked.document, "instances", _WANTED)}
            self._instances = dict([*self._instances.items(), (expression, found)][-_MOST_REMEMBERED:])
        return self._instances[expression]

    async def _by_partition(self, expression: Node) -> set[Term]:
        certain, excluded = await self._known_already(expression)
        asked = self.ontology.extended([("SubClassOf", expression, _WANTED)], [_WANTED])
        groups = [
            (
                each,
                [
                    name
                    for name in each.entities["NamedIndividual"]
                    if name not in certain and name not in excluded
                ],
            )
            for each in await asyncio.to_thread(asked.in_groups, _GROUP)
        ]

        async def refute(group: Ontology, individuals: Sequence[Term]) -> bool:
            return await self._pool.ask(group.document, "refute", _WANTED, *individuals) == [["true"]]

        return certain | await by_partition(groups, refute, self._settings.workers)

    async def _known_already(self, expression: Node) -> tuple[set[Term], set[Term]]:
        """Instances of what is below the expression are in. Those of what is apart from it, or not of what is above, are out."""
        members: dict[Term, set[Term]] = {}
        for word, *operands in self.ontology.axioms:
            if (
                word == "ClassAssertion"
                and isinstance(operands[0], str)
                and operands[0] != OWL.Thing
                and is_iri(operands[1])
            ):
                members.setdefault(operands[0], set()).add(operands[1])
        earlier = {f"{OWN}earlier{i}>": each for i, each in enumerate(self._instances.items())}
        members |= {name: found for name, (_, found) in earlier.items()}
        defined = {_WANTED: expression, **{name: each for name, (each, _) in earlier.items()}}
        general = self.ontology.general().extended(
            [("EquivalentClasses", *each) for each in defined.items()], list(defined)
        )
        certain, excluded = set[Term](), set[Term]()
        for word, name in (
            await self._pool.ask(general.document, "compare", _WANTED, *members) if members else ()
        ):
            if word != "above":
                (certain if word == "below" else excluded).update(members[name])
            elif name in earlier:  # of a stated class, not all instances are known
                excluded.update(set(self.ontology.entities["NamedIndividual"]) - members[name])
        return certain, excluded


def _read(file: Path | None) -> Rows | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        kept = json.loads(file.read_text("utf-8")) if file else {}
        if kept["version"] == FORMAT_VERSION and kept["digest"] == _digest(kept["rows"]):
            return list(kept["rows"])
    return None


def _digest(rows: Rows) -> str:
    return hashlib.sha256(json.dumps(rows).encode()).hexdigest()


def _write(file: Path | None, rows: Rows) -> None:
    """It can be computed again, so a failure is no error."""
    if file is None:
        return
    with suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        with replacing(file) as draft:
            draft.write_text(
                json.dumps({"version": FORMAT_VERSION, "digest": _digest(rows), "rows": rows}), "utf-8"
            )
        for old in sorted(file.parent.glob("*.json"), key=lambda each: each.stat().st_mtime_ns)[:-_MOST_KEPT]:
            old.unlink()
