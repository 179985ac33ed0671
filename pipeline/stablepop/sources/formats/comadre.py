"""Choosing and naming the matrices in a user's copy of COMADRE (animals) or COMPADRE (plants).

Each matrix has a row of metadata, which says what it is a matrix of. Seasonal matrices are chained into years.
"""

from dataclasses import replace

import numpy as np

from stablepop.errors import InputError, listing
from stablepop.names import caseless
from stablepop.notes import note
from stablepop.scenario.matrices import ManyMatrices
from stablepop.sheets.cells import Grid, Row, text_of
from stablepop.sheets.records import Records
from stablepop.sources.formats.comadre_cache import cached_database
from stablepop.sources.formats.comadre_entries import fill_entries
from stablepop.sources.formats.comadre_file import MatrixDatabase, StoredMatrix
from stablepop.sources.formats.comadre_seasons import (
    SeasonDate,
    SeasonSpan,
    has_calendar_year,
    overlaps_another,
    season_names,
    season_span,
    whole_years,
)
from stablepop.sources.formats.comadre_steps import ProjectionInterval, projection_intervals
from stablepop.sources.formats.listed_matrix import ListedMatrix, year_of

_MISSING = "NA"  # as R shows it, so that `where` can choose it
_LABELS_LEFT_OUT_OF_NAMES = ("Unmanipulated", "Individual", "NDY", "")
# Matrices that differ in any of these columns are not of one population, so their seasons are not chained.
_POPULATION_HEADERS = (
    "SpeciesAuthor",
    "Authors",
    "YearPublication",
    "MatrixPopulation",
    "MatrixTreatment",
    "MatrixCaptivity",
    "StudiedSex",
)
_CHAIN_BY_HAND = "If you know its year, list that under `seasons`"


def _is_all_survival(matrix: ListedMatrix) -> bool:
    parts = matrix.parts
    return "survival" in parts and np.allclose(parts["survival"], parts["matrix"], rtol=0, atol=1e-12)


class _DatabaseReader:
    """Reads the matrices of a database, each by its row of metadata. A row's `line` is its matrix's number, from 1."""

    def __init__(self, database: MatrixDatabase, entry: ManyMatrices) -> None:
        self._entry = entry
        self._matrices = database.matrices
        texts_by_matrix = zip(*database.metadata.values(), strict=True)
        rows = [Row(line, [text or _MISSING for text in texts]) for line, texts in enumerate(texts_by_matrix, 1)]
        self.records = Records(Grid(rows), Row(0, list(database.metadata)), rows)
        self._intervals = projection_intervals(database)
        self._column_cache: dict[tuple[str, ...], int | None] = {}
        self._studies_with_fertility = {self._study(row) for row in rows if self._has_fertility(row)}
        self._seasonal_intervals = {
            (self._study(row), self._interval(row).years) for row in rows if self._is_marked_seasonal(row)
        }

    def _row(self, season: SeasonSpan) -> Row:
        return self.records.rows[season.matrix_number - 1]

    def _stored(self, row: Row) -> StoredMatrix:
        return self._matrices[row.line - 1]

    def _interval(self, row: Row) -> ProjectionInterval:
        return self._intervals[row.line - 1]

    def _has_fertility(self, row: Row) -> bool:
        return self._stored(row).has_positive("fertility")

    def _text(self, row: Row, *headers: str) -> str:
        """Return the cell under the first of these headers that the file has. They differ between releases."""
        if headers not in self._column_cache:
            self._column_cache[headers] = self.records.find(*headers)
        column = self._column_cache[headers]
        return "" if column is None or row[column] == _MISSING else text_of(row[column])

    def _study(self, row: Row) -> str:
        """Return the authors' name for the species. It identifies a study, as the database numbers each further one."""
        return self._text(row, "SpeciesAuthor", "SpeciesAccepted").replace("_", " ").strip()

    def _composite_label(self, row: Row) -> str:
        """Return `Mean` or `Pooled`, or nothing for the matrix of one place and time."""
        labels = [label.strip() for label in self._text(row, "MatrixComposite").split(";")]
        return "; ".join(label for label in labels if label not in (*_LABELS_LEFT_OUT_OF_NAMES, "Seasonal"))

    def _is_marked_seasonal(self, row: Row) -> bool:
        return "Seasonal" in self._text(row, "MatrixComposite") or self._text(row, "MatrixSeasonal") == "Yes"

    def is_seasonal(self, row: Row) -> bool:
        """Return whether a matrix covers only one season.

        The means of a study's seasons are often not marked as seasonal, but they have the seasons' short interval.
        """
        years = self._interval(row).years
        is_short = years is not None and years < 1
        return self._is_marked_seasonal(row) or (is_short and (self._study(row), years) in self._seasonal_intervals)

    def _name(self, row: Row) -> str:
        """Return a name from the columns that the scenario chooses, or else from the species, site and treatment."""
        if stated_headers := self._entry.columns.get("population"):
            labels = [self._text(row, header) for header in stated_headers]
        else:
            site = self._text(row, "MatrixPopulation")
            treatment = self._text(row, "MatrixTreatment")
            details = (site, treatment, self._composite_label(row))
            labels = [self._study(row), *(label for label in details if label not in _LABELS_LEFT_OUT_OF_NAMES)]
        return ", ".join(filter(None, labels)) or f"matrix {row.line}"

    def population_key(self, row: Row) -> tuple[str, ...]:
        """Return all that the seasons of one year must share."""
        texts = [self._text(row, header) for header in _POPULATION_HEADERS]
        return (self._name(row), self._composite_label(row), *texts)

    def _without_entries(self, row: Row) -> ListedMatrix:
        """Return the row's matrix with its name, year and sex, but with no entries yet."""
        year_label = self._text(row, *self._entry.columns.get("year", ["MatrixStartYear"]))
        name = self._name(row)
        series = None if self._composite_label(row) else name
        return ListedMatrix(name, year_of(year_label), series, year_label, sex=self._text(row, "StudiedSex"))

    def _fill_entries(self, matrix: ListedMatrix, row: Row) -> None:
        fill_entries(matrix, self._stored(row), is_indivisible=self._text(row, "MatrixSplit") == "Indivisible")

    def _check_fertility(self, matrix: ListedMatrix, rows: list[Row]) -> None:
        """Refuse a matrix, or a year of seasons, whose zeros stand for fertility that nobody measured."""
        was_measured = {self._text(row, "MatrixFec") for row in rows}
        if any(map(self._has_fertility, rows)):
            if "No" in was_measured:
                matrix.notes.append(note("fertility_not_measured"))
            return
        if "No" in was_measured:
            raise InputError("has no measured fertility (MatrixFec), so its λ is not the population's.")
        has_no_offspring = all(map(_is_all_survival, matrix.chain))
        if has_no_offspring and was_measured != {"Yes"} and self._study(rows[0]) not in self._studies_with_fertility:
            raise InputError(
                "has no fertility, nor has any matrix of its study, and the file does not say that it was measured "
                "(MatrixFec). So its λ may not be the population's."
            )

    def _fill_step(self, matrix: ListedMatrix, row: Row) -> None:
        """Give `matrix` its projection interval. Warn of an odd one, or refuse none, unless the scenario has `step`."""
        interval = self._interval(row)
        if self._entry.step:
            matrix.step = interval.years or self._entry.step
        elif interval.years:
            matrix.step = interval.years
            matrix.notes += interval.warnings
        else:
            written = interval.text or _MISSING
            raise InputError(f"does not say how long its step is ({written}). Choose it in `where`, and give `step`.")

    def whole_step_matrix(self, row: Row) -> ListedMatrix:
        """Return a matrix that covers a whole time step by itself. If it cannot be used, its `problem` says why."""
        matrix = self._without_entries(row)
        try:
            self._fill_entries(matrix, row)
            self._check_fertility(matrix, [row])
            self._fill_step(matrix, row)
        except InputError as error:
            matrix.problem = f"matrix {row.line}: {error.problems[0]}"
        return matrix

    def _date(self, row: Row, start_or_end: str) -> SeasonDate:
        return SeasonDate(
            year=year_of(self._text(row, f"Matrix{start_or_end}Year")),
            season=self._text(row, f"Matrix{start_or_end}Season"),
            month=self._text(row, f"Matrix{start_or_end}Month"),
        )

    def _chained_year(self, seasons: list[SeasonSpan]) -> ListedMatrix:
        """Return the year that these seasons make. If it cannot be used, its `problem` says why."""
        rows = [self._row(season) for season in seasons]
        matrix_numbers = listing(row.line for row in rows)
        year = self._without_entries(rows[0])
        if not has_calendar_year(seasons):
            year = replace(year, year=None, series=None)
        try:
            for name, row in zip(season_names(seasons), rows, strict=True):
                season = self._without_entries(row)
                year.seasons[name] = season
                self._fill_entries(season, row)
                year.notes += season.notes
                year.stages = year.stages or season.stages
                if list(map(caseless, season.stages)) != list(map(caseless, year.stages)):
                    raise InputError("are the seasons of a year, but their stages differ. List them under `seasons`.")
            self._check_fertility(year, rows)
        except InputError as error:
            year.problem = f"matrices {matrix_numbers}: {error.problems[0]}"
        year.notes.append(note("seasons_chained", matrices=matrix_numbers, seasons=listing(year.seasons)))
        return year

    def _leftover_season(self, row: Row, reason: str) -> ListedMatrix:
        """Return a season that is part of no whole year, as a matrix that cannot be used."""
        matrix = self._without_entries(row)
        problem = f"matrix {row.line}: covers only one season, so its λ is not a year's, and {reason}."
        return replace(matrix, name=f"{matrix.name}, Seasonal", series=None, problem=problem)

    def years_from_seasons(self, rows: list[Row]) -> dict[int, ListedMatrix]:
        """Return each year that one population's seasons make, and each leftover season, by its first matrix number."""
        matrices = {}
        seasons = []
        for row in rows:
            start = self._date(row, "Start")
            end = self._date(row, "End")
            try:
                seasons.append(season_span(row.line, self._interval(row).years, start, end))
            except InputError as error:
                matrices[row.line] = self._leftover_season(row, f"{error.problems[0]}. {_CHAIN_BY_HAND}")
        years = whole_years(seasons)
        chained_numbers = {season.matrix_number for year in years for season in year}
        for season in seasons:
            if season.matrix_number in chained_numbers:
                continue
            if overlaps_another(season, seasons):
                reason = (
                    "another matrix of its population covers the same time. Choose one in `where`, or name the "
                    "column that tells them apart in `columns: {population: [...]}`"
                )
            else:
                reason = (
                    "the dates and steps of its population's seasons do not make a whole year with it. "
                    f"{_CHAIN_BY_HAND}"
                )
            matrices[season.matrix_number] = self._leftover_season(self._row(season), reason)
        for year in years:
            matrices[year[0].matrix_number] = self._chained_year(year)
        return matrices


def comadre_matrices(content: bytes, entry: ManyMatrices) -> list[ListedMatrix]:
    """Return the matrices that `where` chooses, in the file's order, with seasons chained into years."""
    for key in ("stages", "sheet", "range"):
        if getattr(entry, key):
            raise InputError(f"`{key}` is for a table of entries. Remove it.")
    reader = _DatabaseReader(cached_database(content), entry)
    for header in (*entry.columns.get("year", []), *entry.columns.get("population", [])):
        reader.records.column(header)  # refuses a header that the file lacks
    matrices_by_number = {}
    seasons_by_population: dict[tuple[str, ...], list[Row]] = {}
    for row in reader.records.where(entry.where):
        if reader.is_seasonal(row):
            seasons_by_population.setdefault(reader.population_key(row), []).append(row)
        else:
            matrices_by_number[row.line] = reader.whole_step_matrix(row)
    for rows in seasons_by_population.values():
        matrices_by_number |= reader.years_from_seasons(rows)
    return [matrices_by_number[number] for number in sorted(matrices_by_number)]
