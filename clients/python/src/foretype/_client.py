"""The client for programs that block."""

import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self, Unpack

import grpc

from . import _calls
from ._brokers import HEALTH_CHECK, Brokers, Failover, Tls
from ._calls import Call, Record, T
from ._errors import ForetypeError, error_of_call
from ._filters import Filter
from ._options import Options
from ._results import Results
from ._session import Session
from ._writes import Deletion, Patch


class Client:
    """A client of one cluster. Make one, and share it among threads.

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
        self._brokers = Brokers(grpc, addresses, key, tls, patience)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        for channel in self._brokers.channels:
            channel.close()

    def session(self, **options: Unpack[Options]) -> Session:
        """Opens a search box. It connects with its first keystroke."""
        return Session(self._brokers, options)

    def search(self, text: str, **options: Unpack[Options]) -> Results:
        """Searches once. For keystrokes, a session is cheaper."""
        return self._make(_calls.search(text, options))

    def upsert(self, collection: str, records: Iterable[Record]) -> int:
        """Adds or replaces records, all or none. Pass the result as `min_version` to see them."""
        return self._make(_calls.upsert(collection, records))

    def patch(self, collection: str, patches: Iterable[Patch]) -> int:
        """Changes some fields of records, all or none, and returns the write's version."""
        return self._make(_calls.patch(collection, patches))

    def delete(self, collection: str, ids: Iterable[str | int]) -> int:
        """Deletes the records that have these ids, and returns the write's version."""
        return self._make(_calls.delete(collection, ids))

    def delete_by_filter(self, collection: str, filter: Filter | str) -> Deletion:
        """Deletes the records that pass a filter."""
        return self._make(_calls.delete_by_filter(collection, filter))

    def get(
        self, collection: str, ids: Iterable[str | int], min_version: int = 0
    ) -> list[dict[str, Any]]:
        """Those of the records with these ids that exist."""
        return self._make(_calls.get(collection, ids, min_version))

    def create_collection(self, collection: str, settings: Record, shards: int = 1) -> None:
        """Creates a collection with no records. Of the settings, only `search` is needed."""
        self._make(_calls.create_collection(collection, settings, shards))

    def call(self, method: str, request: Mapping[str, Any]) -> dict[str, Any]:
        """Calls any method that has no stream, in the JSON mapping of Protocol Buffers."""
        return self._make(_calls.any_method(method, request))

    def _make(self, call: Call[T]) -> T:
        failover = self._brokers.failover()
        if call.is_safe_to_repeat:
            return call.result(self._retry(failover, call.path, call.request))
        self._retry(failover, HEALTH_CHECK, b"")
        return call.result(self._attempt(failover, call.path, call.request))

    def _retry(self, failover: Failover, path: str, request: bytes) -> bytes:
        while True:
            try:
                return self._attempt(failover, path, request)
            except ForetypeError as error:
                time.sleep(failover.move_on(error))

    def _attempt(self, failover: Failover, path: str, request: bytes) -> bytes:
        method = failover.channel.unary_unary(path)
        try:
            return bytes(method(request, metadata=self._brokers.metadata))
        except grpc.RpcError as error:
            raise error_of_call(error) from None
