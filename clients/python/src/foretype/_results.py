"""The answer to a search. Each class has the fields of the API's message with its name."""

import html
import json
from dataclasses import dataclass, fields
from functools import cache, cached_property
from typing import Any, NamedTuple

Scalar = str | int | float | bool


class Piece(NamedTuple):
    """A stretch of a field's text."""

    text: str
    is_match: bool


@dataclass(frozen=True)
class Highlight:
    """What a typed word matched is `text[start:end]`, in one value of a field."""

    field: str
    value_index: int
    start: int
    end: int


@dataclass(frozen=True)
class Snippet:
    field: str
    value_index: int
    text: str
    highlights: list[Highlight]
    cut_before: bool
    cut_after: bool


@dataclass(frozen=True)
class ScorePart:
    reason: str
    points: float
    words: str
    boost_index: int | None


def _texts(value: Any, path: str | None) -> list[str]:
    """The values at a dotted path, in the places that `value_index` counts.

    Lists are flattened, and what has no text keeps its place.
    """
    if isinstance(value, list):
        return [text for item in value for text in _texts(item, path)]
    if isinstance(value, dict) and path is not None:
        # A key that contains dots wins over a path through nested objects.
        if path in value:
            return _texts(value[path], None)
        for dot in (at for at, character in enumerate(path) if character == "."):
            if path[:dot] in value:
                return _texts(value[path[:dot]], path[dot + 1 :])
        return []
    if path is not None or not isinstance(value, str | bool):
        return [""]
    return [value if isinstance(value, str) else json.dumps(value)]


@dataclass(frozen=True)
class Hit:
    id: str
    score: float
    typos: int
    record_json: str
    highlights: list[Highlight]
    snippets: list[Snippet]
    missing_words: list[str]
    explanation: list[ScorePart]
    distance_km: float | None
    group: Scalar | None
    list_index: int | None

    @cached_property
    def record(self) -> dict[str, Any]:
        record: dict[str, Any] = json.loads(self.record_json)
        return record

    def pieces(self, field: str, value_index: int = 0) -> "tuple[Piece, ...]":
        """The text of a field, divided into what matched and what did not."""
        # A number is highlighted in the digits that it was written with.
        texts = _texts(json.loads(self.record_json, parse_int=str, parse_float=str), field)
        text = texts[value_index] if value_index < len(texts) else ""
        own = [it for it in self.highlights if (it.field, it.value_index) == (field, value_index)]
        pieces = []
        done = 0
        for highlight in sorted(own, key=lambda highlight: highlight.start):
            start = max(done, highlight.start)
            pieces += [Piece(text[done:start], False), Piece(text[start : highlight.end], True)]
            done = max(done, highlight.end)
        pieces.append(Piece(text[done:], False))
        return tuple(piece for piece in pieces if piece.text)

    def html(self, field: str, value_index: int = 0) -> str:
        """The text of a field, escaped for a web page, with its matches in `<mark>`."""
        return "".join(
            f"<mark>{html.escape(text)}</mark>" if is_match else html.escape(text)
            for text, is_match in self.pieces(field, value_index)
        )


@dataclass(frozen=True)
class Mark:
    start: int
    end: int
    change: str


@dataclass(frozen=True)
class Suggestion:
    text: str
    score: float
    marks: list[Mark]


@dataclass(frozen=True)
class Completion:
    text: str
    score: float
    overview: bytes
    has_overview: bool
    highlights: list[Highlight]
    missing_words: list[str]


@dataclass(frozen=True)
class Total:
    count: int
    lower_bound: bool


@dataclass(frozen=True)
class FacetValue:
    value: Scalar
    count: int
    typos: int


@dataclass(frozen=True)
class Facet:
    field: str
    values: list[FacetValue]
    lower_bound: bool
    least: Scalar | None
    greatest: Scalar | None
    range_counts: list[int]


@dataclass(frozen=True)
class ShardFailure:
    shard: int
    reason: str


@dataclass(frozen=True)
class Coverage:
    certain_hits: int
    shards: int
    answered: list[int]
    timed_out: list[int]
    failed: list[ShardFailure]


@dataclass(frozen=True)
class ShardTiming:
    shard: int
    microseconds: int


@dataclass(frozen=True)
class Results:
    hits: list[Hit]
    suggestions: list[Suggestion]
    completions: list[Completion]
    partial: bool
    coverage: Coverage | None
    completion_coverage: Coverage | None
    total: Total | None
    matching_records: int | None
    facets: list[Facet]
    timings: list[ShardTiming]
    lists: "list[Results]"


@cache
def _class_of(name: str) -> tuple[Any, list[str]]:
    """The class for the message with this name, and the names of its fields."""
    made = globals()[name]
    return made, [field.name for field in fields(made)]


def _converted(value: Any, descriptor: Any) -> Any:
    """A field's value, or one item of it. An enum becomes the end of its name, in lower case."""
    if descriptor.enum_type is not None:
        choices = descriptor.enum_type.values_by_number
        prefix = choices[0].name.removesuffix("UNSPECIFIED")
        return choices.get(value, choices[0]).name.removeprefix(prefix).lower()
    if descriptor.message_type is None:
        return value
    if descriptor.message_type.name == "Value":
        return getattr(value, kind) if (kind := value.WhichOneof("kind")) else None
    return _instance(value)


def _instance(message: Any) -> Any:
    made, names = _class_of(message.DESCRIPTOR.name)
    members: list[Any] = []
    for name in names:
        descriptor = message.DESCRIPTOR.fields_by_name[name]
        value = getattr(message, name)
        if descriptor.has_presence and not message.HasField(name):
            members.append(None)
        elif hasattr(value, "extend"):
            members.append([_converted(item, descriptor) for item in value])
        else:
            members.append(_converted(value, descriptor))
    return made(*members)


def results_of(message: Any) -> Results:
    results: Results = _instance(message)
    return results
