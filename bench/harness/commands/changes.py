"""Make small changes to a collection that is being served, and measure what each costs."""

import random
import resource
import shutil
import string
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from .. import indexes
from ..corpora import Corpus
from ..corpora.record import encode
from ..paths import binary, scratch
from ..process import Command, output_of
from ..report import Row, progress, table
from ..servers import Server, free_address, metric, serve
from .arguments import add_corpus, add_count

HEADER = ["Change", "Until searches show it, s", "CPU, s", "New files, MB"]


def declare(parser: ArgumentParser) -> None:
    add_corpus(parser, "species")
    add_count(parser, "--writes", 200, "how many records to change")
    add_count(parser, "--synonyms", 100_000, "how many rules the long list of synonyms has")


@dataclass(frozen=True)
class Meter:
    """Runs commands on the data folder of a running server."""

    server: Server
    data: Path

    def finds(self, text: str) -> bool:
        return bool(self.server.client.search(text, {}).hits)

    def _cpu_seconds(self) -> float:
        commands = resource.getrusage(resource.RUSAGE_CHILDREN)
        return commands.ru_utime + commands.ru_stime + self.server.process.cpu_seconds()

    def _files(self) -> set[Path]:
        return {path for path in (self.data / "files").rglob("*") if path.is_file()}

    def measure(self, name: str, command: Command, is_shown: Callable[[], bool]) -> Row:
        progress(name)
        files = self._files()
        cpu = self._cpu_seconds()
        began = time.perf_counter()
        output_of(f"foretype {command[0]}", [binary(), *command, "--data", self.data])
        self.server.process.wait_until(is_shown, "searches show the change")
        seconds = time.perf_counter() - began
        stored = sum(path.stat().st_size for path in self._files() - files)
        return [name, seconds, self._cpu_seconds() - cpu, stored / 1e6]


def _fits_a_rule(title: str) -> bool:
    """Punctuation has a meaning in a file of synonyms, and a rule may have only a few words."""
    words = title.split()
    return len(words) <= 4 and all(word.isalpha() for word in words)


def _write_synonyms(path: Path, count: int, titles: list[str], rng: random.Random) -> str:
    """Writes rules that lead from invented words to titles, and returns the last such word."""
    words = ["".join(rng.choices(string.ascii_lowercase, k=12)) for _ in range(count)]
    path.write_text("".join(f"{word} => {rng.choice(titles)}\n" for word in words))
    return words[-1]


def run(arguments: Namespace) -> None:
    corpus = Corpus.named(arguments.corpus)
    rng = random.Random(1)
    records = list(corpus.records())
    titles = [str(record["title"]) for record in records]
    titles = [title for title in titles if _fits_a_rule(title)]
    monitor = free_address()
    rows: list[Row] = []
    with scratch() as folder:
        data = shutil.copytree(indexes.cached(corpus), folder / "data")
        changed = folder / "changed.jsonl"
        with changed.open("w", encoding="utf-8") as file:
            for record in rng.sample(records, arguments.writes):
                title = f"{record['title']} revised"
                file.write(f"{encode({**record, 'title': title})}\n")
        with serve(data, ["--monitor-listen", monitor]) as server:
            meter = Meter(server, data)
            upsert: Command = [binary(), "upsert", changed, "--server", server.address]

            def is_compacted() -> bool:
                return metric(monitor, "shard_uncompacted_writes") == 0

            for name, flags in ("A compaction", []), ("A full compaction", ["--full"]):
                output_of("foretype upsert", upsert)
                server.process.wait_until(lambda: not is_compacted(), "it has the writes")
                caption = f"{name} of {arguments.writes:,} writes"
                rows.append(meter.measure(caption, ["compact", *flags], is_compacted))

            synonyms = folder / "synonyms.txt"
            configure: Command = ["configure", "--synonyms", synonyms]
            first = _write_synonyms(synonyms, 1, titles, rng)
            rows.append(meter.measure("One synonym", configure, lambda: meter.finds(first)))
            last = _write_synonyms(synonyms, arguments.synonyms, titles, rng)
            caption = f"{arguments.synonyms:,} synonyms"
            rows.append(meter.measure(caption, configure, lambda: meter.finds(last)))
            rows.append(meter.measure("Their rollback", ["rollback"], lambda: meter.finds(first)))
    table(f"{corpus.name}: {corpus.count:,} records in one `foretype serve`.", HEADER, rows)
