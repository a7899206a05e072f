"""A grammar's parser, kept on disk between processes.

To build one takes longer than most queries. So does Lark's own cache, which rebuilds each object in Python, and
therefore the parser is pickled as it is.
"""

import hashlib
import pickle
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import lark
from lark.lark import PostLex
from lark.parsers.lalr_analysis import Reduce, Shift

from mediator.runtime.files import cache_file, replacing

FORMAT_VERSION = 2

#: What a parser refers to, and what cannot be copied.
_SHARED: dict[str, object] = {"re": re, "shift": Shift, "reduce": Reduce}


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: object) -> Any:
        return next(((_shared, (name,)) for name, each in _SHARED.items() if each is value), NotImplemented)


def _shared(name: str) -> object:
    return _SHARED[name]


def parser_for(language: str, postlex: PostLex) -> lark.Lark:
    name = f"{language}.parser"
    grammar = _grammar(language)
    stamp = hashlib.sha256(f"{FORMAT_VERSION} {sys.version} {lark.__version__} {grammar}".encode()).digest()
    with suppress(Exception), cache_file(name).open("rb") as stream:  # a damaged pickle can raise anything
        if stream.read(len(stamp)) == stamp and isinstance(kept := pickle.load(stream), lark.Lark):
            return kept
    parser = lark.Lark(grammar, parser="lalr", maybe_placeholders=True, postlex=postlex)
    with suppress(AttributeError):  # a later Lark may be laid out otherwise
        _slim_down(parser)
    with (
        suppress(OSError, RuntimeError, TypeError, pickle.PicklingError),
        replacing(cache_file(name)) as draft,
        draft.open("wb") as output,
    ):
        output.write(stamp)
        _Pickler(output).dump(parser)
    return parser


def _slim_down(parser: Any) -> None:
    """Two thirds of the time to load it would go to the grammar's tree, and to equal entries of its table."""
    parser.grammar = None
    actions: dict[tuple[int, int], object] = {}
    for state in parser.parser.parser._parse_table.states.values():
        for token, action in state.items():
            state[token] = actions.setdefault((id(action[0]), id(action[1])), action)


def _grammar(language: str) -> str:
    """One that starts with `// extends NAME` is read after that language's."""
    text = (Path(__file__).parent / language / "grammar.lark").read_text("utf-8")
    extended = re.match(r"// extends (\w+)", text)
    return _grammar(extended[1]) + text if extended else text
