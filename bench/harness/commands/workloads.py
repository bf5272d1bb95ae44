"""Measure what a keystroke costs with the options of real search boxes, in Foretype and Typesense.

Each search is typed to its end, each key after the answer to the one before.
"""

import time
from argparse import ArgumentParser, Namespace
from collections import Counter
from dataclasses import dataclass

from .. import searches
from ..corpora import Corpus
from ..engines import foretype, typesense
from ..engines.engine import Engine, Options
from ..paths import scratch
from ..report import BenchError, Row, progress, table
from .arguments import add_corpus, add_count

MUNICH = (48.1, 11.6)
# The seed of the searches that warm an engine up is this much greater.
WARM_UP_SEEDS = 1_000_000


@dataclass(frozen=True)
class Workload:
    name: str
    options: Options
    # For each search box, the texts that it sends.
    boxes: list[list[str]]


@dataclass(frozen=True)
class Cost:
    cpu_ms: float
    p99_ms: float
    partial_percent: float


def declare(parser: ArgumentParser) -> None:
    add_corpus(parser, "places")
    add_count(parser, "--searches", 100, "how many searches to type in each row")
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="default: 1")


def _workloads(corpus: Corpus, count: int, seed: int, with_locations: bool) -> list[Workload]:
    groups = Counter(record["group"] for record in corpus.records() if "group" in record)
    tenant = min(groups, key=lambda group: abs(groups[group] - corpus.count / 100))
    typed = [list(search.keystrokes()) for search in searches.draw(corpus, count, seed)]
    other = Corpus.named("packages" if corpus.name == "glossary" else "glossary")
    foreign = [list(search.keystrokes()) for search in searches.phrases(other, count, seed)]
    # No text here continues one that was sent before it.
    longest_first = sorted((text for box in typed for text in box), key=len, reverse=True)
    workloads = [
        Workload("Plain", Options(), typed),
        Workload("Texts of another corpus", Options(), foreign),
        Workload("Five suggestions", Options(suggestions=5), typed),
        Workload("A count and a facet", Options(facets=True), typed),
        Workload("A filter that 1% pass", Options(only_group=tenant), typed),
        Workload("One hit for each group", Options(distinct=True), typed),
        Workload("A boost for 1%", Options(boosted_group=tenant), typed),
        Workload("A call for each key", Options(unary=True), typed),
        Workload("The same, with a wide filter", Options(unary=True, without_group=tenant), typed),
        Workload("Unrelated calls", Options(unary=True), [longest_first]),
    ]
    if with_locations:
        workloads.insert(7, Workload("Near a point", Options(near=MUNICH), typed))
    return workloads


def _measure(engine: Engine, workload: Workload) -> Cost | None:
    box = engine.box_with(workload.options)
    if box is None:
        return None
    latencies = []
    partial = 0
    cpu_before = engine.process.cpu_seconds()
    for texts in workload.boxes:
        with box() as press:
            for text in texts:
                began = time.perf_counter()
                partial += press(text).is_partial
                latencies.append(1000 * (time.perf_counter() - began))
    cpu = engine.process.cpu_seconds() - cpu_before
    count = len(latencies)
    return Cost(1000 * cpu / count, sorted(latencies)[count * 99 // 100], 100 * partial / count)


def run(arguments: Namespace) -> None:
    corpus = Corpus.named(arguments.corpus)
    if not corpus.has_groups:
        raise BenchError(f"the records of {corpus.name} have no field `group` to filter by")
    with_locations = "lat" in next(corpus.records())
    workloads = _workloads(corpus, arguments.searches, arguments.seed, with_locations)
    # Other searches map the pages that every row reads.
    others = searches.draw(corpus, arguments.searches, arguments.seed + WARM_UP_SEEDS)
    warm_up = Workload("", Options(), [list(search.keystrokes()) for search in others])
    costs: list[list[Cost | None]] = []
    for name, start in (("Foretype", foretype.start), ("Typesense", typesense.start)):
        progress(f"{corpus.name}: starting {name}")
        with scratch() as folder, start(corpus, folder, with_locations) as engine:
            progress(f"{corpus.name}: typing into {name}")
            _measure(engine, warm_up)
            costs.append([_measure(engine, workload) for workload in workloads])

    ours, theirs = costs
    rows: list[Row] = []
    for workload, cost, peer in zip(workloads, ours, theirs, strict=True):
        if cost is None or ours[0] is None:
            raise BenchError(f"Foretype has no box for the row {workload.name!r}")
        own: Row = [cost.cpu_ms, cost.cpu_ms / ours[0].cpu_ms, cost.p99_ms, cost.partial_percent]
        beside: Row = ["", ""] if peer is None else [peer.cpu_ms, peer.cpu_ms / cost.cpu_ms]
        rows.append([workload.name, *own, *beside])
    table(
        f"{corpus.name}: {arguments.searches:,} searches in each row, seed {arguments.seed}.",
        [
            "Keystrokes",
            "CPU, ms",
            "Times plain",
            "p99, ms",
            "Partial, %",
            "Typesense's CPU, ms",
            "Times Foretype's",
        ],
        rows,
    )
