"""Foretype's gRPC API, with stubs that are compiled from the repository's .proto files."""

import queue
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

import grpc

from .paths import ROOT
from .report import BenchError

TIMEOUT = 120
CHANNEL_OPTIONS = [
    ("grpc.enable_http_proxy", 0),
    ("grpc.max_receive_message_length", -1),
    # A server that is starting is seen as soon as it listens.
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 100),
]


@cache
def _compiled(service: str) -> Any:
    if (protos := str(ROOT / "proto")) not in sys.path:
        sys.path.append(protos)
    return grpc.protos_and_services(f"foretype/v1/{service}_service.proto")


class Client:
    """A connection to a broker."""

    def __init__(self, address: str) -> None:
        self._channel = grpc.insecure_channel(address, CHANNEL_OPTIONS)
        self._search = _compiled("search")[1].SearchServiceStub(self._channel)
        self._status = _compiled("status")[1].StatusServiceStub(self._channel)
        self._index = _compiled("index")[1].IndexServiceStub(self._channel)

    def close(self) -> None:
        self._channel.close()

    def sessions(self) -> dict[str, int]:
        """How many sessions each replica has that is well. Empty while a shard has none."""
        messages, _ = _compiled("status")
        try:
            status = self._status.GetStatus(messages.GetStatusRequest(), timeout=TIMEOUT)
        except grpc.RpcError:
            return {}
        shards = [shard for collection in status.collections for shard in collection.shards]
        if not all(shard.replicas for shard in shards):
            return {}
        serving = {address for shard in shards for address in shard.replicas}
        return {
            replica.address: replica.sessions
            for replica in status.replicas
            if replica.state == messages.REPLICA_STATE_HEALTHY and replica.address in serving
        }

    def shows(self, version: int) -> bool:
        """Waits some seconds for a write to show on every shard, and says whether it does."""
        request = _compiled("index")[0].DescribeCollectionRequest(min_version=version)
        try:
            self._index.DescribeCollection(request, timeout=TIMEOUT)
        except grpc.RpcError as error:
            if error.code() == grpc.StatusCode.UNAVAILABLE:
                return False
            raise BenchError(f"DescribeCollection failed: {error.details()}") from error
        return True

    def search(self, text: str, options: Mapping[str, object]) -> Any:
        request = _compiled("search")[0].SearchRequest(text=text, options=options)
        try:
            return self._search.Search(request, timeout=TIMEOUT).results
        except grpc.RpcError as error:
            raise BenchError(f"{error.code().name}: {error.details()}") from error

    @contextmanager
    def typeahead(self, options: Mapping[str, object]) -> Iterator[Callable[[str], Any]]:
        """One stream, as a function from the text in the box to its results."""
        messages, _ = _compiled("search")
        requests: queue.SimpleQueue[object] = queue.SimpleQueue()
        responses = self._search.Typeahead(iter(requests.get, None), timeout=TIMEOUT)

        unsent: Mapping[str, object] | None = options

        def press(text: str) -> Any:
            nonlocal unsent
            requests.put(messages.TypeaheadRequest(text=text, options=unsent))
            unsent = None
            response = next(responses)
            if response.HasField("error"):
                raise BenchError(f"the keystroke {text!r} failed: {response.error.message}")
            return response.results

        try:
            try:
                yield press
            finally:
                requests.put(None)
            next(responses, None)
        except grpc.RpcError as error:
            raise BenchError(f"a stream broke: {error.details()}") from error
