"""Foretype: `serve` with two shards on default settings, and one Typeahead stream a search."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .. import indexes, servers
from ..corpora import Corpus
from .engine import Answer, Engine, Press


@contextmanager
def start(corpus: Corpus, folder: Path) -> Iterator[Engine]:
    build = indexes.build(corpus, folder)
    with servers.serve(folder) as server:

        @contextmanager
        def box() -> Iterator[Press]:
            with server.client.typeahead() as send:

                def press(text: str) -> Answer:
                    results = send(text)
                    return Answer([hit.id for hit in results.hits], results.partial)

                yield press

        yield Engine(server.process, build.seconds, box)
