"""Real servers on loopback ports, over files that the tests write."""

import json
import os
import re
import shutil
import socket
import subprocess
import time
import urllib.request
from pathlib import Path
from urllib.error import HTTPError

import pytest
from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).resolve().parents[2]
BINARY = Path(os.environ.get("FORETYPE_BIN", ROOT / "target/debug/foretype")).resolve()
PATIENCE_SECONDS = 60

expect.set_options(timeout=15_000)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def until(holds):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not holds():
        assert time.monotonic() < deadline, "a condition never came to hold"
        time.sleep(0.02)


def fetch(address, route, body=None, **headers):
    """The status and the body of a GET, or of a POST of JSON or of bytes."""
    data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
    named = {name.replace("_", "-"): value for name, value in headers.items()}
    all_headers = {"content-type": "application/json", **named}
    request = urllib.request.Request(f"http://{address}{route}", data, all_headers)
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(request, timeout=PATIENCE_SECONDS) as response:
            return response.status, response.read()
    except HTTPError as error:
        return error.code, error.read()


def call(address, method, body, **headers):
    """The answer of a route under /api, which must succeed."""
    status, answer = fetch(address, f"/api/{method}", body, **headers)
    assert status == 200, answer
    return json.loads(answer)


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

    def serve(self, *flags, role="serve"):
        """Starts a server, and returns its address."""
        log = self.folder / f"server-{len(self.servers)}.log"
        with log.open("w") as stderr:
            command = [BINARY, role, "--data", self.data, "--listen", "127.0.0.1:0", *flags]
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


@pytest.fixture(scope="module")
def browser():
    chromium = os.environ.get("CHROMIUM_BIN") or shutil.which("chromium")
    assert chromium, "install Chromium, or set CHROMIUM_BIN"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="session")
def go_environment(tmp_path_factory):
    """Lets Go find the client, and gRPC as Debian packages it."""
    folder = tmp_path_factory.mktemp("go")
    shutil.copytree(ROOT / "clients/go", folder / "src/foretype")
    return {**os.environ, "GO111MODULE": "off", "GOPATH": f"{folder}:/usr/share/gocode"}
