"""The fixture that pytest finds once this package is installed."""

from collections.abc import Iterator

import pytest

from . import Server


@pytest.fixture
def foretype_server() -> Iterator[Server]:
    """A running Foretype server with no collections."""
    with Server() as server:
        yield server
