"""Type the same searches into Foretype, Typesense, Lucene's FuzzySuggester and tantivy.

Each search is typed to its end, each key after the answer to the one before. One that never has
its record in the top five counts as its length plus ten.
"""

import statistics
import time
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import astuple
from pathlib import Path

from .. import figures, searches
from ..corpora import SOURCES, Corpus
from ..engines import foretype, libraries, typesense
from ..engines.engine import Engine
from ..figures import Figures
from ..paths import scratch
from ..report import Row, progress, table
from ..searches import Search
from . import chart
from .arguments import count

ENGINES: dict[str, Callable[[Corpus, Path], AbstractContextManager[Engine]]] = {
    "Foretype": foretype.start,
    "Typesense": typesense.start,
    "Lucene": libraries.lucene,
    "tantivy": libraries.tantivy,
}
HEADER = [
    "Engine",
    "CPU a keystroke, ms",
    "p50, ms",
    "p99, ms",
    "Keystrokes to the top five",
    "Missed, %",
    "Resident, MB",
    "Indexing, s",
    "Partial, %",
]
TOP, MISS_PENALTY = 5, 10
# The slower peers take tens of milliseconds a keystroke on a large corpus.
SEARCHES, LARGE, SEARCHES_IF_LARGE = 500, 500_000, 150


def _engine_names(text: str) -> list[str]:
    names = {name.lower(): name for name in ENGINES}
    try:
        return [names[name] for name in text.lower().split(",")]
    except KeyError as error:
        raise ArgumentTypeError(f"{error} is none of {', '.join(names)}") from error


def declare(parser: ArgumentParser) -> None:
    parser.add_argument(
        "corpora",
        nargs="*",
        metavar="CORPUS",
        help="public corpora, or JSON Lines files (default: the four public ones)",
    )
    parser.add_argument(
        "--searches",
        type=count,
        metavar="N",
        help=f"default: {SEARCHES}, or {SEARCHES_IF_LARGE} from {LARGE:,} records",
    )
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="default: 1")
    parser.add_argument(
        "--engines",
        type=_engine_names,
        default=list(ENGINES),
        metavar="NAME,…",
        help=f"default: {','.join(ENGINES).lower()}",
    )
    parser.add_argument(
        "--chart", type=Path, metavar="FILE.svg", help="draw this run's figures and those saved"
    )


def _measure(engine: Engine, typed: list[Search]) -> Figures:
    latencies, efforts, missed, partial = [], [], 0, 0
    cpu_before = engine.process.cpu_seconds()
    for search in typed:
        found_at = None
        with engine.box() as press:
            for text in search.keystrokes():
                began = time.perf_counter()
                answer = press(text)
                latencies.append(1000 * (time.perf_counter() - began))
                partial += answer.is_partial
                if found_at is None and search.wanted in answer.ids[:TOP]:
                    found_at = len(text)
        efforts.append(found_at or len(search.text) + MISS_PENALTY)
        missed += found_at is None
    cpu = engine.process.cpu_seconds() - cpu_before
    latencies.sort()
    return Figures(
        cpu_ms=1000 * cpu / len(latencies),
        p50_ms=statistics.median(latencies),
        p99_ms=latencies[len(latencies) * 99 // 100],
        keystrokes_to_find=statistics.fmean(efforts),
        missed_percent=100 * missed / len(typed),
        memory_mb=engine.process.megabytes(),
        index_seconds=engine.index_seconds,
        partial_percent=100 * partial / len(latencies),
    )


def _compare(corpus: Corpus, arguments: Namespace) -> None:
    number = arguments.searches or (SEARCHES if corpus.count < LARGE else SEARCHES_IF_LARGE)
    drawn = searches.draw(corpus, number + libraries.JIT_WARM_UP, arguments.seed)
    typed, others = drawn[:number], drawn[number:]
    method = {"records": corpus.count, "searches": number, "seed": arguments.seed}
    rows: list[Row] = []
    for name in arguments.engines:
        progress(f"{corpus.name}: starting {name}")
        with scratch() as folder, ENGINES[name](corpus, folder) as engine:
            progress(f"{corpus.name}: typing into {name}")
            _measure(engine, others[: engine.warm_up])
            measured = _measure(engine, typed)
        figures.save(corpus.name, method, name, measured)
        rows.append([name, *astuple(measured)])
    keystrokes = sum(len(search.text) for search in typed)
    caption = f"{corpus.name}: {corpus.count:,} records, {number:,} searches"
    table(f"{caption}, {keystrokes:,} keystrokes, seed {arguments.seed}.", HEADER, rows)


def run(arguments: Namespace) -> None:
    for corpus in [Corpus.named(name) for name in arguments.corpora or SOURCES]:
        _compare(corpus, arguments)
    if arguments.chart:
        chart.draw(arguments.chart)
