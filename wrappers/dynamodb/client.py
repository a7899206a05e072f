"""Requests to DynamoDB. boto3 blocks, so one client serves a pool of threads, whose size limits the requests at once."""

import asyncio
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from mediator.errors import ConfigError, DataError
from mediator.sail.running import request, together

from .layout import Item
from .settings import DynamoSettings

_KEYS_A_READ, _ITEMS_A_WRITE = 100, 25  # the service's limits
_FIRST_WAIT, _LONGEST_WAIT = 0.05, 2.0  # seconds


class Refused(DataError):
    """`code` is the service's name for the error."""

    def __init__(self, message: str, code: str) -> None:
        super().__init__(message)
        self.code = code


class Client:
    def __init__(self, settings: DynamoSettings, name: str) -> None:
        self._settings, self._name = settings, name
        self._client: Any = None
        self._making = threading.Lock()
        self._threads: ThreadPoolExecutor | None = None

    def _connected(self) -> Any:
        settings = self._settings
        with self._making:
            if self._client is None:
                try:
                    import boto3
                    from botocore.config import Config
                    from botocore.exceptions import BotoCoreError
                except ImportError:
                    raise ConfigError(
                        f"sources.{self._name}: install mediator with the extra 'dynamodb'"
                    ) from None
                config = Config(
                    connect_timeout=min(10, settings.timeout or 10),
                    read_timeout=settings.timeout or 60,
                    retries={"mode": "standard", "total_max_attempts": settings.retries + 1},
                    max_pool_connections=settings.max_concurrency,
                )
                try:
                    session = boto3.Session(
                        *self._keys, region_name=settings.region, profile_name=settings.profile
                    )
                    self._client = session.client(
                        "dynamodb", endpoint_url=settings.endpoint_url, config=config
                    )
                except (BotoCoreError, ValueError) as error:
                    raise ConfigError(f"sources.{self._name}: {self._without_keys(error)}") from None
            return self._client

    @property
    def _keys(self) -> list[str]:
        return [
            each.get_secret_value() for each in (self._settings.access_key, self._settings.secret_key) if each
        ]

    def _without_keys(self, error: Exception) -> str:
        text = " ".join(str(error).split())
        for each in self._keys:
            text = text.replace(each, "***")
        return text

    def _send(self, operation: str, arguments: Item) -> Item:
        method = getattr(self._connected(), operation)
        try:
            reply: Item = method(**arguments)
        except Exception as error:  # beside its own errors, boto3 lets those of a damaged reply through
            code = (getattr(error, "response", None) or {}).get("Error", {}).get("Code", "")
            raise Refused(self._without_keys(error), code) from None
        return reply

    async def call(self, operation: str, table: str, arguments: Item) -> Item:
        """`table` is for the record of requests."""
        self._threads = self._threads or ThreadPoolExecutor(self._settings.max_concurrency, "dynamodb")
        with request(f"{operation.title().replace('_', '')} {table}") as sent:
            reply = await asyncio.get_running_loop().run_in_executor(
                self._threads, self._send, operation, arguments
            )
            sent.rows = len(reply.get("Items") or reply.get("Responses", {}).get(table, ()))
        return reply

    async def page(self, operation: str, table: str, arguments: Item) -> tuple[list[Item], Item | None]:
        """The items of a Query or a Scan, and the arguments for its next page. An empty page may have a next one."""
        reply = await self.call(
            operation, table, {"TableName": table, "ConsistentRead": self._settings.consistent, **arguments}
        )
        last = reply.get("LastEvaluatedKey")
        return reply["Items"], {**arguments, "ExclusiveStartKey": last} if last else None

    async def get(self, table: str, keys: Sequence[Item], options: Item) -> list[Item]:
        found: list[Item] = []

        def left_of(reply: Item) -> Sequence[Item]:
            found.extend(reply["Responses"].get(table, ()))
            left: Sequence[Item] = reply.get("UnprocessedKeys", {}).get(table, {}).get("Keys", ())
            return left

        def asking(some: Sequence[Item]) -> Item:
            return {"Keys": list(some), "ConsistentRead": self._settings.consistent, **options}

        await together(
            self._all("batch_get_item", table, each, asking, left_of) for each in _pieces(keys, _KEYS_A_READ)
        )
        return found

    async def put(self, table: str, items: Sequence[Item]) -> None:
        def left_of(reply: Item) -> Sequence[Item]:
            return [each["PutRequest"]["Item"] for each in reply.get("UnprocessedItems", {}).get(table, ())]

        def asking(some: Sequence[Item]) -> list[Item]:
            return [{"PutRequest": {"Item": each}} for each in some]

        await together(
            self._all("batch_write_item", table, each, asking, left_of)
            for each in _pieces(items, _ITEMS_A_WRITE)
        )

    async def _all(
        self,
        operation: str,
        table: str,
        waiting: Sequence[Item],
        asking: Callable[[Sequence[Item]], Any],
        left_of: Callable[[Item], Sequence[Item]],
    ) -> None:
        """Sends what is left unprocessed again. A reply that is merely full makes progress, and uses up no retry."""
        failures, wait = 0, _FIRST_WAIT
        while left := left_of(await self.call(operation, table, {"RequestItems": {table: asking(waiting)}})):
            failures = failures + 1 if len(left) >= len(waiting) else 0
            if failures > self._settings.retries:
                raise DataError(
                    f"the table '{table}' left {len(left)} of a batch unprocessed, also after 'retries'"
                )
            await asyncio.sleep(wait)
            waiting, wait = left, min(2 * wait, _LONGEST_WAIT)

    def close(self) -> None:
        if self._threads:
            self._threads.shutdown(wait=False, cancel_futures=True)
        if self._client:
            self._client.close()
        self._threads = self._client = None


def _pieces(items: Sequence[Item], size: int) -> list[Sequence[Item]]:
    return [items[start : start + size] for start in range(0, len(items), size)]
