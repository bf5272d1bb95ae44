"""Lucene and tantivy, which are libraries, each in a small program of its own.

Such a program prints `ready`, and then answers each line of text with one line: for each hit, its
id and what it shows, all separated by tabs.
"""

import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

from ..corpora import Corpus
from ..paths import ROOT
from ..process import Command, Process, output_of
from ..report import BenchError
from .engine import HITS, Answer, Engine, Press

JARS = Path("/usr/share/java")
# Enough keystrokes for the JIT compiler to have settled.
JIT_WARM_UP = 2000


class Pipe:
    def __init__(self, process: Process) -> None:
        self._process = process
        if self._line() != "ready":
            raise process.failure("did not say that it is ready")

    def _line(self) -> str:
        if not (line := self._process.output.readline()):
            raise self._process.failure("ended")
        return line.decode().removesuffix("\n")

    def _press(self, text: str) -> Answer:
        self._process.input.write(f"{text}\n".encode())
        self._process.input.flush()
        line = self._line()
        return Answer(line.split("\t")[::2] if line else [])

    def box(self) -> AbstractContextManager[Press]:
        return nullcontext(self._press)


def _lucene_classpath() -> str:
    parts = ("core", "suggest", "analyzers-common")
    jars = [str(jar) for part in parts for jar in JARS.glob(f"lucene-{part}-8*.jar")]
    if len(jars) < len(parts):
        raise BenchError("Lucene needs: apt-get install default-jdk-headless liblucene8-java")
    return ":".join(jars)


@contextmanager
def lucene(corpus: Corpus, folder: Path) -> Iterator[Engine]:
    classpath = f"{_lucene_classpath()}:{folder}"
    source = ROOT / "bench" / "lucene" / "TitleSuggester.java"
    output_of("javac", ["javac", "-cp", classpath, "-d", folder, source])
    titles = folder / "titles.tsv"
    with titles.open("w", encoding="utf-8") as file:
        for record in corpus.records():
            title = " ".join(record["title"].split())
            file.write(f"{title}\t{round(record['weight'])}\t{record['id']}\n")
    # A heap that shrinks to what is live, so that resident memory is not mostly garbage.
    heap = ["-XX:+UseSerialGC", "-Xms48m", "-Xmn32m", "-XX:-ShrinkHeapInSteps"]
    heap += ["-XX:MinHeapFreeRatio=10", "-XX:MaxHeapFreeRatio=20"]
    command: Command = ["java", *heap, "-cp", classpath, "TitleSuggester", titles, folder, HITS]
    began = time.perf_counter()
    with Process("Lucene", command) as process:
        pipe = Pipe(process)
        yield Engine(process, time.perf_counter() - began, pipe.box, JIT_WARM_UP)


@contextmanager
def tantivy(corpus: Corpus, folder: Path) -> Iterator[Engine]:
    program: Command = [sys.executable, Path(__file__).with_name("fuzzy_prefix.py"), folder]
    fields = ",".join(corpus.searched)
    began = time.perf_counter()
    # Another process searches, so that the writer's memory is not counted.
    output_of("tantivy", [*program, fields, "index", corpus.path])
    seconds = time.perf_counter() - began
    with Process("tantivy", [*program, fields, "search", HITS]) as process:
        yield Engine(process, seconds, Pipe(process).box)
