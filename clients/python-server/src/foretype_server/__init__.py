"""Finds the `foretype` command that this package installs, and runs a server for a test."""

import os
import re
import subprocess
import tempfile
import time
from collections.abc import Sequence
from importlib.metadata import distribution
from pathlib import Path
from typing import Self

__all__ = ["Server", "binary"]

_START_SECONDS = 60
_STOP_SECONDS = 15


def binary() -> Path:
    """The `foretype` command, whether or not its folder is on PATH."""
    package = distribution("foretype-server")
    for file in package.files or ():
        if file.name in ("foretype", "foretype.exe"):
            return Path(str(package.locate_file(file))).resolve()
    raise FileNotFoundError("the package foretype-server has lost its command; install it again")


def _environment() -> dict[str, str]:
    # These variables could point a test at real data.
    return {name: value for name, value in os.environ.items() if not name.startswith("FORETYPE_")}


class Server:
    """`foretype serve` on a free port of loopback, for the length of a `with` block.

    With no `data`, the server has an empty folder, which is removed afterwards.
    """

    def __init__(self, data: str | os.PathLike[str] | None = None, flags: Sequence[str] = ()):
        self.address = ""
        """Where the server listens, as `HOST:PORT`, once it has started."""
        self._data = data
        self._flags = flags

    def __enter__(self) -> Self:
        self._folder = tempfile.TemporaryDirectory(prefix="foretype-")
        log = Path(self._folder.name, "log")
        data = self._data or Path(self._folder.name, "data")
        with log.open("wb") as output:
            self._process = subprocess.Popen(
                [binary(), "serve", "--data", data, "--listen", "127.0.0.1:0", *self._flags],
                env=_environment(),
                stdin=subprocess.DEVNULL,
                stderr=output,
            )
        try:
            self.address = self._await_address(log)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._process.terminate()
        try:
            self._process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._folder.cleanup()

    def _await_address(self, log: Path) -> str:
        deadline = time.monotonic() + _START_SECONDS
        while self._process.poll() is None and time.monotonic() < deadline:
            if found := re.search(rb"listening on (127\.0\.0\.1:\d+)\D", log.read_bytes()):
                return found[1].decode()
            time.sleep(0.01)
        raise RuntimeError(f"foretype did not start:\n{log.read_text(errors='replace')}")

    def run(self, *arguments: str | os.PathLike[str]) -> str:
        """Runs a command through the server, such as `run("index", "shop.csv")`, for its output."""
        done = subprocess.run(
            [binary(), *arguments, "--server", self.address],
            env=_environment(),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
        )
        if done.returncode != 0:
            raise RuntimeError(done.stderr.strip())
        return done.stdout
