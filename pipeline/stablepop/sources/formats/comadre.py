"""The matrices of a COMADRE or COMPADRE file, which the user brings."""

from collections import Counter
from dataclasses import replace

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.errors import InputError, listing
from stablepop.names import caseless
from stablepop.notes import note
from stablepop.scenario.matrices import ManyMatrices
from stablepop.sheets.cells import Grid, Row, text_of
from stablepop.sheets.records import Records
from stablepop.sources.formats.comadre_cache import cached_database
from stablepop.sources.formats.comadre_file import MatrixDatabase, StoredMatrix
from stablepop.sources.formats.comadre_seasons import (
    Date,
    Season,
    has_calendar_year,
    overlaps_another,
    season_names,
    season_of,
    whole_years,
)
from stablepop.sources.formats.comadre_steps import projection_intervals
from stablepop.sources.formats.long_matrices import PARTS_ROUNDING, ListedMatrix, year_of
from stablepop.sources.formats.stage_matrix import stages_with_survival_above_one

_MISSING = "NA"  # as R shows it, so that `where` can choose it
_USUAL = ("Unmanipulated", "Individual", "NDY", "")  # labels that add nothing to a name
# Matrices that differ in any of these are not of one population, so they are neither chained nor joined.
_OF_ONE_POPULATION = (
    "SpeciesAuthor",
    "Authors",
    "YearPublication",
    "MatrixPopulation",
    "MatrixTreatment",
    "MatrixCaptivity",
    "StudiedSex",
)


def _stages(names: list[str], size: int) -> list[str]:
    """Return the authors' names, numbered where they repeat or are missing."""
    names = names if len(names) == size else [""] * size
    counts = Counter(map(caseless, names))
    numbered = [
        name if name and counts[caseless(name)] == 1 else f"{name} {number}".strip()
        for number, name in enumerate(names, 1)
    ]
    return numbered if len(set(map(caseless, numbered))) == size else _stages([], size)


def _has(stored: StoredMatrix, part: str) -> bool:
    return part in stored.parts and bool((stored.parts[part] > 0).any())


def _split(stored: StoredMatrix) -> dict[str, Array]:
    """Return survival, fertility and any clones; or nothing if an entry of survival or fertility is missing."""
    parts = {part: entries for part, entries in stored.parts.items() if part in ("survival", "fertility")}
    if len(parts) < 2:
        return {}
    if _has(stored, "clonal"):
        parts["clonal"] = stored.parts["clonal"]
    shapes = {entries.shape for entries in (*parts.values(), stored.parts.get("matrix", parts["survival"]))}
    complete = len(shapes) == 1 and all(np.isfinite(entries).all() for entries in parts.values())
    return parts if complete else {}


@quiet
def _adding_up(parts: dict[str, Array], whole: Array) -> dict[str, Array]:
    """Return the parts with any rounding shared out, so that λ is the published one; or nothing if they differ more."""
    total = np.sum(list(parts.values()), axis=0)
    gap = np.abs(total - whole)
    if gap.max() < 1e-12:
        return parts
    if gap.max() > PARTS_ROUNDING or whole[total == 0].any():
        return {}
    return {part: entries * ratio(whole, total, 0) for part, entries in parts.items()}


def _is_all_survival(parts: dict[str, Array]) -> bool:
    return "survival" in parts and np.allclose(parts["survival"], parts["matrix"], rtol=0, atol=1e-12)


class _Matrices:
    """The matrices of a database, each known by its row of metadata."""

    def __init__(self, database: MatrixDatabase, keys: ManyMatrices) -> None:
        self.keys = keys
        self.stored = database.matrices
        cells = zip(*database.metadata.values(), strict=True)
        rows = [Row(line, [text or _MISSING for text in texts]) for line, texts in enumerate(cells, 1)]
        self.records = Records(Grid(rows), Row(0, list(database.metadata)), rows)
        self._steps = projection_intervals(database)
        self._columns: dict[tuple[str, ...], int | None] = {}
        self._studies_with_fertility = {self._species(row) for row in rows if _has(self._stored(row), "fertility")}
        self._steps_of_seasons = {self._study_and_step(row) for row in rows if self._is_marked_seasonal(row)}

    def _stored(self, row: Row) -> StoredMatrix:
        return self.stored[row.line - 1]

    def _text(self, row: Row, *headers: str) -> str:
        """Return the cell under the first of these headers that the file has. They differ between releases."""
        if headers not in self._columns:
            self._columns[headers] = self.records.find(*headers)
        column = self._columns[headers]
        return "" if column is None or row[column] == _MISSING else text_of(row[column])

    def _species(self, row: Row) -> str:
        """Return the authors' name for the species, which the database numbers for each further study."""
        return self._text(row, "SpeciesAuthor", "SpeciesAccepted").replace("_", " ").strip()

    def _composite(self, row: Row) -> str:
        """Return `Mean` or `Pooled`, or nothing for the matrix of one place and time."""
        labels = [label.strip() for label in self._text(row, "MatrixComposite").split(";")]
        return "; ".join(label for label in labels if label not in (*_USUAL, "Seasonal"))

    def _is_marked_seasonal(self, row: Row) -> bool:
        return "Seasonal" in self._text(row, "MatrixComposite") or self._text(row, "MatrixSeasonal") == "Yes"

    def _study_and_step(self, row: Row) -> tuple[str, float | None]:
        return self._species(row), self._steps[row.line - 1].years

    def is_seasonal(self, row: Row) -> bool:
        """The means of a study's seasons are often not marked as seasonal, but they have the seasons' short step."""
        study, step = self._study_and_step(row)
        is_short = step is not None and step < 1
        return self._is_marked_seasonal(row) or (is_short and (study, step) in self._steps_of_seasons)

    def _name(self, row: Row) -> str:
        if stated := self.keys.columns.get("population"):
            labels = [self._text(row, header) for header in stated]
        else:
            details = [self._text(row, "MatrixPopulation"), self._text(row, "MatrixTreatment"), self._composite(row)]
            labels = [self._species(row), *(label for label in details if label not in _USUAL)]
        return ", ".join(filter(None, labels)) or f"matrix {row.line}"

    def _unread(self, row: Row) -> ListedMatrix:
        """Return the row's name and year, with no entries yet."""
        year = self._text(row, *self.keys.columns.get("year", ["MatrixStartYear"]))
        name = self._name(row)
        series = None if self._composite(row) else name
        return ListedMatrix(name, year_of(year), series, year, sex=self._text(row, "StudiedSex"))

    def _read_entries(self, row: Row, listed: ListedMatrix) -> None:
        """Give `listed` its stages and parts. Parts that cannot be right leave the whole matrix to stand alone."""
        stored = self._stored(row)
        parts = {} if self._text(row, "MatrixSplit") == "Indivisible" else _split(stored)
        if "matrix" not in stored.parts and not parts:
            raise InputError("has no entries (matA).")
        whole = stored.parts["matrix"] if "matrix" in stored.parts else np.sum(list(parts.values()), axis=0)
        if whole.shape[0] != whole.shape[1]:
            raise InputError("is not square.")
        listed.stages = _stages(stored.stages, len(whole))
        if not np.isfinite(whole).all():
            to, origin = np.argwhere(~np.isfinite(whole))[0]
            raise InputError(f"the entry from {listed.stages[origin]} to {listed.stages[to]} is missing.")
        if parts and not (parts := _adding_up(parts, whole)):
            listed.notes.append(note("parts_differ"))
        if parts and (overfull := stages_with_survival_above_one(parts["survival"])):
            total = round(float(parts["survival"][:, overfull[0]].sum()), 3)
            listed.notes.append(note("published_survival_above_one", stage=listed.stages[overfull[0]], total=total))
            parts = {}
        listed.parts = {"matrix": whole, **parts}

    def _check_fertility(self, rows: list[Row], listed: ListedMatrix) -> None:
        """Refuse a matrix, or a year of seasons, whose zeros stand for fertility that nobody measured."""
        measured = {self._text(row, "MatrixFec") for row in rows}
        if any(_has(self._stored(row), "fertility") for row in rows):
            if "No" in measured:
                listed.notes.append(note("fertility_not_measured"))
            return
        if "No" in measured:
            raise InputError("has no measured fertility (MatrixFec), so its λ is not the population's.")
        is_barren = all(_is_all_survival(season.parts) for season in listed.seasons.values() or [listed])
        if is_barren and measured != {"Yes"} and self._species(rows[0]) not in self._studies_with_fertility:
            raise InputError(
                "has no fertility, nor has any matrix of its study, and the file does not say that it was measured "
                "(MatrixFec). So its λ may not be the population's."
            )

    def _read_step(self, row: Row, listed: ListedMatrix) -> None:
        step = self._steps[row.line - 1]
        if self.keys.step:
            listed.step = step.years or self.keys.step
        elif step.years:
            listed.step = step.years
            listed.notes += step.doubts
        else:
            written = step.written or _MISSING
            raise InputError(f"does not say how long its step is ({written}). Choose it in `where`, and give `step`.")

    def alone(self, row: Row) -> ListedMatrix:
        """Return a matrix that covers a whole step by itself."""
        listed = self._unread(row)
        try:
            self._read_entries(row, listed)
            self._check_fertility([row], listed)
            self._read_step(row, listed)
        except InputError as error:
            listed.problem = f"matrix {row.line}: {error.problems[0]}"
        return listed

    def _date(self, row: Row, end: str) -> Date:
        year, season, month = (self._text(row, f"Matrix{end}{unit}") for unit in ("Year", "Season", "Month"))
        return Date(year_of(year), season, month)

    def _chained(self, year: list[Season]) -> ListedMatrix:
        rows = [self.records.rows[season.row - 1] for season in year]
        lines = listing(row.line for row in rows)
        listed = self._unread(rows[0])
        if not has_calendar_year(year):
            listed = replace(listed, year=None, series=None)
        try:
            for name, row in zip(season_names(year), rows, strict=True):
                listed.seasons[name] = season = self._unread(row)
                self._read_entries(row, season)
                listed.notes += season.notes
                listed.stages = listed.stages or season.stages
                if list(map(caseless, season.stages)) != list(map(caseless, listed.stages)):
                    raise InputError("are the seasons of a year, but their stages differ. List them under `seasons`.")
            self._check_fertility(rows, listed)
        except InputError as error:
            listed.problem = f"matrices {lines}: {error.problems[0]}"
        listed.notes.append(note("seasons_chained", matrices=lines, seasons=listing(listed.seasons)))
        return listed

    def _unchained(self, row: Row, reason: str) -> ListedMatrix:
        listed = self._unread(row)
        problem = f"matrix {row.line}: is one season's, so its λ is no year's, and {reason}."
        return replace(listed, name=f"{listed.name}, Seasonal", series=None, problem=problem)

    def population(self, row: Row) -> tuple[str, ...]:
        """Return all that the seasons of one year must share."""
        return self._name(row), self._composite(row), *(self._text(row, header) for header in _OF_ONE_POPULATION)

    def years(self, rows: list[Row]) -> dict[int, ListedMatrix]:
        """Return by its first row each year that one population's seasons make, and each season that is left over."""
        by_hand = "If you know its year, list that under `seasons`"
        listed = {}
        seasons = []
        for row in rows:
            try:
                interval = self._steps[row.line - 1].years
                seasons.append(season_of(row.line, interval, self._date(row, "Start"), self._date(row, "End")))
            except InputError as error:
                listed[row.line] = self._unchained(row, f"{error.problems[0]}. {by_hand}")
        years = whole_years(seasons)
        chained = {season.row for year in years for season in year}
        for season in (season for season in seasons if season.row not in chained):
            if overlaps_another(season, seasons):
                reason = (
                    "another matrix of its population covers the same time. Choose one in `where`, or name the "
                    "column that tells them apart in `columns: {population: [...]}`"
                )
            else:
                reason = f"the dates and steps of its population's seasons do not make a whole year with it. {by_hand}"
            listed[season.row] = self._unchained(self.records.rows[season.row - 1], reason)
        return listed | {year[0].row: self._chained(year) for year in years}


def comadre_matrices(content: bytes, keys: ManyMatrices) -> list[ListedMatrix]:
    """Return the matrices that `where` chooses, in the file's order, with seasons chained into years."""
    if key := next((key for key in ("stages", "sheet", "range") if getattr(keys, key)), None):
        raise InputError(f"`{key}` is for a table of entries. Remove it.")
    matrices = _Matrices(cached_database(content), keys)
    for header in (*keys.columns.get("year", []), *keys.columns.get("population", [])):
        matrices.records.column(header)
    listed = {}
    seasonal: dict[tuple[str, ...], list[Row]] = {}
    for row in matrices.records.where(keys.where):
        if matrices.is_seasonal(row):
            seasonal.setdefault(matrices.population(row), []).append(row)
        else:
            listed[row.line] = matrices.alone(row)
    for rows in seasonal.values():
        listed |= matrices.years(rows)
    return [listed[line] for line in sorted(listed)]
