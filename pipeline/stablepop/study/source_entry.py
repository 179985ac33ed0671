"""An entry of a scenario's `populations` that names places and years of a source.

A source holds its data in panels. A panel has a row for each of many places and years, all on the same ages and sexes.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple, override

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, Problems, located
from stablepop.notes import Note, RowNotes, note
from stablepop.scenario.document import Document
from stablepop.scenario.populations import SourcePopulation, TableReadingKeys
from stablepop.sources.figures import Figures
from stablepop.sources.headline import Headline, headline_of_people
from stablepop.sources.panels.crises import listed_crisis_notes
from stablepop.sources.panels.groups import read_with_groups
from stablepop.sources.panels.panel import Panel, Sample
from stablepop.sources.panels.past import past_of
from stablepop.sources.panels.steps import counts_in_steps, notes_in_steps, rates_in_steps
from stablepop.sources.panels.timeline import Timeline
from stablepop.sources.places import Place
from stablepop.sources.source import Source, years_listed
from stablepop.study.entries import Entry, Population, Selection
from stablepop.study.places import NamedPlaces

_SINGLE_YEAR_AGE_COUNT = 101
# A panel's notes with these codes are about the counts, which are the base year's even with a `rates_year`.
_NOTES_ON_COUNTS = frozenset(
    {
        "counts_at_listed_ages",
        "counts_dropped",
        "counts_lack_men",
        "counts_last_opened",
        "counts_need_whole_table",
        "counts_of_environment",
        "counts_of_other_sexes",
        "counts_shared_by_sex",
        "counts_split",
        "counts_unused_female",
        "counts_unused_male",
    }
)


class _PanelMatch(NamedTuple):
    """The populations that one panel holds: their `indices` among those asked for, and their `rows` in the panel."""

    indices: Array
    panel: Panel
    rows: Array


class SourceEntry(Entry):
    """An entry with a population for each of its places in each of its base years.

    `settings` is the entry as the scenario has it, and `where` names its line for messages. `places` has the source's
    places and the user's groups, by key. `groups` has the members of each region or group that is built from others.

    With `skip_bad`, a place or year that the source lacks raises no error, and gives a population with a `problem`.
    """

    model = "human"
    people = True
    has_future = True

    def __init__(
        self, settings: SourcePopulation, source: Source, document: Document, index: int, skip_bad: bool
    ) -> None:
        location = ("populations", index)
        self.settings = settings
        self.source = source
        self.where = document.place(location)
        self._document = document
        self._skip_bad = skip_bad
        self.notes = list(source.notes)
        self.credit = source.credit
        self.donor = source.donor
        self.rates_year = settings.rates_year
        self.step = settings.step
        self.every_year = settings.years == "all"
        self.year_by_default = settings.years is None and source.default_year is not None

        problems = Problems()
        named = NamedPlaces(settings, source, document, skip_bad)
        named.find(location, problems)
        self.groups = named.groups
        self._summed_keys = named.summed
        self.places = source.by_key | {place.key: place for place in named.places}
        self.origin = self._origin(index)
        with problems.collect(), located(document.place((*location, "years"))):
            self.populations = self._list_populations(named.places)
        if not skip_bad:
            with problems.collect(), located(document.place((*location, "rates_year"))):
                self._check_rates_year(named.places)
        problems.raise_any()
        if not self.populations:
            raise InputError(f"{self.where}: selects no population. Give `locations` and `years`.")
        self.weight = self._mean_weight(named.places)

    def _origin(self, index: int) -> Hashable:
        """Return all that decides which data this entry gives for a place's key and a year."""
        settings = self.settings
        reading_options = [repr(getattr(settings, key)) for key in TableReadingKeys.model_fields]
        # The key of a group means something only in its own entry, so such an entry shares with no other.
        owner_of_groups = index if self.groups else None
        return (
            repr(settings.source),
            self.source.donor,
            *reading_options,
            settings.rates_year,
            settings.step,
            settings.combine,
            owner_of_groups,
        )

    def _mean_weight(self, places: list[Place]) -> int:
        """Return the work of an average population, in age groups. A summed region counts once for each member."""
        age_count = self.source.most_ages
        if self.step == 1:
            age_count = max(age_count, _SINGLE_YEAR_AGE_COUNT)
        if not places:
            return age_count
        projections = sum(len(self.groups[place.key]) if place.key in self._summed_keys else 1 for place in places)
        return age_count * projections // len(places)

    def _check_rates_year(self, places: list[Place]) -> None:
        for place in places:
            if problem := self._problem_with_year(place, self.rates_year):
                raise InputError(problem)

    def _problem_with_year(self, place: Place, year: int | None) -> str:
        """Return why the place's data for this year cannot be used. Return empty text if it can, or for no year."""
        if year is None or year in place.years:
            return ""
        if reason := dict(place.refused).get(year):
            return reason
        problem = f"{self.settings.source_name} has no {year} for {place.name}."
        if not place.years:
            return f"{problem} It has no year for it."
        nearest = min(place.years, key=lambda other: abs(other - year))
        return f"{problem} The nearest is {nearest}. It has {years_listed(place.years)}."

    def _available_years(self, places: list[Place]) -> set[int]:
        """Return the years that any of the places has.

        If they have none, return the years that could not be read for them, or failing that, all the source's years.
        """
        if readable_years := {year for place in places for year in place.years}:
            return readable_years
        if unreadable_years := {year for place in places for year, _ in place.refused}:
            return unreadable_years
        return {year for place in self.source.places for year in place.years}

    def _base_years(self, available_years: set[int]) -> Sequence[int] | None:
        """Return the base years of every place, or None if each place takes all the years that it has."""
        if self.settings.years == "all":
            return None
        if self.settings.years is not None:
            return list(dict.fromkeys(self.settings.years))
        if self.source.default_year is None and len(available_years) != 1:
            raise InputError(f"needs `years`. {self.settings.source_name} has {years_listed(sorted(available_years))}.")
        return [self.source.default_year or min(available_years)]

    def _list_populations(self, places: list[Place]) -> list[Population]:
        """Return a population for each place and base year."""
        available_years = self._available_years(places)
        base_years = self._base_years(available_years)
        populations: list[Population] = []
        # If no place was found, one of the source's stands in, so that bad years are reported in the same run.
        for place in places or self.source.places[:1]:
            populations += self._populations_of_place(place, base_years, available_years)
        return populations

    def _populations_of_place(
        self, place: Place, base_years: Sequence[int] | None, available_years: set[int]
    ) -> Iterator[Population]:
        """Yield the place's population in each base year, and note the years in which the place is left out."""
        name = f"{place.name} ({self.settings.label})" if self.settings.label else place.name
        aliases = _aliases_of(place)
        countries = self._country_codes(place)
        if base_years is None and place.problem and not place.years:
            yield Population(name, None, problem=self._document.portable(place.problem))
        for year in place.years if base_years is None else base_years:
            problem = place.problem or self._problem_with_year(place, year)
            if problem and self._may_be_left_out(place, year, available_years):
                self.notes = [*self.notes, note("place_left_out", place=place.name, year=year)]
                continue
            if problem and not self._skip_bad:
                raise InputError(problem)
            if self._skip_bad and not problem:
                problem = self._problem_with_year(place, self.rates_year)
            if problem:
                problem = self._document.portable(problem)
            yield Population(name, year, place.code, place.key, problem=problem, aliases=aliases, countries=countries)

    def _may_be_left_out(self, place: Place, year: int, available_years: set[int]) -> bool:
        """Say whether a place that lacks this year is dropped with a note, and is no error.

        That is so under `locations: all`, for a year that other places have, unless this place's data are faulty.
        """
        is_faulty = bool(place.problem) or year in dict(place.refused)
        return self.settings.locations == "all" and year in available_years and not is_faulty

    def _country_codes(self, place: Place) -> frozenset[int]:
        """Return the place's code, or those of its members if it has any. Return none if any code is unknown."""
        codes = [self.places[key].code for key in self.groups.get(place.key, [place.key])]
        if None in codes:
            return frozenset()
        return frozenset(code for code in codes if code)

    @override
    def members(self, population: Population) -> list[Population]:
        if population.place not in self._summed_keys:
            return []
        members = []
        for key in self.groups[population.place]:
            place = self.places[key]
            member = Population(
                place.name,
                population.year,
                place.code,
                place.key,
                aliases=_aliases_of(place),
                countries=self._country_codes(place),
                member_of=population,
            )
            members.append(member)
        return members

    def _find_in_panels(self, populations: Sequence[Population], all_years: bool = False) -> Iterator[_PanelMatch]:
        """Yield each panel that holds the base year of some of the populations.

        With `all_years` the panels have every year of these places. Otherwise they may have only the years in use.
        """
        place_keys = [population.place for population in populations]
        base_years = [population.year or 0 for population in populations]
        years_in_use = [*base_years, self.rates_year] if self.rates_year else base_years
        panels = read_with_groups(self.source, self.groups, place_keys, None if all_years else years_in_use)
        # This is (panel, population), and is -1 where a panel lacks a population.
        rows = np.array([panel.rate_rows(place_keys, base_years) for panel in panels])
        rows = rows.reshape(len(panels), len(populations))
        is_missing = (rows < 0).all(axis=0)
        if is_missing.any():
            population = populations[int(is_missing.argmax())]
            raise InputError(
                f"{self.where}: {population.title} cannot be pooled. Each of its places needs a "
                "population on the same ages in that year, and what is removed cannot exceed what is added at any age."
            )
        panel_of_population = rows.argmax(axis=0)
        for panel_index in np.unique(panel_of_population):
            indices = np.flatnonzero(panel_of_population == panel_index)
            yield _PanelMatch(indices, panels[panel_index], rows[panel_index, indices])

    def _rows_of_rates(self, panel: Panel, rows: Array) -> Array:
        """Return the panel's rows from which these rows take their rates: the same ones, or those of `rates_year`.

        A row is -1 if the panel lacks that year for the place.
        """
        if self.rates_year is None:
            return rows
        return panel.rate_rows(panel.place[rows].tolist(), [self.rates_year] * len(rows))

    @override
    def place(self, population: Population) -> Place:
        return self.places[population.place]

    @override
    def known_as(self, population: Population) -> tuple[str, str]:
        place = self.places.get(population.place)
        if population.problem or not place or place.name in self.settings.groups:
            return "", ""
        two_letter_code = place.iso[1] if place.iso else ""
        return place.name, two_letter_code

    @override
    def has_past(self) -> bool:
        readable = (population for population in self.populations if not population.problem)
        return any(population.year != self.place(population).years[0] for population in readable)

    @override
    def past(self, population: Population) -> dict[str, Array]:
        (match,) = self._find_in_panels([population], all_years=True)
        return past_of(match.panel, match.rows[0])

    @override
    def samples(self, populations: Sequence[Population]) -> Iterator[tuple[Array, Sample]]:
        for indices, panel, rows in self._find_in_panels(populations):
            if sample := panel.sample(self._rows_of_rates(panel, rows)):
                yield indices, sample

    @override
    def figures(self, populations: Sequence[Population]) -> Iterator[tuple[Array, Figures]]:
        """Yield the figures of any `rates_year`, and then those of the base year. The built-in data yield none."""
        if self.source.is_built_in:
            return
        for indices, panel, rows in self._find_in_panels(populations):
            rate_rows = self._rows_of_rates(panel, rows)
            if self.rates_year is not None and (rate_rows >= 0).all():
                yield indices, Figures.of_source(self.source, panel, rate_rows)
            yield indices, Figures.of_source(self.source, panel, rows)

    @override
    def headline(self, population: Population) -> Headline | None:
        if self.source.is_built_in:
            return None
        (match,) = self._find_in_panels([population])
        rates = rates_in_steps(match.panel, match.rows, self.step)
        figures = Figures.of_source(self.source, match.panel, match.rows)
        counts = counts_in_steps(match.panel, match.rows, self.step, rates)
        return headline_of_people(figures, rates, counts)

    @override
    def select(self, populations: Sequence[Population]) -> Iterator[Selection]:
        for indices, panel, rows in self._find_in_panels(populations):
            rate_rows = self._rows_of_rates(panel, rows)
            if (rate_rows < 0).any():
                raise InputError(
                    f"{self.where}: the rates of {self.rates_year} are on other ages or sexes than the population. "
                    "Choose another `rates_year`."
                )
            rates = rates_in_steps(panel, rate_rows, self.step)
            selected = [populations[index] for index in indices.tolist()]

            notes: RowNotes = []
            for mask, panel_note in notes_in_steps(panel, rates):
                noted_rows = rows if panel_note.code in _NOTES_ON_COUNTS else rate_rows
                notes.append((mask[noted_rows], panel_note))
            for shared_note in self._notes_on_whole_selection(selected[0].place):
                notes.append((np.ones(len(rows), bool), shared_note))
            notes += self.crisis_notes(selected, panel.year[rows], panel.year[rows])
            if self.rates_year is not None:
                notes += self.crisis_notes(selected, panel.year[rate_rows], panel.year[rate_rows])

            base_year_rates = rates if self.rates_year is None else None
            counts = counts_in_steps(panel, rows, self.step, base_year_rates)
            yield Selection(indices, rates, counts, notes)

    def _notes_on_whole_selection(self, place_key: int) -> Iterator[Note]:
        """Yield the notes for every row of a selection that has this place.

        A region or group has a panel to itself, so its selection has no other place.
        """
        if self.rates_year is not None:
            yield note("rates_year", year=self.rates_year)
        if place_key not in self.groups:
            return
        if place_key in self._summed_keys:
            yield note("summed", count=len(self.groups[place_key]))
        else:
            yield note("pooled")
        if missing_members := self.places[place_key].lacks:
            yield note("region_lacks", count=len(missing_members), places="; ".join(missing_members))

    def crisis_notes(self, populations: Sequence[Population], first_years: Array, last_years: Array) -> RowNotes:
        """Return warnings of crises for which the source's figures are known to be far off.

        `first_years` and `last_years` are (population,), and bound the years whose data each population uses.
        """
        place_keys = np.array([population.place for population in populations])
        return listed_crisis_notes(self.source, self.groups, place_keys, first_years, last_years)

    def is_pooled_by_source(self, population: Population) -> bool:
        """Say whether this is a region that the source itself pooled, and the entry has no `combine` to confirm it."""
        is_country = self.places[population.place].country
        is_built_from_members = population.place in self.groups
        return not (is_country or is_built_from_members or self.settings.combine)

    @override
    def timeline(self, populations: Sequence[Population]) -> Timeline:
        (match,) = self._find_in_panels(populations, all_years=True)
        return self.source.timeline(match.panel, match.rows, self.step)


def _aliases_of(place: Place) -> tuple[str, ...]:
    """Return all the names and codes of a place."""
    aliases = [place.name, *place.aliases, *place.iso]
    if place.code:
        aliases.append(str(place.code))
    return tuple(aliases)
