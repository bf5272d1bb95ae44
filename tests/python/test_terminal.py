"""The command line as a person uses it: words without quotes, and the search box in a terminal."""

import json
import subprocess

import pexpect
import pytest
from conftest import BINARY, PATIENCE_SECONDS, free_port

DOWN = "\x1b[B"
UP = "\x1b[A"
SHIRTS = [
    {"id": "a", "name": "Linen Shirt", "sales": 900},
    {"id": "b", "name": "Linen Skirt", "sales": 50},
    {"id": "c", "name": "Wool Shirt", "sales": 5},
]


@pytest.fixture
def shop(foretype):
    foretype.build("index", "shop", SHIRTS, "--id", "id", "--search", "name", "--weight", "sales")
    return foretype


def test_words_need_no_quotes_and_any_of_several_servers_answers(shop):
    servers = f"127.0.0.1:{free_port()},{shop.serve()}"
    for name, target in ("query", ["--data", shop.data]), ("search", ["--server", servers]):
        printed = subprocess.check_output([BINARY, name, "wool", "--json", "shirt", *target])
        assert json.loads(printed)["hits"][0]["id"] == "c"


@pytest.mark.parametrize(
    ("suggestions", "keys", "chosen"),
    [
        (0, "linen\r", "a"),
        (0, f"linen{DOWN}{DOWN}\r", "b"),
        (0, f"{UP}\r", "c"),
        (1, f"wo{DOWN}\r\r", "c"),
    ],
)
def test_the_arrows_select_a_line_and_enter_takes_it(shop, suggestions, keys, chosen):
    arguments = ["query", "--data", str(shop.data), "--suggestions", str(suggestions)]
    with pexpect.spawn(str(BINARY), arguments, timeout=PATIENCE_SECONDS, encoding="utf-8") as box:
        box.expect("leaves")
        box.send(keys)
        box.expect(r'\{"id.*\}')
        assert json.loads(box.after)["id"] == chosen
        box.expect(pexpect.EOF)
    assert box.exitstatus == 0
