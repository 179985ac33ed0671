"""What may stand in place of a number: a path, a sweep or `solve`. Also spans of age."""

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

LARGEST = 1e15
LATEST = 1e6  # of a time or a duration


@dataclass(frozen=True)
class Path:
    """Linear between the years, level after the last, and no change before the first."""

    years: tuple[float, ...]
    values: tuple[float, ...]


@dataclass(frozen=True)
class Sweep:
    values: tuple[float, ...]


@dataclass(frozen=True)
class PerStep:
    """One value for each step from the change's start; the last holds."""

    values: tuple[float, ...]


@dataclass(frozen=True)
class Solve:
    pass


Amount = float | Path | Sweep | PerStep | Solve


def number(value: Any, low: float = -LARGEST, high: float = LARGEST) -> float:
    """A number, or a fraction such as 1/3, between the bounds."""
    if isinstance(value, str) and (match := re.fullmatch(r"\s*(-?\d+(?:\.\d+)?)\s*(?:/\s*([1-9]\d*))?\s*", value)):
        value = float(match[1]) / float(match[2] or 1)
    if isinstance(value, bool) or not isinstance(value, Real) or value != value:
        raise ValueError(
            f"should be a number, but is {'nothing' if value is None else repr(value)[:60]}.{comma_hint(value)}"
        )
    if value < low or not value <= high:
        raise ValueError(
            f"{value!s:.60} is out of range. Use {f'{low:g} or more' if value < low else f'{high:g} or less'}."
        )
    return float(value)


def _range(given: Mapping[Any, Any]) -> list[float]:
    if set(given) != {"from", "to", "step"}:
        raise ValueError("a range needs exactly from, to and step, like {from: 1, to: 3, step: 0.1}.")
    first, last, step = (Decimal(repr(number(given[key]))) for key in ("from", "to", "step"))
    if step == 0 or (last - first) / step < 0:
        raise ValueError(f"steps of {step} never get from {first} to {last}. Change the step.")
    count = math.floor((last - first) / step) + 1
    if count > limits.CASES:
        raise ValueError(f"makes {count:,} cases; the limit is {limits.CASES:,}. Use a larger step.")
    return [float(first + index * step) for index in range(count)]


def _amount(value: Any, low: float, high: float, paths: bool = True, per_step: bool = False) -> Amount:
    if isinstance(value, str) and value == "solve":
        return Solve()
    if isinstance(value, Mapping) and value and not {"from", "to", "step"} & set(value):
        if not paths:
            raise ValueError("cannot be a path by year. Give a number, a list or {from, to, step}.")
        points = sorted((number(year), number(level, low, high)) for year, level in value.items())
        if len(dict(points)) < len(points):
            raise ValueError("the path gives a year twice. Keep one.")
        return Path(*zip(*points, strict=True))
    if isinstance(value, str) or not hasattr(value, "__iter__"):
        return number(value, low, high)
    values = tuple(number(each, low, high) for each in (_range(value) if isinstance(value, Mapping) else value))
    if not values:
        raise ValueError("is an empty list. Give at least one number.")
    if per_step and not isinstance(value, Mapping):
        return PerStep(values)
    if len({f"{each:.12g}" for each in values}) < len(values):
        raise ValueError("the sweep gives a value twice. Keep one.")
    return Sweep(values)


def _exactly(value: float) -> str:
    """With every digit, since fingerprints are made from this text."""
    return repr(value).removesuffix(".0")


def _written(amount: Amount) -> Any:
    if isinstance(amount, Path):
        return {_exactly(year): value for year, value in zip(amount.years, amount.values, strict=True)}
    if isinstance(amount, Sweep | PerStep):
        return list(amount.values)
    return "solve" if isinstance(amount, Solve) else amount


def within(low: float, high: float, hint: str) -> PlainValidator:
    """For a number that is easily given in another unit, which `hint` tells."""

    def amount(value: Any) -> Amount:
        try:
            return _amount(value, low, high)
        except ValueError as error:
            raise ValueError(f"{error} {hint}" if "out of range" in str(error) else str(error)) from None

    return PlainValidator(amount)


def _age_or_path(value: Any) -> Amount:
    if isinstance(amount := _amount(value, 0, limits.HUMAN_AGE), Sweep | Solve):
        raise ValueError("should be an age, or a path like {2025: 65, 2045: 68}. Give each other age its own measure.")
    return amount


_NUMBER = {"type": "number"}
_SCHEMA = WithJsonSchema(
    {
        "title": "amount",
        "anyOf": [
            _NUMBER,
            {"const": "solve"},
            {"type": "array", "items": _NUMBER, "minItems": 1},
            {"type": "object", "additionalProperties": _NUMBER},
        ],
    }
)
_WRITE = PlainSerializer(_written)

SignedAmount = Annotated[Amount, PlainValidator(partial(_amount, low=-LARGEST, high=LARGEST)), _WRITE, _SCHEMA]
NonNegativeAmount = Annotated[Amount, PlainValidator(partial(_amount, low=0, high=LARGEST)), _WRITE, _SCHEMA]
FractionAmount = Annotated[Amount, PlainValidator(partial(_amount, low=0, high=1)), _WRITE, _SCHEMA]
TimeAmount = Annotated[Amount, PlainValidator(partial(_amount, low=-LATEST, high=LATEST, paths=False)), _WRITE, _SCHEMA]
DurationAmount = Annotated[Amount, PlainValidator(partial(_amount, low=0, high=LATEST, paths=False)), _WRITE, _SCHEMA]
BirthsAmount = Annotated[Amount, PlainValidator(partial(_amount, low=0, high=LARGEST, per_step=True)), _WRITE, _SCHEMA]
Improvement = Annotated[Amount, within(-0.2, 0.2, "It is a share: 0.01 is 1% a year."), _WRITE, _SCHEMA]
MigrationRate = Annotated[Amount, within(-0.1, 0.1, "It is per person: 0.002 is 2 per 1,000."), _WRITE, _SCHEMA]
BoysPerGirl = Annotated[Amount, within(0.5, 2, "It is boys per girl: 1.05 is 105 per 100."), _WRITE, _SCHEMA]
_AGE_SCHEMA = {"title": "age or path", "anyOf": [_NUMBER, {"type": "object", "additionalProperties": _NUMBER}]}
AgeOrPath = Annotated[float | Path, PlainValidator(_age_or_path), _WRITE, WithJsonSchema(_AGE_SCHEMA)]


@dataclass(frozen=True)
class AgeSpan:
    """From `first` to `last`, both included."""

    first: float
    last: float

    def __str__(self) -> str:
        if self.last == math.inf:
            return f"{_exactly(self.first)}+"
        return _exactly(self.first) if self.first == self.last else f"{_exactly(self.first)}-{_exactly(self.last)}"


def _age_span(value: Any) -> AgeSpan:
    match = re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*(?:(\+)|[-–]\s*(\d+(?:\.\d+)?))?\s*", str(value))
    if not match or (match[3] and float(match[3]) < float(match[1])):
        raise ValueError(f"{value!r:.60} is not a span of ages. Write one age, 15-19 or 65+.")
    return AgeSpan(float(match[1]), math.inf if match[2] else float(match[3] or match[1]))


Ages = Annotated[
    AgeSpan,
    PlainValidator(_age_span),
    PlainSerializer(str, return_type=str),
    WithJsonSchema({"title": "ages", "type": ["string", "number"]}),
]
