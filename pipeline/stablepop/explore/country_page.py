"""The page with no file: a scenario of built-in countries or a region, written from the settings."""

from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

from stablepop import limits
from stablepop.explore.adjustable_rates import HORIZON
from stablepop.explore.controls import (
    Button,
    CaseButton,
    Control,
    ControlGroup,
    DraftScenario,
    Menu,
    PageState,
    Slider,
    SliderRange,
    toggle,
)
from stablepop.explore.country_case import ChosenPlace, CountryCase
from stablepop.explore.engine import Engine
from stablepop.explore.yaml_text import inline_yaml
from stablepop.names import fold
from stablepop.report.wording import Wording
from stablepop.scenario.document import parsed_text
from stablepop.scenario.model import BASELINE
from stablepop.sources import locate
from stablepop.sources.regions import regions_of
from stablepop.sources.source import Place

_FILE, _FIRST_PLACE, _FIRST_YEAR, _YEARS = "scenario.yaml", "BRA", 2026, SliderRange(1950, 2090, 1)
_SLOTS = ["place", *(f"place{number}" for number in range(2, limits.EXPLORED_PLACES + 1))]
_NUMBERS = range(1, limits.EXPLORED_OWN_CASES + 1)


@cache
def _places() -> dict[str, Place]:
    source = locate("builtin", Path()).open()
    return {each.iso[0]: each for each in source.countries} | {each.name: each for each in regions_of(source)}


def _name(place: Place, words: Wording) -> str:
    return words.place(place.name, place.iso[1] if place.iso else "")


@cache
def _options(words: Wording, countries: bool) -> list[tuple[str, str, str]]:
    heading = words("explore.countries" if countries else "explore.regions")
    options = [(key, _name(each, words), heading) for key, each in _places().items() if each.country == countries]
    return sorted(options, key=lambda option: fold(option[1]))


def _chosen_places(settings: PageState) -> dict[str, str]:
    """By slot. A region stands alone, since a line for it would also reach any of its countries beside it."""
    chosen: dict[str, str] = {}
    for slot in _SLOTS:
        key = settings[slot]
        if key and (key not in _places() or (chosen and not _places()[key].country)):
            settings.refuse(slot, "no_place")
            key = ""
        if (key := key if chosen else key or _FIRST_PLACE) and key not in chosen.values():
            chosen[slot] = key
        if not _places()[chosen[_SLOTS[0]]].country:
            break
    return chosen


def _year(settings: PageState) -> int:
    year = settings.number("year")
    if year is not None and not (year.is_integer() and _YEARS.low <= year <= _YEARS.high):
        settings.refuse("year", "no_year", first=_YEARS.low, last=_YEARS.high)
        return _FIRST_YEAR
    return _FIRST_YEAR if year is None else int(year)


def _yaml(settings: PageState, places: Sequence[Place], year: int, cases: Sequence[CountryCase]) -> str:
    words, written = settings.words, [f"  {line}" for case in cases for line in case.yaml()]
    title = words("explore.scenario_title", places=words.joined([_name(each, words) for each in places]), year=year)
    lines = [
        f"title: {inline_yaml(title)}",
        *[f"language: {words.language}"] * (words.language != CountryPage.language),
        "populations:",
        f"  - locations: {inline_yaml([each.name for each in places])}",
        f"    years: [{year}]",
        "    step: 1",
        *(["cases:", *written] if written else []),
        f"projection: {{to: {HORIZON}, rates: source, migration: source}}",
        *["uncertainty: true"] * bool(settings["intervals"]),
        "tables: [usual, implied, implied_age]",
    ]
    return "\n".join(lines) + "\n"


def _place_controls(settings: PageState, chosen: dict[str, str], shown: str) -> Iterator[Control]:
    words, first = settings.words, chosen[_SLOTS[0]]
    yield Menu(_SLOTS[0], words("explore.place"), first, [*_options(words, True), *_options(words, False)])
    spare = next((slot for slot in _SLOTS if slot not in chosen), None)
    for slot in _SLOTS[1:] if _places()[first].country else ():
        if slot in chosen or slot == spare:
            options = [("", words("explore.no_other"), ""), *_options(words, True)]
            yield Menu(slot, words("explore.other_place"), chosen.get(slot, ""), options)
    if len(chosen) > 1:
        options = [(key, _name(_places()[key], words), "") for key in chosen.values()]
        yield Menu("show", words("explore.show_and_set"), shown, options)
    yield Slider("year", words("explore.year"), _FIRST_YEAR, _YEARS)
    yield toggle("intervals", words("explore.intervals"))


def _case_buttons(words: Wording, count: int) -> Iterator[Control]:
    most = limits.EXPLORED_OWN_CASES
    if count < most:
        yield CaseButton("add", words("explore.add"), most)
        yield CaseButton("copy", words("explore.copy"), most)
    yield CaseButton("remove", words("explore.remove" if count > 1 else "explore.reset"), most)


def _cases(settings: PageState, countries: Sequence[ChosenPlace]) -> list[CountryCase]:
    known = {str(number): number for number in _NUMBERS}
    numbers = dict.fromkeys(known[each] for each in settings["cases"].split("-") if each in known) or [1]
    cases = [CountryCase(number, settings, countries) for number in numbers]
    names = [BASELINE, settings.words("baseline"), *(case.name for case in cases)]
    for case in cases:
        if names.count(case.name) > 1 and settings[case.key("name")]:
            settings.refuse(case.key("name"), "name_taken")
            case.name = f"({case.number})"
    return cases


class CountryPage:
    language = "en"

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def draft(self, settings: PageState) -> DraftScenario:
        chosen, year = _chosen_places(settings), _year(settings)
        keys = list(chosen.values())
        places = [_places()[key] for key in keys]
        unchanged = self._engine.study(parsed_text(_yaml(settings, places, year, []), _FILE))
        baselines = self._engine.outcomes(unchanged, range(len(places)))
        countries = list(map(ChosenPlace, keys, places, baselines, strict=False))
        shown = keys.index(settings["show"]) if settings["show"] in keys else 0

        words, cases = settings.words, _cases(settings, countries)
        active = next((case for case in cases if str(case.number) == settings["case"]), cases[0])
        tabs: list[Control] = [
            Button(f"case{case.number}", case.name, {"case": str(case.number)}, case is active) for case in cases
        ]
        groups = [
            ControlGroup("places", words("column.label"), list(_place_controls(settings, chosen, keys[shown]))),
            ControlGroup("cases", words("column.cases"), tabs),
            ControlGroup("more cases", "", list(_case_buttons(words, len(cases)))),
            *active.groups(countries[shown]),
        ]
        text = _yaml(settings, places, year, cases)
        return DraftScenario(text, parsed_text(text, _FILE), _FILE, groups, active.locations(), shown, active.name)
