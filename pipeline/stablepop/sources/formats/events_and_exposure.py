"""Matching counts of births and deaths to the people who were exposed to them, in the same years."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from stablepop.errors import InputError, SuggestedFix
from stablepop.names import fold
from stablepop.notes import note
from stablepop.scenario.populations import TableFile
from stablepop.sheets import LongTable
from stablepop.sheets.dates import note_on_period
from stablepop.sheets.long_table import numbered, place_and_year_of
from stablepop.suggested_fixes import as_yaml

_EVENTS = ("deaths", "births")
_FIRST_OF_JANUARY = re.compile(r"\b(1|1st|1er|01) (de )?(jan|enero|gennaio)|\bjanuary 1\b")
_MOST_YEARS_APART = 2  # between events and the people whom they are divided by, before a warning


def _gives_any(table: LongTable, *quantities: str) -> bool:
    return any(quantity in table.values for quantity in quantities)


def has_events(tables: Sequence[LongTable]) -> bool:
    """Return whether any table counts deaths or births, which need an exposure to become rates."""
    return any(_gives_any(table, *_EVENTS) for table in tables)


def _period_error(table: LongTable, events: list[str], first_year: int) -> InputError:
    """Return the error that asks whether the events of a period are its total or its yearly mean."""
    length = table.periods[first_year]
    per_if_mean = {name: table.units[name] for name in events}
    per_if_total = {name: length * unit for name, unit in per_if_mean.items()}
    warning = note_on_period(table.name, events[0], length, per_if_mean[events[0]])
    problem = f"its {events[0]} are of the {length:g} years from {first_year}, and the people of one year."
    return InputError(f"{table.origin}: {problem}").offering(
        SuggestedFix({"per": per_if_total}, "if they are the whole period's"),
        SuggestedFix({"per": per_if_mean}, "if they are a yearly mean", as_given=warning),
        otherwise=f"Add `per: {as_yaml(per_if_total)}`, or `per: {as_yaml(per_if_mean)}` if they are a yearly mean.",
    )


def check_periods(
    tables: Sequence[LongTable], files: Sequence[TableFile], years: Collection[int | None] | None
) -> None:
    """Refuse births or deaths of several years that another file would divide by one year's people.

    Only periods that start in one of `years` are checked, or all if that is None. An exposure that is given for the
    same period covers all its years too, and so passes.
    """
    if not any(_gives_any(table, "count", "exposure") for table in tables):
        return
    periods_with_exposure = {year for table in tables if "exposure" in table.values for year in table.periods}
    for table, file in zip(tables, files, strict=True):
        events = [name for name in _EVENTS if name in table.values and name not in file.per]
        if not events or _gives_any(table, "count", "exposure", "survivors", "fertility", "death_rate"):
            continue
        for first_year, length in sorted(table.periods.items()):
            is_wanted = years is None or first_year in years
            if length > 1 and is_wanted and first_year not in periods_with_exposure:
                raise _period_error(table, events, first_year)


def with_warnings_on_distant_years(tables: Sequence[LongTable], column_years: Sequence[int | None]) -> list[LongTable]:
    """Return the tables, with a warning on each table of events whose title gives a year far from the people's.

    `column_years` has the year that was taken from each table's column of years, or None if it has no such column.
    """
    census_years = []
    for table, column_year in zip(tables, column_years, strict=True):
        if "count" in table.values and (census_year := column_year or table.year):
            census_years.append(census_year)
    checked_tables = []
    for table, column_year in zip(tables, column_years, strict=True):
        has_only_events = set(table.values) <= set(_EVENTS)
        title_year = None if column_year else table.year
        if has_only_events and title_year and census_years:
            distance = min(abs(census_year - title_year) for census_year in census_years)
            if distance > _MOST_YEARS_APART:
                warning = note("events_of_other_year", file=table.name, year=title_year, other=max(census_years))
                table = replace(table, notes=(*table.notes, warning))
        checked_tables.append(table)
    return checked_tables


def is_counted_on_1_january(table: LongTable) -> bool:
    """Return whether a table counts people on 1 January of each year, as statistical offices do, without exposures."""
    says_so = table.publisher == "eurostat" or (table.unfolded and _FIRST_OF_JANUARY.search(fold(table.title)))
    return bool(says_so) and "count" in table.values and "exposure" not in table.values and "year" in table.columns


def with_mid_year_exposure(table: LongTable) -> LongTable:
    """Return a table of 1 January counts with an exposure: the mean of each year's count and the next year's.

    A year that has no next takes its own count. Each place and year gets a note that says which was done.
    """
    if "count" not in table.values:
        return table
    columns = table.columns
    counts = columns["count"]
    comparable_ends = np.nan_to_num(columns["end"], nan=-1)  # NaN would not equal itself
    age_group_of_row = numbered(columns | {"end": comparable_ends}, ("population", "sex", "age", "end"))
    groups_and_years = list(zip(age_group_of_row.tolist(), columns["year"].tolist(), strict=True))
    count_of = dict(zip(groups_and_years, counts.tolist(), strict=True))
    next_counts = np.array([count_of.get((group, year + 1), np.nan) for group, year in groups_and_years], float)
    exposure = np.where(np.isnan(next_counts), counts, (counts + next_counts) / 2)

    notes_by_place_year = {key: list(notes) for key, notes in table.notes_by_place_and_year.items()}
    place_year_of_row = numbered(columns, ("population", "year"))
    has_next_year = np.bincount(place_year_of_row, ~np.isnan(next_counts)) > 0
    _, first_rows = np.unique(place_year_of_row, return_index=True)
    for place_year, row in enumerate(first_rows.tolist()):
        code = "mid_year_mean" if has_next_year[place_year] else "mid_year_missing"
        notes_by_place_year.setdefault(place_and_year_of(columns, row), []).append(note(code))
    return replace(
        table,
        columns=columns | {"exposure": exposure},
        values=(*table.values, "exposure"),
        notes_by_place_and_year=notes_by_place_year,
    )
