"""The tables `[streams.NAME]` and `[continuous]`."""

from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveInt, SecretStr, model_validator

from mediator.formats.names import GRAPH_FORMATS, OTHER_NAMES
from mediator.languages.csparql.model import milliseconds_of
from mediator.sail.settings import Table

_OWN_KEYS = {"mqtt": ("url", "topic", "format", "user", "password"), "file": ("files", "interval", "speed")}
_REQUIRED = {"mqtt": ("url", "topic"), "file": ("files",)}


def _seconds(value: object) -> object:
    return milliseconds_of(value) / 1000 if isinstance(value, str) else value


def _format(value: object) -> object:
    if (name := OTHER_NAMES.get(str(value), str(value))) not in GRAPH_FORMATS:
        raise ValueError(f"expected one of {', '.join(GRAPH_FORMATS)}")
    return name


Seconds = Annotated[float, Field(ge=0, le=1e9), BeforeValidator(_seconds)]


class StreamSettings(Table):
    type: Literal["http", "mqtt", "file"]
    iri: str | None = None
    clock: Literal["arrival", "event"] | None = None
    lateness: Seconds = 0
    max_triples: PositiveInt = 1_000_000
    url: SecretStr | None = None  # it may hold a password
    topic: str | None = None
    format: Annotated[str, BeforeValidator(_format)] | None = None
    user: str | None = None
    password: SecretStr | None = None
    files: tuple[str, ...] = ()
    interval: Seconds | None = None
    speed: NonNegativeFloat = 0

    @property
    def has_event_time(self) -> bool:
        return self.clock == "event" or (self.clock is None and self.type == "file")

    @model_validator(mode="after")
    def _fits_its_type(self) -> Self:
        for kind, keys in _OWN_KEYS.items():
            if kind != self.type and (stray := self.model_fields_set.intersection(keys)):
                raise ValueError(f"'{min(stray)}' is a key of type = \"{kind}\"")
        for key in _REQUIRED.get(self.type, ()):
            if not getattr(self, key):
                raise ValueError(f"type = \"{self.type}\" needs '{key}'")
        if self.lateness and not self.has_event_time:
            raise ValueError("'lateness' needs clock = \"event\"")
        if self.url and not _is_broker(self.url.get_secret_value()):
            raise ValueError("'url' must be like mqtt://HOST:1883, or mqtts://HOST for TLS")
        return self


def _is_broker(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme in ("mqtt", "mqtts") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


class ContinuousSettings(Table):
    files: tuple[str, ...] = ()
