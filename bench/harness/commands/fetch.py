"""Fetch the public corpora from Debian's and PyPI's packages, installing nothing."""

from argparse import ArgumentParser, Namespace

from ..corpora import SOURCES, WORDS, fetch
from ..paths import CORPORA
from ..report import BenchError, Row, table

NAMES = [*SOURCES, WORDS]


def declare(parser: ArgumentParser) -> None:
    parser.add_argument(
        "corpora", nargs="*", metavar="CORPUS", help=f"{', '.join(NAMES)} (default: all)"
    )


def run(arguments: Namespace) -> None:
    if unknown := set(arguments.corpora) - set(NAMES):
        raise BenchError(f"no corpus is named {min(unknown)}; there are {', '.join(NAMES)}")
    rows: list[Row] = []
    for name in arguments.corpora or NAMES:
        path = fetch(name)
        with path.open("rb") as lines:
            records = sum(1 for _ in lines) - (1 if name == WORDS else 0)
        rows.append([path.name, records, path.stat().st_size / 1e6])
    table(f"In {CORPORA}:", ["File", "Records", "MB"], rows)
