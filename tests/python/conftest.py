"""Real servers on loopback ports, over files that the tests write."""

import json
import os
import re
import subprocess
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BINARY = Path(os.environ.get("FORETYPE_BIN", ROOT / "target/debug/foretype")).resolve()
PATIENCE_SECONDS = 60


class Foretype:
    """The binary, with a data folder of its own."""

    def __init__(self, folder):
        self.folder = folder
        self.data = folder / "data"
        self.data.mkdir()
        self.servers = []

    def build(self, command, collection, rows, *flags):
        """Runs `index` or `log` over `rows`."""
        file = self.folder / f"{collection}-{command}.jsonl"
        file.write_text("".join(json.dumps(row) + "\n" for row in rows), encoding="utf-8")
        subprocess.run(
            [BINARY, command, file, "--data", self.data, "--collection", collection, *flags],
            check=True,
            timeout=PATIENCE_SECONDS,
        )

    def serve(self, *flags):
        """Starts a server, and returns its address."""
        log = self.folder / f"server-{len(self.servers)}.log"
        with log.open("w") as stderr:
            command = [BINARY, "serve", "--data", self.data, "--listen", "127.0.0.1:0", *flags]
            server = subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=stderr)
        self.servers.append(server)
        deadline = time.monotonic() + PATIENCE_SECONDS
        while server.poll() is None and time.monotonic() < deadline:
            if found := re.search(r"listening on (127\.0\.0\.1:\d+)\D", log.read_text()):
                return found[1]
            time.sleep(0.02)
        raise AssertionError(f"the server did not start:\n{log.read_text()}")

    def stop(self):
        for server in self.servers:
            server.kill()
            server.wait()


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def foretype(tmp_path):
    foretype = Foretype(tmp_path)
    yield foretype
    foretype.stop()
