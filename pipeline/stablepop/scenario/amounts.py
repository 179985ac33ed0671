"""The amounts that a scenario may write for an intervention, and spans of age.

An amount is a number, a path by year, a sweep of several values, a value for each step, or the word `solve`.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from stablepop import limits
from stablepop.scenario.base import comma_hint

LARGEST_NUMBER = 1e15  # the largest size of any number in a scenario
LATEST_TIME = 1e6  # the largest size of a time or a duration

_NUMBER_OR_FRACTION = re.compile(r"\s*(?P<numerator>-?\d+(?:\.\d+)?)\s*(?:/\s*(?P<denominator>[1-9]\d*))?\s*")
_AGE_SPAN = re.compile(r"\s*(?P<first>\d+(?:\.\d+)?)\s*(?:(?P<open>\+)|[-–]\s*(?P<last>\d+(?:\.\d+)?))?\s*")
_RANGE_KEYS = {"from", "to", "step"}


@dataclass(frozen=True)
class Path:
    """An amount that changes over time, written like `{2030: 1.8, 2050: 1.5}`.

    It is linear between the `years`, and constant after the last. Before the first, the intervention does not act.
    """

    years: tuple[float, ...]
    values: tuple[float, ...]


@dataclass(frozen=True)
class Sweep:
    """Several values of an amount, each of which makes a case of its own. It is written as a list or a range."""

    values: tuple[float, ...]


@dataclass(frozen=True)
class PerStep:
    """One value for each step from the intervention's start. The last value holds from then on."""

    values: tuple[float, ...]


@dataclass(frozen=True)
class Solve:
    """The word `solve` in place of a number: the value is to be found so that the case meets its target."""


Amount = float | Path | Sweep | PerStep | Solve


class _OutOfRange(ValueError):
    """A number lies outside the bounds of its key."""


def number(value: Any, low: float = -LARGEST_NUMBER, high: float = LARGEST_NUMBER) -> float:
    """Return a number, or a fraction such as "1/3", as a float. Raise ValueError unless it is from `low` to `high`."""
    if isinstance(value, str) and (match := _NUMBER_OR_FRACTION.fullmatch(value)):
        value = float(match["numerator"]) / float(match["denominator"] or 1)
    # `value != value` finds NaN. `math.isnan` would fail on a whole number that is too large for a float.
    if isinstance(value, bool) or not isinstance(value, Real) or value != value:
        shown = "nothing" if value is None else repr(value)[:60]
        raise ValueError(f"should be a number, but is {shown}.{comma_hint(value)}")
    if value < low:
        raise _OutOfRange(f"{value!s:.60} is out of range. Use {low:g} or more.")
    if not value <= high:
        raise _OutOfRange(f"{value!s:.60} is out of range. Use {high:g} or less.")
    return float(value)


def _range_values(written: Mapping[Any, Any]) -> list[float]:
    """Return the values of a range written as `{from, to, step}`."""
    if set(written) != _RANGE_KEYS:
        raise ValueError("a range needs exactly from, to and step, like {from: 1, to: 3, step: 0.1}.")
    # In decimal arithmetic, steps of 0.1 land exactly on the last value.
    first, last, step = (Decimal(repr(number(written[key]))) for key in ("from", "to", "step"))
    if step == 0 or (last - first) / step < 0:
        raise ValueError(f"steps of {step} never get from {first} to {last}. Change the step.")
    count = math.floor((last - first) / step) + 1
    if count > limits.CASES:
        raise ValueError(f"makes {count:,} cases; the limit is {limits.CASES:,}. Use a larger step.")
    return [float(first + index * step) for index in range(count)]


def _read_path(levels_by_year: Mapping[Any, Any], low: float, high: float) -> Path:
    """Return a path with its years in order. Each level must be from `low` to `high`."""
    points = sorted((number(year), number(level, low, high)) for year, level in levels_by_year.items())
    years, levels = zip(*points, strict=True)
    if len(set(years)) < len(years):
        raise ValueError("the path gives a year twice. Keep one.")
    return Path(years, levels)


def _read_amount(
    value: Any, low: float, high: float, allow_path: bool = True, list_is_per_step: bool = False
) -> Amount:
    """Return the amount that a YAML value stands for. Its numbers must be from `low` to `high`.

    A list is a sweep, unless `list_is_per_step`. A range is always a sweep.
    """
    if isinstance(value, str) and value == "solve":
        return Solve()
    if isinstance(value, str) or not hasattr(value, "__iter__"):
        return number(value, low, high)
    if isinstance(value, Mapping) and value and _RANGE_KEYS.isdisjoint(value):
        if not allow_path:
            raise ValueError("cannot be a path by year. Give a number, a list or {from, to, step}.")
        return _read_path(value, low, high)

    is_range = isinstance(value, Mapping)
    items = _range_values(value) if is_range else value
    values = tuple(number(item, low, high) for item in items)
    if not values:
        raise ValueError("is an empty list. Give at least one number.")
    if list_is_per_step and not is_range:
        return PerStep(values)
    # The cases of a sweep are named by their values to 12 digits, and the names must differ.
    if len({f"{swept:.12g}" for swept in values}) < len(values):
        raise ValueError("the sweep gives a value twice. Keep one.")
    return Sweep(values)


def _read_age_or_path(value: Any) -> Amount:
    """Return a measure's age bound, which may change over time but cannot be swept or solved for."""
    amount = _read_amount(value, 0, limits.HUMAN_AGE)
    if isinstance(amount, Sweep | Solve):
        raise ValueError("should be an age, or a path like {2025: 65, 2045: 68}. Give each other age its own measure.")
    return amount


def _exact_text(value: float) -> str:
    """Return a number as text with every digit, since fingerprints are made from this text."""
    return repr(value).removesuffix(".0")


def _serialise_amount(amount: Amount) -> Any:
    """Return an amount as the plain value that a scenario would write for it."""
    if isinstance(amount, Path):
        return {_exact_text(year): value for year, value in zip(amount.years, amount.values, strict=True)}
    if isinstance(amount, Sweep | PerStep):
        return list(amount.values)
    if isinstance(amount, Solve):
        return "solve"
    return amount


def _bounded(low: float, high: float, **options: bool) -> PlainValidator:
    """Return the validator of an amount from `low` to `high`. `options` are those of `_read_amount`."""
    return PlainValidator(partial(_read_amount, low=low, high=high, **options))


def _bounded_with_unit(low: float, high: float, unit_hint: str) -> PlainValidator:
    """Return the validator of an amount that is easily given in the wrong unit. A range error adds `unit_hint`."""

    def read(value: Any) -> Amount:
        try:
            return _read_amount(value, low, high)
        except _OutOfRange as error:
            raise ValueError(f"{error} {unit_hint}") from None

    return PlainValidator(read)


_NUMBER_SCHEMA = {"type": "number"}
_PATH_SCHEMA = {"type": "object", "additionalProperties": _NUMBER_SCHEMA}
_LIST_SCHEMA = {"type": "array", "items": _NUMBER_SCHEMA, "minItems": 1}
_SCHEMA = WithJsonSchema({"title": "amount", "anyOf": [_NUMBER_SCHEMA, {"const": "solve"}, _LIST_SCHEMA, _PATH_SCHEMA]})
_AGE_SCHEMA = WithJsonSchema({"title": "age or path", "anyOf": [_NUMBER_SCHEMA, _PATH_SCHEMA]})
_SERIALISER = PlainSerializer(_serialise_amount)

# The types of the fields that hold an amount.
SignedAmount = Annotated[Amount, _bounded(-LARGEST_NUMBER, LARGEST_NUMBER), _SERIALISER, _SCHEMA]
NonNegativeAmount = Annotated[Amount, _bounded(0, LARGEST_NUMBER), _SERIALISER, _SCHEMA]
FractionAmount = Annotated[Amount, _bounded(0, 1), _SERIALISER, _SCHEMA]
TimeAmount = Annotated[Amount, _bounded(-LATEST_TIME, LATEST_TIME, allow_path=False), _SERIALISER, _SCHEMA]
DurationAmount = Annotated[Amount, _bounded(0, LATEST_TIME, allow_path=False), _SERIALISER, _SCHEMA]
BirthsAmount = Annotated[Amount, _bounded(0, LARGEST_NUMBER, list_is_per_step=True), _SERIALISER, _SCHEMA]
Improvement = Annotated[
    Amount, _bounded_with_unit(-0.2, 0.2, "It is a share: 0.01 is 1% a year."), _SERIALISER, _SCHEMA
]
MigrationRate = Annotated[
    Amount, _bounded_with_unit(-0.1, 0.1, "It is per person: 0.002 is 2 per 1,000."), _SERIALISER, _SCHEMA
]
BoysPerGirl = Annotated[
    Amount, _bounded_with_unit(0.5, 2, "It is boys per girl: 1.05 is 105 per 100."), _SERIALISER, _SCHEMA
]
AgeOrPath = Annotated[float | Path, PlainValidator(_read_age_or_path), _SERIALISER, _AGE_SCHEMA]


@dataclass(frozen=True)
class AgeSpan:
    """The ages from `first` to `last`, both included. `last` is infinite for an open span such as 65+."""

    first: float
    last: float

    def __str__(self) -> str:
        if self.last == math.inf:
            return f"{_exact_text(self.first)}+"
        if self.first == self.last:
            return _exact_text(self.first)
        return f"{_exact_text(self.first)}-{_exact_text(self.last)}"


def _read_age_span(value: Any) -> AgeSpan:
    """Return the span of ages that is written like 15, 15-19 or 65+."""
    if match := _AGE_SPAN.fullmatch(str(value)):
        first = float(match["first"])
        last = math.inf if match["open"] else float(match["last"] or first)
        if first <= last:
            return AgeSpan(first, last)
    raise ValueError(f"{value!r:.60} is not a span of ages. Write one age, 15-19 or 65+.")


Ages = Annotated[
    AgeSpan,
    PlainValidator(_read_age_span),
    PlainSerializer(str, return_type=str),
    WithJsonSchema({"title": "ages", "type": ["string", "number"]}),
]
