"""The sets of synonyms in Princeton's WordNet 3.0, weighted by their relations to others."""

import re
from collections.abc import Iterator
from pathlib import Path

from . import archives
from .record import Record, make

PARTS_OF_SPEECH = {"noun": "n", "verb": "v", "adj": "a", "adv": "r"}
# Says where an adjective may stand, as in `galore(ip)`.
POSITION_MARK = re.compile(r"\((a|p|ip)\)$")


def records(folder: Path) -> Iterator[Record]:
    data = archives.debian("wordnet-base", "usr/share/wordnet", folder)
    for part, letter in PARTS_OF_SPEECH.items():
        for line in (data / f"data.{part}").read_text(encoding="utf-8").splitlines():
            # The licence is indented. The rest is as in wndb(5).
            if line.startswith(" "):
                continue
            head, _, gloss = line.partition("|")
            offset, topic, _, count, *rest = head.split()
            end = 2 * int(count, 16)
            title, *aliases = (POSITION_MARK.sub("", w).replace("_", " ") for w in rest[:end:2])
            yield make(
                letter + offset,
                title,
                aliases=aliases,
                text=gloss.strip(),
                group=f"topic{topic}",
                weight=1 + int(rest[end]),
            )
