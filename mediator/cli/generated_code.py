"""Code that Python would compile anew at every start, kept on disk for the next command.

Python keeps a module's bytecode, but not the methods that `dataclass` writes, nor its regular expressions. Together
those are a fifth of a small query's time. So the command line, and no other program that imports mediator, gives
`dataclasses` an `exec` and `re` a `compile` that look the text up first.

Both rest on how Python is built inside. Where a later one differs, nothing is kept and all is compiled as usual.
"""

import dataclasses
import inspect
import marshal
import re
import sys
from contextlib import suppress
from types import FrameType, SimpleNamespace
from typing import Any

from mediator.runtime.files import cache_file, replacing

FORMAT_VERSION = 2

_NAME = f"code-{FORMAT_VERSION}-{sys.hexversion:x}-{sys.flags.optimize}.marshal"
_MOST_KEPT = 2_000  # texts; those of earlier releases are dropped then

# Each value is marshalled by itself, since a start needs only some.
_kept: dict[object, bytes] = {}
_new: dict[object, bytes] = {}


def start_reusing() -> None:
    with suppress(OSError, RuntimeError, EOFError, ValueError, TypeError):
        _kept.update(marshal.loads(cache_file(_NAME).read_bytes()))
    # A signature would only become the docstring of a dataclass that has none.
    without_signatures = SimpleNamespace(**vars(inspect) | {"signature": lambda *_, **__: ""})
    vars(dataclasses).update(exec=_exec, inspect=without_signatures)
    with suppress(AttributeError):
        _reuse_patterns(vars(re).get("_compiler"))


def save() -> None:
    if _new:
        with suppress(OSError, RuntimeError), replacing(cache_file(_NAME)) as draft:
            draft.write_bytes(marshal.dumps(_new | (_kept if len(_kept) < _MOST_KEPT else {})))


def _exec(text: str, *namespaces: Any) -> None:
    if (code := _kept.get(text)) is None:
        code = _new[text] = marshal.dumps(compile(text, "<string>", "exec", dont_inherit=True))
    exec(marshal.loads(code), *namespaces)


def _reuse_patterns(compiler: Any) -> None:
    compile_anew, assemble = compiler.compile, compiler._sre.compile

    def compile_or_reuse(pattern: Any, flags: int = 0) -> Any:
        key = pattern, int(flags)
        if key in _kept:
            with suppress(Exception):
                return assemble(pattern, *marshal.loads(_kept[key]))
        compiled = compile_anew(pattern, flags)
        with suppress(Exception):
            if _is_part_of_the_program(sys._getframe(3)):  # below `re.compile` and `re._compile`
                program = list(map(int, compiler._code(compiler._parser.parse(pattern, flags), flags)))
                names = {number: name for name, number in compiled.groupindex.items()}
                by_number = tuple(map(names.get, range(compiled.groups + 1)))
                parts = compiled.flags, program, compiled.groups, dict(compiled.groupindex), by_number
                if assemble(pattern, *parts) == compiled:
                    _new[key] = marshal.dumps(parts)
        return compiled

    compiler.compile = compile_or_reuse


def _is_part_of_the_program(caller: FrameType) -> bool:
    """Whether an import or a grammar asks for the pattern. Others may hold a user's words or secrets."""
    is_in_function = caller.f_code.co_flags & inspect.CO_OPTIMIZED
    return not is_in_function or caller.f_globals["__name__"] == "lark.lexer"
