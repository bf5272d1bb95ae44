"""The examples against a real server; Python's with stubs made by its README's command."""

import re
import shlex
import shutil
import subprocess
import sys

import pytest


@pytest.fixture
def example(root, tmp_path):
    """Runs a copy of the example, so that the stubs stay out of the checkout."""
    folder = tmp_path / "examples/python"
    folder.mkdir(parents=True)
    shutil.copy(root / "examples/python/typeahead.py", folder)
    shutil.copytree(root / "proto/foretype", tmp_path / "proto/foretype")
    readme = (root / "examples/python/README.md").read_text().replace("\\\n", "")
    arguments = re.search(r"^python (-m grpc_tools\.protoc .*)", readme, re.MULTILINE)[1]
    subprocess.run(f"{shlex.quote(sys.executable)} {arguments}", shell=True, cwd=folder, check=True)

    def run(*arguments):
        command = [sys.executable, "typeahead.py", *arguments]
        return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=60)

    return run


def test_it_finds_the_books_that_it_wrote_and_can_be_run_again(foretype, example):
    address = foretype.serve()
    for arguments, last_line in [
        ([], "frnakenstein  Frankenstein"),
        (["kafak meta"], "kafak meta  The Metamorphosis"),
    ]:
        done = example(address, *arguments)
        assert (done.returncode, done.stderr) == (0, "")
        assert done.stdout.splitlines()[-1] == last_line


def test_it_says_why_the_server_refused(foretype, example, tmp_path):
    keys = tmp_path / "keys.toml"
    keys.write_text('[[keys]]\nkey = "a-key-that-the-example-lacks"\nrole = "admin"\n')
    done = example(foretype.serve("--keys", keys))
    assert done.returncode == 1
    assert done.stderr.startswith("UNAUTHENTICATED: ")


def test_the_rust_example_finds_the_furniture_that_it_wrote(foretype, root):
    address = foretype.serve()
    for _ in range(2):
        command = [root / "target/debug/foretype-example", address]
        done = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True)
        assert done.stdout.splitlines()[-1] == '"wlanut boo" finds ["1"]'
