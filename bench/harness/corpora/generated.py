"""Any number of records, made from the words and weights of a real corpus."""

import random
from pathlib import Path

from . import Corpus
from .record import encode

BATCH = 100_000


def generate(source: Corpus, count: int, path: Path, seed: int) -> Corpus:
    """Each is a real record, with the end of its title taken from another.

    So words, lineages and weights keep their real frequencies, and the vocabulary does not grow.
    """
    starts, ends = [], []
    for record in source.records():
        first, _, rest = encode(record["title"])[1:-1].partition(" ")
        others = {key: value for key, value in record.items() if key not in ("id", "title")}
        starts.append((first, encode(others)[1:]))
        ends.append(f" {rest}".rstrip())
    rng = random.Random(seed)
    with path.open("w", encoding="utf-8") as file:
        for done in range(0, count, BATCH):
            size = min(BATCH, count - done)
            pairs = zip(rng.choices(starts, k=size), rng.choices(ends, k=size), strict=True)
            file.writelines(
                f'{{"id":"{number}","title":"{first}{end}",{fields}\n'
                for number, ((first, fields), end) in enumerate(pairs, done)
            )
    return Corpus(path)
