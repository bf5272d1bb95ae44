"""Seeded searches, each for one wanted record, with the slips that people make."""

import json
import math
import random
import re
import string
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from .corpora import Corpus
from .corpora.record import Record

WORD = re.compile(r"[^\W_]+")
LONG_WORD = re.compile(r"[^\W\d_]{5,}")
# Nobody types out a longer title.
MOST_WORDS = 6
# Of a larger corpus, only so many records are drawn from.
MOST_RECORDS = 2_000_000


@dataclass(frozen=True)
class Search:
    text: str
    wanted: str

    def keystrokes(self) -> Iterator[str]:
        return (self.text[:end] for end in range(1, len(self.text) + 1))


def slip(word: str, rng: random.Random) -> str:
    """Drops, adds, changes or swaps a letter, anywhere in a word of two letters or more."""
    at = rng.randrange(len(word) - 1)
    head, this, following, tail = word[:at], word[at], word[at + 1], word[at + 2 :]
    other = rng.choice(string.ascii_lowercase)
    middles = [following, this + other + following, other + following, following + this]
    return head + rng.choice([middle for middle in middles if middle != this + following]) + tail


def _misspaced(title: str, rng: random.Random) -> str:
    if spaces := [at for at, character in enumerate(title) if character == " "]:
        at = rng.choice(spaces)
        return title[:at] + title[at + 1 :]
    if len(title) < 4:
        return title
    at = rng.randrange(2, len(title) - 1)
    return f"{title[:at]} {title[at:]}"


def _mixed(title: str, record: Record, rng: random.Random) -> str:
    """The title's first two words and one of the text's, in any order."""
    words = WORD.findall(title)[:2]
    text = WORD.findall(record.get("text", "").lower())
    if others := [word for word in text if len(word) >= 4 and word not in words]:
        words.append(rng.choice(others))
    rng.shuffle(words)
    return " ".join(words) or title


def _typed(record: Record, rng: random.Random) -> str:
    title = " ".join(record["title"].lower().split()[:MOST_WORDS])
    kind = rng.random()
    if kind < 0.45:
        return title
    if kind < 0.75:
        return LONG_WORD.sub(lambda word: slip(word[0], rng), title)
    if kind < 0.95:
        return _mixed(title, record, rng)
    return _misspaced(title, rng)


def draw(corpus: Corpus, count: int, seed: int) -> list[Search]:
    """Records are wanted by the square root of their weight. A greater count only adds searches."""
    lines = list(islice(corpus.lines(), MOST_RECORDS))
    chances = [math.sqrt(max(1, json.loads(line)["weight"])) for line in lines]
    wanted = map(json.loads, random.Random(seed).choices(lines, chances, k=count))
    rng = random.Random(f"slips {seed}")
    return [Search(_typed(record, rng), str(record["id"])) for record in wanted]


def phrases(corpus: Corpus, count: int, seed: int) -> list[Search]:
    """The first two to five words of some records' texts, which few other corpora have together."""
    records = [record for record in islice(corpus.records(), MOST_RECORDS) if "text" in record]
    rng = random.Random(seed)
    found = []
    for record in rng.choices(records, k=count):
        words = WORD.findall(record["text"].lower())[: rng.randint(2, 5)]
        found.append(Search(" ".join(words), str(record["id"])))
    return found
