"""Measure the CPU of a broker and of 1, 2, 4 and 8 shard servers, as separate processes."""

import statistics
from argparse import ArgumentParser, Namespace
from contextlib import ExitStack

from .. import indexes
from ..corpora import Corpus
from ..paths import scratch
from ..report import Row, progress, table
from ..servers import Cluster
from ..typists import Typists
from .arguments import add_corpus, add_load, count

HEADER = ["Shards", "CPU a keystroke, ms", "The broker's share, %", "One shard server, ms"]
HEADER += ["Keystrokes a second for each core", "p99, ms", "Partial, %"]


def declare(parser: ArgumentParser) -> None:
    add_corpus(parser, "species")
    add_load(parser, rate=500, duration=18)
    parser.add_argument(
        "--shards",
        type=count,
        nargs="+",
        default=[1, 2, 4, 8],
        metavar="N",
        help="default: 1 2 4 8",
    )


def run(arguments: Namespace) -> None:
    corpus = Corpus.named(arguments.corpus)
    rate, seconds = arguments.rate, arguments.duration
    built = {shards: indexes.cached(corpus, shards) for shards in arguments.shards}
    rows: list[Row] = []
    with scratch() as folder:
        typists = Typists(corpus, folder)
        for shards, data in built.items():
            progress(f"Typing with --shards {shards}")
            with ExitStack() as stack:
                cluster = Cluster(stack, data, shards, replicas=1)
                processes = [cluster.broker.process, *cluster.replicas.values()]
                (broker, *replicas), tally = typists.cost(cluster.broker, processes, rate, seconds)
            total = broker + sum(replicas)
            cpu = [total, 100 * broker / total, statistics.fmean(replicas), 1000 / total]
            rows.append([shards, *cpu, tally.p99_ms, 100 * tally.partial / tally.sent])
    table(f"{corpus.name}: {rate:,} keystrokes a second, {seconds:g} s.", HEADER, rows)
