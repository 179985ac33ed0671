"""The random runs of animals and plants, through random years and perhaps as whole individuals."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stablepop.demography import branching
from stablepop.demography.arrays import Array, quiet
from stablepop.demography.cycle import branching_phases, sum_in_order
from stablepop.engine.projection import Problem, project
from stablepop.engine.random_runs.draws import RUNS_IN_A_SET, UniformDraws, blocks
from stablepop.engine.random_runs.simulation import RunResults, RunSettings, StepsKept
from stablepop.engine.rate_path import RatePath
from stablepop.models.wildlife.random_step import RandomWildlife, StepConditions
from stablepop.models.wildlife.rates import WildlifeRates, ecology_of

_COUNTS_IN_A_BLOCK = 400_000  # about as many as stay in the processor's cache
_MOST_SETS_IN_A_BLOCK = 10


class _StateOfRuns(NamedTuple):
    """The (class, run) `counts` at one time, their `size` in each run, and the `harvest` of the step that follows."""

    counts: Array
    size: Array
    harvest: Array | float


class WildlifeSimulation:
    """The runs of each row of a problem, from step 0 to the last step of its rates.

    `names` seed each row's draws. With `individuals`, whole individuals live and die by chance. `counted` marks the
    classes that count towards a threshold. With `with_harvest`, the harvest is one of the quantities.
    """

    def __init__(
        self,
        problem: Problem[WildlifeRates],
        settings: RunSettings,
        names: Sequence[str],
        individuals: bool,
        counted: Array,
        with_harvest: bool,
    ) -> None:
        self._rates = list(problem.rates)
        self._settings = settings
        self._names = names
        self._individuals = individuals
        self._counted = counted
        self._start = problem.counts[:, 0, 0]
        self.possible = self._rates[0].has_fertility
        self.quantities = ["total"]
        if not counted.all():
            self.quantities.append("counted")
        if with_harvest:
            self.quantities.append("harvest")

    @property
    def counted_at_start(self) -> Array:
        """Each row's starting number of individuals that count towards a threshold."""
        return (self._start * self._counted).sum(axis=1)

    def run_rows(self, rows: Array, kept: StepsKept) -> Iterator[RunResults]:
        """Yield the runs of each of these rows. Each row's are made only when they are taken."""
        for row in rows.tolist():
            yield self._run(row, kept)

    def _conditions(self, row: int) -> list[StepConditions]:
        """Return what one row may meet in each step. Steps that have the same rates share one value."""
        of_row = {rates: rates.take(np.array([row])) for rates in dict.fromkeys(self._rates)}
        steps = list(pairwise(self._rates))
        conditions = {}
        for rates, upcoming in dict.fromkeys(steps):
            ecology = ecology_of(of_row[rates])
            cycle = of_row[rates].life_cycle(of_row[upcoming])
            conditions[rates, upcoming] = StepConditions(cycle, ecology.environment_chain(0), ecology.is_branching[0])
        return [conditions[step] for step in steps]

    def _states(
        self, row: int, conditions: list[StepConditions], draws: UniformDraws, runs: int
    ) -> Iterator[_StateOfRuns]:
        """Yield the state of a block of one row's runs at each time."""
        model = RandomWildlife(runs, draws, self._individuals)
        counts = model.starting_counts(self._start[row])
        path = RatePath.step_by_step(len(conditions), conditions.__getitem__)
        if conditions:
            for step in project(Problem(model, counts, path), len(conditions)):
                assert step.harvest is not None
                yield _StateOfRuns(step.start[:, 0, 0].T, step.start_size[:, 0], step.harvest[:, 0])
                counts = step.end
        last_counts = counts[:, 0, 0].T
        yield _StateOfRuns(last_counts, sum_in_order(last_counts), np.nan)

    @quiet
    def _run(self, row: int, kept: StepsKept) -> RunResults:
        runs = self._settings.runs
        class_count = len(self._counted)
        conditions = self._conditions(row)
        by_step = {name: np.empty((len(self._rates), runs)) for name in self.quantities}
        kept_counts = np.empty((kept.counts.sum(), 1, class_count, runs))
        sets_in_a_block = int(np.clip(_COUNTS_IN_A_BLOCK // (RUNS_IN_A_SET * class_count), 1, _MOST_SETS_IN_A_BLOCK))
        for block in blocks(runs, RUNS_IN_A_SET * sets_in_a_block):
            self._settings.checkpoint()
            draws = UniformDraws(self._settings.draws, self._names[row], block)
            next_counts = iter(kept_counts[:, 0, :, block.runs])
            for index, (counts, size, harvest) in enumerate(self._states(row, conditions, draws, block.size)):
                by_step["total"][index, block.runs] = size
                if "counted" in by_step:
                    by_step["counted"][index, block.runs] = sum_in_order(counts[self._counted])
                if "harvest" in by_step:
                    by_step["harvest"][index, block.runs] = harvest
                if kept.counts[index]:
                    next(next_counts)[:] = counts

        quantities = np.empty((kept.quantities.sum(), len(by_step), runs))
        for position, values in enumerate(by_step.values()):
            np.compress(kept.quantities, values, axis=0, out=quantities[:, position])
        toward_threshold = by_step.get("counted", by_step["total"])
        # The start is not at risk, since releases may be about to found the population.
        return RunResults(by_step["total"], quantities, kept_counts, toward_threshold, first_step_at_risk=1)

    def exact_extinction(self, row: int) -> Array:
        """Return the exact chance of having died out by each step, for as long as the row is a branching process."""
        extinction = np.full(len(self._rates), np.nan)
        conditions = self._conditions(row)
        steps = next((index for index, in_step in enumerate(conditions) if not in_step.is_branching), len(conditions))
        if not (self._individuals and steps):
            return extinction
        cycles = {id(in_step.cycle): in_step.cycle for in_step in conditions[:steps]}
        phases = {key: branching_phases(cycle) for key, cycle in cycles.items()}
        # Each (class, time) is the chance that the line of one individual of that class survives until that time.
        line_survives = np.ones((len(conditions[0].cycle.crowding), steps + 1))
        for step in reversed(range(steps)):
            later = line_survives[:, step + 1 :]
            line_survives[:, step + 1 :] = branching.one_step_earlier(phases[id(conditions[step].cycle)], later)
        extinction[: steps + 1] = branching.chance_of_extinction(self._start[row], line_survives[: len(self._counted)])
        return extinction
