"""Foretype on loopback, as one process or as a cluster, from when it is ready until it is done."""

import signal
import urllib.request
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from .client import Client
from .paths import binary
from .process import LOOPBACK, Command, Process, free_port


def free_address() -> str:
    return f"{LOOPBACK}:{free_port()}"


def metric(monitor: str, name: str) -> float:
    """The sum of the series whose names and labels begin with `name`."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://{monitor}/metrics") as response:
        lines = response.read().decode().splitlines()
    return sum(float(line.split()[-1]) for line in lines if line.startswith(f"foretype_{name}"))


@dataclass(frozen=True)
class Server:
    """A process that serves the public API."""

    process: Process
    address: str
    client: Client


@contextmanager
def _public(role: str, flags: Command, launcher: Command = ()) -> Iterator[Server]:
    address = free_address()
    command = [*launcher, binary(), role, "--listen", address, *flags]
    with Process(f"foretype {role}", command) as process, closing(Client(address)) as client:
        yield Server(process, address, client)


@contextmanager
def serve(data: Path, flags: Command = (), launcher: Command = ()) -> Iterator[Server]:
    """`foretype serve`. A launcher, such as taskset, must replace itself with the server."""
    with _public("serve", ["--data", data, *flags], launcher) as server:
        server.process.wait_until(lambda: bool(server.client.sessions()), "it is ready")
        yield server


class Cluster:
    """A broker and its shard servers, on default settings. They stop when `stack` closes."""

    def __init__(self, stack: ExitStack, data: Path, shards: int, replicas: int) -> None:
        self._stack, self._data = stack, data
        self._shards = {free_address(): shard for shard in range(shards) for _ in range(replicas)}
        self.replicas = {address: self._start(address) for address in self._shards}
        self.broker = stack.enter_context(_public("broker", ["--shards", ",".join(self._shards)]))
        self._await_all()

    def _start(self, address: str) -> Process:
        flags: Command = ["--shard", self._shards[address], "--listen", address]
        command = [binary(), "shard", "--data", self._data, *flags]
        return self._stack.enter_context(Process(f"the replica at {address}", command))

    def _all_are_well(self) -> bool:
        for replica in self.replicas.values():
            if not replica.is_running():
                raise replica.failure("ended")
        return self.broker.client.sessions().keys() == self.replicas.keys()

    def _await_all(self) -> None:
        self.broker.process.wait_until(self._all_are_well, "every replica is well")

    def busiest(self) -> Process:
        sessions = self.broker.client.sessions()
        return self.replicas[max(self.replicas, key=lambda address: sessions.get(address, 0))]

    def twin_of(self, replica: Process) -> Process:
        """Another replica of the same shard."""
        shard_of = {process: self._shards[address] for address, process in self.replicas.items()}
        twins = (other for other, shard in shard_of.items() if shard == shard_of[replica])
        return next(other for other in twins if other is not replica)

    def restart(self, address: str) -> None:
        """As in an upgrade: lets a replica drain, starts it again and waits until it is used."""
        self.replicas[address].signal(signal.SIGTERM)
        self.replicas[address].finish()
        self.replicas[address] = self._start(address)
        self._await_all()
