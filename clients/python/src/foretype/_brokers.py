"""The connections to a cluster's brokers, and which broker a call tries after a failure."""

import itertools
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import grpc

from ._errors import ForetypeError

# Any answer to this shows that a broker is there, and it needs no key.
HEALTH_CHECK = "/grpc.health.v1.Health/Check"
# How long a broker may take to accept a connection or to answer a ping, before it counts as dead.
_SILENCE_MS = 2000
_CHANNEL_OPTIONS = [
    ("grpc.max_receive_message_length", -1),
    ("grpc.keepalive_time_ms", _SILENCE_MS),
    ("grpc.keepalive_timeout_ms", _SILENCE_MS),
    ("grpc.http2.ping_timeout_ms", _SILENCE_MS),
    ("grpc.http2.max_pings_without_data", 0),
    # Despite its name, this is how long an attempt to connect may take.
    ("grpc.min_reconnect_backoff_ms", _SILENCE_MS),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
]
# The pause after every broker has failed, so that a cluster that is down is not called in a loop.
_ROUND_PAUSE = 0.05
# A connection that breaks is reported as any of the first four.
_BROKERS_FAULTS = {"UNAVAILABLE", "UNKNOWN", "INTERNAL", "CANCELLED", "RESOURCE_EXHAUSTED"}


@dataclass(frozen=True)
class Tls:
    """Texts in PEM form. With no authority, gRPC's list of public authorities is trusted."""

    authority: bytes | None = None
    certificate: bytes | None = None
    private_key: bytes | None = field(default=None, repr=False)


def _channel(library: Any, address: str, tls: Tls | None) -> Any:
    scheme, _, host = address.rpartition("://")
    if scheme not in ("", "http", "https"):
        raise ValueError(f"{address!r} begins with neither http:// nor https://")
    host = host.rstrip("/")
    if tls is None and scheme != "https":
        return library.insecure_channel(host, _CHANNEL_OPTIONS)
    tls = tls or Tls()
    credentials = grpc.ssl_channel_credentials(tls.authority, tls.private_key, tls.certificate)
    return library.secure_channel(host, credentials, _CHANNEL_OPTIONS)


class Brokers:
    """One channel to each broker, made with a `library` that is `grpc` or `grpc.aio`."""

    def __init__(
        self,
        library: Any,
        addresses: str | Sequence[str],
        key: str | None,
        tls: Tls | None,
        patience: float,
    ) -> None:
        listed = addresses.split(",") if isinstance(addresses, str) else addresses
        if not listed or not all(listed):
            raise ValueError("give the address of at least one broker")
        if key is not None and not (key.isascii() and key.isprintable()):
            raise ValueError("the key has a character that no key can have")
        self.channels = [_channel(library, address.strip(), tls) for address in listed]
        self.metadata = () if key is None else (("authorization", f"Bearer {key}"),)
        self._patience = patience
        self._turns = itertools.count()

    def failover(self) -> "Failover":
        """The failover of a new call or session, which begins at the next broker in turn."""
        return Failover(self.channels, next(self._turns), self._patience)


class Failover:
    """The failures of one call so far, and the broker to try next."""

    def __init__(self, channels: Sequence[Any], first: int, patience: float) -> None:
        self._channels = channels
        self._number = first
        self._patience = patience
        self._failures = 0
        self._first_failure = 0.0

    @property
    def channel(self) -> Any:
        return self._channels[self._number % len(self._channels)]

    def reset(self) -> None:
        """Forgets the failures, and stays with the present broker."""
        self._failures = 0

    def move_on(self, error: ForetypeError) -> float:
        """Turns to the next broker and says how long to pause, or raises if that is of no use."""
        if error.code not in _BROKERS_FAULTS:
            raise error from None
        if self._failures == 0:
            self._first_failure = time.monotonic()
        self._number += 1
        self._failures += 1
        if self._failures % len(self._channels) > 0:
            return 0
        # Asking a busy cluster again would only make it busier.
        is_busy = error.code == "RESOURCE_EXHAUSTED"
        if is_busy or time.monotonic() - self._first_failure >= self._patience:
            raise error from None
        return _ROUND_PAUSE
