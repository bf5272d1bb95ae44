"""Child processes that never outlive the harness, and the CPU and memory that they use."""

import os
import random
import socket
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Self

from .report import BenchError

LOOPBACK = "127.0.0.1"
Command = Sequence[str | int | Path]

# Below the range that Linux gives to outgoing connections, so a server that restarts finds its
# port still free.
_PORTS = iter(random.sample(range(20_000, 32_000), 12_000))


def free_port() -> int:
    for port in _PORTS:
        with socket.socket() as probe:
            try:
                probe.bind((LOOPBACK, port))
            except OSError:
                continue
            return port
    raise BenchError("no loopback port is free")


class Process:
    """Runs until the end of its `with` block at most."""

    def __init__(self, name: str, command: Command, folder: Path | None = None) -> None:
        self.name = name
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        # Such variables would change a server's settings, or point it at other servers.
        settings = ("FORETYPE_", "OTEL_", "TYPESENSE_")
        self._child = subprocess.Popen(
            # The kernel ends the child even if the harness is killed outright.
            ["setpriv", "--pdeathsig", "KILL", *map(str, command)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            cwd=folder,
            env={key: value for key, value in os.environ.items() if not key.startswith(settings)},
        )
        assert self._child.stdin
        assert self._child.stdout
        self.input, self.output = self._child.stdin, self._child.stdout

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._child.kill()
        self._child.wait()
        self._log.close()

    def is_running(self) -> bool:
        return self._child.poll() is None

    def signal(self, number: int) -> None:
        self._child.send_signal(number)

    def failure(self, what: str) -> BenchError:
        """An error that quotes the end of the process's log."""
        size = os.fstat(self._log.fileno()).st_size
        tail = os.pread(self._log.fileno(), 2000, max(0, size - 2000)).decode(errors="replace")
        return BenchError(f"{self.name} {what}\n{tail}".rstrip())

    def finish(self) -> bytes:
        """Waits for it to succeed, and gives what it printed."""
        printed, _ = self._child.communicate()
        if self._child.returncode:
            raise self.failure(f"ended with status {self._child.returncode}")
        return printed

    def wait_until(self, holds: Callable[[], bool], what: str, seconds: float = 300) -> None:
        deadline = time.monotonic() + seconds
        while not holds():
            if not self.is_running():
                raise self.failure(f"ended before {what}")
            if time.monotonic() > deadline:
                raise self.failure(f"ran for {seconds} s, and still it is not so that {what}")
            time.sleep(0.05)

    def cpu_seconds(self) -> float:
        """The sum of its threads' schedstat, to the nanosecond, with threads that have ended."""
        if not self.is_running():
            raise self.failure(f"ended with status {self._child.returncode}")
        # The clock that clock_getcpuclockid(3) gives, which Python does not wrap.
        return time.clock_gettime(~self._child.pid << 3 | 2)

    def count(self, what: str) -> int:
        """How many entries /proc/PID/WHAT has: "task" for its threads, and "fd" for its handles."""
        return len(list(Path(f"/proc/{self._child.pid}/{what}").iterdir()))

    def megabytes(self, field: str = "VmRSS") -> float:
        """A field of /proc/PID/status, or 0 once the process has ended."""
        try:
            status = Path(f"/proc/{self._child.pid}/status").read_text()
        except (FileNotFoundError, ProcessLookupError):
            return 0.0
        _, found, rest = status.partition(f"\n{field}:")
        return int(rest.split()[0]) * 1024 / 1e6 if found else 0.0


def output_of(name: str, command: Command, folder: Path | None = None) -> bytes:
    with Process(name, command, folder) as process:
        return process.finish()


class Peak:
    """Samples one of a process's memory figures during a `with` block, and keeps the greatest."""

    def __init__(self, process: Process, field: str, interval: float = 0.02) -> None:
        self.megabytes = 0.0
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._sample, args=(process, field, interval))

    def _sample(self, process: Process, field: str, interval: float) -> None:
        is_last = False
        while not is_last:
            is_last = self._done.wait(interval)
            self.megabytes = max(self.megabytes, process.megabytes(field))

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()
