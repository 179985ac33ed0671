"""Taking one place and one year from tables that may hold many."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stablepop.errors import InputError, Mend, listing, located
from stablepop.names import caseless, did_you_mean, has_phrase, is_near
from stablepop.notes import note
from stablepop.scenario.populations import TableFile, TablePopulation
from stablepop.sheets import Found, accounted
from stablepop.sheets.accounts import with_repeated_totals
from stablepop.sheets.dimensions import kind_of_labels
from stablepop.sheets.labels import is_total
from stablepop.sheets.long_table import any_filled
from stablepop.sheets.naming import spellings
from stablepop.sources.formats.combining_tables import (
    check_periods,
    has_events,
    is_counted_on_1_january,
    with_mid_year_exposure,
    with_years_compared,
)
from stablepop.sources.places import written_place

_OTHERS = "of other places or years"


def _lone_total(names: Sequence[str], wanted: str) -> str | None:
    """Return the name of the places' total, unless the name that is `wanted` may be one of theirs, misspelt."""
    totals = [name for name in names if is_total(name)]
    return totals[0] if len(totals) == 1 and not is_near(wanted, names) else None


def _of_place(table: Found, wanted: str) -> Found:
    """By its name, else by its code or a country's other names."""
    if len(names := table.distinct("population")) < 2:
        return table
    own = [name for name in names if caseless(name) == caseless(wanted)]
    own = own or [name for name in names if caseless(wanted) in spellings(name)][:2]
    if len(own) > 1:
        own = own[:1] if caseless(own[0]) == caseless(wanted) else []
    if not own:
        places = {name: written_place(0, name, table.codes.get(name, ""), table.publisher) for name in names}
        own = [
            name
            for name, each in places.items()
            if caseless(wanted) in map(caseless, (each.name, *each.iso, *each.aliases))
        ]
        shown = [each.name for each in places.values()]
        if not own and (totals := _lone_total(names, wanted)):
            table = table.keeping(table.columns["population"] == totals, _OTHERS)
            if has_phrase(table.title, wanted):
                return table
            said = note("total_of_places", file=table.name, name=wanted, places=listing(shown, 6))
            return replace(table, notes=(*table.notes, said))
        if len(own) != 1:
            are_parts = kind_of_labels(names) == "parts_of_people" and table.place_header
            raise InputError(
                f"{table.origin}: holds {listing(shown)}, and no '{wanted}'.{did_you_mean(wanted, shown[:2000])} "
                "Give one of them as `name`, choose one in `where`, or use the file as a `source`."
            ).offering(*([Mend({"sum_over": [table.place_header]}, "to add them up")] if are_parts else []))
    return table.keeping(table.columns["population"] == own[0], _OTHERS)


def years_of(table: Found) -> list[int]:
    """Those that have any figure."""
    if "year" not in table.columns:
        return []
    filled = any_filled(table.columns, table.values)
    return sorted(set(table.columns["year"][filled].tolist()))


def _years(tables: Sequence[Found], files: Sequence[TableFile], wanted: int | None) -> list[int | None]:
    """The year to take from each. With none named, it is a file's only year, or the only one that the files share."""
    held = [years_of(table) for table in tables]
    free = [set(years) for years, file in zip(held, files, strict=True) if years and file.year is None]
    shared = sorted(set.intersection(*free)) if free else []
    chosen: list[int | None] = []
    for table, file, years in zip(tables, files, held, strict=True):
        year = next((each for each in (file.year, wanted) if each is not None), None)
        if years and year is None and len(years if len(years) == 1 else shared) == 1:
            year = years[0] if len(years) == 1 else shared[0]
        if years and year not in years:
            nearest = min(years[::-1], key=lambda each: abs(each - (years[-1] if year is None else year)))
            of_all = [Mend({"year": each}, whole=True) for each in (shared or years)[:-4:-1]] if year is None else []
            alone = [Mend({"year": nearest}, "to use that year's all the same")] * (
                len(tables) > 1 and year is not None
            )
            fault = f"holds the years {listing(years, 8)}" + ("" if year is None else f", and not {year}")
            raise InputError(f"{table.origin}: {fault}.").offering(*of_all, *alone, otherwise="Choose one in `year`.")
        chosen.append(year if years else None)
    return chosen


def _with_remarks(table: Found, year: int | None) -> Found:
    said = [each for (_, of), notes in table.remarks.items() if of == year for each in notes]
    return replace(table, notes=(*table.notes, *said)) if said else table


def _of_year(table: Found, year: int | None, given: TablePopulation, exposed: bool) -> list[Found]:
    mid_year = exposed and year is not None and is_counted_on_1_january(table)
    if year is not None:
        table = table.keeping(np.isin(table.columns["year"].astype(int), [year, year + mid_year]), _OTHERS)
    with located(table.origin):
        tables = accounted(with_repeated_totals(table) if given.borrow else table, given.model == "human")
        for (_, of), problem in tables[0].refused.items():
            if of == year:
                raise InputError(problem)
    if mid_year:
        tables = [each.keeping(each.columns["year"] == year, _OTHERS) for each in map(with_mid_year_exposure, tables)]
    return [_with_remarks(each, year) for each in tables]


def one_population(
    tables: Sequence[Found], files: Sequence[TableFile], given: TablePopulation
) -> tuple[list[Found], int | None]:
    """Accounted for, and with the population's base year."""
    tables = [_of_place(table, given.name) for table in tables]
    years = _years(tables, files, given.year)
    if given.model == "human":
        check_periods(tables, files, years)
        tables = with_years_compared(tables, years)
    exposed = has_events(tables)
    chosen = [each for table, year in zip(tables, years, strict=True) for each in _of_year(table, year, given, exposed)]
    dated = sorted({year for year in years if year is not None})
    year = given.year if given.year is not None or len(dated) != 1 else dated[0]
    if len(dated) > 1:
        chosen[0] = replace(chosen[0], notes=(*chosen[0].notes, note("years_differ", years=listing(dated))))
    if given.borrow and year is None:
        year = next((each for each in (*(table.year for table in tables), given.borrow.year) if each is not None), None)
        if year is None:
            raise InputError(
                f"{tables[0].origin}: nothing says which year it is of, and `borrow` needs one. Add `year`."
            )
    return chosen, year
