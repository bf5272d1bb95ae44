"""Send the worst inputs within the limits to a server with capped memory.

Each input meets a new server, with the default time budget. The cap is RLIMIT_DATA, which counts
the heap and thread stacks but not the mapped index.
"""

import random
import statistics
import time
from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import cycle, islice

from .. import indexes
from ..corpora import Corpus
from ..process import Peak
from ..report import BenchError, Row, progress, table
from ..searches import WORD, slip
from ..servers import Server, serve
from .arguments import add_corpus, add_count

MOST_BYTES, MOST_WORDS = 1024, 64
# The longest at which so many words fit, and the shortest that may have three edits.
LONGEST_WORD, SHORTEST_LONG_WORD = MOST_BYTES // MOST_WORDS - 1, 11
SAMPLED_RECORDS = 100_000
HEADER = ["Input", "Bytes", "Median, ms", "Longest, ms", "Partial", "Hits", "Peak anonymous, MB"]


@dataclass(frozen=True)
class Input:
    name: str
    text: str
    options: dict[str, object] = field(default_factory=dict)


def declare(parser: ArgumentParser) -> None:
    add_corpus(parser, "species")
    add_count(parser, "--cap", 512, "the server's memory cap, in MiB")
    add_count(parser, "--repeats", 10, "how often to send each input")


def _vocabulary(corpus: Corpus) -> list[str]:
    """Words of ASCII letters, commonest first."""
    counts: Counter[str] = Counter()
    for record in islice(corpus.records(), 0, None, max(1, corpus.count // SAMPLED_RECORDS)):
        counts.update(WORD.findall(f"{record['title']} {record.get('text', '')}".lower()))
    return [word for word, _ in counts.most_common() if word.isascii() and word.isalpha()]


def _most(words: Iterable[str]) -> str:
    """As many words as a text may have, repeating them if there are too few."""
    return " ".join(islice(cycle(words), MOST_WORDS))


def _mistyped(word: str, rng: random.Random) -> str:
    while True:
        typed = slip(slip(slip(word, rng), rng), rng)
        if SHORTEST_LONG_WORD <= len(typed) <= LONGEST_WORD:
            return typed


def _inputs(corpus: Corpus) -> Iterator[Input]:
    words, rng = _vocabulary(corpus), random.Random(1)
    long = [word for word in words if SHORTEST_LONG_WORD <= len(word) <= LONGEST_WORD]
    if not long:
        raise BenchError(f"{corpus.name} has no long words")
    letters = [letter for letter, _ in Counter(word[0] for word in words[:1000]).most_common()]
    short = _most(word for word in words if 2 <= len(word) <= 4)
    mistyped = _most(_mistyped(word, rng) for word in long)
    longest = _most(word for word in sorted(long, key=len, reverse=True))
    typos: dict[str, object] = {"typos": {"max": 3}}
    page: dict[str, object] = {"hits": 1000, "offset": 10_000}
    facets: dict[str, object] = {"count": True}
    if corpus.has_groups:
        facets |= {"facets": ["group"], "facet_values": 1000}
    everything = typos | page | facets | {"suggestions": 100}

    yield Input("An ordinary word, for comparison", words[0])
    yield Input("The longest text, as one word", "".join(words)[:MOST_BYTES], typos)
    yield Input("The longest text, as 64 words", longest.ljust(MOST_BYTES))
    yield Input("64 single letters", _most(letters))
    yield Input("64 short common words", short)
    yield Input("64 long words with 3 typos each", mistyped, typos)
    yield Input("One letter, 1,000 hits from 10,000", letters[0], page)
    yield Input("Three letters, 100 suggestions", " ".join(letters[:3]), {"suggestions": 100})
    yield Input("One letter, with a count and facets", letters[0], facets)
    yield Input("One letter, with all these options", letters[0], everything)
    yield Input("64 short words, with all these options", short, everything)
    yield Input("64 long words, with all these options", mistyped, everything)


def _send(server: Server, worst: Input, repeats: int) -> Row:
    times, partial, hits = [], 0, 0
    with Peak(server.process, "RssAnon", interval=0.002) as peak:
        for _ in range(repeats):
            began = time.perf_counter()
            try:
                results = server.client.search(worst.text, worst.options)
            except BenchError as error:
                progress(str(server.process.failure(f"answered {error}")))
                return [worst.name, len(worst.text), "failed", "", "", "", ""]
            times.append(1000 * (time.perf_counter() - began))
            partial, hits = partial + results.partial, len(results.hits)
    timing = [statistics.median(times), max(times)]
    return [worst.name, len(worst.text), *timing, f"{partial} of {repeats}", hits, peak.megabytes]


def run(arguments: Namespace) -> None:
    corpus = Corpus.named(arguments.corpus)
    data = indexes.cached(corpus)
    rows = []
    for worst in _inputs(corpus):
        progress(worst.name)
        with serve(data, launcher=["prlimit", f"--data={arguments.cap << 20}"]) as server:
            rows.append(_send(server, worst, arguments.repeats))
    caption = f"{corpus.name}: the default time budget, under `prlimit --data`"
    table(f"{caption} of {arguments.cap:,} MiB.", HEADER, rows)
