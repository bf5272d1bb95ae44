"""Foretype: `serve` with two shards on default settings, and one Typeahead stream a search."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .. import indexes, servers
from ..client import Client
from ..corpora import Corpus
from .engine import Answer, Box, Engine, Options, Press

BOOST_POINTS = 3


def _search_options(options: Options) -> dict[str, object]:
    given: dict[str, object] = {"suggestions": options.suggestions}
    if options.facets:
        given |= {"count": True, "facets": ["group"]}
    if options.distinct:
        given["distinct"] = {"field": "group"}
    if options.only_group:
        given["filter"] = f"group = {json.dumps(options.only_group)}"
    if options.without_group:
        given["filter"] = f"weight >= 1 AND group != {json.dumps(options.without_group)}"
    if options.boosted_group:
        boosted = f"group = {json.dumps(options.boosted_group)}"
        given["boosts"] = [{"filter": boosted, "points": BOOST_POINTS}]
    if options.near:
        latitude, longitude = options.near
        given["near"] = {"latitude": latitude, "longitude": longitude}
    return given


def _answer(results: Any) -> Answer:
    return Answer([hit.id for hit in results.hits], results.partial)


def _box(client: Client, options: Options) -> Box:
    given = _search_options(options)

    @contextmanager
    def box() -> Iterator[Press]:
        if options.unary:
            yield lambda text: _answer(client.search(text, given))
            return
        with client.typeahead(given) as send:
            yield lambda text: _answer(send(text))

    return box


@contextmanager
def start(corpus: Corpus, folder: Path, with_locations: bool = False) -> Iterator[Engine]:
    build = indexes.build(corpus, folder, with_locations=with_locations)
    with servers.serve(folder) as server:
        yield Engine(
            server.process,
            build.seconds,
            _box(server.client, Options()),
            box_with=lambda options: _box(server.client, options),
        )
