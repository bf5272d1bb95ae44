"""The recipes of the manual: their commands as written, and the output that they show."""

import os
import signal
import subprocess
from contextlib import suppress

import pytest
from conftest import BINARY, free_port
from manual import blocks, sections

RECIPES = sections("recipes.md")


@pytest.mark.parametrize(
    "title", ["A shop with variants", "An app with permissions", "A people picker"]
)
def test_a_recipe_prints_what_the_manual_shows(title, tmp_path):
    commands = tmp_path / "bin"
    commands.mkdir()
    (commands / "foretype").symlink_to(BINARY)
    shell = subprocess.Popen(
        ["bash", "-euo", "pipefail", "-c", blocks(RECIPES[title], "sh")],
        cwd=tmp_path,
        env={
            "PATH": f"{commands}:{os.environ['PATH']}",
            "FORETYPE_LISTEN": f"127.0.0.1:{free_port()}",
        },
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    try:
        printed, _ = shell.communicate(timeout=120)
    finally:
        # A recipe that fails halfway leaves its server running.
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    assert shell.returncode == 0
    # The manual leaves out the summary that `foretype index` prints.
    results = [line for line in printed.splitlines() if not line.startswith(("Indexed", " "))]
    assert results == blocks(RECIPES[title], "text").splitlines()
