"""The NCBI Taxonomy. A taxon's text is its lineage, and it weighs by descendants and aliases."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

from . import archives
from .record import Record, make

ROOT = "1"
LINEAGE_RANKS = {"family", "order", "class", "phylum", "kingdom"}
ALIAS_KINDS = {
    "acronym",
    "common name",
    "equivalent name",
    "genbank acronym",
    "genbank common name",
    "genbank synonym",
    "synonym",
}


def _rows(path: Path) -> Iterator[list[str]]:
    with path.open(encoding="utf-8", errors="replace") as lines:
        for line in lines:
            yield line.removesuffix("\t|\n").split("\t|\t", 4)


def records(folder: Path) -> Iterator[Record]:
    dump = archives.debian("emboss-data", "usr/share/EMBOSS/data/TAXONOMY", folder)
    titles: dict[str, str] = {}
    aliases: defaultdict[str, list[str]] = defaultdict(list)
    for taxon, name, _, kind in _rows(dump / "names.dmp"):
        if kind == "scientific name":
            titles[taxon] = name
        elif kind in ALIAS_KINDS:
            aliases[taxon].append(name)

    ranks: dict[str, str] = {}
    children: defaultdict[str, list[str]] = defaultdict(list)
    for taxon, parent, rank, *_ in _rows(dump / "nodes.dmp"):
        ranks[taxon] = rank
        if taxon != ROOT:
            children[parent].append(taxon)

    lineages, downwards = {ROOT: ""}, [ROOT]
    for taxon in downwards:
        lineage = lineages[taxon]
        if ranks[taxon] in LINEAGE_RANKS:
            lineage = f"{titles[taxon]} {lineage}".rstrip()
        for child in children.get(taxon, ()):
            lineages[child] = lineage
            downwards.append(child)
    descendants: Counter[str] = Counter()
    for taxon in reversed(downwards):
        descendants[taxon] = sum(1 + descendants[child] for child in children.get(taxon, ()))

    for taxon, rank in ranks.items():
        others = aliases.get(taxon, [])
        weight = 1 + descendants[taxon] + 10 * len(others)
        yield make(
            taxon, titles[taxon], aliases=others, text=lineages[taxon], group=rank, weight=weight
        )
