"""The exceptions that users see."""


class MediatorError(Exception):
    """Base of every error that mediator raises on purpose."""


class QueryError(MediatorError):
    """The query is at fault. `line` and `column` count from 1, where the place is known."""

    def __init__(self, message: str, line: int | None = None, column: int | None = None) -> None:
        super().__init__(message)
        self.line = line
        self.column = column


class ConfigError(MediatorError):
    """The configuration, or an argument that stands for it, is at fault."""


class DataError(MediatorError):
    """A file or a reply cannot be read, or a result cannot be written in the format asked for."""


class SettingNeeded(DataError):
    """A file can be read once a key of its source is set. The message says which."""


class SourceError(MediatorError):
    """A source failed, so the answer would not be complete."""

    def __init__(self, source: str, reason: str) -> None:
        super().__init__(source, reason)
        self.source = source
        self.reason = reason

    def __str__(self) -> str:
        return f"source '{self.source}': {self.reason}"


class ClusterError(MediatorError):
    """The cluster cannot be reached, or could not finish the query."""


class QueryTimeout(MediatorError):
    """The query did not finish in its time."""


class LimitError(MediatorError):
    """A query, an upload or a result is larger than a configured limit allows."""


class UpdateError(MediatorError):
    """A write was refused or failed. Nothing was changed."""


class InternalError(Exception):
    """A defect in mediator, met while it worked with a source. Its `__cause__` is the original exception.

    It is no MediatorError, so that nothing which copes with a failing source can hide it.
    """

    def __str__(self) -> str:
        return f"an error in mediator itself: {self.args[0]}"
