"""The keys of a `memory` source."""

from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from mediator.sail import SourceSettings, Table


class DlSettings(Table):
    java: str = "java"
    memory_mb: int = Field(default=2000, ge=16)
    timeout: PositiveFloat = 300
    workers: int = Field(default=1, ge=1, le=64)
    retrieval: Literal["partition", "realise"] = "partition"


class MemorySettings(SourceSettings):
    files: tuple[str, ...] = ()
    on_error: Literal["fail", "skip"] = "fail"
    reasoning: Literal["none", "rdfs", "owl-rl", "owl-dl"] = "none"
    rules: tuple[str, ...] = ()
    path: str | None = None
    writable: bool = False
    contexts: dict[str, str] = Field(default_factory=dict, repr=False)  # a store's version covers their files
    dl: DlSettings = Field(default=DlSettings(), repr=False)

    @model_validator(mode="after")
    def _has_one_kind_of_reasoning(self) -> Self:
        if self.rules and self.reasoning == "owl-dl":
            raise ValueError("'rules' do not go with owl-dl; write them as views over this store")
        return self
