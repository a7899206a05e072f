"""The keys of a `sparql` source."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveInt, model_validator

from ..http import HttpSettings, checked_url
from .versions import checked_version_query


class EndpointSettings(HttpSettings):
    url: Annotated[str, AfterValidator(checked_url)]
    replicas: tuple[Annotated[str, AfterValidator(checked_url)], ...] = ()
    default_graphs: tuple[str, ...] = ()
    max_rows: PositiveInt | None = None
    batch_size: PositiveInt = 4000
    cache_mb: NonNegativeFloat = 0
    # Stored files are stamped with the settings' `repr`, so a key that does not change the data stays out of it.
    version_query: Annotated[str, AfterValidator(checked_version_query)] | None = Field(None, repr=False)
    format: Literal["auto", "json", "xml", "tsv"] = Field("auto", repr=False)
    method: Literal["auto", "post", "get"] = Field("auto", repr=False)

    @model_validator(mode="before")
    @classmethod
    def _first_replica_as_url(cls, table: Any) -> Any:
        replicas = table.get("replicas")
        return {"url": replicas[0], **table} if replicas and isinstance(replicas, list | tuple) else table

    def copies(self) -> Sequence[Self]:
        urls = dict.fromkeys((self.url, *self.replicas))
        return (
            [self.model_copy(update={"url": each, "replicas": ()}) for each in urls] if len(urls) > 1 else ()
        )
