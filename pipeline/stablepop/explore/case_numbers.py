"""The numbers in a file's cases, each with a name and the span of its slider."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from stablepop.explore.controls import SliderRange, around
from stablepop.explore.yaml_positions import ScalarSpan
from stablepop.report.wording import Wording, capital
from stablepop.scenario.amounts import number
from stablepop.scenario.document import Location

# These hold names or say how a file is read, even where they are written in digits.
_OF_A_CHANGE = ("only", "stages", "from", "to", "season", "environment", "name")
_TABLES = ("profile", "cause")
_SELECTING = ("ages", "sex", "part", *_OF_A_CHANGE)
_SHARE = SliderRange(0, 1, 0.01)
_SPANS = dict.fromkeys(("fraction", "share", "chance", "remove", "risk", "extinction", "cause"), _SHARE) | {
    "nrr": SliderRange(0, 3, 0.01),
    "improve": SliderRange(-0.02, 0.05, 0.001),
    "rate": SliderRange(-0.02, 0.02, 0.0001),
    "sex_ratio_value": SliderRange(0.8, 1.4, 0.01),
}
# The least that these reach on either side of 0.
_SIGNED = {"r": 0.03, "shift": 0.005, "delay": 5, "add_e0": 10, "fertility_add": 1, "net": 0, "migration_add": 0}
_MIGRANTS = 1e5  # either side of none
_TIMES = ("start", "until", "over", "by", "time", "year")
_OTHER_NAMES = {"tft": "tfr", "tlr": "nrr"}
_A_YEAR = 1000


class CaseNumber(NamedTuple):
    """`change` tells its intervention from the case's others. Under the action or time `key` it is at `rest`."""

    location: Location
    mark: ScalarSpan
    value: float
    change: Location
    key: str
    rest: Location

    @property
    def kind(self) -> str:
        return str(self.change[-1])

    def _one_of(self, known: Mapping[str, object]) -> str:
        return next((each for each in (f"{self.kind}_{self.key}", self.key) if each in known), "")

    def span(self, step: float) -> SliderRange:
        """`step` is the projection's."""
        value, size = self.value, abs(self.value)
        if self.key in _TIMES and "step" not in self.rest:
            unit = step if self.key == "time" else min(step, 1)
            back, ahead = (50 // unit, 75 // unit) if value > _A_YEAR else (value // unit, max(value // unit, 20))
            return SliderRange(value - back * unit, value + ahead * unit, unit)
        if self.key == "ages":
            return SliderRange(0, max(2 * value, 10), 1)
        if "step" in self.rest:
            return (
                SliderRange(value / 10, 3 * value, value / 10)
                if value > 0
                else SliderRange(3 * value, value / 10, size / 10)
            )
        if known := self._one_of(_SPANS):
            return _SPANS[known] if _SPANS[known].low <= value <= _SPANS[known].high else around(-2 * size, 2 * size)
        if (signed := self._one_of(_SIGNED)) or value < 0:
            reach = max(2 * size, _SIGNED.get(signed, 0)) or _MIGRANTS
            return around(-reach, reach)
        return around(0, max(2 * value, 2 * (self.key.endswith("scale") or not value)))

    def label(self, words: Wording) -> str:
        if self.kind == "target" and self.key != "time":
            name = words("explore.target_of", what=words.quantity(self.key))
        elif known := self._one_of(words.catalogue["parameter"]):
            name = words(f"parameter.{known}")
        else:
            name = words(f"explore.number.{self.key}")
        parts = [_part(words, each) for each in self.rest if each != "values"]
        return capital(name) + f" ({', '.join(parts)})" * bool(parts)


def _part(words: Wording, part: str | int) -> str:
    """A path's year, a sex, a place in a list, or a part of a range."""
    if isinstance(part, int):
        return words("explore.number.item", number=part + 1)
    if part in ("from", "to", "step"):
        return words(f"explore.number.{part}")
    return words(f"key.{part}") if part in ("female", "male") else part


def _parts(location: Location) -> tuple[Location, str, Location]:
    """Its change, key and the rest, in any of the ways that a case is written."""
    inside = location[2:]
    if inside[0] == "between":
        return location[:3], "between", inside[1:]
    depth = 3 + (inside[0] == "changes") + (inside[0] == "changes" or isinstance(inside[0], int))
    key, rest = str(location[depth]), location[depth + 1 :]
    return (location[:depth], "year", ()) if (key, rest) == ("like", ("year",)) else (location[:depth], key, rest)


def _number(location: Location, mark: ScalarSpan, of_files: set[Location]) -> CaseNumber | None:
    if len(location) < 4 or location[0] != "cases":
        return None
    try:
        value = number(mark.text if "/" in mark.text else float(mark.text))
    except ValueError:
        return None
    change, key, rest = _parts(location)
    of_a_file = key in _TABLES and (not rest or rest[0] in ("per", "column") or (*change, key) in of_files)
    if key in (*_OF_A_CHANGE, "like", "never_worse") or of_a_file:
        return None
    return CaseNumber(location, mark, value, change, _OTHER_NAMES.get(key, key), rest)


def case_numbers(marks: Mapping[Location, ScalarSpan]) -> list[CaseNumber]:
    """A number that aliases repeat comes once, and not at all if any of them is no such number."""
    of_files = {location[:-1] for location in marks if location[-1:] == ("path",)}
    found = {location: _number(location, mark, of_files) for location, mark in marks.items()}
    fixed = {marks[location] for location, each in found.items() if each is None}
    numbers: dict[ScalarSpan, CaseNumber] = {}
    for each in filter(None, found.values()):
        if each.mark not in fixed:
            numbers.setdefault(each.mark, each)
    return list(numbers.values())


def labels(numbers: list[CaseNumber], words: Wording) -> list[str]:
    """For those of one case. Where two would be alike, each says which change it belongs to."""
    names, changes = [each.label(words) for each in numbers], list(dict.fromkeys(each.change for each in numbers))
    counts = Counter(names)
    return [
        words("change.numbered", name=name, number=changes.index(each.change) + 1) if counts[name] > 1 else name
        for name, each in zip(names, numbers, strict=True)
    ]


def selection(number: CaseNumber, marks: Mapping[Location, ScalarSpan]) -> str:
    """Whom its change applies to, in the file's own words."""
    depth, chosen = len(number.change), dict[str | int, list[str]]()
    for location, mark in marks.items():
        if location[:depth] == number.change and location[depth] in _SELECTING and location != number.location:
            chosen.setdefault(location[depth], []).append(mark.text)
    return "; ".join(f"{key}: {', '.join(texts)}" for key, texts in chosen.items())
