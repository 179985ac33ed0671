"""One case of the page that has no file: its controls, and the lines that they write."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from stablepop.explore.adjustable_rates import FERTILITY, HORIZON, LIFE, MIGRATION, AdjustableRate, Levels
from stablepop.explore.controls import (
    Control,
    ControlGroup,
    Menu,
    PageState,
    Slider,
    SliderRange,
    TextBox,
    around,
    toggle,
)
from stablepop.explore.engine import Outcome
from stablepop.explore.yaml_text import inline_yaml
from stablepop.names import one_line
from stablepop.report.wording import capital
from stablepop.scenario.document import Location
from stablepop.sources.source import Place

_NEUTRAL, _NEUTRAL_SPAN = 0.002, SliderRange(-0.0002, 0.01, 0.00001)  # few countries have room for any fall
_CLICKS = {FERTILITY: "replacement", MIGRATION: "closed"}  # that fix a rate
_LEVERS = {each.kind: each for each in _CLICKS}
_TARGETS = ("total", "dependency_ratio", "dependency_old", "median_age")
_LONGEST_NAME = 60


class ChosenPlace(NamedTuple):
    """Or a region. `key` stands for it in the address."""

    key: str
    place: Place
    baseline: Outcome


class ChangeLine(NamedTuple):
    """`keys` are those of the controls that write it."""

    kind: str
    change: dict[str, Any]
    keys: list[str]
    comment: str = ""


class CountryCase:
    """Its settings' keys start with its `number`. Levels are each country's own, and the rest holds for all."""

    def __init__(self, number: int, settings: PageState, countries: Sequence[ChosenPlace]) -> None:
        self.number, self.settings, self.words, self.countries = number, settings, settings.words, countries
        typed = one_line(self._own("name").replace("\u200b", ""))[:_LONGEST_NAME].strip()
        self.name = typed or self.words("explore.case_number", number=number)
        self._lever = self._free_lever() if self._own("solve") else None
        self._column = self._own("target") if self._own("target") in _TARGETS else _TARGETS[0]
        self._level_key = self.key(countries[0].key, "target", self._column)
        self.lines = [*self._mortality(), *self._lines(FERTILITY), *self._lines(MIGRATION)]

    def key(self, *parts: object) -> str:
        return ".".join(map(str, (self.number, *parts)))

    def _own(self, name: str) -> str:
        return self.settings[self.key(name)]

    def _free_lever(self) -> AdjustableRate:
        """The rate to solve for, which no click may have fixed."""
        free = [rate for rate, click in _CLICKS.items() if not self._own(click)]
        lever = _LEVERS.get(self._own("lever")) or next(iter(free), FERTILITY)
        if lever not in free:
            self.settings.refuse(self.key("lever"), "lever_fixed", click=self.words(f"explore.{_CLICKS[lever]}"))
        return lever

    def _in_place_of(self, rate: AdjustableRate) -> ChangeLine | None:
        """What a click has put in place of its sliders."""
        if rate is self._lever:
            return ChangeLine(rate.kind, {rate.level: "solve"}, [self.key("lever")])
        if rate is FERTILITY and self._own("replacement"):
            return ChangeLine(rate.kind, {"nrr": 1}, [self.key("replacement")])
        if rate is MIGRATION and self._own("closed"):
            return ChangeLine(rate.kind, {"scale": 0}, [self.key("closed")])
        return None

    def _chosen(self, rate: AdjustableRate, country: ChosenPlace) -> Levels:
        years = rate.unchanged(country.baseline)
        typed = {year: self.settings.number(self.key(country.key, rate.column, year)) for year in years}
        return {year: level for year, level in typed.items() if level is not None}

    def _lines(self, rate: AdjustableRate) -> Iterator[ChangeLine]:
        if line := self._in_place_of(rate):
            yield line
            return
        for country in self.countries:
            if chosen := self._chosen(rate, country):
                change = rate.change(country.baseline, chosen, bool(self._own("straight")))
                only = {"only": country.place.name} if len(self.countries) > 1 else {}
                keys = [self.key(country.key, rate.column, year) for year in chosen]
                levels = [
                    self.words("change.in_year", value=self.words.plain(chosen[year]), year=year) for year in chosen
                ]
                comment = self.words("explore.to_reach", levels=self.words.joined(levels)) * (rate.added in change)
                yield ChangeLine(rate.kind, change | only, keys, comment)

    def _mortality(self) -> Iterator[ChangeLine]:
        """It comes first, since replacement is that under the mortality of the lines above."""
        yield from self._lines(LIFE)
        if self._own("neutral"):
            shift = self.settings.number(self.key("shift"))
            yield ChangeLine(LIFE.kind, {"shift": _NEUTRAL if shift is None else shift}, [self.key("shift")])

    def yaml(self) -> list[str]:
        """Its lines under `cases`; none if it changes nothing."""
        changes = [
            f"- {line.kind}: {inline_yaml(line.change)}" + f"  # {line.comment}" * bool(line.comment)
            for line in self.lines
        ]
        if self._lever:
            level, time = self.settings.number(self._level_key), self.settings.number(self.key("by"))
            target = {self._column: "start" if level is None else level, "time": HORIZON if time is None else time}
            changes = ["changes:", *(f"  {each}" for each in changes), f"target: {inline_yaml(target)}"]
        return [f"{inline_yaml(self.name)}:", *(f"  {each}" for each in changes)] if changes else []

    def locations(self) -> dict[str, Location]:
        case = "cases", self.name
        found: dict[str, Location] = {self.key("name"): case}
        for index, line in enumerate(self.lines):
            action = next(iter(line.change))
            found |= dict.fromkeys(line.keys, (*case, "changes", index, line.kind, action))
        return found | {self._level_key: (*case, "target", self._column), self.key("by"): (*case, "target", "time")}

    def _rate_group(self, rate: AdjustableRate, country: ChosenPlace) -> ControlGroup:
        words, title = self.words, self.words(f"explore.{rate.kind}")
        if line := self._in_place_of(rate):
            return ControlGroup(rate.kind, title, [], words(f"explore.instead_{next(iter(line.change))}"))
        own = rate.unchanged(country.baseline)
        span = rate.span(list(own.values()), country.baseline["totals"]["total"][0])
        controls: list[Control] = [
            Slider(
                self.key(country.key, rate.column, year),
                str(year),
                round(level, rate.decimals),
                span,
            )
            for year, level in own.items()
        ]
        if rate is LIFE and self._own("neutral"):
            label, hint = words("parameter.shift"), words("explore.shift_hint")
            controls.append(Slider(self.key("shift"), label, _NEUTRAL, _NEUTRAL_SPAN, hint))
        about = words("explore.marks") * (rate is FERTILITY)
        if rate is MIGRATION and self._own("straight"):
            about = words("explore.usual_ages")
        return ControlGroup(rate.kind, title, controls, about)

    def _target_group(self, lever: AdjustableRate) -> ControlGroup:
        words, totals = self.words, self.countries[0].baseline["totals"]
        start, first = totals[self._column][0], round(totals["time"][0])
        levers = [(kind, words(f"explore.{kind}"), "") for kind in _LEVERS]
        columns = [(column, capital(words.quantity(column)), "") for column in _TARGETS]
        unset = round(start, 0 if self._column == "total" else 1)
        hint = words("explore.level_hint" if self.settings[self._level_key] else "explore.level_of_start")
        controls: list[Control] = [
            Menu(self.key("lever"), words("explore.lever"), lever.kind, levers),
            Menu(self.key("target"), words("column.target"), self._column, columns),
            Slider(self._level_key, words("column.value"), unset, around(0, 2 * start), hint),
            Slider(self.key("by"), words("explore.by"), HORIZON, SliderRange(first + 1, HORIZON, 1)),
        ]
        return ControlGroup("target", words("explore.solve"), controls)

    def _clicks(self) -> list[Control]:
        words, key = self.words, self.key
        return [
            toggle(key("replacement"), words("explore.replacement")),
            toggle(key("neutral"), words("explore.neutral")),
            toggle(key("closed"), words("explore.closed")),
            toggle(key("solve"), words("explore.solve")),
        ]

    def groups(self, shown: ChosenPlace) -> list[ControlGroup]:
        words = self.words
        about = words("explore.dates_about") + f" {words('explore.of_region')}" * (not shown.place.country)
        return [
            ControlGroup("name", "", [TextBox(self.key("name"), words("explore.name"), self.name)]),
            ControlGroup("clicks", words("explore.clicks"), self._clicks()),
            *([self._target_group(self._lever)] if self._lever else []),
            *(self._rate_group(rate, shown) for rate in (FERTILITY, LIFE, MIGRATION)),
            ControlGroup("between", "", [toggle(self.key("straight"), words("explore.straight"))], about),
        ]
