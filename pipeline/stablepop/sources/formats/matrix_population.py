"""A population from a stage matrix, or from one for each environment and season."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, located
from stablepop.models import Rates, StageRates
from stablepop.models.setting import Setting
from stablepop.models.tallies import StageTally
from stablepop.notes import Note, note
from stablepop.scenario.document import Document, Location
from stablepop.scenario.ecology import with_names
from stablepop.scenario.matrices import Matrix, MatrixPopulation, SeasonalYear
from stablepop.sources.formats.ecology import stated_sample_sizes, surrounded
from stablepop.sources.formats.seasons import read_seasons
from stablepop.sources.formats.stage_matrix import (
    check_layout,
    numbered_stages,
    parts_of,
    read_matrix,
    stage_rates,
    with_fertility_factor,
)
from stablepop.sources.source import STARTING_NEWBORNS, OwnRates
from stablepop.sources.wildlife_plausibility import with_plausibility_warnings


def _years(entry: MatrixPopulation) -> list[tuple[Location, Matrix | SeasonalYear]]:
    if entry.environments:
        return [(("environments", key), each) for _, key, each in with_names(entry.environments)]
    if entry.seasons:
        return [((), SeasonalYear.model_construct(seasons=entry.seasons))]
    return [(("matrix",), entry.matrix or [])]


def matrix_files(entry: MatrixPopulation) -> Iterator[tuple[Location, str]]:
    for keys, year in _years(entry):
        matrices = (
            [(keys, year)]
            if not isinstance(year, SeasonalYear)
            else [((*keys, "seasons", key), each) for _, key, each in with_names(year.seasons)]
        )
        for own, matrix in matrices:
            yield from (((*own, part), path) for part, path in parts_of(matrix).items() if isinstance(path, str))


def _of_seasons(entry: MatrixPopulation, document: Document, location: Location, notes: list[Note]) -> Setting:
    years = []
    for keys, year in _years(entry):
        if not isinstance(year, SeasonalYear):
            raise InputError(
                f"{document.place((*location, *keys))}: another environment has seasons. Give each the same."
            )
        years.append((year.seasons, (*location, *keys, "seasons")))
    read = read_seasons(years, entry, document, location, notes)
    with located(document.place(location)):
        if entry.count and len(entry.count) != len(read.layouts[0]):
            raise InputError(
                f"{read.names[0]} starts with {len(read.layouts[0])} stages but `count` has {len(entry.count)}. "
                "Make them agree."
            )
        if entry.sample_sizes:
            raise InputError("`sample_sizes` cannot say how many were followed in each season. Remove it.")
        parts = with_fertility_factor(read.parts, entry.fertility_factor, notes)
    return replace(Setting.of(parts, read.layouts), step=entry.step, seasons=read.names)


def _of_whole_steps(
    entry: MatrixPopulation, document: Document, location: Location, notes: list[Note]
) -> list[StageRates]:
    if isinstance(names := entry.stages, dict):
        raise InputError(
            f"{document.place((*location, 'stages'))}: only `seasons` have stages of their own. Give a list."
        )
    reads = {}
    for keys, year in _years(entry):
        assert not isinstance(year, SeasonalYear)
        reads[keys] = read_matrix(year, entry, names, document, (*location, *keys), notes)
        names = reads[keys].names
    first = next(iter(reads.values()))
    names = names or numbered_stages(first.size)
    for keys, read in reads.items():
        with located(document.place((*location, *keys) if entry.environments else location)):
            check_layout(read, names, entry, notes)
    parts = [stage_rates(read, names, entry.step, notes) for read in reads.values()]
    with located(document.place(location)):
        return with_fertility_factor(parts, entry.fertility_factor, notes)


def starting_counts(rates: Rates, count: list[float] | None, size: float | None, notes: list[Note]) -> Array:
    if size:
        if not np.isfinite(rates.settled).all():
            raise InputError("has no stable structure for `size` to take. Give `count`.")
        return size * rates.settled
    notes += [] if count else [note("starts_from_newborns", count=STARTING_NEWBORNS)]
    return np.array(count or np.eye(len(rates.ages))[0] * STARTING_NEWBORNS, float)[None, None]


def with_matching_clonal_parts(parts: list[StageRates]) -> list[StageRates]:
    """If any has clones, all that are split have a part for them."""
    clones = any(each.has_clones for each in parts)
    return [
        replace(each, clonal=0 * each.fertility) if clones and each.split and not each.has_clones else each
        for each in parts
    ]


def matrix_population(entry: MatrixPopulation, document: Document, location: Location) -> OwnRates:
    notes: list[Note] = []
    plain = not (entry.environments or entry.catastrophes or entry.density)
    if any(isinstance(year, SeasonalYear) for _, year in _years(entry)):
        rates: Rates | Setting = _of_seasons(entry, document, location, notes)
    else:
        parts = with_matching_clonal_parts(_of_whole_steps(entry, document, location, notes))
        rates = parts[0] if plain else Setting.of(parts)
    with located(document.place(location)):
        environments = [name for name, _, _ in with_names(entry.environments or [])]
        rates = surrounded(rates, entry, environments, entry.name, notes) if isinstance(rates, Setting) else rates
        followed = stated_sample_sizes(entry, len(rates.ages), "stages")
        if followed is not None and not rates.separable:
            raise InputError("`sample_sizes` need to know fates from births. Give the matrix as {survival, fertility}.")
        counts = starting_counts(rates, entry.count, entry.size, notes)
    tallies = () if followed is None else (StageTally(followed),) * (len(environments) or 1)
    return with_plausibility_warnings(OwnRates(rates, counts, notes, tallies=tallies), entry.unit)
