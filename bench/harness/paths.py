"""Where the harness finds and keeps its files."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .report import BenchError

ROOT = Path(__file__).resolve().parents[2]
WORK = ROOT / "target" / "bench"
CORPORA = Path(os.environ.get("FORETYPE_CORPORA") or WORK / "corpora").resolve()


def binary() -> Path:
    """The `foretype` that is measured."""
    path = Path(os.environ.get("FORETYPE_BIN", ""))
    if not path.is_file():
        raise BenchError(f"FORETYPE_BIN must name the foretype binary, and {path} is no file")
    return path.resolve()


@contextmanager
def scratch() -> Iterator[Path]:
    """A folder that is removed afterwards. The system's own may be in memory, with free syncs."""
    WORK.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="scratch-", dir=WORK) as folder:
        yield Path(folder)
