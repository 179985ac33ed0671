"""One population of people, from the files or columns of its `table`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stablepop.scenario.populations import TablePopulation
from stablepop.sheets import Found
from stablepop.sheets.accounts import BEFORE_SPREADING
from stablepop.sheets.long_table import stacked
from stablepop.sources.figures import MADE_EXPOSURE, Figures, FiguresRow
from stablepop.sources.formats.combining_tables import origins_of_daughters, sexed, units_of, without_duplicates
from stablepop.sources.formats.unused_input import WILDLIFE_COLUMNS, unused_quantity_notes
from stablepop.sources.panels.assemble import USUAL_INFANT_RULE, assemble
from stablepop.sources.panels.lending import Lender, fill
from stablepop.sources.panels.long_form import need_mortality, schedules_from
from stablepop.sources.panels.panel import Panel
from stablepop.sources.panels.steps import counts_in_steps, notes_in_steps, rates_in_steps
from stablepop.sources.places import Country, country_of, named_place, written_place
from stablepop.sources.source import NO_YEAR, OwnRates


def _together(tables: Sequence[Found], years: Sequence[int]) -> Found:
    """Tables of one form as one, in which each is a place."""
    names = ["sex", "age", "end", *tables[0].values]
    if all(BEFORE_SPREADING in table.columns for table in tables):
        names.append(BEFORE_SPREADING)
    columns = stacked([{name: table.columns[name] for name in names} for table in tables])
    size = len(tables[0].columns["age"])
    keys = {"place": np.repeat(np.arange(len(tables)), size), "year": np.repeat(np.array(years, object), size)}
    return replace(tables[0], columns=columns | keys)


def _totals(entry: TablePopulation, tables: Sequence[Found]) -> dict[str, float]:
    """Those in `borrow` outrank a file's."""
    given = {name: getattr(entry.borrow, name) for name in ("births", "deaths") if entry.borrow}
    found = {name: total for table in tables for (_, _, name), total in table.totals.items()}
    return found | {name: total for name, total in given.items() if total is not None}


def _country(entry: TablePopulation, tables: Sequence[Found], lender: Lender | None) -> Country:
    """Return the country that the files' own column of places names, or else the population's name."""
    lent_by = lender.place if lender else None
    in_files = [
        country_of(written_place(0, name, table.codes.get(name, ""), table.publisher), lent_by, not table.publisher)
        for table in tables
        for name in table.distinct("population")
    ]
    by_name = country_of(named_place(0, entry.name), lent_by, alone=True)
    if in_files:
        return next((country for country in in_files if country.code), by_name._replace(certain=False))
    return by_name


def _figures(
    panel: Panel, entries: Sequence[TablePopulation], files: Sequence[Sequence[Found]], lender: Lender | None
) -> Figures:
    """Return what was read of a panel's rows, given the entry and the tables of each."""
    countries = [_country(entry, tables, lender) for entry, tables in zip(entries, files, strict=True)]
    figures = Figures.of(panel, np.arange(len(entries)), countries, list(map(units_of, files)))
    made = [any(note.code in MADE_EXPOSURE for table in tables for note in table.notes) for tables in files]
    return replace(figures, has_own_exposure=figures.has_own_exposure & ~np.array(made))


def read_people_tables(
    written: Sequence[tuple[TablePopulation, Sequence[Found], int | None]], lender: Lender | None
) -> list[OwnRates]:
    """Populations, each with its year, that have the same keys but for their numbers, read as one source."""
    entries, files, dated = zip(*written, strict=True)
    years = [NO_YEAR if year is None else year for year in dated]
    rule, step = entries[0].infant_rule or USUAL_INFANT_RULE, entries[0].step
    tables = [_together(alike, years) for alike in zip(*files, strict=True) if alike[0].figures]
    frames, notes = sexed(tables, entries[0].sex)
    frames, twice = without_duplicates(frames, [table.name for table in tables])
    schedules = schedules_from(frames, {place: entry.name for place, entry in enumerate(entries)})
    schedules.of_daughters = origins_of_daughters(tables)
    notes += unused_quantity_notes(tables, (*WILDLIFE_COLUMNS, "net_migrants"))
    schedules.sex_ratio |= {(i, years[i]): entry.sex_ratio for i, entry in enumerate(entries) if entry.sex_ratio}
    if lender:
        totals = {}
        for place, entry in enumerate(entries):
            for name, total in _totals(entry, files[place]).items():
                totals[place, years[place], name] = total
        fill(schedules, lender, totals, step, rule)
    if not schedules.refused:
        need_mortality(schedules, files[0][0].origin)
    found = {}
    for panel in assemble(schedules, rule, single=True):
        everyone = np.arange(len(panel.place))
        rates = rates_in_steps(panel, everyone, step)
        counts, read = counts_in_steps(panel, everyone, step, rates), notes_in_steps(panel, rates)
        places = panel.place.tolist()
        figures = _figures(panel, [entries[place] for place in places], [files[place] for place in places], lender)
        for row, place in enumerate(places):
            own = [each for table in files[place] for each in table.notes]
            own += [*notes, *twice, *(each for rows, each in read if rows[row])]
            one = np.array([row])
            found[place] = OwnRates(
                rates.take(one), counts[row : row + 1], own, panel.sample(one), read=FiguresRow(figures, row)
            )
    return [found[place] for place in range(len(entries))]
