"""The page's controls, and the settings that they hold. A setting is a key and a text in the page's address."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from stablepop.report.wording import Wording
from stablepop.scenario.amounts import number
from stablepop.scenario.document import Document, Location

_WITH_EXPONENT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)


class SliderRange(NamedTuple):
    """A slider's ends and step. A typed number may lie outside it."""

    low: float
    high: float
    step: float


@dataclass(frozen=True)
class Slider:
    """`unset` is its number while it has no setting."""

    key: str
    label: str
    unset: float
    span: SliderRange
    hint: str = ""
    kind: str = "slider"


@dataclass(frozen=True)
class Menu:
    """`options` are each a value, a label and a heading. The empty value removes the setting."""

    key: str
    label: str
    value: str
    options: list[tuple[str, str, str]]
    kind: str = "choice"


@dataclass(frozen=True)
class TextBox:
    key: str
    label: str
    text: str
    kind: str = "text"


@dataclass(frozen=True)
class Button:
    """A click `sets` these settings, and removes those that it sets to nothing. One of several may be `chosen`."""

    key: str
    label: str
    sets: Mapping[str, str]
    chosen: bool | None = None
    kind: str = "button"


@dataclass(frozen=True)
class CaseButton:
    """Its `key` is add, copy or remove. `static/cases.js` does that to the settings as they are at the click."""

    key: str
    label: str
    most_cases: int
    kind: str = "action"


def toggle(key: str, label: str) -> Button:
    """It is on while its own key is set, and a click then removes that."""
    return Button(key, label, {key: "1"}, kind="toggle")


Control = Slider | Menu | TextBox | Button | CaseButton


@dataclass(frozen=True)
class ControlGroup:
    key: str
    title: str
    controls: list[Control]
    about: str = ""


@dataclass(frozen=True)
class PageProblem:
    """It stands beside one of the controls of these `keys`, or with none above the figures."""

    message: str
    keys: list[str]


@dataclass
class PageState:
    """Those that cannot be read are left as if unset, each with a problem."""

    given: Mapping[str, str]
    words: Wording
    problems: list[PageProblem] = field(default_factory=list)

    def __getitem__(self, key: str) -> str:
        return self.given.get(key, "").strip()

    def refuse(self, key: str, why: str, **blanks: object) -> None:
        if (
            problem := PageProblem(self.words(f"explore.{why}", text=self[key][:60], **blanks), [key])
        ) not in self.problems:
            self.problems.append(problem)

    def number(self, key: str) -> float | None:
        if not (text := self[key].replace("−", "-")):
            return None
        try:
            return number(float(text) if _WITH_EXPONENT.fullmatch(text) else text)
        except ValueError:
            self.refuse(key, "not_a_number")
            return None


@dataclass(frozen=True)
class DraftScenario:
    """A scenario as the settings have it. `text` is what is shown and saved, and `document` what is computed.

    `locations` say where in it each control's number lies. `shown` indexes its populations, and `case` names the one
    that is being set, if the page sets one at a time.
    """

    text: str
    document: Document
    file_name: str
    groups: list[ControlGroup]
    locations: Mapping[str, Location]
    shown: int
    case: str

    def beside_its_control(self, problem: str) -> PageProblem:
        def concerns(location: Location) -> bool:
            places = [self.document.place(location[:depth]) for depth in range(1, len(location) + 1)]
            return problem.startswith((f"{places[-1]}.", *(f"{place}: " for place in places)))

        return PageProblem(problem, [key for key, location in self.locations.items() if concerns(location)])


def written(value: float) -> str:
    return f"{value + 0.0:.15g}"


def round_step(width: float) -> float:
    """A power of ten, of which this width holds from 100 to 1,000."""
    return float(f"1e{math.floor(math.log10(width)) - 2}")


def around(low: float, high: float) -> SliderRange:
    """With round ends."""
    step = round_step(high - low)
    first, last = math.floor(round(low / step / 10, 6)), math.ceil(round(high / step / 10, 6))
    return SliderRange(float(written(10 * step * first)), float(written(10 * step * last)), step)
