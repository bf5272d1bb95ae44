"""Start one server on more and more small collections, and measure what it uses while idle."""

import time
from argparse import ArgumentParser, Namespace
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from ..corpora.record import encode
from ..paths import binary, scratch
from ..process import Command, output_of
from ..report import Row, progress, table
from ..servers import serve
from .arguments import count, seconds

RECORDS = 20
# A server that has just started still has threads and work left over from loading.
SETTLING_SECONDS = 8


def declare(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--collections",
        type=count,
        nargs="+",
        default=[1, 100, 5000],
        metavar="N",
        help="the numbers of collections (default: 1 100 5000)",
    )
    parser.add_argument(
        "--duration",
        type=seconds,
        default=20,
        metavar="SECONDS",
        help="how long the server is left idle (default: %(default)s)",
    )


def _index(records: Path, data: Path, numbers: range) -> None:
    def index(number: int) -> None:
        flags: Command = ["--collection", f"c{number}", "--id", "id", "--search", "title"]
        output_of("foretype index", [binary(), "index", records, "--data", data, *flags])

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(index, numbers))


def _measure(data: Path, idle_seconds: float) -> Row:
    began = time.perf_counter()
    with serve(data) as server:
        start = time.perf_counter() - began
        process = server.process
        time.sleep(SETTLING_SECONDS)
        before = process.cpu_seconds()
        time.sleep(idle_seconds)
        cpu = 100 * (process.cpu_seconds() - before) / idle_seconds
        return [start, cpu, process.count("task"), process.count("fd"), process.megabytes()]


def run(arguments: Namespace) -> None:
    rows: list[Row] = []
    with scratch() as folder:
        records = folder / "records.jsonl"
        lines = (
            encode({"id": number, "title": f"oak table {number}"}) for number in range(RECORDS)
        )
        records.write_text("".join(f"{line}\n" for line in lines))
        made = 0
        for wanted in sorted(arguments.collections):
            progress(f"Indexing {wanted:,} collections")
            _index(records, folder / "data", range(made, wanted))
            made = wanted
            rows.append([wanted, *_measure(folder / "data", arguments.duration)])
    table(
        f"`foretype serve` on collections of {RECORDS} records.",
        ["Collections", "Start, s", "Idle CPU, % of a core", "Threads", "Handles", "Resident, MB"],
        rows,
    )
