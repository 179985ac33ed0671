"""Setting up people's random runs: which place each population is, how much it varies, and what ranges leave out."""

from collections.abc import Iterator
from functools import partial
from typing import override

import numpy as np

from stablepop.engine.random_runs.draws import RUNS_IN_A_SET, Draws, StreamNames
from stablepop.engine.random_runs.migration_policy import migrants_let_in
from stablepop.engine.random_runs.people import COLUMNS, PeopleSimulation, Variability
from stablepop.engine.schedule import Schedule
from stablepop.notes import RowNotes, note
from stablepop.results.frames import RowsByTable
from stablepop.sources.formats.builtin import share_of_the_world
from stablepop.sources.places import Place
from stablepop.sources.regions import subregion
from stablepop.study.problems import ProjectedBatch, members_in_a_sum
from stablepop.uncertainty.plan import NumbersHeld, PreparedRuns, RunPlan
from stablepop.uncertainty.sampling import first_expectancy_errors, sampling_rows

_DRAWS_IN_A_STEP = 12  # the numbers that are drawn or derived for one step of one run
_ROUGH_SURVIVAL = 0.002  # a larger error in the polynomials of survival is warned of


def _stream_name(place: Place) -> str:
    """A country goes by its code, and so has the same draws in any source."""
    return f"country {place.code}" if place.iso else f"place {place.name}"


def stream_names(place: Place, donor: Place | None) -> StreamNames:
    """Return the names of a place's random streams. The rates of a town that borrows them move as its donor's do."""
    leader = donor if donor and not place.iso else place
    return StreamNames(_stream_name(place), _stream_name(leader), subregion(leader.code) if leader.iso else None)


def _notes(projected: ProjectedBatch, simulation: PeopleSimulation, variability: Variability) -> RowNotes:
    """Return the notes on ranges whose noise was not fitted to such a place, or whose survival is rough."""
    members = projected.members
    entry = members.future.entry
    places = [entry.place(population) for population in members.future.populations]
    is_pooled = np.array([not place.country for place in places])
    # The UN lists a few places, such as the Channel Islands, that have no ISO code.
    is_country = np.array([bool(place.iso) or entry.credit == "wpp" for place in places])
    is_drawn_apart = projected.is_sum and not entry.donor
    not_a_country = note("noise_of_parts" if is_drawn_apart else "noise_of_countries")
    notes = members.by_row([(is_pooled, note("noise_of_pooled")), (~is_country & ~is_pooled, not_a_country)])
    notes.append((simulation.paths.survival_error > _ROUGH_SURVIVAL, note("rough_survival")))
    if "migration" in variability.varied:
        has_no_past = np.isnan(variability.past_migration).all(axis=1)
        notes.append((has_no_past & simulation.paths.openness.any(axis=0), note("usual_migration")))
    return [(projected.any_member(rows), member_note) for rows, member_note in notes]


class PeopleRunPlan(RunPlan):
    """The runs of people, whose fertility, mortality and migration always have something that may vary."""

    @property
    @override
    def has_runs(self) -> bool:
        return True

    @override
    def sampling_rows(self, draws: Draws) -> Iterator[RowsByTable]:
        return sampling_rows(self.study, self.batch)

    def _variability(self, projected: ProjectedBatch, schedule: Schedule, steps: int) -> Variability:
        varied = self.study.scenario.random_components
        future = projected.members.future
        rows = projected.members.rows_in_future
        entry = future.entry
        places = [entry.place(population) for population in future.populations]
        streams = [stream_names(place, entry.donor.place if entry.donor else None) for place in places]

        sexes = len(self.batch.rates.sexes)
        sampling_error = np.zeros((len(places), sexes))
        if "sampling" in varied:
            sampling_error = first_expectancy_errors(entry, future.populations, sexes)
        varies_migration = "migration" in varied
        share_of_world = 0.0
        if varies_migration and projected.is_sum:
            share_of_world = share_of_the_world({place.code for place in places if place.iso})
        return Variability(
            varied=varied,
            noise=self.study.fitted.presets[self.uncertainty.preset],
            streams=[streams[row] for row in rows.tolist()],
            past_migration=future.past_migration[rows] if varies_migration else np.full((len(rows), 1), np.nan),
            sampling_error=sampling_error[rows],
            migrants_let_in=migrants_let_in(schedule, steps + 1) if varies_migration else None,
            share_of_world=share_of_world,
        )

    @override
    def prepare(self, steps: int, draws: Draws) -> PreparedRuns:
        projected = ProjectedBatch.of(self.study, self.batch)
        schedule = projected.schedule()
        problem = projected.problem(schedule.rate_path(projected.long_run_rates(schedule), steps + 2))
        variability = self._variability(projected, schedule, steps)
        measures = self.study.measures
        simulation = PeopleSimulation(
            problem, steps, self._run_settings(draws), variability, measures, self.batch.start
        )
        notes = partial(_notes, projected, simulation, variability)
        return PreparedRuns(projected, schedule, simulation, notes, measures=list(measures.definitions))

    @override
    def _size_of_a_step(self) -> int:
        return self.batch.counts[0].size * (members_in_a_sum(self.study, self.batch) or 1)

    @override
    def _numbers_held(self, times: int, kept_times: int, kept_counts: int) -> NumbersHeld:
        quantities = len(COLUMNS) + len(self.study.scenario.measures)
        fixed = self.numbers_in_central_path() + times * _DRAWS_IN_A_STEP * RUNS_IN_A_SET
        return NumbersHeld(fixed, per_run=3 * times + kept_times * quantities + kept_counts * self.batch.counts[0].size)
