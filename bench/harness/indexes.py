"""Builds Foretype's index of a corpus, afresh to measure that or once for many commands."""

import shutil
import time
from dataclasses import dataclass
from pathlib import Path

from .corpora import Corpus
from .paths import WORK, binary
from .process import Peak, Process
from .report import progress

SHARDS = 2


@dataclass(frozen=True)
class Build:
    seconds: float
    peak_megabytes: float


def build(corpus: Corpus, data: Path, shards: int = SHARDS, with_locations: bool = False) -> Build:
    progress(f"Indexing {corpus.name} with --shards {shards}")
    flags = ["--collection", "bench", "--format", "json", "--shards", str(shards), "--id", "id"]
    flags += ["--search", ",".join(corpus.searched), "--weight", "weight"]
    flags += ["--filter", "group"] if corpus.has_groups else []
    flags += ["--location", "lat,lon"] if with_locations else []
    began = time.perf_counter()
    with (
        Process("foretype index", [binary(), "index", corpus.path, "--data", data, *flags]) as job,
        Peak(job, "VmHWM") as peak,
    ):
        job.finish()
    return Build(time.perf_counter() - began, peak.megabytes)


def cached(corpus: Corpus, shards: int = SHARDS) -> Path:
    """A data folder that is kept until the binary or the corpus changes. Copy it to write to it."""
    folder = WORK / "indexes" / f"{corpus.name}-{shards}"
    stamp = folder / "built-from"
    sources = "".join(f"{path} {path.stat().st_mtime_ns}\n" for path in (binary(), corpus.path))
    if not stamp.exists() or stamp.read_text() != sources:
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        build(corpus, folder / "data", shards)
        stamp.write_text(sources)
    return folder / "data"
