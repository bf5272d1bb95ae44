"""The client for asyncio."""

import asyncio
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self, Unpack

import grpc

from . import _calls
from ._async_session import AsyncSession
from ._brokers import HEALTH_CHECK, Brokers, Failover, Tls
from ._calls import Call, Record, T
from ._errors import ForetypeError, error_of_call
from ._filters import Filter
from ._options import Options
from ._results import Results
from ._writes import Deletion, Patch


class AsyncClient:
    """A client of one cluster. Make one within the event loop, and share it among tasks.

    Each address is `HOST:PORT` or `https://HOST:PORT`. A call that fails at one broker is tried at
    the others, for `patience` seconds, if it is safe to repeat.
    """

    def __init__(
        self,
        addresses: str | Sequence[str] = "127.0.0.1:7373",
        *,
        key: str | None = None,
        tls: Tls | None = None,
        patience: float = 5,
    ) -> None:
        try:
            asyncio.get_running_loop()
        except RuntimeError:
            raise RuntimeError("make an AsyncClient within the event loop that uses it") from None
        self._brokers = Brokers(grpc.aio, addresses, key, tls, patience)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        for channel in self._brokers.channels:
            await channel.close()

    def session(self, **options: Unpack[Options]) -> AsyncSession:
        """Opens a search box. It connects with its first keystroke."""
        return AsyncSession(self._brokers, options)

    async def search(self, text: str, **options: Unpack[Options]) -> Results:
        """Searches once. For keystrokes, a session is cheaper."""
        return await self._make(_calls.search(text, options))

    async def upsert(self, collection: str, records: Iterable[Record]) -> int:
        """Adds or replaces records, all or none. Pass the result as `min_version` to see them."""
        return await self._make(_calls.upsert(collection, records))

    async def patch(self, collection: str, patches: Iterable[Patch]) -> int:
        """Changes some fields of records, all or none, and returns the write's version."""
        return await self._make(_calls.patch(collection, patches))

    async def delete(self, collection: str, ids: Iterable[str | int]) -> int:
        """Deletes the records that have these ids, and returns the write's version."""
        return await self._make(_calls.delete(collection, ids))

    async def delete_by_filter(self, collection: str, filter: Filter | str) -> Deletion:
        """Deletes the records that pass a filter."""
        return await self._make(_calls.delete_by_filter(collection, filter))

    async def get(
        self, collection: str, ids: Iterable[str | int], min_version: int = 0
    ) -> list[dict[str, Any]]:
        """Those of the records with these ids that exist."""
        return await self._make(_calls.get(collection, ids, min_version))

    async def create_collection(self, collection: str, settings: Record, shards: int = 1) -> None:
        """Creates a collection with no records. Of the settings, only `search` is needed."""
        await self._make(_calls.create_collection(collection, settings, shards))

    async def call(self, method: str, request: Mapping[str, Any]) -> dict[str, Any]:
        """Calls any method that has no stream, in the JSON mapping of Protocol Buffers."""
        return await self._make(_calls.any_method(method, request))

    async def _make(self, call: Call[T]) -> T:
        failover = self._brokers.failover()
        if call.is_safe_to_repeat:
            return call.result(await self._retry(failover, call.path, call.request))
        await self._retry(failover, HEALTH_CHECK, b"")
        return call.result(await self._attempt(failover, call.path, call.request))

    async def _retry(self, failover: Failover, path: str, request: bytes) -> bytes:
        while True:
            try:
                return await self._attempt(failover, path, request)
            except ForetypeError as error:
                await asyncio.sleep(failover.move_on(error))

    async def _attempt(self, failover: Failover, path: str, request: bytes) -> bytes:
        method = failover.channel.unary_unary(path)
        try:
            return bytes(await method(request, metadata=self._brokers.metadata))
        except grpc.RpcError as error:
            raise error_of_call(error) from None
