"""The options of a search. Each is the field of `SearchOptions` that has its name."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, Required, TypedDict

from ._filters import Filter, Value


class Point(TypedDict):
    latitude: float
    longitude: float


class Near(Point, total=False):
    radius_km: float
    strength: float


class Typos(TypedDict, total=False):
    max: int
    one_from: int
    two_from: int
    three_from: int


class Distinct(TypedDict, total=False):
    field: Required[str]
    per_group: int
    facets_count_records: bool


class Boost(TypedDict, total=False):
    points: Required[float]
    filter: Filter | str
    ids: Sequence[str]


class Sort(TypedDict, total=False):
    field: str
    descending: bool
    distance_from: Point


ValueRange = TypedDict("ValueRange", {"from": Value, "to": Value}, total=False)


class FacetOptions(TypedDict, total=False):
    field: Required[str]
    ignore_own_filter: bool
    text: str
    ranges: Sequence[ValueRange]
    values: int


class Options(TypedDict, total=False):
    """What to search, and how. `time_budget` is in seconds."""

    collection: str
    hits: int
    offset: int
    suggestions: int
    completions: int
    completions_with_hits: bool
    context: str
    filter: Filter | str | None
    search_fields: Sequence[str]
    return_fields: Sequence[str]
    snippet_fields: Sequence[str]
    snippet_length: int
    typos: Typos
    fewest_typos: bool
    keep_spaces: bool
    require_all_words: bool
    prefix_last_only: bool
    near: Near
    boosts: Sequence[Boost]
    sort: Sequence[Sort]
    distinct: Distinct
    count: bool
    facets: Sequence[str]
    facet_options: Sequence[FacetOptions]
    facet_values: int
    lists: Sequence["Options"]
    merge_lists: bool
    list_points: float
    min_version: int
    time_budget: float
    fail_if_partial: bool
    explain: bool
    timings: bool


def _value(value: Value) -> dict[str, Value]:
    match value:
        case bool():
            return {"boolean": value}
        case int():
            return {"integer" if value < 2**63 else "large_integer": value}
        case float():
            return {"number": value}
        case date():
            return {"text": value.isoformat()}
    return {"text": value}


def _mapped(given: Any, name: str = "") -> Any:
    """An option with this name, or a part of one, as the JSON mapping writes it."""
    if given is None:
        return None
    if name == "time_budget":
        return f"{given:.9f}s"
    if name in ("from", "to"):
        return _value(given)
    if isinstance(given, Filter):
        return given.expression
    if isinstance(given, Mapping):
        return {key: _mapped(member, key) for key, member in given.items()}
    if isinstance(given, Sequence) and not isinstance(given, str):
        return [_mapped(item) for item in given]
    return given


def request_options(options: Options) -> dict[str, Any]:
    """The `options` of a request. Its offsets count code points, as Python's strings do."""
    return {**_mapped(options), "offset_unit": "OFFSET_UNIT_CODE_POINT"}
