"""Finding the numbers in the cases of a user's scenario, and giving each the label and range of its slider."""

from collections import Counter
from collections.abc import Container, Mapping
from typing import NamedTuple

from stablepop.explore.controls import SliderRange, rounded_range
from stablepop.explore.yaml_positions import ScalarSpan
from stablepop.report.wording import Wording, capital
from stablepop.scenario.amounts import number
from stablepop.scenario.document import Location

# The keys of an intervention, by what they hold.
_NAME_KEYS = ("only", "stages", "from", "to", "season", "environment", "name")  # names, even if written in digits
_KEYS_WITHOUT_SLIDERS = (*_NAME_KEYS, "like", "never_worse")
_SELECTION_KEYS = ("ages", "sex", "part", *_NAME_KEYS)
_AGE_TABLE_KEYS = ("profile", "cause")
_TIME_KEYS = ("start", "until", "over", "by", "time", "year")
_USUAL_SPELLINGS = {"tft": "tfr", "tlr": "nrr"}

# These two tables are looked up by `kind_key`, and then by the key alone.
_SHARE_KEYS = ("fraction", "share", "chance", "remove", "risk", "extinction", "cause")
_FIXED_RANGES = dict.fromkeys(_SHARE_KEYS, SliderRange(0, 1, 0.01)) | {
    "nrr": SliderRange(0, 3, 0.01),
    "improve": SliderRange(-0.02, 0.05, 0.001),
    "rate": SliderRange(-0.02, 0.02, 0.0001),
    "sex_ratio_value": SliderRange(0.8, 1.4, 0.01),
}
# For numbers that may be negative, the least that the slider reaches on either side of 0.
_LEAST_REACH = {"r": 0.03, "shift": 0.005, "delay": 5, "add_e0": 10, "fertility_add": 1, "net": 0, "migration_add": 0}
_REACH_FROM_NO_MIGRANTS = 1e5
_CALENDAR_YEARS_ABOVE = 1000  # a smaller time is taken to count from the start of the projection


class CaseNumber(NamedTuple):
    """A number in a case that gets a slider. In `- fertility: {tfr: {2030: 1.5}}`, the number is 1.5.

    - `location` is its place in the scenario, and `span` its place in the text.
    - `intervention` is the location of its intervention, or of the case's `target` or `between`.
    - `key` is the key that it stands under there: "tfr".
    - `within` is the rest of its location, under that key: ("2030",). It is empty for a plain number.
    """

    location: Location
    span: ScalarSpan
    value: float
    intervention: Location
    key: str
    within: Location

    @property
    def case_name(self) -> str:
        """Return the name of the case that holds the number."""
        return str(self.location[1])

    @property
    def control_key(self) -> str:
        """Return its slider's key in the page state: its location under `cases`, like `low.0.fertility.tfr`."""
        return ".".join(map(str, self.location[1:]))

    @property
    def kind(self) -> str:
        """Return the kind of its intervention, such as "fertility", or else "target" or "between"."""
        return str(self.intervention[-1])

    def _entry_in(self, table: Container[str]) -> str:
        """Return the name under which a table lists this number: `kind_key`, or else the key, or else ""."""
        for name in (f"{self.kind}_{self.key}", self.key):
            if name in table:
                return name
        return ""

    def slider_range(self, projection_step: float) -> SliderRange:
        """Return a range that holds the number, and leaves it room to move."""
        value = self.value
        size = abs(value)
        is_sweep_step = "step" in self.within
        if self.key in _TIME_KEYS and not is_sweep_step:
            return self._time_range(projection_step)
        if self.key == "ages":
            return SliderRange(0, max(2 * value, 10), 1)
        if is_sweep_step:  # which may neither reach 0 nor change its sign
            if value > 0:
                return SliderRange(value / 10, 3 * value, size / 10)
            return SliderRange(3 * value, value / 10, size / 10)
        if fixed_range := _FIXED_RANGES.get(self._entry_in(_FIXED_RANGES)):
            if fixed_range.low <= value <= fixed_range.high:
                return fixed_range
            return rounded_range(-2 * size, 2 * size)
        signed_entry = self._entry_in(_LEAST_REACH)
        if signed_entry or value < 0:
            reach = max(2 * size, _LEAST_REACH.get(signed_entry, 0))
            if reach == 0:
                reach = _REACH_FROM_NO_MIGRANTS
            return rounded_range(-reach, reach)
        if self.key.endswith("scale") or value == 0:
            return rounded_range(0, max(2 * value, 2))
        return rounded_range(0, 2 * value)

    def _time_range(self, projection_step: float) -> SliderRange:
        """Return the range of a time or a duration. Only a target's `time` must fall on a step of the projection."""
        step = projection_step if self.key == "time" else min(projection_step, 1)
        if self.value > _CALENDAR_YEARS_ABOVE:
            steps_back = 50 // step
            steps_ahead = 75 // step
        else:
            steps_back = self.value // step
            steps_ahead = max(steps_back, 20)
        return SliderRange(self.value - steps_back * step, self.value + steps_ahead * step, step)

    def label(self, words: Wording) -> str:
        """Return the label of the number's slider, like "Children per woman (2030)"."""
        if self.kind == "target" and self.key != "time":
            name = words("explore.target_of", what=words.quantity(self.key))
        elif parameter := self._entry_in(words.catalogue["parameter"]):
            name = words(f"parameter.{parameter}")
        else:
            name = words(f"explore.number.{self.key}")
        details = [_detail_label(words, part) for part in self.within if part != "values"]
        if not details:
            return capital(name)
        return f"{capital(name)} ({', '.join(details)})"


def _detail_label(words: Wording, part: str | int) -> str:
    """Return the words for one part of a location: an index in a list, a key of a range, a sex, a year or an age."""
    if isinstance(part, int):
        return words("explore.number.item", number=part + 1)
    if part in ("from", "to", "step"):
        return words(f"explore.number.{part}")
    if part in ("female", "male"):
        return words(f"key.{part}")
    return part


def _split_location(location: Location) -> tuple[Location, str, Location]:
    """Return the `intervention`, `key` and `within` of a `CaseNumber` at this location, however its case is written."""
    match location[2]:
        case "between":
            return location[:3], "between", location[3:]
        case "changes":  # cases, name, changes, index, kind
            depth = 5
        case int():  # cases, name, index, kind
            depth = 4
        case _:  # cases, name, kind; or cases, name, target
            depth = 3
    intervention = location[:depth]
    key = str(location[depth])
    within = location[depth + 1 :]
    if key == "like" and within == ("year",):
        return intervention, "year", ()
    return intervention, key, within


def _case_number(location: Location, span: ScalarSpan, tables_with_path: set[Location]) -> CaseNumber | None:
    """Return the scalar at a location as a `CaseNumber`, or None if it is not a number that a slider may move."""
    if len(location) < 4 or location[0] != "cases":
        return None
    try:
        value = number(span.text if "/" in span.text else float(span.text))
    except ValueError:
        return None
    intervention, key, within = _split_location(location)
    if key in _KEYS_WITHOUT_SLIDERS:
        return None
    if key in _AGE_TABLE_KEYS:
        is_file_name = not within
        if is_file_name or within[0] in ("per", "column") or (*intervention, key) in tables_with_path:
            return None  # it names a file, or says how to read one
    return CaseNumber(location, span, value, intervention, _USUAL_SPELLINGS.get(key, key), within)


def case_numbers(spans: Mapping[Location, ScalarSpan]) -> list[CaseNumber]:
    """Return the numbers that get sliders, in the file's order, given the spans of all the scenario's scalars.

    A number that YAML aliases repeat gets one slider. It gets none if any of its uses may not move, as a file's name.
    """
    tables_with_path = {location[:-1] for location in spans if location[-1:] == ("path",)}
    first_use_by_span: dict[ScalarSpan, CaseNumber] = {}
    fixed_spans = set()
    for location, span in spans.items():
        if case_number := _case_number(location, span, tables_with_path):
            first_use_by_span.setdefault(span, case_number)
        else:
            fixed_spans.add(span)
    return [case_number for span, case_number in first_use_by_span.items() if span not in fixed_spans]


def slider_labels(numbers: list[CaseNumber], words: Wording) -> list[str]:
    """Return a label for each number of one case. Labels that would be alike also say which change they belong to."""
    labels = [case_number.label(words) for case_number in numbers]
    uses = Counter(labels)
    interventions = list(dict.fromkeys(case_number.intervention for case_number in numbers))
    for index, case_number in enumerate(numbers):
        if uses[labels[index]] > 1:
            position = interventions.index(case_number.intervention) + 1
            labels[index] = words("change.numbered", name=labels[index], number=position)
    return labels


def selection_hint(case_number: CaseNumber, spans: Mapping[Location, ScalarSpan]) -> str:
    """Return whom a number's intervention applies to, in the file's own words, like "ages: 15-19; sex: male"."""
    depth = len(case_number.intervention)
    texts_by_key: dict[str | int, list[str]] = {}
    for location, span in spans.items():
        if location[:depth] != case_number.intervention or location == case_number.location:
            continue
        key = location[depth]
        if key in _SELECTION_KEYS:
            texts_by_key.setdefault(key, []).append(span.text)
    return "; ".join(f"{key}: {', '.join(texts)}" for key, texts in texts_by_key.items())
