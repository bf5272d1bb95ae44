"""The quick starts of docs/clients.md, as they are written. They need the port 7373 to be free."""

import os
import signal
import socket
import subprocess
import sys

import pytest
from conftest import BINARY, ROOT, call, until
from manual import blocks, sections

PAGE = sections("clients.md")
ADDRESS = "127.0.0.1:7373"


def is_listening():
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", 7373)) == 0


@pytest.fixture
def server(tmp_path):
    """The page's own server, which also lets in a page from anywhere."""
    # The quick starts write records, so they must never reach someone else's server.
    with socket.create_server(("127.0.0.1", 7373)):
        pass
    (tmp_path / "foretype").symlink_to(BINARY)
    script = blocks(PAGE["Start a server"], "sh") + "trap wait TERM; wait"
    shell = subprocess.Popen(
        ["bash", "-ec", script],
        cwd=tmp_path,
        env={"PATH": f"{tmp_path}:{os.environ['PATH']}", "FORETYPE_CORS_ORIGIN": "*"},
        stdin=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        until(is_listening)
        yield
    finally:
        os.killpg(shell.pid, signal.SIGTERM)
        shell.wait()


def output_of(*command, **options):
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options)
    return done.stdout


@pytest.mark.parametrize("title", ["Python", "Python with asyncio"])
def test_python(server, title):
    program = blocks(PAGE[title], "python")
    assert output_of(sys.executable, "-c", program) == blocks(PAGE[title], "text")


def test_go(server, go_environment, tmp_path):
    program = tmp_path / "main.go"
    program.write_text(blocks(PAGE["Go"], "go"))
    assert output_of("go", "run", program, env=go_environment) == blocks(PAGE["Go"], "text")


def test_rust(server):
    _, program = (ROOT / "examples/rust/main.rs").read_text().split("\n\n", 1)
    assert program == blocks(PAGE["Rust"], "rust")
    assert output_of(BINARY.with_name("foretype-example")) == blocks(PAGE["Rust"], "text")


def test_java(server):
    section = PAGE["Java and other languages"]
    assert output_of("bash", "-ec", blocks(section, "sh"), cwd=ROOT) == blocks(section, "text")


def test_a_browser(server, browser):
    section = PAGE["A browser or Node"]
    output_of(sys.executable, "-c", blocks(PAGE["Python"], "python"))
    with browser.new_page() as page:
        page.goto(f"http://{ADDRESS}/health")
        with page.expect_console_message(lambda message: message.type == "log") as printed:
            page.add_script_tag(content=blocks(section, "js"))
        assert f"{printed.value.text}\n" == blocks(section, "text")


def test_curl(server):
    introduction = (ROOT / "docs/http.md").read_text(encoding="utf-8")
    assert '"record":{"id": 1, "title": "Brass Lamp"}' in output_of(
        "bash", "-ec", blocks(introduction, "sh")
    )
    assert len(call(ADDRESS, "list-collections", {})["collections"]) == 2
