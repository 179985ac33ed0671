"""The country page, which opens when no file is given: its controls write a scenario of built-in places."""

from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

from stablepop import limits
from stablepop.explore.adjustable_rates import LAST_YEAR
from stablepop.explore.controls import (
    Button,
    CaseButton,
    Control,
    ControlGroup,
    Menu,
    MenuOption,
    Slider,
    SliderRange,
    toggle,
)
from stablepop.explore.country_case import ChosenPlace, CountryCase
from stablepop.explore.draft import DraftScenario
from stablepop.explore.engine import Engine
from stablepop.explore.page_state import PageState
from stablepop.explore.yaml_text import indented, inline_yaml
from stablepop.names import fold
from stablepop.report.wording import Wording
from stablepop.scenario.document import parsed_text
from stablepop.scenario.model import BASELINE
from stablepop.sources import locate
from stablepop.sources.places import Place
from stablepop.sources.regions import regions_of

_FILE_NAME = "scenario.yaml"
_DEFAULT_PLACE = "BRA"
_DEFAULT_BASE_YEAR = 2026
_BASE_YEARS = SliderRange(1950, 2090, 1)
# The keys, in the page state, of the menus that choose places.
_FIRST_MENU = "place"
_OTHER_MENUS = [f"place{number}" for number in range(2, limits.EXPLORED_PLACES + 1)]


@cache
def _builtin_places() -> dict[str, Place]:
    """Return the built-in places by their key in the page state: a country's three-letter code, or a region's name."""
    source = locate("builtin", Path()).open()
    countries = {country.iso[0]: country for country in source.countries}
    regions = {region.name: region for region in regions_of(source)}
    return countries | regions


def _is_country(place_key: str) -> bool:
    return _builtin_places()[place_key].country


def _translated_name(place: Place, words: Wording) -> str:
    return words.place(place.name, place.iso[1] if place.iso else "")


@cache
def _place_options(words: Wording, *, countries: bool) -> list[MenuOption]:
    """Return a menu option for each country, or else for each region, in alphabetical order."""
    heading = words("explore.countries" if countries else "explore.regions")
    options = [
        MenuOption(key, _translated_name(place, words), heading)
        for key, place in _builtin_places().items()
        if place.country == countries
    ]
    return sorted(options, key=lambda option: fold(option.label))


def _read_places(state: PageState) -> dict[str, str]:
    """Return the key of each chosen place, by the key of its menu. A place that is chosen twice counts once.

    A region stands alone, because a change for `only` that region would also reach any of its countries beside it.
    """
    first_place = state[_FIRST_MENU] or _DEFAULT_PLACE
    if first_place not in _builtin_places():
        state.refuse(_FIRST_MENU, "no_place")
        first_place = _DEFAULT_PLACE
    place_by_menu = {_FIRST_MENU: first_place}
    if not _is_country(first_place):
        return place_by_menu
    for menu in _OTHER_MENUS:
        place = state[menu]
        if not place or place in place_by_menu.values():
            continue
        if place in _builtin_places() and _is_country(place):
            place_by_menu[menu] = place
        else:
            state.refuse(menu, "no_place")
    return place_by_menu


def _read_base_year(state: PageState) -> int:
    """Return the year in which the projection starts. It is the default if the year is unset or refused."""
    year = state.number("year")
    if year is None:
        return _DEFAULT_BASE_YEAR
    if not (year.is_integer() and _BASE_YEARS.low <= year <= _BASE_YEARS.high):
        state.refuse("year", "no_year", first=_BASE_YEARS.low, last=_BASE_YEARS.high)
        return _DEFAULT_BASE_YEAR
    return int(year)


def _read_cases(state: PageState, places: Sequence[ChosenPlace]) -> list[CountryCase]:
    """Return the cases whose numbers the key `cases` lists, like "1-3", or else case 1. Refuse a name that is taken."""
    valid_numbers = {str(number) for number in range(1, limits.EXPLORED_OWN_CASES + 1)}
    listed_numbers = [int(text) for text in state["cases"].split("-") if text in valid_numbers]
    cases = [CountryCase(number, state, places) for number in dict.fromkeys(listed_numbers or [1])]
    names = [BASELINE, state.words("baseline"), *(case.name for case in cases)]
    for case in cases:
        if names.count(case.name) > 1 and state[case.key("name")]:
            state.refuse(case.key("name"), "name_taken")
            case.name = f"({case.number})"
    return cases


def _scenario_yaml(state: PageState, places: Sequence[Place], base_year: int, cases: Sequence[CountryCase]) -> str:
    """Return the text of the scenario that projects these places under these cases."""
    words = state.words
    place_names = words.joined([_translated_name(place, words) for place in places])
    title = words("explore.scenario_title", places=place_names, year=base_year)
    lines = [f"title: {inline_yaml(title)}"]
    if words.language != CountryPage.language:
        lines.append(f"language: {words.language}")
    lines += [
        "populations:",
        f"  - locations: {inline_yaml([place.name for place in places])}",
        f"    years: [{base_year}]",
        "    step: 1",
    ]
    if case_lines := [line for case in cases for line in case.yaml_lines()]:
        lines += ["cases:", *indented(case_lines)]
    lines.append(f"projection: {{to: {LAST_YEAR}, rates: source, migration: source}}")
    if state["intervals"]:
        lines.append("uncertainty: true")
    lines.append("tables: [usual, implied, implied_age]")
    return "\n".join(lines) + "\n"


def _place_controls(words: Wording, place_by_menu: dict[str, str], shown_place: str) -> Iterator[Control]:
    """Yield the controls that all cases share: the menus of places, the base year and the toggle for intervals."""
    countries = _place_options(words, countries=True)
    regions = _place_options(words, countries=False)
    first_place = place_by_menu[_FIRST_MENU]
    yield Menu(_FIRST_MENU, words("explore.place"), first_place, [*countries, *regions])
    if _is_country(first_place):
        options = [MenuOption("", words("explore.no_other")), *countries]
        first_empty_menu = next((menu for menu in _OTHER_MENUS if menu not in place_by_menu), None)
        for menu in _OTHER_MENUS:
            if menu in place_by_menu or menu == first_empty_menu:
                yield Menu(menu, words("explore.other_place"), place_by_menu.get(menu, ""), options)
    if len(place_by_menu) > 1:
        options = [MenuOption(key, _translated_name(_builtin_places()[key], words)) for key in place_by_menu.values()]
        yield Menu("show", words("explore.show_and_set"), shown_place, options)
    yield Slider("year", words("explore.year"), _DEFAULT_BASE_YEAR, _BASE_YEARS)
    yield toggle("intervals", words("explore.intervals"))


def _case_buttons(words: Wording, case_count: int) -> Iterator[Control]:
    """Yield the buttons that add, copy and remove a case. Removing the only case clears it, and is labelled so."""
    most_cases = limits.EXPLORED_OWN_CASES
    if case_count < most_cases:
        yield CaseButton("add", words("explore.add"), most_cases)
        yield CaseButton("copy", words("explore.copy"), most_cases)
    yield CaseButton("remove", words("explore.remove" if case_count > 1 else "explore.reset"), most_cases)


class CountryPage:
    """The page on which the user picks built-in countries or a region, and sets their future rates."""

    language = "en"  # unless the page state chooses another

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def _with_baselines(self, state: PageState, place_keys: list[str], base_year: int) -> list[ChosenPlace]:
        """Return the chosen places, each with its projection under no change, from which its sliders start."""
        places = [_builtin_places()[key] for key in place_keys]
        text = _scenario_yaml(state, places, base_year, cases=[])
        study = self._engine.study(parsed_text(text, _FILE_NAME))
        baselines = self._engine.outcomes(study, range(len(places)))
        return list(map(ChosenPlace, place_keys, places, baselines, strict=False))

    def draft(self, state: PageState) -> DraftScenario:
        """Return the scenario that a page state stands for, with the controls of the case that is being edited."""
        words = state.words
        place_by_menu = _read_places(state)
        base_year = _read_base_year(state)
        place_keys = list(place_by_menu.values())
        places = self._with_baselines(state, place_keys, base_year)
        shown_index = place_keys.index(state["show"]) if state["show"] in place_keys else 0
        shown_place = places[shown_index]

        cases = _read_cases(state, places)
        active_case = next((case for case in cases if str(case.number) == state["case"]), cases[0])
        tabs: list[Control] = [
            Button(f"case{case.number}", case.name, sets={"case": str(case.number)}, chosen=case is active_case)
            for case in cases
        ]
        groups = [
            ControlGroup("places", words("column.label"), list(_place_controls(words, place_by_menu, shown_place.key))),
            ControlGroup("cases", words("column.cases"), tabs),
            ControlGroup("more cases", "", list(_case_buttons(words, len(cases)))),
            *active_case.control_groups(shown_place),
        ]
        text = _scenario_yaml(state, [chosen.place for chosen in places], base_year, cases)
        return DraftScenario(
            text=text,
            document=parsed_text(text, _FILE_NAME),
            file_name=_FILE_NAME,
            groups=groups,
            locations=active_case.locations(),
            shown_population=shown_index,
            active_case=active_case.name,
        )
