"""Open-loop load: has `foretype bench` type a corpus's searches, and reads its outcome."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from . import searches
from .corpora import Corpus
from .paths import binary
from .process import Command, Process
from .report import progress
from .servers import Server

SEARCHES = 20_000
# Unless told otherwise, there are so many streams that each is typed into at a person's pace.
KEYS_A_SECOND = 5


@dataclass(frozen=True)
class Tally:
    """What came of some keystrokes or writes."""

    answered: int
    partial: int
    partial_causes: dict[str, int]
    overtaken: int
    shed: int
    failed: int
    p50_ms: float
    p99_ms: float
    max_ms: float

    @classmethod
    def parse(cls, report: dict[str, Any]) -> "Tally":
        if report["first_failure"]:
            progress(f"  {report['failed']} failed, first with: {report['first_failure']}")
        return cls(*(report[field.name] for field in fields(cls)))

    @property
    def sent(self) -> int:
        return self.answered + self.overtaken + self.shed + self.failed


class Typists:
    def __init__(self, corpus: Corpus, folder: Path, launcher: Command = ()) -> None:
        self._launcher = launcher
        self._measured, self._warming = folder / "searches.txt", folder / "warm-up.txt"
        lines = [f"{search.text}\n" for search in searches.draw(corpus, 2 * SEARCHES, seed=1)]
        self._measured.write_text("".join(lines[:SEARCHES]), encoding="utf-8")
        self._warming.write_text("".join(lines[SEARCHES:]), encoding="utf-8")

    def _start(
        self, texts: Path, server: Server, rate: int, seconds: float, flags: Command
    ) -> Process:
        if "--streams" not in flags:
            flags = [*flags, "--streams", max(1, rate // KEYS_A_SECOND)]
        command = [*self._launcher, binary(), "bench", texts, "--server", server.address, "--json"]
        command += ["--rate", rate, "--duration", f"{round(seconds * 1000)}ms", *flags]
        return Process("foretype bench", command)

    def warm(self, server: Server, rate: int, seconds: float, flags: Command = ()) -> None:
        """Types other searches than those that are measured, so that the index is mapped in."""
        with self._start(self._warming, server, rate, seconds, flags) as process:
            process.finish()

    @contextmanager
    def typing(
        self, server: Server, rate: int, seconds: float, flags: Command = ()
    ) -> Iterator[Process]:
        """Types in the background. Give the process to `outcome`."""
        with self._start(self._measured, server, rate, seconds, flags) as process:
            yield process

    def type(self, server: Server, rate: int, seconds: float, flags: Command = ()) -> Tally:
        with self.typing(server, rate, seconds, flags) as process:
            return Tally.parse(outcome(process))

    def cost(
        self,
        server: Server,
        processes: Sequence[Process],
        rate: int,
        seconds: float,
    ) -> tuple[list[float], Tally]:
        """After a warm-up, each process's milliseconds of CPU for an answered keystroke."""
        self.warm(server, rate, seconds / 3)
        before = [process.cpu_seconds() for process in processes]
        tally = self.type(server, rate, seconds)
        if tally.answered < 0.99 * tally.sent:
            progress(f"  only {tally.answered} of {tally.sent} were answered: lower --rate")
        spent = [p.cpu_seconds() - start for p, start in zip(processes, before, strict=True)]
        return [1000 * cpu / max(1, tally.answered) for cpu in spent], tally


def outcome(typing: Process) -> dict[str, Any]:
    """Waits for the typing to end, and gives its report."""
    return dict(json.loads(typing.finish()))
