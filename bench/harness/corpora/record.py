"""The one form that every corpus's records take."""

import json
from collections.abc import Iterable
from typing import NotRequired, TypedDict


class Record(TypedDict):
    id: str
    title: str
    aliases: NotRequired[list[str]]
    text: NotRequired[str]
    group: NotRequired[str]
    weight: int
    lat: NotRequired[float]
    lon: NotRequired[float]


def make(
    id: str, title: str, *, aliases: Iterable[str], text: str, group: str, weight: int
) -> Record:
    """Leaves out empty fields, and aliases that repeat a name."""
    record = Record(id=id, title=title, weight=weight)
    if others := [alias for alias in dict.fromkeys(aliases) if alias and alias != title]:
        record["aliases"] = others
    if text:
        record["text"] = text
    if group:
        record["group"] = group
    return record


def encode(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))
