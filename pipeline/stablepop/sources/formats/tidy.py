"""A source of many places and years, read from a user's tables: one tidy table, or a statistical office's exports."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stablepop.errors import InputError, listing, located
from stablepop.notes import Note, note
from stablepop.scenario.document import File
from stablepop.scenario.populations import SourcePopulation, TableFile
from stablepop.sheets import LongTable, Purpose, TableCache, accounted
from stablepop.sheets.accounts import with_repeated_totals
from stablepop.sources.formats.assigning_sex import frames_with_sex
from stablepop.sources.formats.combining_tables import origins_of_daughters, units_of, without_duplicates
from stablepop.sources.formats.events_and_exposure import (
    check_periods,
    has_events,
    is_counted_on_1_january,
    with_mid_year_exposure,
)
from stablepop.sources.formats.tidy_places import MatchedPlaces, match_places, places_to_list, with_places_and_years
from stablepop.sources.formats.unused_input import WILDLIFE_COLUMNS, unused_quantity_notes, with_unused_key_notes
from stablepop.sources.panels.assemble import USUAL_INFANT_RULE, assemble, assemble_readable
from stablepop.sources.panels.borrowed_rates import fill_from_donor
from stablepop.sources.panels.donor import Donor
from stablepop.sources.panels.long_form import need_mortality, schedules_from
from stablepop.sources.panels.panel import Panel
from stablepop.sources.panels.schedules import AgeSchedules
from stablepop.sources.source import Source
from stablepop.sources.trying_fixes import error_with_advice, judge_fix, keys_for_file, sample_of, widespread_warnings
from stablepop.suggested_fixes import FixTrials, Patch, Verdict

_CREDIT_BY_PUBLISHER = {"un": "wpp", "eurostat": "eurostat"}


@dataclass(frozen=True)
class _KeyedTable:
    """A `table` without its rows of totals, whose column "place" has the keys that `key_by_name` gives its places."""

    table: LongTable
    key_by_name: dict[str, int]

    @classmethod
    def of(cls, table: LongTable, key_by_name: dict[str, int]) -> Self:
        """Replace a table's column of place names by one of keys."""
        columns = {name: column for name, column in table.columns.items() if name != "population"}
        columns["place"] = np.array([key_by_name[name] for name in table.columns["population"].tolist()], int)
        return cls(replace(table, columns=columns), key_by_name)

    def place_year(self, name: str | None, year: int | None) -> tuple[int, int]:
        """Return the place key and year under which age schedules keep what the table keeps under a name and year."""
        return self.key_by_name[str(name)], int(year or 0)


def _rate_period(tables: Sequence[LongTable]) -> int | None:
    """Return the number of years that the rates span, or None for a tidy table, whose rates span a time step.

    A publisher's rates are of one year, or in the UN's older workbooks of five.
    """
    published_rates = [table for table in tables if table.publisher and table.values != ("count",)]
    if not published_rates:
        return None
    years = sorted({year for table in published_rates for year in table.distinct("year")})
    return 5 if set(np.diff(years)) == {5} else 1


def _note_incomplete_years(schedules: AgeSchedules) -> None:
    """Note on each year that has both mortality and fertility which of the place's later years have only one."""
    with_mortality = {pair for schedule in schedules.mortality for pair in schedule.pairs}
    with_fertility = {pair for schedule in schedules.fertility for pair in schedule.pairs}
    incomplete_years: dict[int, list[int]] = {}
    for place, year in sorted(with_mortality ^ with_fertility):
        incomplete_years.setdefault(place, []).append(year)
    for place, year in with_mortality & with_fertility:
        if later_years := [other for other in incomplete_years.get(place, ()) if other > year]:
            schedules.add_notes([(place, year)], note("years_incomplete", years=listing(later_years, 8)))


def _copy_notes_and_problems(keyed_tables: Sequence[_KeyedTable], schedules: AgeSchedules) -> None:
    """Give the schedules what each table has noted or refused for single places and years."""
    for keyed in keyed_tables:
        for (name, year), notes in keyed.table.notes_by_place_and_year.items():
            schedules.add_notes([keyed.place_year(name, year)], *notes)
        for (name, year), problem in keyed.table.refused.items():
            place_year = keyed.place_year(name, year)
            schedules.refused.setdefault(
                place_year, f"{schedules.message_prefix(keyed.table.origin, *place_year)}: {problem}"
            )


def _event_totals(keyed_tables: Sequence[_KeyedTable]) -> dict[tuple[int, int, str], float]:
    """Return the totals that the tables give without ages, by place key, year, and "births" or "deaths"."""
    totals = {}
    for keyed in keyed_tables:
        for (name, year, event), total in keyed.table.totals.items():
            totals[*keyed.place_year(name, year), event] = total
    return totals


@dataclass
class _SourceReader:
    """Reads a user's tables as a source, and can do so again with other keys to try a suggested fix.

    - `files` has the scenario's keys for each of the `paths`, and `entry` those that they share.
    - `donor` is the place from which missing rates are borrowed.
    - With `skip_bad`, a place that cannot be read is kept with its problem, and does not stop the rest.
    - `shelf` keeps the opened files between readings.
    - `warnings` are put on every place and year.
    """

    paths: Sequence[File]
    files: Sequence[TableFile]
    entry: SourcePopulation
    donor: Donor | None
    skip_bad: bool
    shelf: TableCache
    warnings: tuple[Note, ...] = ()

    def _tables(self, patch: Patch) -> list[LongTable]:
        """Read each file with the keys of `patch` added, as a table with columns of places and years."""
        files = [keys_for_file(self.entry, file, patch.get(index, {})) for index, file in enumerate(self.files)]
        requested_years = self.entry.years if isinstance(self.entry.years, list) else []
        sole_year = requested_years[0] if len(requested_years) == 1 else None
        purpose = Purpose(human=True, totals=self.donor is not None, year=sole_year)
        tables = [self.shelf.read(path, file, purpose) for path, file in zip(self.paths, files, strict=True)]
        tables = with_places_and_years(with_unused_key_notes(tables, files), files, requested_years)
        check_periods(tables, files, requested_years or None)
        return tables

    def _keyed_tables(self, tables: list[LongTable], matched: MatchedPlaces) -> list[_KeyedTable]:
        """Return the tables without their totals, with place keys, and with exposures where events need them."""
        keyed_tables = []
        for table, key_by_name in zip(tables, matched.keys_by_table, strict=True):
            with located(table.origin):
                parts = accounted(with_repeated_totals(table) if self.donor else table, human=True)
            if has_events(tables) and is_counted_on_1_january(table):
                parts = [with_mid_year_exposure(part) for part in parts]
            keyed_tables += [_KeyedTable.of(part, key_by_name) for part in parts]
        return keyed_tables

    def _age_schedules(self, tables: list[LongTable], matched: MatchedPlaces) -> tuple[AgeSchedules, list[Note]]:
        """Return the age schedules of all places and years, and the notes that apply to the whole source."""
        keyed_tables = self._keyed_tables(tables, matched)
        with_figures = [keyed.table for keyed in keyed_tables if keyed.table.figure_count]
        frames, sex_notes = frames_with_sex(with_figures, None)
        frames, duplicate_notes = without_duplicates(frames, [table.name for table in with_figures])
        schedules = schedules_from(frames, {place.key: place.name for place in matched.places})
        schedules.of_daughters = origins_of_daughters(tables)
        _copy_notes_and_problems(keyed_tables, schedules)
        if self.donor:
            fill_from_donor(schedules, self.donor, _event_totals(keyed_tables), self.entry.step, USUAL_INFANT_RULE)
        _note_incomplete_years(schedules)
        if self.warnings:
            schedules.add_notes({pair for schedule in schedules.mortality for pair in schedule.pairs}, *self.warnings)
        if not schedules.refused:
            need_mortality(schedules, tables[0].origin)
        table_notes = [table_note for keyed in keyed_tables for table_note in keyed.table.notes]
        unused_notes = unused_quantity_notes(with_figures, WILDLIFE_COLUMNS)
        return schedules, [*table_notes, *sex_notes, *unused_notes, *duplicate_notes]

    def _skips_single_years(self, tables: list[LongTable]) -> bool:
        """Return whether a year that cannot be read is left out, without stopping the place's other years.

        An office's files have gaps in some years, and a donor may lack some. One tidy table is expected to be whole.
        """
        first = tables[0]
        if len(tables) > 1 or first.publisher or first.unfolded:
            return True
        donor = self.donor
        return donor is not None and any(donor.year_for(year) is None for year in first.distinct("year"))

    def _panels(
        self, schedules: AgeSchedules, skips_single_years: bool
    ) -> tuple[list[Panel], dict[tuple[int, int], str]]:
        """Return the panels, and by place key and year the problem with whatever was left out of them."""
        if skips_single_years:
            panels, problems = assemble_readable(schedules, USUAL_INFANT_RULE, whole=False)
            if panels:
                return panels, problems
        elif self.skip_bad:
            return assemble_readable(schedules, USUAL_INFANT_RULE, whole=True)
        return assemble(schedules, USUAL_INFANT_RULE), {}  # this raises the first problem

    def read(self, patch: Patch) -> Source:
        """Return the source. `patch` has further keys to try, by the index of the file that they are for."""
        tables = self._tables(patch)
        matched = match_places(tables)
        schedules, notes = self._age_schedules(tables, matched)
        skips_single_years = self._skips_single_years(tables)
        panels, problems = self._panels(schedules, skips_single_years)
        listed = places_to_list(matched.places, panels, problems, schedules, skips_single_years)
        if skips_single_years and problems:
            notes.append(note("years_left_out", count=len(problems)))
        if unlisted_names := [place.name for place in matched.places if place.key not in listed]:
            notes.append(note("places_without_rates", places=listing(unlisted_names, 8)))
        publisher = next((table.publisher for table in tables if table.publisher), "")
        return Source(
            places=tuple(listed.values()),
            read=lambda places, years: panels,
            credit=_CREDIT_BY_PUBLISHER.get(publisher, "own"),
            notes=tuple(notes),
            period=_rate_period(tables),
            mid_year=publisher == "un" and not any(map(is_counted_on_1_january, tables)),
            most_ages=max((len(schedule.ages) for schedule in schedules.mortality), default=1),
            units=units_of(tables),
            donor=self.donor,
        )


def _judge_source(source: Source, patch: Patch) -> Verdict:
    """Judge whether a source that was read with a suggested fix is plausible enough for that fix to be offered."""
    panels = source.read([], None)
    if not panels:
        return Verdict(implausible=True)
    panel_notes = (panel_note for panel in panels for _, panel_note in panel.notes)
    return judge_fix(widespread_warnings(source), panel_notes, patch)


def open_tidy(paths: Sequence[File], entry: SourcePopulation, donor: Donor | None, skip_bad: bool) -> Source:
    """Return the source in a user's tables, or raise an input error with the fixes that were tried and work.

    `donor` is the place from which missing rates are borrowed. With `skip_bad`, places that cannot be read are kept,
    each with its problem.
    """
    files = [TableFile(path=entry.source)] if isinstance(entry.source, str) else entry.source
    reader = _SourceReader(paths, files, entry, donor, skip_bad, TableCache())
    try:
        return reader.read({})
    except InputError as error:
        sample_reader = replace(reader, shelf=sample_of(reader.shelf, paths))
        origins = [str(path) for path in paths]
        trials = FixTrials(sample_reader.read, origins, [file.path for file in files], _judge_source)
        if face_value_fix := trials.as_given(error):
            patch, warning = face_value_fix
            with suppress(InputError):
                return replace(reader, warnings=(warning,)).read(patch)
        raise error_with_advice(trials, error, paths, suggest_inspect=True) from None
