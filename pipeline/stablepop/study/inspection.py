"""How files would be read, and the population that reads them, found by trying it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from stablepop.errors import InputError, located
from stablepop.mending import Keys, Patch, Trials, Verdict, merged
from stablepop.scenario.base import validated
from stablepop.scenario.document import Document
from stablepop.scenario.populations import Cells, TableFile
from stablepop.sheets import Found, Purpose, Shelf, accounted
from stablepop.sheets.accounts import with_repeated_totals
from stablepop.sheets.meanings import DESCRIPTIONS
from stablepop.sheets.reader import Reader
from stablepop.sources.formats.one_population import years_of
from stablepop.sources.offers import IN_THOUSANDS, breaks_a_total, sample_of
from stablepop.sources.places import without_namesakes, written_place
from stablepop.study.study import Study

STAND_IN = "World"  # lends to a place whose country is unknown
_OLDEST_ANIMALS, _YEARS_TRIED = 40, 6


@dataclass
class Read:
    """One file: as it was `found`, and as `tables` once accounted for. `keys` are those that it needed."""

    path: Path
    keys: dict[str, Any]
    reader: Reader
    found: Found
    tables: list[Found]


@dataclass
class Inspection:
    """`questions` are the refusals that keys were chosen for. If it cannot run, `problem` says why."""

    model: str
    files: list[Read] = field(default_factory=list)
    population: dict[str, Any] = field(default_factory=dict)
    questions: list[str] = field(default_factory=list)
    problem: str = ""
    skips: bool = False
    opened: Study | None = None  # of a source, which is then not read again

    def study(self) -> Study:
        """Return the study that gives its figures."""
        return self.opened or _study(self.population)


def _study(population: Mapping[str, Any], **more: str) -> Study:
    scenario = {"populations": [population], "projection": {"years": 0}, "tables": ["stable", "notes"], **more}
    return Study(Document(scenario, "inspect", Path()))


class _Inspector:
    def __init__(self, paths: Sequence[Path], keys: Keys, model: str, given: Keys | None = None) -> None:
        """`given` are the keys for the files that came from the user, if not all did."""
        self.paths, self.result, self.shelf = paths, Inspection(model), Shelf()
        self.sample = sample_of(self.shelf, paths)
        self.is_country = False
        of_files = Cells.model_fields if model == "matrix" else TableFile.model_fields.keys() - {"year"}
        self.file_keys = {key: value for key, value in keys.items() if key in of_files}
        self.given = self.file_keys if given is None else given
        self.own_keys = {key: value for key, value in keys.items() if key not in of_files}

    def _first_mend(self, trials: Trials[Any], error: InputError) -> tuple[Patch, Any]:
        """The first that works, noting the question that it answers."""
        for patch, _, result in trials.working(error):
            self.result.questions.append(str(trials.explained(error)))
            return patch, result
        raise trials.explained(error)

    def _read(self, path: Path) -> Read:
        human = self.result.model == "human"
        totals = human and ("borrow" in self.own_keys or len(self.paths) > 1)
        year = self.own_keys.get("year")
        purpose = Purpose(human, str(self.own_keys.get("name", "")), totals, year if isinstance(year, int) else None)

        def attempt(shelf: Shelf, patch: Patch) -> Read:
            keys = merged(self.file_keys, patch.get(0, {}))
            file = validated(TableFile, Document({"path": str(path), **keys}, "--keys", Path()))
            reader, origin = shelf.reader(path, file, purpose)
            with located(origin):
                found = reader.found(origin)
                tables = accounted(with_repeated_totals(found) if human else found, human)
                return Read(path, keys, reader, found, tables)

        try:
            return attempt(self.shelf, {})
        except InputError as error:
            trials = Trials(partial(attempt, self.sample), [str(path)], [str(path)], self._judged)
            return attempt(self.shelf, self._first_mend(trials, error)[0])

    def _judged(self, read: Read, patch: Patch) -> Verdict:
        if not self._cannot_run(read, patch):
            return Verdict(doubtful=False)
        counts = read.found.columns.get("count", np.zeros(0))
        may_be_thousands = "per" not in read.keys and bool((np.nan_to_num(counts) % 1).any())
        return Verdict(doubtful=True, mends=(IN_THOUSANDS,) if may_be_thousands else ())

    def _cannot_run(self, read: Read, patch: Patch) -> bool:
        """Of a lone file. Deaths and births never can, so they need only be whole numbers."""
        if breaks_a_total((each for notes in read.tables[0].remarks.values() for each in notes), patch):
            return True
        if len(self.paths) > 1:
            return False
        if set(read.found.values) <= {"deaths", "births"}:
            return any((np.nan_to_num(read.found.columns[name]) % 1).any() for name in read.found.values)
        other = _Inspector(self.paths, self.own_keys | read.keys, self.result.model, self.given)
        other.shelf = other.sample = self.sample
        return bool(other.one_population().problem)

    def _table(self) -> Any:
        files = [
            {"path": each.path.as_posix(), **each.keys} if each.keys else each.path.as_posix()
            for each in self.result.files
        ]
        return files[0] if len(files) == 1 else files

    def _settled(self, population: dict[str, Any]) -> dict[str, Any]:
        """With the further keys that it needs to run."""
        study = _study(population)
        reading = replace(study.own_reading(), shelf=self.sample)
        trials = reading.trials(study.scenario.populations[0], ("populations", 0))  # type: ignore[arg-type]
        try:
            if (
                trials.judge(trials.attempt({}), {}).doubtful
                and self.result.files
                and self.result.files[0].keys != self.given
            ):
                raise InputError(f"{self.paths[0]}: read so, its figures are unlike any population's. Check the keys.")
        except InputError as error:
            patch, _ = self._first_mend(trials, error)
            for index, each in enumerate(self.result.files):
                each.keys = merged(each.keys, patch.get(index, {}))
            population = merged(population, patch.get(None, {}))
            if self.result.files:
                population = population | {"table": self._table()}
        return population

    def _lacks_rates(self) -> bool:
        tables = [table for each in self.result.files for table in each.tables]
        by_age = {name for table in tables if table.figures for name in table.values}
        return by_age.isdisjoint(DESCRIPTIONS) or any(
            name not in by_age for table in tables for *_, name in table.totals
        )

    def _one_place(self) -> tuple[dict[str, Any], list[int], bool]:
        """The population but for its year, the years that it could have, and whether it is a country."""
        found = max((each.found for each in self.result.files), key=lambda each: len(each.distinct("population")))
        names = found.distinct("population")
        places = [
            written_place(key, name, found.codes.get(name, ""), found.publisher) for key, name in enumerate(names)
        ]
        places = without_namesakes(places, range(len(places)) if found.publisher else ())
        wanted = self.own_keys.get("name")
        chosen = [each for each in places if (wanted in (each.name, *each.iso, *each.aliases) if wanted else each.iso)]
        place = next(iter(chosen or places), None)
        if place:
            found = found.keeping(found.columns["population"] == names[place.key], "")
        population: dict[str, Any] = {
            "name": place.name if place else self.paths[0].name.split(".")[0],
            "model": self.result.model,
        }
        population |= {"table": self._table()} | self.own_keys
        if self.result.model == "human" and self._lacks_rates():
            population.setdefault("borrow", {"location": place.name if place and place.iso else STAND_IN})
        others = [set(years) for each in self.result.files if (years := years_of(each.found))]
        return population, sorted(set(years_of(found)).intersection(*others)), bool(place and place.iso)

    def _as_source(self) -> None:
        """Many places are better read together, unless each would need its own lender."""
        one = self.result.population
        if self.is_country and "borrow" in one:
            return
        source = {
            "source": one["table"] if isinstance(one["table"], str | list) else [one["table"]],
            "locations": "all",
        }
        source |= {"years": [one["year"]]} if "year" in one else {}
        source |= {key: one[key] for key in ("borrow", "step") if key in one}
        with suppress(InputError):
            study = _study(source, bad_populations="skip")
            study.check_entries()
            self.result.population = source
            self.result.opened = study
            self.result.skips = any(each.problem for each in study.populations)

    def one_population(self) -> Inspection:
        """Return how the files are read for one of their places and years."""
        result = self.result
        result.files = [self._read(path) for path in self.paths]
        result.population, years, self.is_country = self._one_place()
        if "borrow" in result.population and not years and not any(each.found.year for each in result.files):
            years = [2020]
            if "year" not in self.own_keys:
                result.questions.append("Nothing says which year it is of. Correct `year`.")
        problems = []
        for year in [None] if "year" in self.own_keys or not years else years[: -_YEARS_TRIED - 1 : -1]:
            try:
                result.population = self._settled(result.population | ({} if year is None else {"year": year}))
                break
            except InputError as error:
                problems.append(str(error))
        else:
            result.problem = problems[0]
            result.population |= {"year": years[-1]} if years and "year" not in self.own_keys else {}
        return result

    def table(self) -> Inspection:
        result = self.one_population()
        many = any(len(each.found.distinct("population")) > 1 for each in result.files)
        if many and not result.problem and result.model == "human" and "name" not in self.own_keys:
            self._as_source()
        return result

    def matrix(self) -> Inspection:
        paths = [path.as_posix() for path in self.paths]
        given = paths[0] if len(paths) == 1 else dict(zip(("survival", "fertility"), paths, strict=False))
        self.result.population = self._settled(
            {"name": self.paths[0].stem, "matrix": given} | self.file_keys | self.own_keys
        )
        return self.result


def _of_people(inspection: Inspection) -> bool:
    return any(each.found.columns["age"].max(initial=0) >= _OLDEST_ANIMALS for each in inspection.files)


def inspect_files(paths: Sequence[Path], keys: Keys) -> Inspection:
    """As the `model` in `keys`; otherwise as people's if the ages are, else as an animal's table or a matrix."""
    model, keys = keys.get("model"), {key: value for key, value in keys.items() if key != "model"}
    refusals: list[InputError] = []
    unfinished: list[Inspection] = []
    for each in [model] if model else ["human", "pulse", "matrix"]:
        inspector = _Inspector(paths, keys, str(each))
        try:
            found = inspector.matrix() if each == "matrix" else inspector.table()
        except InputError as error:
            refusals.append(error)
            continue
        if model or (_of_people(found) if each == "human" else not found.problem):
            return found
        unfinished.insert(0, found)
    if unfinished:
        return unfinished[0]
    raise refusals[0]
