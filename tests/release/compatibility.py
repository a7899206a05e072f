"""Whether all that worked with one surface still works with another. Additions do no harm."""

import inspect


def breaks(released, current):
    """A line for each released fact that no longer holds. Routes are tested on a running server."""
    found = []
    for name, old in released.items():
        kind, _, path = name.partition(" ")
        new = current.get(name)
        if kind == "route" or (kind == "abstract" and new is None):
            continue
        if new is None:
            found.append(f"{name} is gone")
        elif not _RULES[kind](old, new):
            found.append(f"{kind} {path} was '{old}' and is '{new}'")
    return found


def _keeps_words(old, new):
    return set(old.split()) <= set(new.split())


def _adds_no_words(old, new):
    return _keeps_words(new, old)


def _keeps_arguments(old, new):
    old, new = old.split(), new.split()
    return new[: len(old)] == old and all(each.startswith("[") for each in new[len(old) :])


def _keeps_calls(old, new):
    """Whether each call that the old signature took means the same to the new one."""
    if old.startswith("async") != new.startswith("async"):
        return False
    before, after = _parameters(old), _parameters(new)
    by_name = {each.name: each for each in after}
    for place, was in enumerate(before):
        if was.kind is was.VAR_KEYWORD:
            is_kept = any(each.kind is was.kind for each in after)
        elif was.kind is was.VAR_POSITIONAL:
            is_kept = place < len(after) and after[place].kind is was.kind
        elif (now := by_name.get(was.name)) is None:
            is_kept = False
        else:
            is_in_place = was.kind is was.KEYWORD_ONLY or after.index(now) == place
            is_passed_alike = now.kind in (was.kind, now.POSITIONAL_OR_KEYWORD)
            is_kept = is_in_place and is_passed_alike and was.default in (was.empty, now.default)
        if not is_kept:
            return False
    known = {each.name for each in before}
    return all(each.name in known or _is_optional(each) for each in after)


def _is_optional(parameter):
    is_variadic = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    return is_variadic or parameter.default is not parameter.empty


def _parameters(signature):
    listed = signature.removeprefix("async ")[1:-1]
    return list(inspect.signature(eval(f"lambda {listed}: None")).parameters.values())


_RULES = {
    "name": lambda old, new: True,
    "def": _keeps_calls,
    "class": _keeps_words,  # its bases
    "abstract": _adds_no_words,  # what a subclass must define
    "command": _keeps_arguments,
    "flag": _keeps_words,
    "key": _keeps_words,
    "required": _adds_no_words,
    "stamp": str.__eq__,
    "entry": str.__eq__,
}
