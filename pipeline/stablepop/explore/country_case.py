"""One case of the country page: its controls, and the lines of YAML that they write."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from stablepop.explore.adjustable_rates import (
    FERTILITY,
    LAST_YEAR,
    LIFE_EXPECTANCY,
    MIGRATION,
    AdjustableRate,
    LevelsByYear,
)
from stablepop.explore.controls import (
    Control,
    ControlGroup,
    Menu,
    MenuOption,
    Slider,
    SliderRange,
    TextBox,
    rounded_range,
    toggle,
)
from stablepop.explore.engine import Outcome
from stablepop.explore.page_state import PageState
from stablepop.explore.yaml_text import indented, inline_yaml
from stablepop.names import one_line
from stablepop.report.wording import capital
from stablepop.scenario.document import Location
from stablepop.sources.places import Place

# The neutral change in mortality adds the same amount to the death rate at every age. Its range hardly goes below 0,
# because in most countries the lowest death rate leaves little room for a fall.
_DEFAULT_SHIFT = 0.002
_SHIFT_RANGE = SliderRange(-0.0002, 0.01, 0.00001)

_SOLVABLE_RATES = {FERTILITY.kind: FERTILITY, MIGRATION.kind: MIGRATION}
_TOGGLE_THAT_FIXES = {FERTILITY: "replacement", MIGRATION: "closed"}  # at NRR = 1, and at no migration
_TARGET_COLUMNS = ("total", "dependency_ratio", "dependency_old", "median_age")  # the first is the default
_LONGEST_NAME = 60
_ZERO_WIDTH_SPACE = "\u200b"


class ChosenPlace(NamedTuple):
    """A country or region on the page, with its results under no change. `key` stands for it in the page state."""

    key: str
    place: Place
    baseline: Outcome


class ChangeLine(NamedTuple):
    """One change of a case, which is written as `- kind: {intervention}  # comment`.

    The first key of `intervention` is its action. `control_keys` are the keys of the controls that write the line.
    """

    kind: str
    intervention: dict[str, Any]
    control_keys: list[str]
    comment: str = ""

    @property
    def action(self) -> str:
        """Return the key that says what the intervention does, such as "tfr"."""
        return next(iter(self.intervention))

    def yaml(self) -> str:
        """Return the line as YAML."""
        text = f"- {self.kind}: {inline_yaml(self.intervention)}"
        return f"{text}  # {self.comment}" if self.comment else text


class CountryCase:
    """One case of the country page, read from the page state.

    Its keys in the page state start with its `number`, like `1.closed` or `1.BRA.tfr.2050`. Each place has its own
    levels of the rates. The toggles and the target apply to all the places.
    """

    def __init__(self, number: int, state: PageState, places: Sequence[ChosenPlace]) -> None:
        self.number = number
        self._state = state
        self._words = state.words
        self._places = places

        typed_name = one_line(self._text("name").replace(_ZERO_WIDTH_SPACE, ""))[:_LONGEST_NAME].strip()
        self.name = typed_name or self._words("explore.case_number", number=number)
        self._solved_rate = self._read_solved_rate() if self._text("solve") else None
        self._target_column = self._text("target") if self._text("target") in _TARGET_COLUMNS else _TARGET_COLUMNS[0]
        self._target_level_key = self.key(places[0].key, "target", self._target_column)
        # Mortality comes first, because replacement fertility is that under the mortality of the lines above it.
        self._changes = [*self._mortality_changes(), *self._rate_changes(FERTILITY), *self._rate_changes(MIGRATION)]

    def key(self, *parts: object) -> str:
        """Return the key in the page state of one of this case's controls."""
        return ".".join(map(str, (self.number, *parts)))

    def _text(self, control: str) -> str:
        """Return the text that one of this case's controls is set to, or "" if it is unset."""
        return self._state[self.key(control)]

    def _slider_key(self, place: ChosenPlace, rate: AdjustableRate, year: int) -> str:
        return self.key(place.key, rate.column, year)

    def _read_solved_rate(self) -> AdjustableRate:
        """Return the rate to solve for: the one chosen, or the first that no toggle fixes. Refuse one that is fixed."""
        free_rates = [rate for rate, toggle_name in _TOGGLE_THAT_FIXES.items() if not self._text(toggle_name)]
        default = free_rates[0] if free_rates else FERTILITY
        rate = _SOLVABLE_RATES.get(self._text("lever"), default)
        if rate not in free_rates:
            toggle_label = self._words(f"explore.{_TOGGLE_THAT_FIXES[rate]}")
            self._state.refuse(self.key("lever"), "lever_fixed", click=toggle_label)
        return rate

    def _change_replacing_sliders(self, rate: AdjustableRate) -> ChangeLine | None:
        """Return the change that stands in place of a rate's sliders if it is solved for, or fixed by a toggle."""
        if rate is self._solved_rate:
            return ChangeLine(rate.kind, {rate.replacing_action: "solve"}, [self.key("lever")])
        if rate is FERTILITY and self._text("replacement"):
            return ChangeLine(rate.kind, {"nrr": 1}, [self.key("replacement")])
        if rate is MIGRATION and self._text("closed"):
            return ChangeLine(rate.kind, {"scale": 0}, [self.key("closed")])
        return None

    def _chosen_levels(self, rate: AdjustableRate, place: ChosenPlace) -> LevelsByYear:
        """Return the levels of those sliders of a rate that the user has set for a place."""
        levels = {}
        for year in rate.baseline_levels(place.baseline):
            level = self._state.number(self._slider_key(place, rate, year))
            if level is not None:
                levels[year] = level
        return levels

    def _levels_comment(self, levels: LevelsByYear) -> str:
        """Return a comment that gives the chosen levels, for a line whose own numbers are only gaps to the baseline."""
        words = self._words
        phrases = [words("change.in_year", value=words.plain(level), year=year) for year, level in levels.items()]
        return words("explore.to_reach", levels=words.joined(phrases))

    def _rate_changes(self, rate: AdjustableRate) -> Iterator[ChangeLine]:
        """Yield the changes to a rate: the one that replaces its sliders, or one for each place with a slider set."""
        if change := self._change_replacing_sliders(rate):
            yield change
            return
        straight_lines = bool(self._text("straight"))
        for place in self._places:
            levels = self._chosen_levels(rate, place)
            if not levels:
                continue
            intervention = rate.intervention(place.baseline, levels, straight_lines)
            if len(self._places) > 1:
                intervention["only"] = place.place.name
            control_keys = [self._slider_key(place, rate, year) for year in levels]
            comment = "" if straight_lines else self._levels_comment(levels)
            yield ChangeLine(rate.kind, intervention, control_keys, comment)

    def _mortality_changes(self) -> Iterator[ChangeLine]:
        """Yield the changes to life expectancy, and then the neutral change if its toggle is on."""
        yield from self._rate_changes(LIFE_EXPECTANCY)
        if self._text("neutral"):
            shift = self._state.number(self.key("shift"))
            yield ChangeLine("mortality", {"shift": _DEFAULT_SHIFT if shift is None else shift}, [self.key("shift")])

    def _target(self) -> dict[str, Any]:
        """Return the case's `target`. By default it asks for the starting value again in the last year."""
        level = self._state.number(self._target_level_key)
        year = self._state.number(self.key("by"))
        return {self._target_column: "start" if level is None else level, "time": LAST_YEAR if year is None else year}

    def yaml_lines(self) -> list[str]:
        """Return the case's lines of YAML, to go under `cases`. A case that changes nothing has none."""
        body = [change.yaml() for change in self._changes]
        if self._solved_rate:
            body = ["changes:", *indented(body), f"target: {inline_yaml(self._target())}"]
        if not body:
            return []
        return [f"{inline_yaml(self.name)}:", *indented(body)]

    def locations(self) -> dict[str, Location]:
        """Return where in the scenario each of the case's controls writes its value, by the control's key."""
        case = ("cases", self.name)
        locations: dict[str, Location] = {self.key("name"): case}
        for index, change in enumerate(self._changes):
            for key in change.control_keys:
                locations[key] = (*case, "changes", index, change.kind, change.action)
        locations[self._target_level_key] = (*case, "target", self._target_column)
        locations[self.key("by")] = (*case, "target", "time")
        return locations

    def _rate_controls(self, rate: AdjustableRate, place: ChosenPlace) -> ControlGroup:
        """Return a rate's sliders for a place, or only a sentence that says what has replaced them."""
        words = self._words
        title = words(f"explore.{rate.kind}")
        if change := self._change_replacing_sliders(rate):
            return ControlGroup(rate.kind, title, [], words(f"explore.instead_{change.action}"))

        baseline_levels = rate.baseline_levels(place.baseline)
        starting_size = place.baseline["totals"]["total"][0]
        slider_range = rate.slider_range(list(baseline_levels.values()), starting_size)
        controls: list[Control] = [
            Slider(self._slider_key(place, rate, year), str(year), round(level, rate.decimals), slider_range)
            for year, level in baseline_levels.items()
        ]
        if rate is LIFE_EXPECTANCY and self._text("neutral"):
            hint = words("explore.shift_hint")
            controls.append(Slider(self.key("shift"), words("parameter.shift"), _DEFAULT_SHIFT, _SHIFT_RANGE, hint))

        about = ""
        if rate is FERTILITY:  # the first sliders on the page, so theirs is the text that explains them all
            about = words("explore.marks")
        elif rate is MIGRATION and self._text("straight"):
            about = words("explore.usual_ages")
        return ControlGroup(rate.kind, title, controls, about)

    def _target_controls(self, solved_rate: AdjustableRate) -> ControlGroup:
        """Return the controls that choose which rate to solve for, and the target's column, level and year."""
        words = self._words
        totals = self._places[0].baseline["totals"]
        starting_value = totals[self._target_column][0]
        first_year = round(totals["time"][0])
        rate_options = [MenuOption(kind, words(f"explore.{kind}")) for kind in _SOLVABLE_RATES]
        column_options = [MenuOption(column, capital(words.quantity(column))) for column in _TARGET_COLUMNS]
        default_level = round(starting_value, 0 if self._target_column == "total" else 1)
        level_range = rounded_range(0, 2 * starting_value)
        hint = words("explore.level_hint" if self._state[self._target_level_key] else "explore.level_of_start")
        controls: list[Control] = [
            Menu(self.key("lever"), words("explore.lever"), solved_rate.kind, rate_options),
            Menu(self.key("target"), words("column.target"), self._target_column, column_options),
            Slider(self._target_level_key, words("column.value"), default_level, level_range, hint),
            Slider(self.key("by"), words("explore.by"), LAST_YEAR, SliderRange(first_year + 1, LAST_YEAR, 1)),
        ]
        return ControlGroup("target", words("explore.solve"), controls)

    def _toggle(self, name: str) -> Control:
        return toggle(self.key(name), self._words(f"explore.{name}"))

    def control_groups(self, shown_place: ChosenPlace) -> list[ControlGroup]:
        """Return all the case's controls in the page's order, with the sliders of the place that is shown."""
        words = self._words
        toggles = [self._toggle(name) for name in ("replacement", "neutral", "closed", "solve")]
        groups = [
            ControlGroup("name", "", [TextBox(self.key("name"), words("explore.name"), self.name)]),
            ControlGroup("clicks", words("explore.clicks"), toggles),
        ]
        if self._solved_rate:
            groups.append(self._target_controls(self._solved_rate))
        for rate in (FERTILITY, LIFE_EXPECTANCY, MIGRATION):
            groups.append(self._rate_controls(rate, shown_place))
        about = words("explore.dates_about")
        if not shown_place.place.country:
            about += " " + words("explore.of_region")
        groups.append(ControlGroup("between", "", [self._toggle("straight")], about))
        return groups
