"""Build and search millions of records, generated from a real corpus's words and weights."""

import math
from argparse import ArgumentParser, Namespace

from .. import indexes
from ..corpora import Corpus
from ..corpora.generated import generate
from ..paths import scratch
from ..report import Row, figure, progress, table
from ..servers import serve
from ..typists import Typists
from .arguments import add_corpus, add_count, add_load, count

HEADER = ["Records", "Shards", "Build, s", "Its peak, MB", "Bytes a record on disk"]
HEADER += ["Resident, MB", "Anonymous, MB", "CPU a keystroke, ms", "p99, ms", "Partial, %"]


def declare(parser: ArgumentParser) -> None:
    add_corpus(parser, "species")
    add_load(parser, rate=200, duration=25)
    parser.add_argument(
        "--records",
        type=count,
        nargs="+",
        default=[1_000_000, 10_000_000],
        metavar="N",
        help="the sizes (default: 1000000 10000000)",
    )
    add_count(parser, "--shard-records", 1_250_000, "the most records in a shard")
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="default: 1")


def _measure(source: Corpus, records: int, arguments: Namespace) -> Row:
    shards = math.ceil(records / arguments.shard_records)
    with scratch() as folder:
        progress(f"Generating {records:,} records")
        corpus = generate(source, records, folder / "generated.jsonl", arguments.seed)
        data = folder / "data"
        build = indexes.build(corpus, data, shards)
        stored = sum(path.stat().st_size for path in data.rglob("*") if path.is_file())
        typists = Typists(corpus, folder)
        with serve(data) as server:
            progress("Typing")
            process = server.process
            (cpu,), tally = typists.cost(server, [process], arguments.rate, arguments.duration)
            memory = [process.megabytes(), process.megabytes("RssAnon")]
    built = [build.seconds, build.peak_megabytes, stored / records]
    row = [records, shards, *built, *memory, cpu, tally.p99_ms, 100 * tally.partial / tally.sent]
    progress(f"  {' | '.join(map(figure, row))}")
    return row


def run(arguments: Namespace) -> None:
    source = Corpus.named(arguments.corpus)
    table(
        f"Generated from {source.name}; one process, {arguments.rate:,} keystrokes a second.",
        HEADER,
        [_measure(source, records, arguments) for records in arguments.records],
    )
