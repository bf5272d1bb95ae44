"""Measure what sessions save, and what idle telemetry costs.

The variants take turns, each run on a new server, so that a drift in the machine meets them all.
"""

import socket
import statistics
from argparse import ArgumentParser, Namespace

from .. import indexes
from ..corpora import Corpus
from ..paths import scratch
from ..process import LOOPBACK, Command
from ..report import Row, progress, table
from ..servers import free_address, serve
from ..typists import Typists
from .arguments import add_corpus, add_count, add_load

DEFAULT = "Default"


def declare(parser: ArgumentParser) -> None:
    add_corpus(parser, "places")
    add_load(parser, rate=1000, duration=4)
    add_count(parser, "--rounds", 5, "how often to run each variant")


def _variants(collector: socket.socket) -> list[tuple[str, Command]]:
    """Each one's name, with its flags for the server."""
    endpoint = f"http://{LOOPBACK}:{collector.getsockname()[1]}"
    telemetry = ["--monitor-listen", free_address(), "--otlp-endpoint", endpoint]
    return [
        (DEFAULT, []),
        ("No sessions", ["--session-memory", 0]),
        ("Telemetry on, nothing sampled", telemetry),
    ]


def run(arguments: Namespace) -> None:
    corpus = Corpus.named(arguments.corpus)
    data, rate, seconds = indexes.cached(corpus), arguments.rate, arguments.duration
    costs: dict[str, list[float]] = {}
    with scratch() as folder, socket.create_server((LOOPBACK, 0)) as collector:
        typists = Typists(corpus, folder)
        for turn in range(arguments.rounds):
            progress(f"Round {turn + 1} of {arguments.rounds}")
            for name, serving in _variants(collector)[:: -1 if turn % 2 else 1]:
                with serve(data, serving) as server:
                    (cpu,), _ = typists.cost(server, [server.process], rate, seconds)
                costs.setdefault(name, []).append(cpu)
    default = statistics.median(costs[DEFAULT])
    rows: list[Row] = []
    for name, runs in costs.items():
        median = statistics.median(runs)
        change = "" if name == DEFAULT else f"{median / default - 1:+.1%}"
        rows.append([name, median, min(runs), max(runs), change])
    table(
        f"{corpus.name}: the server's CPU a keystroke at {rate:,} a second,"
        f" in {arguments.rounds} runs of {seconds:g} s.",
        ["", "Median, ms", "Least, ms", "Most, ms", "Beside the default"],
        rows,
    )
