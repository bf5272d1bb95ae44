"""Kill, freeze and restart replicas while people type.

Each fault meets a new cluster on default settings: two shards of two replicas, and a broker.
"""

import signal
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import ExitStack

from .. import indexes
from ..corpora import Corpus
from ..paths import scratch
from ..process import Process
from ..report import BenchError, Row, progress, table
from ..servers import Cluster
from ..typists import Tally, Typists, outcome
from .arguments import add_corpus, add_load


def declare(parser: ArgumentParser) -> None:
    add_corpus(parser, "places")
    add_load(parser, rate=500, duration=20)


def _kill(cluster: Cluster, _: float) -> None:
    cluster.busiest().signal(signal.SIGKILL)


def _freeze(cluster: Cluster, seconds: float) -> None:
    replica = cluster.busiest()
    replica.signal(signal.SIGSTOP)
    time.sleep(0.4 * seconds)
    replica.signal(signal.SIGCONT)


def _stutter(replica: Process, seconds: float) -> None:
    """Five pauses, each a little longer than a keystroke's time budget."""
    for _ in range(5):
        time.sleep(0.1 * seconds)
        replica.signal(signal.SIGSTOP)
        time.sleep(0.06)
        replica.signal(signal.SIGCONT)


def _kill_and_stutter(cluster: Cluster, seconds: float) -> None:
    killed = cluster.busiest()
    killed.signal(signal.SIGKILL)
    _stutter(cluster.twin_of(killed), seconds)


def _restart_all(cluster: Cluster, _: float) -> None:
    for address in list(cluster.replicas):
        cluster.restart(address)


# Each is given the length of the run, and begins a fifth of the way into it.
FAULTS: dict[str, Callable[[Cluster, float], None]] = {
    "None": lambda _cluster, _seconds: None,
    "A replica is killed": _kill,
    "A replica is frozen, then thawed": _freeze,
    "Every shard server restarts in turn": _restart_all,
    "A replica pauses five times": lambda cluster, seconds: _stutter(cluster.busiest(), seconds),
    "One is killed, and its twin pauses so": _kill_and_stutter,
}

# Why an answer was partial, as `foretype bench` says it and as the table does.
CAUSES = {
    "shard_failed": "Partial: no replica",
    "answer_late": "Partial: late",
    "search_stopped": "Partial: stopped",
}


def run(arguments: Namespace) -> None:
    corpus = Corpus.named(arguments.corpus)
    data, rate, seconds = indexes.cached(corpus), arguments.rate, arguments.duration
    rows: list[Row] = []
    with scratch() as folder:
        typists = Typists(corpus, folder)
        for name, fault in FAULTS.items():
            progress(f"Fault: {name}")
            with ExitStack() as stack:
                cluster = Cluster(stack, data, indexes.SHARDS, replicas=2)
                typists.warm(cluster.broker, rate, seconds / 5)
                typing = stack.enter_context(typists.typing(cluster.broker, rate, seconds))
                time.sleep(seconds / 5)
                fault(cluster, seconds)
                was_covered = typing.is_running()
                tally = Tally.parse(outcome(typing))
            if not was_covered:
                raise BenchError("the typing ended before the fault did: raise --duration")
            causes = [tally.partial_causes.get(cause, 0) for cause in CAUSES]
            counts = [tally.sent, tally.failed, *causes, tally.shed]
            rows.append([name, *counts, tally.p99_ms, tally.max_ms])
    table(
        f"{corpus.name}: two shards of two replicas, {rate:,} keystrokes a second, {seconds:g} s.",
        ["Fault", "Keystrokes", "Failed", *CAUSES.values(), "Shed", "p99, ms", "Longest, ms"],
        rows,
    )
