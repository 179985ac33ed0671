"""Picking one place and one year out of a population's tables, which may hold many."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stablepop.errors import InputError, SuggestedFix, listing, located
from stablepop.names import caseless, did_you_mean, has_phrase, is_near
from stablepop.notes import Note, note
from stablepop.scenario.populations import Borrow, TableFile, TablePopulation
from stablepop.sheets import LongTable, accounted
from stablepop.sheets.accounts import with_repeated_totals
from stablepop.sheets.dimensions import kind_of_labels
from stablepop.sheets.label_columns import spellings
from stablepop.sheets.labels import is_total
from stablepop.sheets.long_table import any_filled
from stablepop.sources.formats.events_and_exposure import (
    check_periods,
    has_events,
    is_counted_on_1_january,
    with_mid_year_exposure,
    with_warnings_on_distant_years,
)
from stablepop.sources.places import written_place

_REASON_LEFT_OUT = "of other places or years"  # `stablepop inspect` shows it beside the count of such figures
_MOST_NAMES_COMPARED = 2000  # in the search for a likely misspelling
_YEARS_SUGGESTED = 3


class PopulationTables(NamedTuple):
    """The `tables` of one place and year, without their rows of totals, and that `base_year` if it is known."""

    tables: list[LongTable]
    base_year: int | None


def _only_place(table: LongTable, name: str) -> LongTable:
    return table.keeping(table.columns["population"] == name, _REASON_LEFT_OUT)


def _match_by_spelling(names: Sequence[str], wanted: str) -> str | None:
    """Return the name that is the wanted one but for case, or else the only one that can be spelt that way."""
    for name in names:
        if caseless(name) == caseless(wanted):
            return name
    matches = [name for name in names if caseless(wanted) in spellings(name)]
    return matches[0] if len(matches) == 1 else None


def _total_of_places(names: Sequence[str], wanted: str) -> str | None:
    """Return the name of the places' one total, unless the name that is `wanted` may be one of theirs, misspelt."""
    totals = [name for name in names if is_total(name)]
    return totals[0] if len(totals) == 1 and not is_near(wanted, names) else None


def _select_place(table: LongTable, wanted: str) -> LongTable:
    """Return the rows of the wanted place, by its name, its code or a country's other names.

    A table of one place is taken whatever it calls it. If no place matches, their total is taken, if there is one.
    """
    names = table.distinct("population")
    if len(names) < 2:
        return table
    if (match := _match_by_spelling(names, wanted)) is not None:
        return _only_place(table, match)
    matches = []
    display_names = []
    for name in names:
        place = written_place(0, name, table.codes.get(name, ""), table.publisher)
        display_names.append(place.name)
        if caseless(wanted) in map(caseless, (place.name, *place.iso, *place.aliases)):
            matches.append(name)
    if len(matches) == 1:
        return _only_place(table, matches[0])
    if not matches and (total := _total_of_places(names, wanted)):
        table = _only_place(table, total)
        if has_phrase(table.title, wanted):
            return table
        warning = note("total_of_places", file=table.name, name=wanted, places=listing(display_names, 6))
        return replace(table, notes=(*table.notes, warning))
    fixes = []
    if kind_of_labels(names) == "parts_of_people" and table.place_header:
        fixes.append(SuggestedFix({"sum_over": [table.place_header]}, "to add them up"))
    hint = did_you_mean(wanted, display_names[:_MOST_NAMES_COMPARED])
    raise InputError(
        f"{table.origin}: holds {listing(display_names)}, and no '{wanted}'.{hint} "
        "Give one of them as `name`, choose one in `where`, or use the file as a `source`."
    ).offering(*fixes)


def years_of(table: LongTable) -> list[int]:
    """Return in order the years in which a table has any figure. There are none if it has no column of years."""
    if "year" not in table.columns:
        return []
    has_figure = any_filled(table.columns, table.values)
    return sorted(set(table.columns["year"][has_figure].tolist()))


def _years_in_common(years_by_table: Sequence[list[int]], files: Sequence[TableFile]) -> list[int]:
    """Return the years that all tables have, leaving aside those with no years, or with a `year` of their own."""
    year_sets = [set(years) for years, file in zip(years_by_table, files, strict=True) if years and file.year is None]
    return sorted(set.intersection(*year_sets)) if year_sets else []


def _years_to_take(tables: Sequence[LongTable], files: Sequence[TableFile], base_year: int | None) -> list[int | None]:
    """Return the year to take from each table, or None for a table that has no column of years.

    It is the file's `year`, or the population's, or the file's only year, or the only one that the files share.
    """
    years_by_table = [years_of(table) for table in tables]
    common_years = _years_in_common(years_by_table, files)
    chosen: list[int | None] = []
    for table, file, years in zip(tables, files, years_by_table, strict=True):
        wanted = base_year if file.year is None else file.year
        if not years:
            chosen.append(None)
        elif wanted in years:
            chosen.append(wanted)
        elif wanted is not None:
            nearest = min(reversed(years), key=lambda year: abs(year - wanted))  # the later of two as near
            fixes = [SuggestedFix({"year": nearest}, "to use that year's all the same")] if len(tables) > 1 else []
            error = InputError(f"{table.origin}: holds the years {listing(years, 8)}, and not {wanted}.")
            raise error.offering(*fixes, otherwise="Choose one in `year`.")
        elif len(years) == 1:
            chosen.append(years[0])
        elif len(common_years) == 1:
            chosen.append(common_years[0])
        else:
            latest_years = reversed((common_years or years)[-_YEARS_SUGGESTED:])
            fixes = [SuggestedFix({"year": year}, whole=True) for year in latest_years]
            error = InputError(f"{table.origin}: holds the years {listing(years, 8)}.")
            raise error.offering(*fixes, otherwise="Choose one in `year`.")
    return chosen


def _with_notes_of_year(table: LongTable, year: int | None) -> LongTable:
    """Return the table with the notes that it keeps for this year added to its general notes."""
    year_notes: list[Note] = []
    for (_, noted_year), notes in table.notes_by_place_and_year.items():
        if noted_year == year:
            year_notes += notes
    return replace(table, notes=(*table.notes, *year_notes)) if year_notes else table


def _select_year(table: LongTable, year: int | None, entry: TablePopulation, needs_exposure: bool) -> list[LongTable]:
    """Return one year's rows without their totals, as one or more tables whose age groups do not overlap."""
    averages_two_years = False
    if year is not None:
        averages_two_years = needs_exposure and is_counted_on_1_january(table)
        years_needed = [year, year + 1] if averages_two_years else [year]
        table = table.keeping(np.isin(table.columns["year"].astype(int), years_needed), _REASON_LEFT_OUT)
    with located(table.origin):
        parts = accounted(with_repeated_totals(table) if entry.borrow else table, entry.model == "human")
        for (_, refused_year), problem in parts[0].refused.items():
            if refused_year == year:
                raise InputError(problem)
    if averages_two_years:
        parts = [with_mid_year_exposure(part) for part in parts]
        parts = [part.keeping(part.columns["year"] == year, _REASON_LEFT_OUT) for part in parts]
    return [_with_notes_of_year(part, year) for part in parts]


def _year_to_borrow(tables: Sequence[LongTable], borrow: Borrow) -> int:
    """Return the base year of a population that borrows rates and has no other: a title's year, or else `borrow`'s."""
    for year in (*(table.year for table in tables), borrow.year):
        if year is not None:
            return year
    raise InputError(f"{tables[0].origin}: nothing says which year it is of, and `borrow` needs one. Add `year`.")


def one_population(tables: Sequence[LongTable], files: Sequence[TableFile], entry: TablePopulation) -> PopulationTables:
    """Return the rows of the place and the year that a scenario's entry asks for. `files` has each table's keys."""
    tables = [_select_place(table, entry.name) for table in tables]
    years = _years_to_take(tables, files, entry.year)
    if entry.model == "human":
        check_periods(tables, files, years)
        tables = with_warnings_on_distant_years(tables, years)
    needs_exposure = has_events(tables)
    selected = []
    for table, year in zip(tables, years, strict=True):
        selected += _select_year(table, year, entry, needs_exposure)
    distinct_years = sorted({year for year in years if year is not None})
    if len(distinct_years) > 1:
        warning = note("years_differ", years=listing(distinct_years))
        selected[0] = replace(selected[0], notes=(*selected[0].notes, warning))
    base_year = entry.year
    if base_year is None and len(distinct_years) == 1:
        base_year = distinct_years[0]
    if base_year is None and entry.borrow:
        base_year = _year_to_borrow(tables, entry.borrow)
    return PopulationTables(selected, base_year)
