"""What a command says: tables on standard output, progress and errors on standard error."""

import sys
from collections.abc import Iterable, Sequence

Row = Sequence[str | float]


class BenchError(Exception):
    """A benchmark cannot go on. The message is for the person who ran it."""


def progress(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def figure(value: str | float) -> str:
    """Counts are given in full, and measurements to about three digits."""
    if isinstance(value, str):
        return value
    if isinstance(value, int) or value == 0 or abs(value) >= 100:
        return f"{value:,.0f}"
    return f"{value:.{1 if abs(value) >= 10 else 2 if abs(value) >= 1 else 3}f}"


def table(caption: str, header: Sequence[str], rows: Iterable[Row]) -> None:
    lines = [caption, "", f"| {' | '.join(header)} |", "|" + "---|" * len(header)]
    lines += [f"| {' | '.join(map(figure, row))} |" for row in rows]
    print("\n".join(lines), end="\n\n", flush=True)
