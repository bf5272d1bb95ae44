"""The commonest words of 11 languages, from Robyn Speer's wordfreq (CC BY-SA 4.0)."""

import gzip
from collections.abc import Iterator
from pathlib import Path

import msgpack

from . import archives

LANGUAGES = ("cs", "de", "en", "es", "fr", "it", "nb", "nl", "pl", "pt", "sv")
# As many terms as the index in Wien's thesis has.
COUNT = 1_530_488


def lines(folder: Path) -> Iterator[str]:
    """A header, then each word and its uses in a billion words where it is commonest."""
    uses: dict[str, int] = {}
    with archives.wheel("wordfreq==3.1.1", folder) as wheel:
        for language in LANGUAGES:
            packed = gzip.decompress(wheel.read(f"wordfreq/data/large_{language}.msgpack.gz"))
            _, *bands = msgpack.unpackb(packed)
            for centibels, band in enumerate(bands):
                frequency = round(10 ** (9 - centibels / 100))
                for word in filter(str.isalpha, band):
                    uses[word] = max(frequency, uses.get(word, 0))
    yield "title\tweight"
    for word in sorted(sorted(uses, key=uses.__getitem__, reverse=True)[:COUNT]):
        yield f"{word}\t{uses[word]}"
