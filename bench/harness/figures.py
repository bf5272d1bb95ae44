"""The comparison's figures, kept as JSON beside the corpora so that a chart can span runs."""

import json
from dataclasses import asdict, dataclass

from .corpora import SOURCES
from .paths import CORPORA


@dataclass(frozen=True)
class Figures:
    """One engine on one corpus."""

    cpu_ms: float
    p50_ms: float
    p99_ms: float
    keystrokes_to_find: float
    missed_percent: float
    memory_mb: float
    index_seconds: float
    partial_percent: float


def save(corpus: str, method: dict[str, int], engine: str, figures: Figures) -> None:
    """Other engines' figures stay only if they were measured by the same `method`."""
    path = CORPORA / f"{corpus}.peers.json"
    saved = json.loads(path.read_text()) if path.exists() else {}
    engines = saved["engines"] if saved.get("method") == method else {}
    engines[engine] = asdict(figures)
    CORPORA.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps({"method": method, "engines": engines}, indent=2) + "\n")


def load() -> dict[str, dict[str, Figures]]:
    """By corpus, the public ones first, and then by engine."""
    paths = {path.name.removesuffix(".peers.json"): path for path in CORPORA.glob("*.peers.json")}
    return {
        corpus: {
            engine: Figures(**figures)
            for engine, figures in json.loads(paths[corpus].read_text())["engines"].items()
        }
        for corpus in dict.fromkeys([*SOURCES, *sorted(paths)])
        if corpus in paths
    }
