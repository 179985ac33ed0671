"""People's random runs, in which fertility, mortality and migration stray from their central paths."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from stablepop.columns import TOTALS_OF_PEOPLE, YEARLY
from stablepop.demography.arrays import Array, quiet
from stablepop.engine.projection import Coupling, Problem, project, whole_system
from stablepop.engine.random_runs.balanced_migrants import BalancedMigrants, share_from_within
from stablepop.engine.random_runs.central_paths import CentralPaths
from stablepop.engine.random_runs.draws import RUNS_IN_A_SET, RunBlock, StreamNames, blocks
from stablepop.engine.random_runs.simulation import RunResults, RunSettings, StepsKept
from stablepop.engine.rate_path import RatePath
from stablepop.fitted import Noise
from stablepop.models.people import noise as noise_formulas
from stablepop.models.people.measures import MeasuredPopulations, Measures
from stablepop.models.people.random_rates import CentralPath, Deviations, RandomRates, runs_first, runs_last
from stablepop.models.people.random_step import RandomPeople
from stablepop.models.people.random_structure import StructureOfRuns
from stablepop.models.people.rates import HumanRates
from stablepop.models.people.totals import totals_from
from stablepop.models.step import StepResult
from stablepop.models.totals import FLOW_COLUMNS, figure_from_totals

COLUMNS = [name for name in TOTALS_OF_PEOPLE if name not in YEARLY]  # those of `totals` that the runs give
_BLOCK_SIZES = (RUNS_IN_A_SET, 500, 250, 125)  # each divides a set of runs
_COUNTS_IN_A_BLOCK = 6_000_000


def block_size(counts_in_a_run: int) -> int:
    """Return how many runs are made together. A system with many members takes fewer, to bound its memory."""
    fitting = [size for size in _BLOCK_SIZES if size * counts_in_a_run <= _COUNTS_IN_A_BLOCK]
    return fitting[0] if fitting else _BLOCK_SIZES[-1]


@dataclass(frozen=True)
class Variability:
    """What varies in the runs, and by how much. Its lists and arrays have an entry for each member of each row.

    `varied` names the components that vary, and `noise` has their fitted parameters. `past_migration` is (population,
    period): net migrants per person, or NaN. `sampling_error` is (population, sex): the standard error of the first
    life expectancy. `migrants_let_in` is as the function of that name gives it. `share_of_world` is the share of the
    world's people that a system holds.
    """

    varied: Collection[str]
    noise: Noise
    streams: Sequence[StreamNames]
    past_migration: Array
    sampling_error: Array
    migrants_let_in: Array | None
    share_of_world: float


class PeopleSimulation:
    """The runs of each row of a problem, over so many steps. `base_year` has each row's, for the `measures`."""

    def __init__(
        self,
        problem: Problem[HumanRates],
        steps: int,
        settings: RunSettings,
        variability: Variability,
        measures: Measures,
        base_year: Array,
    ) -> None:
        self._counts = problem.counts
        self._settings = settings
        self._variability = variability
        self._measures = measures
        self._base_year = base_year
        self.paths = CentralPaths(problem, steps, variability.migrants_let_in)
        self.possible = self.paths.possible
        self.quantities = [*COLUMNS, *measures.definitions]

        noise = variability.noise
        central = self.paths.life_expectancy
        shocks = noise_formulas.expectancy_shocks(noise, central[..., 0], self.paths.rates.flat.step)
        self._expectancy_shocks = shocks[..., : central.shape[2]]
        if "mortality" not in variability.varied:
            self._expectancy_shocks = np.zeros(central.shape)
        self._migration_scale = noise_formulas.migration_scale(variability.past_migration, noise.usual_migration)

    def run_rows(self, rows: Array, kept: StepsKept) -> Iterator[RunResults]:
        """Yield the runs of each of these rows. Each row's are made only when they are taken."""
        variance = np.cumsum(self._expectancy_shocks**2, axis=0) + self._variability.sampling_error**2
        with_deaths = any(count.flow == "deaths" for count in self._measures.counts)
        paths = self.paths.of_rows(rows, np.sqrt(variance), with_deaths)
        for row, path in zip(rows.tolist(), paths, strict=True):
            yield self._run(row, path, kept)

    # Each run's deviations from the central path, as (step, run) or (step, sex, run).

    def _fertility_factor(self, population: int, central_tfr: Array, block: RunBlock) -> Array:
        noise = self._variability.noise
        step_count = self.paths.step_count
        if "fertility" not in self._variability.varied:
            return np.ones((step_count, block.size))
        streams = self._variability.streams[population]
        draws = self._settings.draws.correlated(
            "fertility", streams, block, noise.tfr_world, noise.tfr_subregion, step_count
        )
        return noise_formulas.fertility_factors(noise, central_tfr, self.paths.rates.flat.step, draws)

    def _life_expectancy(self, population: int, block: RunBlock) -> Array:
        noise = self._variability.noise
        streams = self._variability.streams[population]
        draws = self._settings.draws
        expectancy = np.repeat(self.paths.life_expectancy[:, population, :, None], block.size, axis=-1)
        step_count, sexes, _ = expectancy.shape
        if "mortality" in self._variability.varied:
            normal = draws.correlated("mortality", streams, block, noise.e0_world, noise.e0_subregion, step_count, 2)
            expectancy += noise_formulas.expectancy_walk(noise, self._expectancy_shocks[:, population], normal)
        sampling_error = self._variability.sampling_error[population]
        if sampling_error.any():
            expectancy += sampling_error[:, None] * draws.normal("sampling", streams.place, block, sexes)
        return expectancy

    def _extra_migrants(self, population: int, block: RunBlock) -> Array:
        paths = self.paths
        step = paths.rates.flat.step
        periods = noise_formulas.periods_in(paths.step_count, step)
        draws = self._settings.draws.normal("migration", self._variability.streams[population].place, block, periods)
        scale = self._migration_scale[population]
        per_person = noise_formulas.migration_rates(self._variability.noise, scale, paths.step_count, step, draws)
        return per_person * paths.size[:, population, None] * paths.openness[:, population, None]

    def _deviations(self, members: list[int], path: CentralPath, block: RunBlock) -> Deviations:
        central_tfr = path.rates.by_step(path.rates.flat.tfr).T
        fertility = [
            self._fertility_factor(member, tfr, block) for member, tfr in zip(members, central_tfr, strict=True)
        ]
        expectancy = np.stack([self._life_expectancy(member, block) for member in members], axis=1)
        within_range = path.polynomials.within_range(expectancy.reshape(-1, *expectancy.shape[2:]))
        extra_migrants = None
        if "migration" in self._variability.varied:
            extra_migrants = np.stack([self._extra_migrants(member, block) for member in members], axis=1)
        return Deviations(np.stack(fertility, axis=1), path.rates.by_step(within_range), extra_migrants)

    # The runs themselves.

    def _couplings(self, members: list[int]) -> list[Coupling[RandomRates]]:
        """Return what links a system's members: their migrants, if those vary and the members are countries."""
        from_within = share_from_within(self._variability.share_of_world)
        if "migration" not in self._variability.varied or not from_within:
            return []
        size = self.paths.size[:, members]
        weights = self._migration_scale[members] * size * np.abs(self.paths.openness[:, members])
        return [BalancedMigrants(from_within, weights, order=np.argsort(size[0], kind="stable"))]

    def _steps(self, row: int, path: CentralPath, block: RunBlock) -> Iterator[StepResult[RandomRates]]:
        """Project one block of runs, as a problem with a row for each run."""
        members = self.paths.members_of(np.array([row])).tolist()
        deviations = self._deviations(members, path, block)
        couplings = self._couplings(members)
        model = RandomPeople(with_migration=not couplings)
        counts = runs_first(np.repeat(self._counts[row, ..., None], block.size, axis=-1))
        rates = RatePath.step_by_step(self.paths.step_count, partial(RandomRates, path, deviations))
        return project(Problem(model, counts, rates, couplings), self.paths.step_count)

    def _quantities(
        self, row: int, step: StepResult[Any], index: int, structure: StructureOfRuns
    ) -> list[Array | float]:
        """Return the value of each quantity in each run, for a step whose members have been added up."""
        columns = totals_from(step, structure.of(step.start, step.start_size), self._measures.bounds)
        values: list[Array | float] = [columns.get(name, np.nan) for name in COLUMNS]
        if self._measures.definitions:
            rates = step.rates.in_full() if isinstance(step.rates, RandomRates) else step.rates
            in_full = replace(step, rates=rates, start=np.ascontiguousarray(step.start))
            measured = MeasuredPopulations(
                self._measures, self._base_year[row, None], self._counts[row].sum(axis=0)[None]
            )
            from_totals = partial(figure_from_totals, columns, step_length=rates.step)
            values += measured.values(in_full, index, list(self._measures.definitions), from_totals)
        return values

    @quiet
    def _run(self, row: int, path: CentralPath, kept: StepsKept) -> RunResults:
        runs = self._settings.runs
        central = path.rates.flat
        totals = np.empty((self.paths.step_count, runs))
        quantities = np.empty((kept.quantities.sum(), len(self.quantities), runs))
        counts = np.empty((kept.counts.sum(), len(central.sexes), central.class_count, runs))
        for block in blocks(runs, block_size(self._counts[row].size)):
            self._settings.checkpoint()
            structure = StructureOfRuns(central.ages, self._measures.bounds)
            next_quantities = iter(quantities[..., block.runs])
            next_counts = iter(counts[..., block.runs])
            for index, step in enumerate(self._steps(row, path, block)):
                totals[index, block.runs] = step.start_size.sum(axis=1)
                if not (kept.quantities[index] or kept.counts[index]):
                    continue
                whole = whole_system(step, RandomRates.pooled)
                if kept.counts[index]:
                    next(next_counts)[:] = runs_last(whole.start)
                if kept.quantities[index]:
                    in_this_step = next(next_quantities)
                    for position, values in enumerate(self._quantities(row, whole, index, structure)):
                        in_this_step[position] = values
        if kept.quantities[-1]:  # the step from the horizon is not part of the projection
            quantities[-1, [position for position, name in enumerate(COLUMNS) if name in FLOW_COLUMNS]] = np.nan
        return RunResults(totals, quantities, counts, toward_threshold=totals, first_step_at_risk=0)
