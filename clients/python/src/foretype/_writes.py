"""What a write takes and gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Patch:
    """A change to one record: fields to set or, with None, to remove, and amounts to add."""

    id: str | int
    merge: Mapping[str, Any] = field(default_factory=dict)
    add: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Deletion:
    """How many records the last attempt of a call deleted, and the version of its last write."""

    records: int
    version: int
