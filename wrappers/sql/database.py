"""Connecting to a database for reading, and reporting its failures without its password."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import sqlalchemy as sa

from mediator.errors import ConfigError, DataError, MediatorError

from ..relational.sail import Stop
from .dialect import Dialect
from .postgresql import Postgresql
from .sqlite import Sqlite

_CONNECT_TIMEOUT = "10"  # seconds

# A query may read several answers by turns, so one that waited for a free connection could wait for itself.
_engine = partial(sa.create_engine, poolclass=sa.QueuePool, max_overflow=-1)


class Overflow(DataError):
    """A number was too large for the database, though not for SPARQL."""


class Database:
    def __init__(self, url: str, directory: Path, key: str) -> None:
        try:
            self.url = sa.make_url(url)
            self._file = (directory / (self.url.database or "")).resolve()
            self.dialect = self._dialect()
        except (sa.exc.ArgumentError, ValueError):
            raise ConfigError(
                f"{key}: expected a URL of SQLAlchemy, such as sqlite:///shop.db or postgresql://user@host/shop"
            ) from None
        except ImportError as error:
            raise ConfigError(f"{key}: its driver is missing; pip install {error.name}") from None
        if isinstance(self.dialect, Sqlite) and (self.url.host or not self.url.database):
            raise ConfigError(f"{key}: expected three slashes and a file, as in sqlite:///shop.db")
        self._inode = self._current_inode()

    def _dialect(self) -> Dialect:
        backend = self.url.get_backend_name()
        if backend == "sqlite":
            # The connection last used knows most about the columns.
            return Sqlite(_engine("sqlite://", creator=self._open_file, pool_use_lifo=True))
        if backend != "postgresql":
            return Dialect(_engine(self.url, pool_pre_ping=True))
        has_timeout = "connect_timeout" in self.url.query or not self.url.get_driver_name().startswith(
            "psycopg"
        )
        url = self.url if has_timeout else self.url.update_query_dict({"connect_timeout": _CONNECT_TIMEOUT})
        return Postgresql(_engine(url, pool_pre_ping=True, execution_options={"postgresql_readonly": True}))

    def _open_file(self) -> sqlite3.Connection:
        database = sqlite3.connect(f"{self._file.as_uri()}?mode=ro", uri=True, check_same_thread=False)
        database.text_factory = partial(str, encoding="utf-8", errors="backslashreplace")
        return database

    def _current_inode(self) -> int | None:
        with suppress(OSError):
            return self._file.stat().st_ino if isinstance(self.dialect, Sqlite) else None
        return None

    def was_replaced(self) -> bool:
        """Whether another file now has its name. Open connections would go on reading the old one."""
        known, self._inode = self._inode, self._current_inode()
        if known != self._inode:
            self.dialect.engine.dispose()
        return known != self._inode

    @property
    def shown(self) -> str:
        return self.url.set(query={}).render_as_string(hide_password=True)

    @contextmanager
    def connection(self, stop: Stop | None = None) -> Iterator[sa.Connection]:
        with self.in_driver():
            connection = self.dialect.engine.connect()
        with self.reporting(), connection:
            connection.begin()  # so that it is rolled back at the end
            self.dialect.watch(connection, stop or Stop())
            yield connection

    @contextmanager
    def reporting(self) -> Iterator[None]:
        try:
            yield
        except (sa.exc.SQLAlchemyError, self.dialect.engine.dialect.loaded_dbapi.Error) as error:
            raise self._failure(error) from None

    @contextmanager
    def in_driver(self) -> Iterator[None]:
        """A driver also raises errors that are not its own, such as the TypeError for an option."""
        try:
            yield
        except MediatorError:
            raise
        except Exception as error:
            raise self._failure(error) from None

    def _failure(self, error: Exception) -> DataError:
        cause, password = getattr(error, "orig", None) or error, self.url.password
        reason = " ".join(str(cause).split())
        kind = Overflow if self.dialect.is_overflow(cause) else DataError
        return kind(f"{self.shown}: {reason.replace(password, '***') if password else reason}")
