"""What the comparison needs of an engine."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass

from ..process import Process

HITS = 10


@dataclass(frozen=True)
class Answer:
    ids: list[str]
    is_partial: bool = False


Press = Callable[[str], Answer]


@dataclass(frozen=True)
class Engine:
    """An engine that has indexed a corpus and is ready."""

    process: Process
    index_seconds: float
    # Opens a search box, which is a function from its whole text to the answer.
    box: Callable[[], AbstractContextManager[Press]]
    # How many other searches to type before measuring.
    warm_up: int = 20
