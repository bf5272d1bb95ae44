"""Both wheels, as a user installs them: into a new virtual environment outside the checkout."""

import os
import subprocess
import sys
import venv

from conftest import ROOT
from manual import blocks, sections


def test_the_wheels_index_and_search_a_file(tmp_path):
    wheels = tmp_path / "wheels"
    pip = ["-m", "pip", "--quiet", "--disable-pip-version-check"]
    client = ["wheel", "--no-deps", "--no-build-isolation", "-w", wheels, ROOT / "clients/python"]
    subprocess.run([sys.executable, *pip, *client], check=True)
    # A debug build makes the same wheel, in a fraction of the time.
    server = ["maturin", "build", "--profile", "dev", "--out", wheels]
    subprocess.run(server, cwd=ROOT / "clients/python-server", check=True)

    venv.create(tmp_path / "venv", with_pip=True)
    commands = tmp_path / "venv/bin"
    subprocess.run([commands / "python", *pip, "install", "pytest", *wheels.iterdir()], check=True)
    example = blocks(sections("clients.md")["A server for Python tests"], "python")
    (tmp_path / "test_shop.py").write_text(example)
    (tmp_path / "shop.csv").write_text("sku,name\nW-1,Walnut Desk\nO-1,Oak Stool\n")
    script = "pytest -q test_shop.py && foretype index shop.csv && foretype query wlanut de"
    # Neither Rust nor the checkout is within reach.
    environment = {"PATH": f"{commands}{os.pathsep}{os.defpath}"}
    done = subprocess.run(
        script, shell=True, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True
    )
    assert done.returncode == 0, done.stdout
    assert "1 passed" in done.stdout
    assert "[Walnut] [De]sk" in done.stdout
