"""A source of many places and years from tables: a tidy one, an office's exports, or several that belong together."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np

from stablepop.errors import InputError, listing, located
from stablepop.mending import Patch, Trials, Verdict
from stablepop.names import caseless
from stablepop.notes import Note, note
from stablepop.scenario.document import File
from stablepop.scenario.populations import SourcePopulation, TableFile
from stablepop.sheets import Found, Purpose, Shelf, accounted
from stablepop.sheets.accounts import with_repeated_totals
from stablepop.sheets.labels import is_total, is_unknown
from stablepop.sources.formats.combining_tables import (
    check_periods,
    has_events,
    is_counted_on_1_january,
    origins_of_daughters,
    sexed,
    units_of,
    with_mid_year_exposure,
    without_duplicates,
)
from stablepop.sources.formats.unused_input import WILDLIFE_COLUMNS, unused_quantity_notes, with_unused_key_notes
from stablepop.sources.offers import doubts_of_most, explained, file_keys, sample_of, verdict
from stablepop.sources.panels.assemble import USUAL_INFANT_RULE, assemble, assemble_sound
from stablepop.sources.panels.lending import Lender, fill
from stablepop.sources.panels.long_form import need_mortality, schedules_from
from stablepop.sources.panels.panel import Panel
from stablepop.sources.panels.schedules import AgeSchedules
from stablepop.sources.places import with_years, without_namesakes, written_place
from stablepop.sources.source import Place, Source

_CREDITS = {"un": "wpp", "eurostat": "eurostat"}


def _short(code: str) -> str:
    """Brazil's codes of municipalities come with and without their seventh digit, which only checks the rest."""
    return code[:6] if len(code) == 7 and code.isdigit() else code.lstrip("0")


def _places(tables: Sequence[Found]) -> tuple[list[Place], list[dict[str, int]]]:
    """The places, and each table's key for each of its names. Files meet by a place's name, else by its code."""
    places: list[Place] = []
    by_name: dict[str, int] = {}
    by_code: dict[str, int] = {}
    keys: list[dict[str, int]] = []
    for table in tables:
        keys.append({})
        known = len(places)
        for name in table.distinct("population"):
            code = table.codes.get(name, "")
            place = written_place(len(places), name, code, table.publisher)
            key = by_name.get(caseless(place.name), by_code.get(_short(code), place.key) if code else place.key)
            if key >= known:
                is_sum = table.unfolded and (is_total(name) or is_unknown(name))
                places.append(replace(place, country=place.country and not is_sum))
            keys[-1][name] = key = key if key < known else place.key
            by_name.setdefault(caseless(place.name), key)
            by_code |= {_short(code): key} if code else {}
    coded = {
        key
        for table, own in zip(tables, keys, strict=True)
        for name, key in own.items()
        if table.publisher or table.codes.get(name, "").isdigit()
    }
    return without_namesakes(places, coded), keys


def _with_label(table: Found, name: str, label: object) -> Found:
    """Of a table that has no such column."""
    return replace(table, columns=table.columns | {name: np.full(len(table.columns["age"]), label, object)})


def _labelled(tables: Sequence[Found], files: Sequence[TableFile], given: SourcePopulation) -> Iterator[Found]:
    """Each with a place and a year: its own, or else the only one that there is."""
    names = list(dict.fromkeys(name for table in tables for name in table.distinct("population")))
    asked = given.years if isinstance(given.years, list) else []
    years = {year for table in tables for year in table.distinct("year")} or {each.year for each in tables} - {None}
    for table, file in zip(tables, files, strict=True):
        if "population" not in table.columns:
            if len(names) > 1:
                raise InputError(
                    f"{table.origin}: has no column of places, as the other files do. Name it in `columns`."
                )
            table = _with_label(table, "population", names[0] if names else PurePath(tables[0].name).name.split(".")[0])
        if "year" in table.columns and file.year is not None:
            table = table.keeping(table.columns["year"] == file.year, "of other years")
        elif "year" not in table.columns:
            only = [each for some in (asked, years) if len(some) == 1 for each in some]
            if (year := next((each for each in (file.year, table.year, *only) if each is not None), None)) is None:
                raise InputError(
                    f"{table.origin}: nothing says which year it is of. Give one year in `years`, or name its column "
                    "of years in `columns`."
                )
            table = _with_label(table, "year", year)
        if not table.figures:
            raise InputError(f"{table.origin}: has no figures to read. Check the file and its keys.")
        yield table


def _accounted(table: Found, borrows: bool, among: Sequence[Found]) -> list[Found]:
    with located(table.origin):
        parts = accounted(with_repeated_totals(table) if borrows else table, human=True)
    return list(map(with_mid_year_exposure, parts)) if has_events(among) and is_counted_on_1_january(table) else parts


def _period(tables: Sequence[Found]) -> int | None:
    """A publisher's rates are of one year, or in the UN's older workbooks of five. A tidy table's are of a step."""
    rated = [table for table in tables if table.publisher and table.values != ("count",)]
    years = sorted({year for table in rated for year in table.distinct("year")})
    return None if not rated else 5 if len(years) > 1 and set(np.diff(years)) == {5} else 1


def _remark_incomplete_years(schedules: AgeSchedules) -> None:
    """Tell each year that has both death rates and fertility of the place's later years that have only one."""
    with_deaths = {pair for schedule in schedules.mortality for pair in schedule.pairs}
    with_births = {pair for schedule in schedules.fertility for pair in schedule.pairs}
    incomplete: dict[int, list[int]] = {}
    for place, year in sorted(with_deaths ^ with_births):
        incomplete.setdefault(place, []).append(year)
    for place, year in with_deaths & with_births:
        if later := [other for other in incomplete.get(place, ()) if other > year]:
            schedules.remark([(place, year)], note("years_incomplete", years=listing(later, 8)))


@dataclass
class _Tables:
    paths: Sequence[File]
    files: Sequence[TableFile]
    given: SourcePopulation
    lender: Lender | None
    skip_bad: bool
    shelf: Shelf
    warnings: tuple[Note, ...] = ()  # on every place and year

    def _schedules(
        self, tables: list[Found], places: list[Place], keys: list[dict[str, int]]
    ) -> tuple[AgeSchedules, list[Note]]:
        keyed, remarks, refused = [], [], []
        totals: dict[tuple[int, int, str], float] = {}
        for table, own in zip(tables, keys, strict=True):
            for part in _accounted(table, self.lender is not None, tables):
                totals |= {
                    (own[str(name)], int(year or 0), what): total for (name, year, what), total in part.totals.items()
                }
                remarks += [((own[str(name)], int(year or 0)), notes) for (name, year), notes in part.remarks.items()]
                refused += [
                    (own[str(name)], int(year or 0), table.origin, why) for (name, year), why in part.refused.items()
                ]
                place = np.array([own[name] for name in part.columns["population"].tolist()], int)
                columns = {name: column for name, column in part.columns.items() if name != "population"}
                keyed.append(replace(part, columns=columns | {"place": place}))
        filled = [table for table in keyed if table.figures]
        frames, notes = sexed(filled, None)
        frames, twice = without_duplicates(frames, [table.name for table in filled])
        schedules = schedules_from(frames, {place.key: place.name for place in places})
        schedules.of_daughters = origins_of_daughters(tables)
        notes += unused_quantity_notes(filled, WILDLIFE_COLUMNS)
        for key, said in remarks:
            schedules.remark([key], *said)
        for place_key, year, origin, why in refused:
            schedules.refused.setdefault((place_key, year), f"{schedules.about(origin, place_key, year)}: {why}")
        if self.lender:
            fill(schedules, self.lender, totals, self.given.step, USUAL_INFANT_RULE)
        _remark_incomplete_years(schedules)
        if self.warnings:
            schedules.remark({pair for schedule in schedules.mortality for pair in schedule.pairs}, *self.warnings)
        if not schedules.refused:
            need_mortality(schedules, tables[0].origin)
        return schedules, [*(each for table in keyed for each in table.notes), *notes, *twice]

    def _assembled(self, schedules: AgeSchedules, by_year: bool) -> tuple[list[Panel], dict[tuple[int, int], str]]:
        """An office's files have gaps in some years, which need not stop the others."""
        if by_year or self.skip_bad:
            panels, problems = assemble_sound(schedules, USUAL_INFANT_RULE, whole=not by_year)
            if panels or (self.skip_bad and not by_year):
                return panels, problems
        return assemble(schedules, USUAL_INFANT_RULE), {}

    def _cannot_borrow_all(self, table: Found) -> bool:
        """Say whether the table has years that the country borrowed from has not."""
        lender = self.lender
        return lender is not None and any(lender.year_for(year) is None for year in table.distinct("year"))

    def read(self, patch: Patch) -> Source:
        files = [file_keys(self.given, file, patch.get(index, {})) for index, file in enumerate(self.files)]
        asked = self.given.years if isinstance(self.given.years, list) else []
        purpose = Purpose(human=True, totals=self.lender is not None, year=asked[0] if len(asked) == 1 else None)
        tables = [self.shelf.read(path, file, purpose) for path, file in zip(self.paths, files, strict=True)]
        tables = list(_labelled(with_unused_key_notes(tables, files), files, self.given))
        check_periods(tables, files, asked or None)
        places, keys = _places(tables)
        schedules, notes = self._schedules(tables, places, keys)
        by_year = (
            len(tables) > 1 or bool(tables[0].publisher or tables[0].unfolded) or self._cannot_borrow_all(tables[0])
        )
        panels, problems = self._assembled(schedules, by_year)
        kept = _with_problems(places, panels, problems, schedules, by_year)
        if by_year and problems:
            notes.append(note("years_left_out", count=len(problems)))
        if lost := [place.name for place in places if place.key not in kept]:
            notes.append(note("places_without_rates", places=listing(lost, 8)))
        period, publisher = _period(tables), next((each.publisher for each in tables if each.publisher), "")
        return Source(
            tuple(kept.values()),
            lambda places, years: panels,
            _CREDITS.get(publisher, "own"),
            tuple(notes),
            period,
            mid_year=publisher == "un" and not any(map(is_counted_on_1_january, tables)),
            most_ages=max((len(schedule.ages) for schedule in schedules.mortality), default=1),
            units=units_of(tables),
            lender=self.lender,
        )


def _with_problems(
    places: Sequence[Place],
    panels: list[Panel],
    problems: Mapping[tuple[int, int], str],
    schedules: AgeSchedules,
    by_year: bool,
) -> dict[int, Place]:
    """By key, the places that have rates or a reason to have none."""
    found = {place.key: place for place in with_years(places, panels)}
    refused: dict[int, list[tuple[int, str]]] = {}
    for (key, year), problem in problems.items():
        refused.setdefault(key, []).append((year, problem))
    held: dict[int, set[int]] = {}
    for schedule in [*schedules.mortality, *schedules.counts] if problems and not by_year else ():
        for key, year in schedule.pairs:
            held.setdefault(key, set()).add(year)
    for key, reasons in refused.items():
        place = found.get(key, places[key])
        years = tuple(sorted(held.get(key, dict(reasons))))
        found[key] = (
            replace(place, refused=tuple(reasons)) if by_year else replace(place, years=years, problem=reasons[0][1])
        )
    return dict(sorted(found.items()))


def _verdict(source: Source, patch: Patch) -> Verdict:
    if not (panels := source.read([], None)):
        return Verdict(doubtful=True)
    return verdict(doubts_of_most(source), (each for panel in panels for _, each in panel.notes), patch)


def open_tidy(paths: Sequence[File], given: SourcePopulation, lender: Lender | None, skip_bad: bool) -> Source:
    """With `skip_bad`, places that cannot be read are kept, each with its problem."""
    files = [TableFile(path=given.source)] if isinstance(given.source, str) else given.source
    tables = _Tables(paths, files, given, lender, skip_bad, Shelf())
    try:
        return tables.read({})
    except InputError as error:
        sample = replace(tables, shelf=sample_of(tables.shelf, paths))
        trials = Trials(sample.read, [str(path) for path in paths], [file.path for file in files], _verdict)
        if as_given := trials.as_given(error):
            patch, warning = as_given
            with suppress(InputError):
                return replace(tables, warnings=(warning,)).read(patch)
        raise explained(trials, error, paths, point=True) from None
