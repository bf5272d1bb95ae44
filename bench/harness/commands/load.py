"""Hold many streams, find the peak throughput, offer three times that, and recover.

The server and the load generator each have half of the cores. The search for the peak starts at
--rate, and the streams are typed into at that rate.
"""

import os
import resource
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import dataclass

from .. import indexes
from ..corpora import Corpus
from ..paths import scratch
from ..process import Command, Peak
from ..report import BenchError, Row, progress, table
from ..servers import Server, serve
from ..typists import KEYS_A_SECOND, Tally, Typists
from .arguments import add_corpus, add_count, add_load

KEYS_A_STREAM = 4
MOST_STREAMS = 10_000
MOST_DOUBLINGS, HALVINGS = 10, 3
HEADER = ["Load", "Offered a second", "Answered a second", "Of the peak, %", "Shed, %"]
HEADER += ["Overtaken, %", "Partial, %", "Failed", "p50, ms", "p99, ms", "Generator's CPU, %"]


def declare(parser: ArgumentParser) -> None:
    add_corpus(parser, "places")
    add_load(parser, rate=2000, duration=8)
    add_count(parser, "--streams", MOST_STREAMS, "how many streams to hold")


@dataclass(frozen=True)
class Step:
    """A run at one rate."""

    rate: int
    tally: Tally
    # From the first keystroke to the last answer. A generator that falls behind runs for longer.
    seconds: float
    is_late: bool
    generator_busy: float

    @property
    def throughput(self) -> float:
        return self.tally.answered / self.seconds

    @property
    def is_generator_bound(self) -> bool:
        return self.generator_busy > 0.9

    @property
    def keeps_up(self) -> bool:
        return self.tally.answered >= 0.98 * self.tally.sent and not self.is_late

    def caveat(self) -> str:
        if not (self.is_late or self.is_generator_bound):
            return ""
        cause = (
            "the generator was out of CPU, so its own delays are counted"
            if self.is_generator_bound
            else "the generator had CPU to spare, unless another program took it"
        )
        reached = f"{self.tally.sent / self.seconds:,.0f} a second over {self.seconds:.1f} s"
        return f" The run at {self.rate:,} came to {reached}; {cause}."

    def row(self, name: str, peak: float) -> Row:
        tally = self.tally
        shares = [100 * n / tally.sent for n in (tally.shed, tally.overtaken, tally.partial)]
        rates = [self.rate, self.throughput, 100 * self.throughput / peak]
        latencies = [tally.p50_ms, tally.p99_ms]
        return [name, *rates, *shares, tally.failed, *latencies, 100 * self.generator_busy]


def _children_cpu() -> float:
    """Of the children that have ended, so not of the server."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _offer(typists: Typists, server: Server, rate: int, seconds: float, cores: int) -> Step:
    flags: Command = ["--streams", max(1, min(MOST_STREAMS, rate // KEYS_A_SECOND))]

    def timed(length: float) -> tuple[Tally, float, float]:
        began, cpu_before = time.perf_counter(), _children_cpu()
        tally = typists.type(server, rate, length, flags)
        return tally, time.perf_counter() - began, _children_cpu() - cpu_before

    # Opening and closing thousands of streams takes a while, which is no part of the run.
    _, opening, opening_cpu = timed(0.001)
    tally, took, cpu = timed(seconds)
    took = max(seconds, took - opening)
    step = Step(rate, tally, took, took > 1.05 * seconds, (cpu - opening_cpu) / took / cores)
    progress(f"  offered {rate:,} a second, answered {step.throughput:,.0f}")
    return step


def _find_peak(offer: Callable[[int], Step], rate: int) -> Step:
    """Doubles the rate until the server falls behind, then closes in on where it does."""
    steps, sustained = [offer(rate)], 0
    while steps[-1].keeps_up and len(steps) <= MOST_DOUBLINGS:
        sustained = steps[-1].rate
        steps.append(offer(2 * sustained))
    excessive = steps[-1].rate
    for _ in range(HALVINGS):
        steps.append(step := offer((sustained + excessive + 1) // 2))
        sustained, excessive = (step.rate, excessive) if step.keeps_up else (sustained, step.rate)
    return max(steps, key=lambda step: step.throughput)


def _hold(typists: Typists, server: Server, streams: int, rate: int) -> Row:
    before = server.process.megabytes("RssAnon")
    with Peak(server.process, "RssAnon", interval=0.1) as peak:
        tally = typists.type(server, rate, KEYS_A_STREAM * streams / rate, ["--streams", streams])
    each = 1000 * (peak.megabytes - before) / streams
    return [streams, before, peak.megabytes, each, tally.p99_ms, tally.shed + tally.failed]


def _pinned(cores: list[int]) -> Command:
    return ["taskset", "--cpu-list", ",".join(map(str, cores))]


def run(arguments: Namespace) -> None:
    if len(cores := sorted(os.sched_getaffinity(0))) < 2:
        raise BenchError("the server and the generator need a core each")
    serving, generating = cores[: len(cores) // 2], cores[len(cores) // 2 :]
    corpus = Corpus.named(arguments.corpus)
    data, rate, seconds = indexes.cached(corpus), arguments.rate, arguments.duration
    with scratch() as folder:
        typists = Typists(corpus, folder, _pinned(generating))
        with serve(data, launcher=_pinned(serving)) as server:
            progress(f"Holding {arguments.streams:,} streams")
            typists.warm(server, rate, seconds / 3)
            held = _hold(typists, server, arguments.streams, rate)
        table(
            f"{corpus.name}: anonymous memory, with {KEYS_A_STREAM} keystrokes on each stream.",
            ["Streams", "Before, MB", "Open, MB", "kB a stream", "p99, ms", "Shed or failed"],
            [held],
        )
        with serve(data, launcher=_pinned(serving)) as server:

            def offer(rate: int) -> Step:
                return _offer(typists, server, max(1, rate), seconds, len(generating))

            progress("Finding the peak")
            typists.warm(server, rate, seconds / 3)
            peak = _find_peak(offer, rate)
            progress("Overloading")
            steps = {
                "The peak": peak,
                "Half of it": offer(round(peak.throughput / 2)),
                "Three times the peak": offer(round(3 * peak.throughput)),
                "Half of it, straight after": offer(round(peak.throughput / 2)),
            }
    caption = f"The server on {len(serving)} of {len(cores)} cores, {seconds:g} s at each rate."
    caption += "".join(step.caveat() for step in steps.values())
    table(caption, HEADER, [step.row(name, peak.throughput) for name, step in steps.items()])
