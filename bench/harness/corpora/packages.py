"""The packages of this machine's Debian release, weighted by how many others refer to them."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from ..process import output_of
from ..report import BenchError
from .record import Record, make

RELATIONS = ("Depends", "Pre-Depends", "Recommends", "Suggests")
FIELD = re.compile(r"^(\S+): ?(.*(?:\n .*)*)", re.MULTILINE)
RELATED_NAME = re.compile(r"(?:^|[,|])\s*([a-z0-9][a-z0-9+.-]*)")


def _stanzas(apt: list[str], kind: str) -> dict[str, dict[str, str]]:
    """The largest list of a kind, which is the release's own and not its updates', by package."""
    targets = [*apt, "indextargets", "--format", "$(FILENAME)", f"Identifier: {kind}"]
    lists = output_of("apt-get indextargets", targets).decode().splitlines()
    if not lists:
        raise BenchError(f"apt-get update fetched no {kind} list")
    largest = max(lists, key=lambda name: Path(name).stat().st_size)
    text = output_of("apt-helper", ["/usr/lib/apt/apt-helper", "cat-file", largest]).decode()
    stanzas = (dict(FIELD.findall(stanza)) for stanza in text.strip().split("\n\n"))
    return {stanza["Package"]: stanza for stanza in stanzas}


def records(folder: Path) -> Iterator[Record]:
    # The system's own lists often lack the long descriptions, and only root may change them.
    (folder / "partial").mkdir()
    apt = ["apt-get", "-o", f"Dir::State::Lists={folder}", "-o", "Acquire::Languages=en"]
    apt += ["-o", "Dir::Cache::pkgcache=", "-o", "Dir::Cache::srcpkgcache="]
    output_of("apt-get update", [*apt, "update", "-qq"])
    packages, descriptions = _stanzas(apt, "Packages"), _stanzas(apt, "Translations")

    referrers: Counter[str] = Counter()
    for package in packages.values():
        related = ",".join(package.get(relation, "") for relation in RELATIONS)
        referrers.update(set(RELATED_NAME.findall(related)))
    for name, package in packages.items():
        description = descriptions.get(name, {}).get("Description-en") or package["Description"]
        summary, *lines = description.split("\n")
        yield make(
            name,
            name,
            aliases=[summary],
            text=" ".join(word for line in lines if line != " ." for word in line.split()),
            group=package.get("Section", ""),
            weight=1 + referrers[name],
        )
