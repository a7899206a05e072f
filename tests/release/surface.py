"""What the installed mediator offers its users, as facts of one line each: `KIND NAME: DETAIL`.

It names no internal module, so the same code reads a release and the working tree.
"""

import dataclasses
import inspect
import io
import re
import sys
import typing
from contextlib import redirect_stdout, suppress
from importlib import import_module
from importlib.metadata import distribution
from importlib.util import find_spec
from unittest import mock

from pydantic import BaseModel

import mediator

WRAPPERS = ("keyword", "memory", "service", "sparql", "sql")
TOOLKITS = ("files", "frames", "messages", "queries", "running", "sparql", "terms")
MODULES = ("mediator", "mediator.sail", "mediator.algebra", "mediator.testing")
MODULES += tuple(f"mediator.wrappers.{each}" for each in WRAPPERS)
MODULES += tuple(sorted(f"mediator.sail.{each}" for each in TOOLKITS if find_spec(f"mediator.sail.{each}")))

# Release 0.1.0 exported these beside `mediator.algebra.__all__`. The planner's later nodes are not public.
PLANNERS_NAMES = {
    "ERROR",
    "NOTHING",
    "UNIT",
    "Dataset",
    "Fetch",
    "Fixpoint",
    "Outer",
    "Query",
    "Route",
    "Same",
}
PLANNERS_NAMES |= {"fresh", "is_hidden"}


def surface():
    return dict([*python_names(), *returned_objects(), *commands(), *keys(), *stamps(), *entry_points()])


def to_text(facts):
    return "".join(f"{name}: {detail}".rstrip() + "\n" for name, detail in facts.items())


def from_text(text):
    lines = (line.partition(":") for line in text.splitlines())
    return {name: detail.strip() for name, _, detail in lines}


# Python


def python_names():
    for path in MODULES:
        module = import_module(path)
        names = set(module.__all__)
        if path == "mediator.algebra":
            names |= PLANNERS_NAMES & vars(module).keys()
        for name in sorted(filter(_is_public, names)):
            yield from described(f"{path}.{name}", getattr(module, name))
    yield "name mediator.sail.contract.Sail", ""  # the manual sends authors of wrappers there
    assert import_module("mediator.sail.contract").Sail is import_module("mediator.sail").Sail


def returned_objects():
    """The manual describes these, though no module exports their classes."""
    from rdflib import URIRef

    node = URIRef("urn:x:a")
    with (
        mediator.Mediator({"store": {"type": "memory", "writable": True}}) as federation,
        mediator.connect("http://127.0.0.1") as client,  # which sends nothing until it is asked
    ):
        with federation.transaction("store") as transaction:
            transaction.add([(node, node, node)])
            changes = transaction.commit()
        result = federation.query("ASK {}")
        found = {
            "connect()": client,
            "Mediator.transaction()": transaction,
            "Mediator.update()": changes,
            "Mediator.why()": federation.why("store", node, node, node),
            "Result.statistics": result.statistics,
        }
    for path, each in found.items():
        yield from _members(f"mediator.{path}", type(each))
    found |= {
        "Result": result,
        "QueryError": mediator.QueryError(""),
        "SourceError": mediator.SourceError("", ""),
    }
    for path, each in found.items():
        yield from ((f"name mediator.{path}.{name}", "") for name in vars(each) if _is_public(name))


def described(path, thing):
    if inspect.isfunction(thing):
        yield f"def {path}", _signature(thing)
    elif inspect.isclass(thing) and _is_ours(thing):
        yield f"class {path}", " ".join(each.__name__ for each in thing.__mro__[1:] if _is_base(each))
        if inspect.isabstract(thing):
            yield f"abstract {path}", " ".join(sorted(thing.__abstractmethods__))
        if inspect.isfunction(thing.__init__) and not issubclass(thing, BaseModel):
            yield f"def {path}", _signature(thing.__init__)
        yield from _members(path, thing)
    else:
        yield f"name {path}", ""


def _members(path, kind):
    names = {name for each in kind.__mro__ if _is_ours(each) for name in vars(each)}
    fields = {each.name for each in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    if issubclass(kind, BaseModel):
        names = (names - set(dir(BaseModel))) | set(kind.model_fields)
    protocols = {f"__{each}__" for each in ("iter", "len", "bool", "enter", "exit", "aenter", "aexit")}
    for name in sorted(name for name in names | fields if _is_public(name) or name in protocols):
        member = None if name in fields else getattr(kind, name, None)
        is_method = inspect.isfunction(member) or inspect.ismethod(member)
        yield (f"def {path}.{name}", _signature(member)) if is_method else (f"name {path}.{name}", "")


def _signature(function):
    """Without annotations. `...` is any default that is not a plain constant."""
    parameters = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.VAR_KEYWORD and (options := _typed_keywords(function, each)):
            parameters += [inspect.Parameter(name, each.KEYWORD_ONLY, default=...) for name in options]
        elif each.name != "self":
            is_plain = each.default is each.empty or isinstance(each.default, str | int | float | None)
            parameters.append(each.replace(annotation=each.empty, default=each.default if is_plain else ...))
    text = str(inspect.Signature(parameters)).replace("=Ellipsis", "=...")
    return "async " * inspect.iscoroutinefunction(function) + text


def _typed_keywords(function, parameter):
    """The keys of `**options: Unpack[Options]`."""
    if "Unpack" not in str(parameter.annotation):
        return []
    (options,) = typing.get_args(typing.get_type_hints(function)[parameter.name])
    return list(options.__annotations__)


def _is_public(name):
    return not name.startswith("_")


def _is_ours(kind):
    return kind.__module__.partition(".")[0] == "mediator"


def _is_base(kind):
    """Whether users can name it, in `except` or `isinstance`."""
    return kind is Exception or any(kind.__name__ in import_module(each).__all__ for each in MODULES)


# The command line


def commands():
    text = _help()
    yield from _flags("mediator", text)
    listed = text.partition("\nCommands:")[2].partition("\n\n")[0]
    for name in re.findall(r"^  (\S+)", listed, re.MULTILINE):
        own = _help(name)
        yield f"command {name}", re.search(r"\[OPTIONS\](.*)", own)[1].strip()
        yield from _flags(name, own)


def _help(*command):
    (script,) = distribution("rdf-mediator").entry_points.select(group="console_scripts", name="mediator")
    with (
        mock.patch.object(sys, "argv", ["mediator", *command, "--help"]),
        redirect_stdout(io.StringIO()) as output,
        suppress(SystemExit),
    ):
        script.load()()
    return output.getvalue()


def _flags(command, text):
    """Each with its choices, or `VALUE` if it takes any, or `SWITCH` if it takes none."""
    for spellings, value in re.findall(r"^  (-[\w\-]+(?:, -[\w\-]+)*)(?: (\S+))?", text, re.MULTILINE):
        takes = value.strip("[]<>{}").replace("|", " ") if "|" in value else "VALUE" if value else "SWITCH"
        yield from ((f"flag {command} {each}", takes) for each in spellings.split(", "))


# The configuration


def keys():
    whole = _model_with({"federation", "server", "prefixes", "sources", "views"}).model_json_schema()
    yield from _keys("", whole, whole)
    for kind, settings in _source_settings().items():
        schema = settings.model_json_schema()
        yield from _keys(f"sources.{kind}.", schema, schema)


def stamps():
    """Stored files are stamped with this text, so any change to it has them all built again."""
    for kind, settings in _source_settings().items():
        required = {name: ... for name, field in settings.model_fields.items() if field.is_required()}
        yield f"stamp {kind}", repr(settings.model_construct(**required)).replace("=Ellipsis", "=...")


def _source_settings():
    entries = distribution("rdf-mediator").entry_points.select(group="mediator.wrappers")
    return {entry.name: entry.load().Settings for entry in sorted(entries, key=lambda each: each.name)}


def _model_with(fields):
    """The model of the whole file, wherever it is defined."""
    assert mediator.Mediator  # which imports it
    models = BaseModel.__subclasses__()
    for model in models:
        if _is_ours(model) and fields <= model.model_fields.keys():
            return model
        models += model.__subclasses__()
    raise LookupError(f"no model has the tables {fields}")


def _keys(path, table, whole):
    yield f"required {path or '.'}", " ".join(table.get("required", ()))
    for name, schema in table["properties"].items():
        forms = list(_forms(schema, whole))
        words = [word for form in forms for word in form.get("enum") or [form.get("type", "any").upper()]]
        yield f"key {path}{name}", " ".join(each for each in words if each != "NULL")
        for form in forms:
            if "properties" in form:
                yield from _keys(f"{path}{name}.", form, whole)
            for each in _forms(form.get("additionalProperties"), whole):
                if "properties" in each:
                    yield from _keys(f"{path}{name}.*.", each, whole)


def _forms(schema, whole):
    """The alternatives that a JSON schema allows."""
    if not isinstance(schema, dict):
        return
    if "$ref" in schema:
        yield whole["$defs"][schema["$ref"].rpartition("/")[2]]
    elif "anyOf" in schema:
        yield from (form for each in schema["anyOf"] for form in _forms(each, whole))
    else:
        yield schema


def entry_points():
    """Each with the name of what it loads. Where that is defined may change."""
    for entry in distribution("rdf-mediator").entry_points:
        yield f"entry {entry.group} {entry.name}", entry.load().__name__
