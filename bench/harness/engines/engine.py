"""What the comparisons need of an engine."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass

from ..process import Process

HITS = 10


@dataclass(frozen=True)
class Answer:
    ids: list[str]
    is_partial: bool = False


@dataclass(frozen=True)
class Options:
    """What a search box asks for besides ten hits. Each value of a group is one of `group`."""

    suggestions: int = 0
    facets: bool = False
    distinct: bool = False
    only_group: str | None = None
    without_group: str | None = None
    boosted_group: str | None = None
    near: tuple[float, float] | None = None
    # Each keystroke is a call of its own, even if the engine has streams.
    unary: bool = False


Press = Callable[[str], Answer]
# Opens a search box, which is a function from its whole text to the answer.
Box = Callable[[], AbstractContextManager[Press]]


@dataclass(frozen=True)
class Engine:
    """An engine that has indexed a corpus and is ready."""

    process: Process
    index_seconds: float
    box: Box
    # How many other searches to type before measuring.
    warm_up: int = 20
    # Gives the box with some options, unless the engine lacks one of them.
    box_with: Callable[[Options], Box | None] = lambda _: None
