"""The populations of a `matrices` entry: each matrix alone, or a population's years as its environments."""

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
from stablepop.models.setting import Setting
from stablepop.notes import Note, note
from stablepop.scenario.document import File
from stablepop.scenario.matrices import ManyMatrices
from stablepop.sheets.stata_r import is_r
from stablepop.sources.formats.comadre import comadre_matrices
from stablepop.sources.formats.ecology import surrounded
from stablepop.sources.formats.long_matrices import PARTS_ROUNDING, ListedMatrix, long_matrices
from stablepop.sources.formats.matrix_population import starting_counts, with_matching_clonal_parts
from stablepop.sources.formats.stage_matrix import checked, filled, with_fertility_factor
from stablepop.sources.source import OwnRates
from stablepop.sources.wildlife_plausibility import with_plausibility_warnings


class Outcome(NamedTuple):
    name: str
    year: int | None
    own: OwnRates | str  # or why it is bad


class Many(NamedTuple):
    """`credit` is a key under [credit] in the catalogues."""

    outcomes: list[Outcome]
    notes: list[Note]
    credit: str


class _Year(NamedTuple):
    """One matrix of a file, with the rates of each of its seasons, or of its one whole step."""

    listed: ListedMatrix
    seasons: list[StageRates]


def _stage_rates(given: dict[str, Array], stages: tuple[str, ...], step: float, notes: list[Note]) -> StageRates:
    parts = dict(given)
    if (whole := parts.pop("matrix", None)) is not None:
        if parts and np.abs(sum(parts.values()) - whole).max() > PARTS_ROUNDING:
            notes.append(note("parts_differ"))
            parts = {}
        if not parts:
            return StageRates.of(stages, step, checked("matrix", filled(whole, []), stages, notes), None)
    parts = {part: checked(part, filled(entries, []), stages, notes) for part, entries in parts.items()}
    none = np.zeros((len(stages),) * 2)
    return StageRates.of(stages, step, parts.get("survival", none), parts.get("fertility", none), parts.get("clonal"))


def _year(listed: ListedMatrix, keys: ManyMatrices) -> _Year:
    if listed.problem:
        raise InputError(listed.problem)
    seasons = list(listed.seasons.values()) or [listed]
    step = (keys.step or listed.step) / len(seasons)
    rates = [_stage_rates(season.parts, tuple(listed.stages), step, listed.notes) for season in seasons]
    return _Year(listed, with_fertility_factor(rates, keys.fertility_factor, listed.notes))


def _told_apart(names: Sequence[str], years: Sequence[int | None] | None = None) -> list[str]:
    """Numbered, where one is blank or repeats in its year."""
    keys = list(zip(names, years or [None] * len(names), strict=True))
    counts, seen, found = Counter(keys), Counter[tuple[str, int | None]](), []
    for key in keys:
        seen[key] += 1
        found.append(key[0] if key[0] and counts[key] == 1 else f"{key[0]} #{seen[key]}".strip())
    return found


def _setting(years: list[_Year], keys: ManyMatrices) -> Setting:
    """The years all have the same stages and seasons."""
    first = years[0].listed
    parts = with_matching_clonal_parts([season for year in years for season in year.seasons])
    if not first.seasons:
        return Setting.of(parts)
    layouts = [tuple(range(len(first.stages))) for _ in first.seasons]
    return replace(Setting.of(parts, layouts), step=keys.step or first.step, seasons=tuple(first.seasons))


def _environments(years: list[_Year], notes: list[Note]) -> list[str]:
    """Return the names of the years that are joined, and note what the joining assumes."""
    if len(years) > limits.ENVIRONMENTS:
        raise InputError(f"has {len(years)} years; the limit is {limits.ENVIRONMENTS}. Choose some in `where`.")
    if len(years) == 1:
        notes.append(note("one_year_only"))
        return []
    labels = [year.listed.label for year in years]
    notes.append(note("years_joined", count=len(years)))
    if len(set(labels)) < len(labels):
        notes.append(note("years_repeat", count=len(labels), years=len(set(labels))))
    return _told_apart(labels)


def _population(name: str, years: list[_Year], keys: ManyMatrices, notes: list[Note]) -> OwnRates | str:
    notes = [*notes, *(remark for year in years for remark in year.listed.notes)]
    try:
        environments = _environments(years, notes) if keys.join_years else []
        rates = surrounded(_setting(years, keys), keys, environments, name, notes)
        return with_plausibility_warnings(
            OwnRates(rates, starting_counts(rates, None, keys.size, notes), notes), keys.unit
        )
    except InputError as error:
        return error.problems[0]


def _series(matrices: list[ListedMatrix], keys: ManyMatrices) -> list[list[ListedMatrix]]:
    """Return the matrices of each population: one alone, or those of its years that can be joined."""
    series: dict[object, list[ListedMatrix]] = {}
    for listed in matrices:
        key: object = id(listed)
        if keys.join_years and listed.series is not None:
            key = (listed.series, listed.sex, tuple(listed.stages), tuple(listed.seasons), listed.step)
        series.setdefault(key, []).append(listed)
    return list(series.values())


def _outcomes(matrices: list[ListedMatrix], keys: ManyMatrices) -> Iterator[Outcome]:
    for series in _series(matrices, keys):
        good = []
        bad = []
        for listed in series:
            try:
                good.append(_year(listed, keys))
            except InputError as error:
                bad.append((listed, error.problems[0]))
        if good:
            first = series[0]
            name, year = (first.series, None) if keys.join_years and first.series else (first.name, first.year)
            notes = [note("bad_years_left_out", years=listing(listed.label for listed, _ in bad))] if bad else []
            yield Outcome(name, year, _population(name, good, keys, notes))
        for listed, reason in bad:
            yield Outcome(listed.name, listed.year, reason)


def many_matrices(file: File, keys: ManyMatrices) -> Many:
    with located(file):
        content = read_bytes(file, limits.TABLE_BYTES) if isinstance(file, Path) else b""
        matrices, notes = (comadre_matrices(content, keys), []) if is_r(content) else long_matrices(file, keys)
    outcomes = list(_outcomes(matrices, keys))
    names = _told_apart([each.name for each in outcomes], [each.year for each in outcomes])
    label = f" ({keys.label})" if keys.label else ""
    named = [
        Outcome(name + label, year, f"{file}: {own}" if isinstance(own, str) else own)
        for name, (_, year, own) in zip(names, outcomes, strict=True)
    ]
    return Many(named, notes, "comadre" if is_r(content) else "own")
