"""A population from a stage matrix, or from a matrix for each environment and season."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, located
from stablepop.models import Rates, StageRates
from stablepop.models.wildlife.rates import Ecology
from stablepop.models.wildlife.samples import StageTally
from stablepop.notes import Note, note
from stablepop.scenario.document import Document, Location
from stablepop.scenario.ecology import with_names
from stablepop.scenario.matrices import Matrix, MatrixPopulation, SeasonalYear
from stablepop.sources.formats.ecology import rates_with_ecology, stated_sample_sizes
from stablepop.sources.formats.seasons import SeasonsInScenario, read_seasons
from stablepop.sources.formats.stage_matrix import (
    check_layout,
    numbered_stages,
    parts_of,
    read_matrix,
    stage_rates,
    with_fertility_factor,
)
from stablepop.sources.source import STARTING_NEWBORNS, SinglePopulation
from stablepop.sources.wildlife_plausibility import with_plausibility_warnings


def _environments(entry: MatrixPopulation) -> dict[Location, Matrix | SeasonalYear]:
    """Return each environment's matrix or seasons, by its keys within the entry. By default there is just one."""
    if entry.environments:
        return {("environments", key): environment for _, key, environment in with_names(entry.environments)}
    if entry.seasons:
        return {(): SeasonalYear.model_construct(seasons=entry.seasons)}
    return {("matrix",): entry.matrix or []}


def _matrices(entry: MatrixPopulation) -> Iterator[tuple[Location, Matrix]]:
    """Yield the keys within the entry, and the matrix, of every environment and season."""
    for keys, environment in _environments(entry).items():
        if isinstance(environment, SeasonalYear):
            for _, season_key, matrix in with_names(environment.seasons):
                yield (*keys, "seasons", season_key), matrix
        else:
            yield keys, environment


def matrix_files(entry: MatrixPopulation) -> Iterator[tuple[Location, str]]:
    """Yield the keys within the entry, and the path, of each file that a population's matrices name."""
    for keys, matrix in _matrices(entry):
        for part, path_or_rows in parts_of(matrix).items():
            if isinstance(path_or_rows, str):
                yield (*keys, part), path_or_rows


def _seasonal_ecology(entry: MatrixPopulation, document: Document, location: Location, notes: list[Note]) -> Ecology:
    """Return an ecology that holds the rates of each environment and season, and as yet nothing else."""
    environments = []
    for keys, environment in _environments(entry).items():
        if not isinstance(environment, SeasonalYear):
            raise InputError(
                f"{document.place((*location, *keys))}: another environment has seasons. Give each the same."
            )
        environments.append(SeasonsInScenario(environment.seasons, (*location, *keys, "seasons")))
    seasonal = read_seasons(environments, entry, document, location, notes)
    with located(document.place(location)):
        stages_at_census = len(seasonal.stages_present[0])
        if entry.count and len(entry.count) != stages_at_census:
            raise InputError(
                f"{seasonal.season_names[0]} starts with {stages_at_census} stages but `count` has "
                f"{len(entry.count)}. Make them agree."
            )
        if entry.sample_sizes:
            raise InputError("`sample_sizes` cannot say how many were followed in each season. Remove it.")
        matrices = with_fertility_factor(seasonal.matrices, entry.fertility_factor, notes)
    return replace(Ecology.of(matrices, seasonal.stages_present), step=entry.step, seasons=seasonal.season_names)


def _rates_by_environment(
    entry: MatrixPopulation, document: Document, location: Location, notes: list[Note]
) -> list[StageRates]:
    """Return the rates of each environment, for a population that has no seasons."""
    stages = entry.stages
    if isinstance(stages, dict):
        raise InputError(
            f"{document.place((*location, 'stages'))}: only `seasons` have stages of their own. Give a list."
        )
    matrices = {}
    for keys, written_matrix in _matrices(entry):
        matrices[keys] = read_matrix(written_matrix, entry, stages, document, (*location, *keys), notes)
        stages = matrices[keys].stages
    first_matrix = next(iter(matrices.values()))
    stages = stages or numbered_stages(first_matrix.stage_count)
    for keys, matrix in matrices.items():
        with located(document.place((*location, *keys) if entry.environments else location)):
            check_layout(matrix, stages, entry, notes)
    rates = [stage_rates(matrix, stages, entry.step, notes) for matrix in matrices.values()]
    with located(document.place(location)):
        return with_fertility_factor(rates, entry.fertility_factor, notes)


def starting_counts(rates: Rates, count: list[float] | None, size: float | None, notes: list[Note]) -> Array:
    """Return the (1, 1, stage) counts that a projection starts from.

    They are `size` individuals in the stable structure, or else `count`, or else a batch of newborns.
    """
    if size:
        if not np.isfinite(rates.stable_shares).all():
            raise InputError("has no stable structure for `size` to take. Give `count`.")
        return size * rates.stable_shares
    if count:
        return np.array(count, float)[None, None]
    notes.append(note("starts_from_newborns", count=STARTING_NEWBORNS))
    newborns = np.zeros((1, 1, rates.class_count))
    newborns[..., 0] = STARTING_NEWBORNS
    return newborns


def with_matching_clonal_parts(matrices: list[StageRates]) -> list[StageRates]:
    """If any matrix has a clonal part, give one of zeros to each split matrix that lacks it, so that all match."""
    if not any(rates.clonal is not None for rates in matrices):
        return matrices
    matching = []
    for rates in matrices:
        if rates.split and not rates.clonal is not None:
            rates = replace(rates, clonal=np.zeros_like(rates.fertility))
        matching.append(rates)
    return matching


def matrix_population(entry: MatrixPopulation, document: Document, location: Location) -> SinglePopulation:
    """Return the rates, starting counts and sample sizes of the population at `location` in the scenario."""
    notes: list[Note] = []
    if any(isinstance(environment, SeasonalYear) for environment in _environments(entry).values()):
        ecology = _seasonal_ecology(entry, document, location, notes)
    else:
        ecology = Ecology.of(with_matching_clonal_parts(_rates_by_environment(entry, document, location, notes)))
    environment_names = [name for name, _, _ in with_names(entry.environments or [])]
    with located(document.place(location)):
        rates = rates_with_ecology(ecology, entry, environment_names, entry.name, notes)
        followed = stated_sample_sizes(entry, rates.class_count, "stages")
        if followed is not None and not rates.separable:
            raise InputError(
                "`sample_sizes` need to know which entries are births. Give the matrix as {survival, fertility}."
            )
        counts = starting_counts(rates, entry.count, entry.size, notes)
    tallies: tuple[StageTally, ...] = ()
    if followed is not None:
        environment_count = len(environment_names) or 1
        tallies = (StageTally(followed),) * environment_count
    return with_plausibility_warnings(SinglePopulation(rates, counts, notes, tallies=tallies), entry.unit)
