"""The arguments and options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


class Reasoning(StrEnum):
    NONE = "none"
    RDFS = "rdfs"
    OWL_RL = "owl-rl"


class Identity(StrEnum):
    NONE = "none"
    EXPAND = "expand"
    CANONICAL = "canonical"


class Routing(StrEnum):
    AUTO = "auto"
    SUMMARY = "summary"
    PROBE = "probe"
    FLOOD = "flood"


class BrokenLines(StrEnum):
    FAIL = "fail"
    SKIP = "skip"


class Language(StrEnum):
    SERQL = "serql"
    SPARQL = "sparql"
    RDQL = "rdql"
    RQL = "rql"


Config = Annotated[
    Path | None,
    Option("--config", "-c", metavar="FILE", help="The configuration; without -s, federation.toml."),
]
Sources = Annotated[
    list[str] | None,
    Option(
        "--source",
        "-s",
        metavar="SOURCE",
        help="A file, folder, glob or endpoint URL, or - for standard input. All files form one store.",
    ),
]
Mode = Annotated[Reasoning | None, Option("--reasoning", help="Reason across all sources.")]
Names = Annotated[
    Identity | None,
    Option(
        "--identity", help="Follow owl:sameAs across sources: a row for each name, or one for each thing."
    ),
]
Route = Annotated[
    Routing | None,
    Option("--routing", help="How to find the sources of a pattern; overrides the configuration."),
]
Text = Annotated[
    str | None,
    Argument(metavar="[TEXT]", help="The text itself, or - for standard input.", show_default=False),
]
File = Annotated[Path | None, Option("--file", "-f", metavar="FILE", help="Read the text from this file.")]
Output = Annotated[
    Path | None, Option("--output", "-o", metavar="FILE", help="Write here instead of to standard output.")
]
InLanguage = Annotated[
    Language | None, Option("--language", help="By default it is recognised from the text, except for RQL.")
]
Stats = Annotated[bool, Option("--stats", help="Report rows, requests and time on standard error.")]
Partial = Annotated[bool, Option("--allow-partial", help="Go on without a source that fails.")]
Timeout = Annotated[
    float | None, Option("--timeout", metavar="SECONDS", min=0.001, help="The deadline for the whole query.")
]
NoInferred = Annotated[bool, Option("--no-inferred", help="Leave inferred triples out.")]
Store = Annotated[str, Argument(metavar="STORE", help="A source's name.", show_default=False)]
OnError = Annotated[
    BrokenLines | None, Option("--on-error", help="With skip, load the sound lines of N-Triples and N-Quads.")
]
Over = Annotated[
    list[str] | None,
    Option("--over", metavar="NAME", help="Read only this source or view, even a hidden one."),
]
AsOf = Annotated[
    str | None,
    Option("--as-of", metavar="TIME", help="The time that temporal sources show; by default, now."),
]
