"""Type into millions of records under minutes of single writes, while the server compacts.

Half of the writes replace a record, and half add one.
"""

import json
import os
import random
import time
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from .. import indexes
from ..corpora import Corpus
from ..corpora.generated import generate
from ..corpora.record import encode
from ..paths import scratch
from ..process import Command
from ..report import Row, progress, table
from ..servers import Server, free_address, metric, serve
from ..typists import Tally, Typists, outcome
from .arguments import add_corpus, add_count, add_load

# The run is reported in so many parts, each with the greatest figures that were seen in it.
PARTS = 5
SAMPLE_EVERY = 2.0
# The searches look for some of this many records.
WANTED = 200_000
# The keystrokes with no writes last this share of the run, both before it and after it.
IDLE_SHARE = 0.1


def declare(parser: ArgumentParser) -> None:
    add_corpus(parser, "species")
    add_load(parser, rate=200, duration=600)
    add_count(parser, "--records", 10_000_000, "how many records to generate")
    add_count(parser, "--shards", 1, "how many shards to divide them among")
    add_count(parser, "--write-rate", 1000, "single-record writes a second")
    parser.add_argument(
        "--preload", action="store_true", help="have the server lock its data in memory"
    )


def _write_changes(source: Corpus, records: int, count: int, folder: Path) -> Path:
    """Newly generated records, of which every other one has the id of an indexed record."""
    fresh = generate(source, count, folder / "fresh.jsonl", seed=2)
    rng = random.Random(1)
    path = folder / "changes.jsonl"
    with path.open("w", encoding="utf-8") as file:
        for number, record in enumerate(fresh.records()):
            new_id = str(records + number if number % 2 else rng.randrange(records))
            file.write(f"{encode({**record, 'id': new_id})}\n")
    return path


def _megabytes_in(folder: Path) -> float:
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            # Garbage is collected while the folder is read.
            with suppress(FileNotFoundError):
                total += Path(parent, name).stat().st_size
    return total / 1e6


@dataclass(frozen=True)
class Gauges:
    server: Server
    monitor: str
    data: Path

    def read(self) -> list[float]:
        process = self.server.process
        memory = [process.megabytes(), process.megabytes("RssAnon"), _megabytes_in(self.data)]
        metrics = ["shard_segments", "shard_uncompacted_writes", "compactions_total"]
        return [*memory, *(int(metric(self.monitor, name)) for name in metrics)]

    def greatest_in(self, seconds: float) -> list[float]:
        end = time.monotonic() + seconds
        greatest = self.read()
        while (left := end - time.monotonic()) > 0:
            time.sleep(min(SAMPLE_EVERY, left))
            greatest = [max(pair) for pair in zip(greatest, self.read(), strict=True)]
        return greatest


def _row(name: str, tally: Tally) -> Row:
    return [
        name,
        tally.answered,
        tally.p50_ms,
        tally.p99_ms,
        tally.partial,
        tally.shed + tally.failed,
    ]


def run(arguments: Namespace) -> None:
    source = Corpus.named(arguments.corpus)
    rate = arguments.rate
    seconds = arguments.duration
    with scratch() as folder:
        progress(f"Generating {arguments.records:,} records")
        corpus = generate(source, arguments.records, folder / "generated.jsonl", seed=1)
        count = round(arguments.write_rate * seconds)
        changes = _write_changes(source, arguments.records, count, folder)
        data = folder / "data"
        build = indexes.build(corpus, data, arguments.shards)
        # The same seed gives the first of the indexed records again.
        wanted = generate(source, min(arguments.records, WANTED), folder / "wanted.jsonl", seed=1)
        typists = Typists(wanted, folder)
        monitor = free_address()
        preload = ["--preload"] if arguments.preload else []
        with serve(data, ["--monitor-listen", monitor, *preload]) as server:
            gauges = Gauges(server, monitor, data)
            progress("Typing with no writes")
            typists.warm(server, rate, seconds * IDLE_SHARE / 2)
            before = typists.type(server, rate, seconds * IDLE_SHARE)
            parts: list[Row] = [["Before", *gauges.read()]]
            progress("Typing under writes")
            flags: Command = ["--writes", changes, "--write-rate", arguments.write_rate]
            with typists.typing(server, rate, seconds, flags) as typing:
                for part in range(1, PARTS + 1):
                    until = f"Up to {seconds * part / PARTS:g} s"
                    parts.append([until, *gauges.greatest_in(seconds / PARTS)])
                    progress(f"  {json.dumps(parts[-1])}")
                report = outcome(typing)
            stored = metric(monitor, 'file_bytes_total{direction="stored"}')
            progress("Typing with no writes again")
            after = typists.type(server, rate, seconds * IDLE_SHARE)
        changed = changes.stat().st_size
    table(
        f"{arguments.records:,} records from {source.name}, built in {build.seconds:.0f} s with "
        f"{build.peak_megabytes:,.0f} MB. Compactions wrote {stored / 1e6:,.0f} MB for "
        f"{changed / 1e6:,.0f} MB of changed records: {stored / changed:.1f} bytes for each.",
        ["", "Resident, MB", "Anonymous, MB", "Disk, MB", "Segments", "Uncompacted", "Compactions"],
        parts,
    )
    table(
        f"{rate:,} keystrokes and {arguments.write_rate:,} single writes a second, {seconds:g} s.",
        ["", "Count", "p50, ms", "p99, ms", "Partial", "Shed or failed"],
        [
            _row("Keystrokes, before the writes", before),
            _row("Keystrokes, under the writes", Tally.parse(report)),
            _row("Keystrokes, after the writes", after),
            _row("Writes, until durable", Tally.parse(report["writes"])),
            _row("Writes, until shown (a sample)", Tally.parse(report["writes_shown"])),
        ],
    )
