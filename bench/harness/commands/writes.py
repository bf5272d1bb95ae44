"""Measure writes in batches, and what single writes do to keystrokes.

Half of the writes replace a record, and half add one.
"""

import json
import random
import shutil
import time
from argparse import ArgumentParser, Namespace
from pathlib import Path

from .. import indexes
from ..corpora import Corpus
from ..corpora.record import encode
from ..paths import binary, scratch
from ..process import Command, output_of
from ..report import Row, progress, table
from ..servers import Server, serve
from ..typists import Tally, Typists, outcome
from .arguments import add_corpus, add_count, add_load


def declare(parser: ArgumentParser) -> None:
    add_corpus(parser, "species")
    add_load(parser, rate=500, duration=30)
    add_count(parser, "--write-rate", 1000, "single-record writes a second")
    add_count(parser, "--records", 100_000, "how many records to write in batches")


def _write_changes(corpus: Corpus, count: int, path: Path) -> None:
    lines = list(corpus.lines())
    random.Random(1).shuffle(lines)
    with path.open("w", encoding="utf-8") as file:
        for number in range(count):
            record = json.loads(lines[number % len(lines)])
            record["weight"] += 1
            if number % 2:
                record["id"] = f"added-{number}"
            file.write(f"{encode(record)}\n")


def _batches(server: Server, changes: Path) -> Row:
    began = time.perf_counter()
    upsert: Command = [binary(), "upsert", changes, "--server", server.address, "--json"]
    stored = json.loads(output_of("foretype upsert", upsert))
    durable = time.perf_counter() - began
    server.process.wait_until(lambda: server.client.shows(stored["version"]), "the writes show")
    visible = time.perf_counter() - began
    return [stored["records"], stored["records"] / durable, stored["records"] / visible]


def _row(name: str, tally: Tally) -> Row:
    latencies = [tally.p50_ms, tally.p99_ms, tally.max_ms]
    return [name, tally.answered, *latencies, tally.partial, tally.shed + tally.failed]


def run(arguments: Namespace) -> None:
    corpus = Corpus.named(arguments.corpus)
    index, rate, seconds = indexes.cached(corpus), arguments.rate, arguments.duration
    with scratch() as folder:
        typists, changes = Typists(corpus, folder), folder / "changes.jsonl"
        _write_changes(corpus, arguments.records, changes)
        with serve(shutil.copytree(index, folder / "batches")) as server:
            progress("Writing in batches")
            batches = _batches(server, changes)
        with serve(shutil.copytree(index, folder / "singles")) as server:
            progress("Typing with no writes")
            typists.warm(server, rate, seconds / 3)
            idle = typists.type(server, rate, seconds)
            progress("Typing under writes")
            flags: Command = ["--writes", changes, "--write-rate", arguments.write_rate]
            with typists.typing(server, rate, seconds, flags) as typing:
                report = outcome(typing)
    table(
        f"{corpus.name}: `foretype upsert --server`.",
        ["Records", "A second, until durable", "A second, until visible"],
        [batches],
    )
    table(
        f"{rate:,} keystrokes and {arguments.write_rate:,} single writes a second, {seconds:g} s.",
        ["", "Count", "p50, ms", "p99, ms", "Longest, ms", "Partial", "Shed or failed"],
        [
            _row("Keystrokes, no writes", idle),
            _row("Keystrokes, under writes", Tally.parse(report)),
            _row("Writes, until durable", Tally.parse(report["writes"])),
            _row("Writes, until shown (a sample)", Tally.parse(report["writes_shown"])),
        ],
    )
