"""What the uncertainty stage asks of the random runs of a batch, whichever model it follows."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stablepop import limits
from stablepop.demography.arrays import Array
from stablepop.engine.random_runs.draws import Draws
from stablepop.engine.random_runs.simulation import RunSettings, Simulation
from stablepop.engine.schedule import Schedule
from stablepop.errors import InputError
from stablepop.notes import RowNotes
from stablepop.results.frames import RowsByTable
from stablepop.study.batch import Batch
from stablepop.study.horizon import rough_steps
from stablepop.study.problems import ProjectedBatch
from stablepop.study.study import Study

_COPIES_IN_A_STEP = 6  # a step of a central path takes about this many numbers for each one of its counts


@dataclass(frozen=True)
class PreparedRuns:
    """A batch's `simulation`, ready to run, with the `schedule` of its case.

    `measures` are those of the scenario's measures that it gives. `notes` tells of ranges that do not mean what they
    seem to, and is called after the runs. `exact_extinction` gives one row's chance by step, if there is an exact one.
    """

    projected: ProjectedBatch
    schedule: Schedule
    simulation: Simulation
    notes: Callable[[], RowNotes]
    measures: Sequence[str] = ()
    exact_extinction: Callable[[int], Array] | None = None

    @property
    def possible(self) -> Array:
        """The rows that have runs."""
        return self.simulation.possible & ~self.projected.batch.unsolved


class NumbersHeld(NamedTuple):
    """How many numbers one population-case holds at once: however many runs it has, and for each of them."""

    fixed: int
    per_run: int


class RunPlan(ABC):
    """The random runs of one batch."""

    def __init__(self, study: Study, batch: Batch) -> None:
        assert study.scenario.uncertainty
        self.study = study
        self.batch = batch
        self.uncertainty = study.scenario.uncertainty

    @property
    @abstractmethod
    def has_runs(self) -> bool:
        """Whether anything in these populations is left to chance."""

    @abstractmethod
    def sampling_rows(self, draws: Draws) -> Iterator[RowsByTable]:
        """Yield the rows of the tables on the error that comes of having counted only so many individuals."""

    @abstractmethod
    def prepare(self, steps: int, draws: Draws) -> PreparedRuns:
        """Return the runs of rows that all take so many steps."""

    @abstractmethod
    def _size_of_a_step(self) -> int:
        """Return the size of one row's rates in one step, counted in age groups."""

    @abstractmethod
    def _numbers_held(self, times: int, kept_times: int, kept_counts: int) -> NumbersHeld:
        """Return the memory that one row takes, with so many times, of which some keep quantities and some counts."""

    def _run_settings(self, draws: Draws) -> RunSettings:
        return RunSettings(self.uncertainty.runs, draws, self.study.checkpoint)

    def numbers_in_central_path(self) -> int:
        """Return about how many numbers one row's central path takes."""
        return (rough_steps(self.study, self.batch) + 1) * _COPIES_IN_A_STEP * self._size_of_a_step()

    def check_size(self, steps: int | None = None) -> None:
        """Refuse runs that would take too long or too much memory. By default they go to the horizon."""
        study = self.study
        if steps is None:
            steps = rough_steps(study, self.batch)
        runs = self.uncertainty.runs
        population_cases = len(study.numbering)
        place = study.document.place(("uncertainty", "runs"))
        if runs * population_cases > limits.RUNS_IN_ALL:
            raise InputError(
                f"{place}: {runs:,} runs of {population_cases:,} population-cases are {runs * population_cases:,}; the "
                f"limit is {limits.RUNS_IN_ALL:,}. Use fewer runs, places or cases."
            )
        named_times = study.scenario.projection.times
        kept_times = min(len(named_times), steps + 1) if named_times else steps + 1
        fixed, per_run = self._numbers_held(steps + 1, kept_times, kept_counts=kept_times if named_times else 1)
        numbers = fixed + runs * per_run
        if numbers > limits.RUN_NUMBERS:
            most_runs = (limits.RUN_NUMBERS - fixed) // per_run
            fix = f"Use at most {most_runs:,} runs, keep" if most_runs > 1 else "Keep"
            raise InputError(
                f"{place}: {runs:,} runs of {study.populations[self.batch.population[0]].name} over {steps:,} steps "
                f"would hold {numbers:,} numbers at once; the limit is {limits.RUN_NUMBERS:,}. {fix} fewer "
                "`projection.times`, or take fewer steps."
            )
