"""Builds filters from data, so that no value can be taken for syntax."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from enum import IntEnum

Value = str | int | float | bool | date


class _Binding(IntEnum):
    """How tightly an expression holds together, from the loosest."""

    OR = 0
    AND = 1
    UNIT = 2


@dataclass(frozen=True)
class Filter:
    """A condition on a record. Join conditions with `&` and `|`, and negate one with `~`."""

    expression: str
    _binding: _Binding = _Binding.OR

    def _within(self, outer: _Binding) -> str:
        """The expression, in brackets only if it needs them, since a server limits their depth."""
        return f"({self.expression})" if self._binding < outer else self.expression

    def _join(self, other: "Filter", binding: _Binding) -> "Filter":
        if not isinstance(other, Filter):
            raise TypeError(
                "join a filter only to a filter; Filter(text) makes one of an expression"
            )
        return Filter(f"{self._within(binding)} {binding.name} {other._within(binding)}", binding)

    def __and__(self, other: "Filter") -> "Filter":
        return self._join(other, _Binding.AND)

    def __or__(self, other: "Filter") -> "Filter":
        return self._join(other, _Binding.OR)

    def __invert__(self) -> "Filter":
        return Filter(f"NOT {self._within(_Binding.UNIT)}", _Binding.UNIT)

    def __bool__(self) -> bool:
        # `a and b` would silently drop `a`, and so would `1 < Field("x") < 9`.
        raise TypeError("join filters with & and |, and put each comparison in brackets")

    def __str__(self) -> str:
        return self.expression


def _quoted(text: str, quote: str) -> str:
    return quote + text.replace("\\", "\\\\").replace(quote, f"\\{quote}") + quote


def _written(value: Value) -> str:
    match value:
        case bool():
            return "true" if value else "false"
        case int():
            return repr(int(value))
        case float():
            return repr(float(value))
        case str():
            return _quoted(value, '"')
        case date():
            return _quoted(value.isoformat(), '"')
    raise TypeError(f"a filter cannot compare a field with {value!r}")


class Field:
    """A filter field, the weight field or the id field: `Field("price") < 100` is a filter."""

    def __init__(self, name: str) -> None:
        self._name = _quoted(name, "`")

    def _test(self, test: str) -> Filter:
        return Filter(f"{self._name} {test}", _Binding.UNIT)

    def __eq__(self, value: Value) -> Filter:  # type: ignore[override]
        return self._test(f"= {_written(value)}")

    def __ne__(self, value: Value) -> Filter:  # type: ignore[override]
        return self._test(f"!= {_written(value)}")

    def __lt__(self, value: Value) -> Filter:
        return self._test(f"< {_written(value)}")

    def __le__(self, value: Value) -> Filter:
        return self._test(f"<= {_written(value)}")

    def __gt__(self, value: Value) -> Filter:
        return self._test(f"> {_written(value)}")

    def __ge__(self, value: Value) -> Filter:
        return self._test(f">= {_written(value)}")

    def is_in(self, values: Iterable[Value]) -> Filter:
        """The field has one of these values. With no values, no record passes."""
        if isinstance(values, str):
            raise TypeError("is_in takes a list of values, and not one text")
        return self._test(f"IN ({', '.join(map(_written, values))})")

    def exists(self) -> Filter:
        """The field has a value."""
        return self._test("EXISTS")

    def has(self, condition: Filter) -> Filter:
        """One object of this nested list passes a condition on the fields within the object."""
        return self._test(f"HAS ({condition})")


def _area(name: str, *numbers: float) -> Filter:
    return Filter(f"{name}({', '.join(repr(float(number)) for number in numbers)})", _Binding.UNIT)


def within_radius(latitude: float, longitude: float, radius_km: float) -> Filter:
    """The record's location lies within so many kilometres of a point."""
    return _area("RADIUS", latitude, longitude, radius_km)


def within_box(south: float, west: float, north: float, east: float) -> Filter:
    """The record's location lies between these parallels and meridians."""
    return _area("BOX", south, west, north, east)
