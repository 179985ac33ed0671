"""The populations of a scenario's `matrices` entry, which names one file of many stage matrices.

Each matrix is a population. With `join_years`, the years of one population become its random environments instead.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stablepop import limits
from stablepop.decoding import read_bytes
from stablepop.demography.arrays import Array
from stablepop.errors import InputError, listing, located
from stablepop.models import StageRates
from stablepop.models.wildlife.rates import Ecology
from stablepop.notes import Note, note
from stablepop.scenario.document import File
from stablepop.scenario.matrices import ManyMatrices
from stablepop.sheets.stata_r import is_r
from stablepop.sources.formats.comadre import comadre_matrices
from stablepop.sources.formats.ecology import rates_with_ecology
from stablepop.sources.formats.listed_matrix import PARTS_ROUNDING, ListedMatrix
from stablepop.sources.formats.long_matrices import long_matrices
from stablepop.sources.formats.matrix_population import starting_counts, with_matching_clonal_parts
from stablepop.sources.formats.stage_matrix import checked_part, with_blanks_as_zero, with_fertility_factor
from stablepop.sources.source import SinglePopulation
from stablepop.sources.wildlife_plausibility import with_plausibility_warnings


class MatrixOutcome(NamedTuple):
    """What became of one population in the file. `rates_or_problem` is its rates, or why it has none."""

    name: str
    year: int | None
    rates_or_problem: SinglePopulation | str


class MatrixFileResult(NamedTuple):
    """The `outcomes` of all populations in a file, and the `notes` from opening it.

    `credit` says whom the report cites for the data. It is a key under [credit] in the language files.
    """

    outcomes: list[MatrixOutcome]
    notes: list[Note]
    credit: str


class _CheckedYear(NamedTuple):
    """One `matrix` of the file that passed its checks, with the rates of each season or of its one whole step."""

    matrix: ListedMatrix
    rates_by_season: list[StageRates]


def _stage_rates(parts: dict[str, Array], stages: tuple[str, ...], step: float, notes: list[Note]) -> StageRates:
    """Return one matrix's checked rates. If its parts do not add up to its whole, only the whole is used."""

    def checked(part: str) -> Array:
        return checked_part(part, with_blanks_as_zero(parts[part], []), stages, notes)

    split_parts = [part for part in parts if part != "matrix"]
    if split_parts and "matrix" in parts:
        largest_gap = np.abs(sum(parts[part] for part in split_parts) - parts["matrix"]).max()
        if largest_gap > PARTS_ROUNDING:
            notes.append(note("parts_differ"))
            split_parts = []
    if not split_parts:
        return StageRates.of(stages, step, checked("matrix"), None)
    entries = {part: checked(part) for part in split_parts}
    zeros = np.zeros((len(stages), len(stages)))
    survival = entries.get("survival", zeros)
    fertility = entries.get("fertility", zeros)
    return StageRates.of(stages, step, survival, fertility, entries.get("clonal"))


def _checked_year(matrix: ListedMatrix, entry: ManyMatrices) -> _CheckedYear:
    """Return a matrix with its rates, or raise an input error that says why it cannot be used."""
    if matrix.problem:
        raise InputError(matrix.problem)
    season_length = (entry.step or matrix.step) / len(matrix.chain)
    rates = [_stage_rates(season.parts, tuple(matrix.stages), season_length, matrix.notes) for season in matrix.chain]
    return _CheckedYear(matrix, with_fertility_factor(rates, entry.fertility_factor, matrix.notes))


def _distinct_names(names: Sequence[str], years: Sequence[int | None] | None = None) -> list[str]:
    """Return the names, with "#1", "#2" and so on after each that is blank or that repeats within its year."""
    names_and_years = list(zip(names, years or [None] * len(names), strict=True))
    frequencies = Counter(names_and_years)
    seen: Counter[tuple[str, int | None]] = Counter()
    distinct = []
    for name, year in names_and_years:
        seen[name, year] += 1
        is_unique = name and frequencies[name, year] == 1
        distinct.append(name if is_unique else f"{name} #{seen[name, year]}".strip())
    return distinct


def _ecology(years: list[_CheckedYear], entry: ManyMatrices) -> Ecology:
    """Return an ecology that holds the rates of these years, which all have the same stages and seasons."""
    first = years[0].matrix
    rates = with_matching_clonal_parts([season for year in years for season in year.rates_by_season])
    if not first.seasons:
        return Ecology.of(rates)
    stages_present = [tuple(range(len(first.stages))) for _ in first.seasons]
    return replace(Ecology.of(rates, stages_present), step=entry.step or first.step, seasons=tuple(first.seasons))


def _environment_names(years: list[_CheckedYear], notes: list[Note]) -> list[str]:
    """Return the names of the years that are joined, and note what the joining assumes."""
    if len(years) > limits.ENVIRONMENTS:
        raise InputError(f"has {len(years)} years; the limit is {limits.ENVIRONMENTS}. Choose some in `where`.")
    if len(years) == 1:
        notes.append(note("one_year_only"))
        return []
    labels = [year.matrix.year_label for year in years]
    notes.append(note("years_joined", count=len(years)))
    if len(set(labels)) < len(labels):
        notes.append(note("years_repeat", count=len(labels), years=len(set(labels))))
    return _distinct_names(labels)


def _population(name: str, years: list[_CheckedYear], entry: ManyMatrices, notes: list[Note]) -> SinglePopulation | str:
    """Return the rates and starting counts of the population that has these years, or the reason why it has none."""
    for year in years:
        notes += year.matrix.notes
    try:
        environments = _environment_names(years, notes) if entry.join_years else []
        rates = rates_with_ecology(_ecology(years, entry), entry, environments, name, notes)
        counts = starting_counts(rates, None, entry.size, notes)
        return with_plausibility_warnings(SinglePopulation(rates, counts, notes), entry.unit)
    except InputError as error:
        return error.problems[0]


def _grouped_by_population(matrices: list[ListedMatrix], entry: ManyMatrices) -> list[list[ListedMatrix]]:
    """Return the matrices of each population: one alone, or those of its years that can be joined."""
    groups: dict[object, list[ListedMatrix]] = {}
    for position, matrix in enumerate(matrices):
        key: object = position
        if entry.join_years and matrix.series is not None:
            key = (matrix.series, matrix.sex, tuple(matrix.stages), tuple(matrix.seasons), matrix.step)
        groups.setdefault(key, []).append(matrix)
    return list(groups.values())


def _outcomes(matrices: list[ListedMatrix], entry: ManyMatrices) -> Iterator[MatrixOutcome]:
    """Yield each population that has a usable matrix, followed by each of its matrices that is not usable."""
    for group in _grouped_by_population(matrices, entry):
        usable_years = []
        failures = []
        failed_labels = []
        for matrix in group:
            try:
                usable_years.append(_checked_year(matrix, entry))
            except InputError as error:
                failures.append(MatrixOutcome(matrix.name, matrix.year, error.problems[0]))
                failed_labels.append(matrix.year_label)
        if usable_years:
            name = group[0].name
            year = group[0].year
            if entry.join_years and group[0].series:
                name = group[0].series
                year = None
            notes = [note("bad_years_left_out", years=listing(failed_labels))] if failures else []
            yield MatrixOutcome(name, year, _population(name, usable_years, entry, notes))
        yield from failures


def many_matrices(file: File, entry: ManyMatrices) -> MatrixFileResult:
    """Read a COMADRE or COMPADRE file, or a long table of entries, and return what became of each population."""
    notes: list[Note] = []
    with located(file):
        content = read_bytes(file, limits.TABLE_BYTES) if isinstance(file, Path) else b""
        is_database = is_r(content)
        if is_database:
            matrices = comadre_matrices(content, entry)
        else:
            matrices, notes = long_matrices(file, entry)
    outcomes = list(_outcomes(matrices, entry))
    names = _distinct_names([outcome.name for outcome in outcomes], [outcome.year for outcome in outcomes])
    suffix = f" ({entry.label})" if entry.label else ""
    named_outcomes = []
    for name, outcome in zip(names, outcomes, strict=True):
        rates_or_problem = (
            f"{file}: {outcome.rates_or_problem}"
            if isinstance(outcome.rates_or_problem, str)
            else outcome.rates_or_problem
        )
        named_outcomes.append(MatrixOutcome(name + suffix, outcome.year, rates_or_problem))
    return MatrixFileResult(named_outcomes, notes, credit="comadre" if is_database else "own")
