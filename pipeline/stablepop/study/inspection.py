"""Working out how data files can be read, and writing the item of `populations` that reads them.

This is the work behind `stablepop inspect`. It reads the files as a scenario would. Where reading is refused, it tries
the keys that the error suggests, and keeps the first that work.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, located
from stablepop.scenario.base import validated
from stablepop.scenario.document import Document
from stablepop.scenario.populations import CellReadingKeys, TableFile
from stablepop.sheets import LongTable, Purpose, TableCache, accounted
from stablepop.sheets.accounts import with_repeated_totals
from stablepop.sheets.meanings import MORTALITY_QUANTITIES
from stablepop.sheets.reader import TableReader
from stablepop.sources.formats.one_population import years_of
from stablepop.sources.places import Place, without_namesakes, written_place
from stablepop.sources.trying_fixes import IN_THOUSANDS, breaks_a_total, sample_of
from stablepop.study.study import Study
from stablepop.suggested_fixes import FixTrials, Keys, Patch, Verdict, merge_keys

DEFAULT_DONOR = "World"  # the donor of missing rates, for a place whose country is unknown
_STAND_IN_YEAR = 2020  # the year to borrow rates from, for files that give none
_LEAST_HUMAN_LAST_AGE = 40  # a table that ends younger is taken to be of animals
_MOST_YEARS_TRIED = 6


@dataclass
class InspectedFile:
    """One file that has been read, with the `keys` that it needed and the `reader` that knows its columns.

    `all_rows` has all its rows. `tables` has the rows that are used, once totals and the like are set aside.
    """

    path: Path
    keys: dict[str, Any]
    reader: TableReader
    all_rows: LongTable
    tables: list[LongTable]


@dataclass
class Inspection:
    """What was learnt about some files, when they were read as data of this `model`.

    Attributes:
        files: The tables as they were read. A matrix has none.
        population: The item of a scenario's `populations` that reads the files.
        questions: The errors that were settled by taking their first suggested fix, which the user should check.
        problem: Why the population still cannot run, if it cannot.
        skips: Whether the scenario needs `bad_populations: skip`.
        opened: The study, if the files were read as a source. It is kept so that they are not read again.
    """

    model: str
    files: list[InspectedFile] = field(default_factory=list)
    population: dict[str, Any] = field(default_factory=dict)
    questions: list[str] = field(default_factory=list)
    problem: str = ""
    skips: bool = False
    opened: Study | None = None

    def study(self) -> Study:
        """Return a study that computes the population's stable figures."""
        return self.opened or _study_of(self.population)


def _study_of(population: Mapping[str, Any], **scenario_keys: str) -> Study:
    """Return a study of one item of `populations`, with no projection."""
    scenario = {"populations": [population], "projection": {"years": 0}, "tables": ["stable", "notes"], **scenario_keys}
    return Study(Document(scenario, "inspect", Path()))


def _has_fractions(values: Array) -> bool:
    return bool((np.nan_to_num(values) % 1).any())


class _ChosenPlace(NamedTuple):
    """The place on which the files are tried, if they name any, and the years that they have for it, in order."""

    place: Place | None
    years: list[int]


class _Inspector:
    """Tries to read some files as data of one model, and builds up the `Inspection` of them.

    `keys` mixes those that say how to read a file with those of the population. If some are only suggested fixes on
    trial, `user_file_keys` has the files' keys that came from the user.
    """

    def __init__(self, paths: Sequence[Path], keys: Keys, model: str, user_file_keys: Keys | None = None) -> None:
        self.paths = paths
        self.result = Inspection(model)
        self.shelf = TableCache()
        self.sample_shelf = sample_of(self.shelf, paths)  # a few places and years, on which fixes are quick to try
        self.is_country = False
        file_key_names = CellReadingKeys.model_fields if model == "matrix" else TableFile.model_fields.keys() - {"year"}
        self.file_keys = {key: value for key, value in keys.items() if key in file_key_names}
        self.population_keys = {key: value for key, value in keys.items() if key not in file_key_names}
        self.user_file_keys = self.file_keys if user_file_keys is None else user_file_keys

    def inspect_matrix(self) -> Inspection:
        """Read one file as a projection matrix, or two as its survival and fertility parts."""
        paths = [path.as_posix() for path in self.paths]
        matrix = paths[0] if len(paths) == 1 else dict(zip(("survival", "fertility"), paths, strict=False))
        population = {"name": self.paths[0].stem, "matrix": matrix} | self.file_keys | self.population_keys
        self.result.population = self._with_needed_keys(population)
        return self.result

    def inspect_tables(self) -> Inspection:
        """Read the files as tables by age: of one population, or as a source if they hold many places of people."""
        result = self.inspect_one_population()
        has_many_places = any(len(file.all_rows.distinct("population")) > 1 for file in result.files)
        if has_many_places and not result.problem and result.model == "human" and "name" not in self.population_keys:
            self._try_as_source()
        return result

    def inspect_one_population(self) -> Inspection:
        """Read the files for one of their places, in the latest year that can run."""
        result = self.result
        result.files = [self._read_file(path) for path in self.paths]
        place, years = self._choose_place()
        self.is_country = bool(place and place.iso)
        result.population = self._population_of(place)

        user_gave_year = "year" in self.population_keys
        if "borrow" in result.population and not years and not any(file.all_rows.year for file in result.files):
            years = [_STAND_IN_YEAR]
            if not user_gave_year:
                result.questions.append("Nothing says which year it is of. Correct `year`.")
        year_keys_to_try: list[dict[str, int]] = [{}]
        if years and not user_gave_year:
            year_keys_to_try = [{"year": year} for year in reversed(years[-_MOST_YEARS_TRIED:])]

        problems = []
        for year_key in year_keys_to_try:
            try:
                result.population = self._with_needed_keys(result.population | year_key)
            except InputError as error:
                problems.append(str(error))
            else:
                return result
        # No year can run, so report on the latest.
        result.problem = problems[0]
        result.population |= year_keys_to_try[0]
        return result

    def _first_working_fix(self, trials: FixTrials[Any], error: InputError) -> Patch:
        """Return the keys of the error's first suggested fix that works, and keep the error as a question for the user.

        If none works, raise the error.
        """
        for patch, _, _ in trials.working(error):
            self.result.questions.append(str(trials.explained(error)))
            return patch
        raise trials.explained(error)

    def _read_file(self, path: Path) -> InspectedFile:
        """Read one file, with further keys if it is refused without them."""
        is_human = self.result.model == "human"
        may_hold_only_totals = is_human and ("borrow" in self.population_keys or len(self.paths) > 1)
        name = str(self.population_keys.get("name", ""))
        year = self.population_keys.get("year")
        purpose = Purpose(is_human, name, may_hold_only_totals, year if isinstance(year, int) else None)

        def read_with_keys(shelf: TableCache, patch: Patch) -> InspectedFile:
            keys = merge_keys(self.file_keys, patch.get(0, {}))  # a patch has keys by the file's index
            file = validated(TableFile, Document({"path": str(path), **keys}, "--keys", Path()))
            reader, origin = shelf.reader(path, file, purpose)
            with located(origin):
                all_rows = reader.read(origin)
                tables = accounted(with_repeated_totals(all_rows) if is_human else all_rows, is_human)
                return InspectedFile(path, keys, reader, all_rows, tables)

        try:
            return read_with_keys(self.shelf, {})
        except InputError as error:
            trials = FixTrials(partial(read_with_keys, self.sample_shelf), [str(path)], [str(path)], self._judge_fix)
            return read_with_keys(self.shelf, self._first_working_fix(trials, error))

    def _judge_fix(self, file: InspectedFile, patch: Patch) -> Verdict:
        """Judge a file that was read with a suggested fix. If it fails with fractional counts, suggest thousands."""
        if not self._is_unusable(file, patch):
            return Verdict(implausible=False)
        counts = file.all_rows.columns.get("count", np.zeros(0))
        may_be_thousands = "per" not in file.keys and _has_fractions(counts)
        return Verdict(implausible=True, fixes=(IN_THOUSANDS,) if may_be_thousands else ())

    def _is_unusable(self, file: InspectedFile, patch: Patch) -> bool:
        """Say whether a file, as read with a suggested fix, contradicts its own totals or cannot run.

        One of several files is not run alone. Nor can deaths and births be, so they need only be whole numbers.
        """
        warnings = (warning for notes in file.tables[0].notes_by_place_and_year.values() for warning in notes)
        if breaks_a_total(warnings, patch):
            return True
        if len(self.paths) > 1:
            return False
        if set(file.all_rows.values) <= {"deaths", "births"}:
            return any(_has_fractions(file.all_rows.columns[name]) for name in file.all_rows.values)
        trial = _Inspector(self.paths, self.population_keys | file.keys, self.result.model, self.user_file_keys)
        trial.shelf = self.sample_shelf
        trial.sample_shelf = self.sample_shelf
        return bool(trial.inspect_one_population().problem)

    def _table_value(self) -> Any:
        """Return the value of the population's `table` key: each file's path, with its keys if it needs any."""
        files: list[Any] = []
        for file in self.result.files:
            path = file.path.as_posix()
            files.append({"path": path, **file.keys} if file.keys else path)
        return files[0] if len(files) == 1 else files

    def _with_needed_keys(self, population: dict[str, Any]) -> dict[str, Any]:
        """Return the population with any further keys that it needs to run. Raise its error if no keys help."""
        files = self.result.files
        study = _study_of(population)
        reading = replace(study.table_and_matrix_reader(), shelf=self.sample_shelf)
        trials = reading.trials(study.scenario.populations[0], ("populations", 0))  # type: ignore[arg-type]
        try:
            is_implausible = trials.judge(trials.attempt({}), {}).implausible
            # Implausible figures are only warned about, unless they come of keys that were guessed here.
            if is_implausible and files and files[0].keys != self.user_file_keys:
                raise InputError(f"{self.paths[0]}: read so, its figures are unlike any population's. Check the keys.")
        except InputError as error:
            # A patch has keys for each file under its index, and keys for the population under None.
            patch = self._first_working_fix(trials, error)
            for index, file in enumerate(files):
                file.keys = merge_keys(file.keys, patch.get(index, {}))
            population = merge_keys(population, patch.get(None, {}))
            if files:
                population["table"] = self._table_value()
        return population

    def _must_borrow_rates(self) -> bool:
        """Say whether the files have no mortality by age, or give some quantity only as a total of all ages."""
        tables = [table for file in self.result.files for table in file.tables]
        quantities_by_age = {name for table in tables if table.figure_count for name in table.values}
        quantities_with_totals = {name for table in tables for *_, name in table.totals}
        return quantities_by_age.isdisjoint(MORTALITY_QUANTITIES) or not quantities_with_totals <= quantities_by_age

    def _choose_place(self) -> _ChosenPlace:
        """Choose the place that the user named, or without a name the first country. Failing that, take the first."""
        all_rows = [file.all_rows for file in self.result.files]
        table = max(all_rows, key=lambda rows: len(rows.distinct("population")))
        names = table.distinct("population")
        places = []
        for key, name in enumerate(names):
            places.append(written_place(key, name, table.codes.get(name, ""), table.publisher))
        places = without_namesakes(places, range(len(places)) if table.publisher else ())

        if wanted := self.population_keys.get("name"):
            preferred = [place for place in places if wanted in (place.name, *place.iso, *place.aliases)]
        else:
            preferred = [place for place in places if place.iso]
        chosen = next(iter(preferred or places), None)
        if chosen:
            table = table.keeping(table.columns["population"] == names[chosen.key], "")

        years = set(years_of(table))
        for rows in all_rows:
            if years_of_file := years_of(rows):
                years.intersection_update(years_of_file)
        return _ChosenPlace(chosen, sorted(years))

    def _population_of(self, place: Place | None) -> dict[str, Any]:
        """Return the item of `populations` that reads this place from the files. It has no year but the user's."""
        name = place.name if place else self.paths[0].name.split(".")[0]
        population = {"name": name, "model": self.result.model, "table": self._table_value()} | self.population_keys
        if self.result.model == "human" and self._must_borrow_rates():
            donor = place.name if place and place.iso else DEFAULT_DONOR
            population.setdefault("borrow", {"location": donor})
        return population

    def _try_as_source(self) -> None:
        """Replace the one population with a source of all the files' places, if they can be read so.

        Countries that borrow rates are left as they are, since each would need a different donor.
        """
        population = self.result.population
        if self.is_country and "borrow" in population:
            return
        table = population["table"]
        source: dict[str, Any] = {"source": table if isinstance(table, str | list) else [table], "locations": "all"}
        if "year" in population:
            source["years"] = [population["year"]]
        for key in ("borrow", "step"):
            if key in population:
                source[key] = population[key]
        with suppress(InputError):
            study = _study_of(source, bad_populations="skip")
            study.check_entries()
            self.result.population = source
            self.result.opened = study
            self.result.skips = any(population.problem for population in study.populations)


def _fits_model(inspection: Inspection) -> bool:
    """Say whether the model was a good guess: for people, that the ages are human; otherwise, that it can run."""
    if inspection.model != "human":
        return not inspection.problem
    return any(file.all_rows.columns["age"].max(initial=0) >= _LEAST_HUMAN_LAST_AGE for file in inspection.files)


def inspect_files(paths: Sequence[Path], keys: Keys) -> Inspection:
    """Work out how to read the files, with any `keys` that the user gives for them or for their population.

    Without a `model` among the keys, they are tried as a table of people, a table of animals and a matrix, in that
    order. If none fits, return the last reading that was not refused. If all were, raise the first error.
    """
    stated_model = keys.get("model")
    other_keys = {key: value for key, value in keys.items() if key != "model"}
    models = [str(stated_model)] if stated_model else ["human", "pulse", "matrix"]
    errors: list[InputError] = []
    fallback = None
    for model in models:
        inspector = _Inspector(paths, other_keys, model)
        try:
            inspection = inspector.inspect_matrix() if model == "matrix" else inspector.inspect_tables()
        except InputError as error:
            errors.append(error)
            continue
        if stated_model or _fits_model(inspection):
            return inspection
        fallback = inspection
    if fallback:
        return fallback
    raise errors[0]
