"""The shell's line editor: several lines, history and completion."""

import asyncio
import re
from collections.abc import AsyncGenerator, Iterable, Mapping, Sequence
from contextlib import suppress

from platformdirs import user_state_path
from prompt_toolkit import PromptSession
from prompt_toolkit.completion import CompleteEvent, Completer, Completion
from prompt_toolkit.document import Document
from prompt_toolkit.filters import is_searching
from prompt_toolkit.history import FileHistory, History, InMemoryHistory
from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent

from mediator.algebra.signatures import FUNCTIONS
from mediator.cli.shell.entries import is_whole, without_end
from mediator.cli.terminal import printable
from mediator.engine.engine import Engine
from mediator.engine.vocabulary import vocabulary
from mediator.languages.parse import code_of
from mediator.rdf.terms import Term, abbreviate
from mediator.runtime.tasks import together

_KEYWORDS = """SELECT CONSTRUCT ASK DESCRIBE DISTINCT FROM NAMED WHERE OPTIONAL UNION MINUS FILTER BIND VALUES GRAPH
    SERVICE SILENT GROUP ORDER BY HAVING ASC DESC LIMIT OFFSET AS NOT IN EXISTS PREFIX BASE INSERT DELETE DATA COUNT SUM
    MIN MAX AVG SAMPLE GROUP_CONCAT"""
_WORD = re.compile(r"(?:<[^\s<>]*|[?$]?[\w.:\-]*)\Z")
_AFTER_TYPE = re.compile(r"(?:\sa|rdf:type)[\s{]+\Z")


class Prompt:
    def __init__(self, engine: Engine, sources: Sequence[str], commands: Mapping[str, str]) -> None:
        self._words = _Words(engine, sources, commands)
        self._session = PromptSession[str](
            "mediator> ",
            multiline=True,
            prompt_continuation="     ...> ",
            history=_history(),
            completer=self._words,
            complete_while_typing=False,
            key_bindings=_keys(),
        )

    async def read(self) -> str | None:
        """None when the user leaves."""
        try:
            text = without_end(await self._session.prompt_async())
        except KeyboardInterrupt:
            return ""
        except EOFError:
            return None
        return text if code_of(text).strip() else ""

    def forget_vocabulary(self) -> None:
        self._words.learning = None


def _history() -> History:
    with suppress(OSError, RuntimeError):
        folder = user_state_path("mediator", appauthor=False)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "history").touch(0o600)  # a query may hold what others should not read
        return FileHistory(folder / "history")
    return InMemoryHistory()


def _keys() -> KeyBindings:
    keys = KeyBindings()

    @keys.add("enter", filter=~is_searching)
    def _enter(event: KeyPressEvent) -> None:
        buffer = event.current_buffer
        if buffer.complete_state and buffer.complete_state.current_completion:
            buffer.complete_state = None
        elif is_whole(buffer.text) or _is_recalled(buffer.text, buffer.history):
            buffer.text = buffer.text.rstrip()
            buffer.validate_and_handle()
        else:
            buffer.newline(copy_margin=False)

    @keys.add("escape", "enter")
    def _new_line(event: KeyPressEvent) -> None:
        event.current_buffer.newline()

    return keys


def _is_recalled(text: str, history: History) -> bool:
    """A query of several lines that has run before needs no second empty line."""
    return "\n" in text and text in history.get_strings()


class _Words(Completer):
    """The sources are asked for their vocabulary at the first Tab."""

    def __init__(self, engine: Engine, sources: Sequence[str], commands: Mapping[str, str]) -> None:
        self._engine, self._sources, self._commands = engine, sources, commands
        self._kinds: dict[Term, str] = {}
        self.learning: asyncio.Task[None] | None = None

    async def _learn(self) -> None:
        engine = self._engine
        found = await together(vocabulary(engine, engine.summaries, name) for name in self._sources)
        self._kinds = {term: "predicate" for each in found for term in each.predicates}
        self._kinds |= {term: "class" for each in found for term in each.classes}

    async def get_completions_async(
        self, document: Document, event: CompleteEvent
    ) -> AsyncGenerator[Completion, None]:
        self.learning = self.learning or asyncio.create_task(self._learn())
        await asyncio.shield(self.learning)
        for each in self.get_completions(document, event):
            yield each

    def get_completions(self, document: Document, event: CompleteEvent) -> Iterable[Completion]:
        before = document.text_before_cursor
        word = next(_WORD.finditer(document.current_line_before_cursor[-500:]))[0]
        choices = self._choices(document.text, before[: len(before) - len(word)], word)
        fitting = [each for each in choices if each.startswith(word)]
        fitting = fitting or [each for each in choices if each.lower().startswith(word.lower())]
        for each in sorted(fitting):
            if each == printable(each) and each != word:
                yield Completion(each, -len(word), display_meta=choices[each])

    def _choices(self, text: str, before: str, word: str) -> Mapping[str, str]:
        """Each with a word on what it is."""
        if word.startswith(".") and not before.strip():
            return self._commands
        if word.startswith(("?", "$")):
            return dict.fromkeys(re.findall(r"[?$]\w+", code_of(text)), "variable")
        own = dict(re.findall(r"PREFIX\s+([\w.\-]*):\s*<([^<>]*)>", text, re.IGNORECASE))
        prefixes = own | {
            name: base for name, base in self._engine.sources.prefixes(True).items() if name not in own
        }
        kinds = self._kinds
        if _AFTER_TYPE.search(before):
            kinds = {term: kind for term, kind in kinds.items() if kind == "class"}
        if word.startswith("<"):
            return kinds | {f"<source:{name}>": "source" for name in self._sources}
        if ":" in word:
            prefix = word.partition(":")[0]
            chosen = {prefix: prefixes[prefix]} if prefix in prefixes else {}
            return {abbreviate(term, chosen): kind for term, kind in kinds.items()}
        if not word:
            return {abbreviate(term, prefixes): kind for term, kind in kinds.items()}
        words = dict.fromkeys((*_KEYWORDS.split(), *FUNCTIONS), "")
        return words | {f"{name}:": printable(base) for name, base in prefixes.items()}
