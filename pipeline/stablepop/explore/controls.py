"""Descriptions of the page's controls, from which `static/controls.js` builds them.

In each, `key` is the key of the page state that the control sets, and `kind` tells the script which control it is.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from stablepop.explore.yaml_text import number_text


class SliderRange(NamedTuple):
    """A slider's ends and step. A number that is typed in the slider's box may lie outside them."""

    low: float
    high: float
    step: float


def rounded_range(low: float, high: float) -> SliderRange:
    """Return a slider range that covers `low` to `high`, with a round step and round ends.

    The step is the power of ten that fits from 100 to 1,000 times in the width. The ends are multiples of ten steps.
    """
    step = float(f"1e{math.floor(math.log10(high - low)) - 2}")
    # Rounding first keeps an end that is already round from being moved by floating-point error.
    tens_at_low = math.floor(round(low / step / 10, 6))
    tens_at_high = math.ceil(round(high / step / 10, 6))
    rounded_low = float(number_text(10 * step * tens_at_low))
    rounded_high = float(number_text(10 * step * tens_at_high))
    return SliderRange(rounded_low, rounded_high, step)


@dataclass(frozen=True)
class Slider:
    """A slider over the range `span`, with a box to type in. It shows the number `unset` while its key is not set."""

    key: str
    label: str
    unset: float
    span: SliderRange
    hint: str = ""
    kind: str = "slider"


class MenuOption(NamedTuple):
    """One line of a menu, listed under `heading`. Choosing it sets the menu's key to `value`; "" unsets the key."""

    value: str
    label: str
    heading: str = ""


@dataclass(frozen=True)
class Menu:
    """A drop-down list. `value` is that of the option that is chosen."""

    key: str
    label: str
    value: str
    options: list[MenuOption]
    kind: str = "choice"


@dataclass(frozen=True)
class TextBox:
    """A box for one line of text, which holds `text`."""

    key: str
    label: str
    text: str
    kind: str = "text"


@dataclass(frozen=True)
class Button:
    """A button that sets the keys in `sets` to their texts, where "" unsets a key.

    In a row of tabs, `chosen` says whether this is the open one. For any other button it is None.
    """

    key: str
    label: str
    sets: Mapping[str, str]
    chosen: bool | None = None
    kind: str = "button"


@dataclass(frozen=True)
class CaseButton:
    """A button whose `key` is "add", "copy" or "remove", and which does that to a case.

    `static/cases.js` works on the page state as it is at the click, and never makes more than `most_cases` cases.
    """

    key: str
    label: str
    most_cases: int
    kind: str = "action"


def toggle(key: str, label: str) -> Button:
    """Return an on-off button. It is on while its key is set, and a click then unsets the key."""
    return Button(key, label, {key: "1"}, kind="toggle")


type Control = Slider | Menu | TextBox | Button | CaseButton


@dataclass(frozen=True)
class ControlGroup:
    """Controls that stand together under a title, with the explanation `about`. `key` identifies the group."""

    key: str
    title: str
    controls: list[Control]
    about: str = ""

    def to_json(self) -> dict[str, Any]:
        """Return the group as the plain values that the script is sent."""
        # `dataclasses.asdict` would copy each of the hundreds of options of a menu, on every answer.
        controls = [vars(control) for control in self.controls]
        return {"key": self.key, "title": self.title, "controls": controls, "about": self.about}
