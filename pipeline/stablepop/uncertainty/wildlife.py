"""Setting up the random runs of animals and plants: their rates in each step, and who counts towards a threshold."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import cast, override

import numpy as np

from stablepop import limits
from stablepop.demography.arrays import Array
from stablepop.engine.random_runs.draws import Draws
from stablepop.engine.random_runs.wildlife import WildlifeSimulation
from stablepop.engine.rate_path import RatePath
from stablepop.errors import InputError
from stablepop.models import Rates, WildlifeRates
from stablepop.notes import RowNotes, note
from stablepop.results.frames import RowsByTable
from stablepop.study.counted_classes import counted_classes
from stablepop.study.problems import ProjectedBatch
from stablepop.uncertainty.bootstrap import bootstrap_rows
from stablepop.uncertainty.plan import NumbersHeld, PreparedRuns, RunPlan


class WildlifeRunPlan(RunPlan):
    """The runs of animals and plants, which have them only in random years or as whole individuals."""

    @property
    @override
    def has_runs(self) -> bool:
        ecology = cast(WildlifeRates, self.batch.rates).ecology
        return self.uncertainty.individuals or bool(ecology and ecology.is_random)

    @override
    def sampling_rows(self, draws: Draws) -> Iterator[RowsByTable]:
        return bootstrap_rows(self.study, self.batch, draws)

    def _all_steps(self, path: Iterable[Rates]) -> list[Rates]:
        """Return the rates of all the steps, which the runs hold at once. Refuse as soon as too many of them differ."""
        by_step = []
        distinct = set()
        for rates in path:
            by_step.append(rates)
            distinct.add(rates)
            most_steps = limits.RUN_RATES // rates.weight
            if len(distinct) > most_steps:
                name = self.study.populations[self.batch.population[0]].title
                raise InputError(
                    f"{self.study.document.place(('uncertainty',))}: {name} has so many classes, environments and "
                    f"catastrophes that its runs can hold the rates of only {most_steps:,} differing steps, and a case "
                    "has more. Phase its changes in over fewer steps, or use fewer environments or catastrophes."
                )
        return by_step

    @override
    def prepare(self, steps: int, draws: Draws, trial_values: Array | None = None) -> PreparedRuns:
        """With `trial_values` for the number that the case solves for, it is the changes at those that are run."""
        study = self.study
        projected = ProjectedBatch.of(study, self.batch)
        schedule = projected.schedule(trial_values)
        long_run = self.batch.rates if trial_values is None else schedule.long_run_rates()
        by_step = self._all_steps(schedule.rate_path(long_run, steps + 1))
        simulation = WildlifeSimulation(
            projected.problem(RatePath.step_by_step(len(by_step), by_step.__getitem__)),
            self._run_settings(draws),
            names=[study.populations[position].title for position in self.batch.population.tolist()],
            individuals=self.uncertainty.individuals,
            counted=counted_classes(study, self.batch),
            with_harvest=any(operation.kind == "harvest" for operation in projected.whole.case.operations),
        )
        exact_extinction = simulation.exact_extinction if self.uncertainty.individuals else None
        notes = partial(self._notes_on_start, simulation)
        return PreparedRuns(projected, schedule, simulation, notes, exact_extinction=exact_extinction)

    def _notes_on_start(self, simulation: WildlifeSimulation) -> RowNotes:
        """Return the notes on a risk whose starting population is made up, or is under the threshold already."""
        threshold = self.uncertainty.effective_threshold
        if not threshold:
            return []
        is_made_up = np.zeros(len(self.batch), bool)
        for row, position in enumerate(self.batch.population.tolist()):
            user_data = self.study.populations[position].user_data
            assert user_data
            is_made_up[row] = any(reading_note.code == "starts_from_newborns" for reading_note in user_data.notes)
        return [
            (is_made_up, note("risk_of_made_up_start")),
            ((simulation.counted_at_start < threshold) & ~is_made_up, note("starts_under_threshold")),
        ]

    @override
    def _size_of_a_step(self) -> int:
        return self.batch.rates.weight

    @override
    def _numbers_held(self, times: int, kept_times: int, kept_counts: int) -> NumbersHeld:
        return NumbersHeld(fixed=0, per_run=3 * times + 2 * kept_times + kept_counts * self.batch.counts[0].size)
