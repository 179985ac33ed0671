"""The rates and counts of human populations that a scenario gives one by one, each with its own `table`.

A scenario may hold thousands of small tables. Those that differ only in their numbers are therefore read together,
as if each were one place in a single source.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stablepop.notes import Note
from stablepop.scenario.populations import TablePopulation
from stablepop.sheets import LongTable
from stablepop.sheets.accounts import BEFORE_SPREADING
from stablepop.sheets.long_table import stacked
from stablepop.sources.figures import MADE_EXPOSURE, Figures, FiguresRow
from stablepop.sources.formats.assigning_sex import frames_with_sex
from stablepop.sources.formats.combining_tables import origins_of_daughters, units_of, without_duplicates
from stablepop.sources.formats.unused_input import WILDLIFE_COLUMNS, unused_quantity_notes
from stablepop.sources.panels.assemble import USUAL_INFANT_RULE, assemble
from stablepop.sources.panels.borrowed_rates import fill_from_donor
from stablepop.sources.panels.donor import Donor
from stablepop.sources.panels.long_form import need_mortality, schedules_from
from stablepop.sources.panels.panel import Panel
from stablepop.sources.panels.schedules import AgeSchedules
from stablepop.sources.panels.steps import counts_in_steps, notes_in_steps, rates_in_steps
from stablepop.sources.places import Country, country_of, named_place, written_place
from stablepop.sources.source import NO_YEAR, SinglePopulation


class PeopleInput(NamedTuple):
    """One human population: its `entry` in the scenario, the `tables` read for it, and any `base_year`."""

    entry: TablePopulation
    tables: Sequence[LongTable]
    base_year: int | None

    @property
    def year_key(self) -> int:
        """Return the year under which its age schedules are kept, which a population without a year also needs."""
        return NO_YEAR if self.base_year is None else self.base_year


def _stacked_as_places(tables: Sequence[LongTable], years: Sequence[int]) -> LongTable:
    """Return tables that have the same rows and columns as one table, in which the nth of them is place n."""
    names = ["sex", "age", "end", *tables[0].values]
    if all(BEFORE_SPREADING in table.columns for table in tables):
        names.append(BEFORE_SPREADING)
    columns = stacked([{name: table.columns[name] for name in names} for table in tables])
    rows_per_table = len(tables[0].columns["age"])
    place = np.repeat(np.arange(len(tables)), rows_per_table)
    year = np.repeat(np.array(years, object), rows_per_table)
    return replace(tables[0], columns=columns | {"place": place, "year": year})


def _event_totals(population: PeopleInput) -> dict[str, float]:
    """Return the total "births" and "deaths" to which borrowed rates are scaled. Those in `borrow` outrank a file's."""
    totals = {}
    for table in population.tables:
        for (_, _, event), total in table.totals.items():
            totals[event] = total
    if borrow := population.entry.borrow:
        if borrow.births is not None:
            totals["births"] = borrow.births
        if borrow.deaths is not None:
            totals["deaths"] = borrow.deaths
    return totals


def _country(population: PeopleInput, donor: Donor | None) -> Country:
    """Return the country that the files' own column of places names, or else the one that the population's name is."""
    donor_place = donor.place if donor else None
    countries_in_files = []
    for table in population.tables:
        for name in table.distinct("population"):
            place = written_place(0, name, table.codes.get(name, ""), table.publisher)
            countries_in_files.append(country_of(place, donor_place, alone=not table.publisher))
    by_name = country_of(named_place(0, population.entry.name), donor_place, alone=True)
    if not countries_in_files:
        return by_name
    return next((country for country in countries_in_files if country.code), by_name._replace(certain=False))


def _table_notes(population: PeopleInput) -> list[Note]:
    return [table_note for table in population.tables for table_note in table.notes]


def _figures_to_check(panel: Panel, populations: Sequence[PeopleInput], donor: Donor | None) -> Figures:
    """Return what the plausibility check needs to know about a panel, which has a row for each of `populations`."""
    countries = [_country(population, donor) for population in populations]
    units = [units_of(population.tables) for population in populations]
    figures = Figures.of(panel, np.arange(len(populations)), countries, units)
    exposure_is_derived = np.array(
        [any(note.code in MADE_EXPOSURE for note in _table_notes(population)) for population in populations]
    )
    return replace(figures, has_own_exposure=figures.has_own_exposure & ~exposure_is_derived)


def _age_schedules(populations: Sequence[PeopleInput]) -> tuple[AgeSchedules, list[Note]]:
    """Return the age schedules, in which the nth population is place n, and the notes that apply to all of them."""
    years = [population.year_key for population in populations]
    tables = []
    for matching_tables in zip(*(population.tables for population in populations), strict=True):
        if matching_tables[0].figure_count:
            tables.append(_stacked_as_places(matching_tables, years))
    frames, sex_notes = frames_with_sex(tables, populations[0].entry.sex)
    frames, duplicate_notes = without_duplicates(frames, [table.name for table in tables])
    schedules = schedules_from(frames, {place: population.entry.name for place, population in enumerate(populations)})
    schedules.of_daughters = origins_of_daughters(tables)
    for place, population in enumerate(populations):
        if population.entry.sex_ratio:
            schedules.sex_ratio[place, population.year_key] = population.entry.sex_ratio
    unused_notes = unused_quantity_notes(tables, (*WILDLIFE_COLUMNS, "net_migrants"))
    return schedules, [*sex_notes, *unused_notes, *duplicate_notes]


def read_people_tables(populations: Sequence[PeopleInput], donor: Donor | None) -> list[SinglePopulation]:
    """Return the rates and counts of each population, in order. They must differ in nothing but names and numbers.

    `donor` is the place from which they borrow the rates that their tables lack.
    """
    infant_rule = populations[0].entry.infant_rule or USUAL_INFANT_RULE
    step = populations[0].entry.step
    schedules, shared_notes = _age_schedules(populations)
    if donor:
        totals = {}
        for place, population in enumerate(populations):
            for event, total in _event_totals(population).items():
                totals[place, population.year_key, event] = total
        fill_from_donor(schedules, donor, totals, step, infant_rule)
    if not schedules.refused:
        need_mortality(schedules, populations[0].tables[0].origin)
    results = {}
    for panel in assemble(schedules, infant_rule, single=True):
        all_rows = np.arange(len(panel.place))
        rates = rates_in_steps(panel, all_rows, step)
        counts = counts_in_steps(panel, all_rows, step, rates)
        panel_notes = notes_in_steps(panel, rates)
        places = panel.place.tolist()
        figures = _figures_to_check(panel, [populations[place] for place in places], donor)
        for row, place in enumerate(places):
            notes = [*_table_notes(populations[place]), *shared_notes]
            notes += [panel_note for applies, panel_note in panel_notes if applies[row]]
            one_row = np.array([row])
            results[place] = SinglePopulation(
                rates.take(one_row), counts[row : row + 1], notes, panel.sample(one_row), read=FiguresRow(figures, row)
            )
    return [results[place] for place in range(len(populations))]
