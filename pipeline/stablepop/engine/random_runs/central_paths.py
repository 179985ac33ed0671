"""The central paths that runs stray from: each step's rates, as a case makes them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from stablepop.columns import COUNTED
from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.demography.life_table import life_disparity
from stablepop.engine.random_runs.draws import Site
from stablepop.engine.random_runs.migration_policy import migrants_let_in
from stablepop.engine.schedule import Schedule
from stablepop.models import HumanRates
from stablepop.models.people import noise
from stablepop.models.people.rates import usual_migrants
from stablepop.models.people.survival_polynomials import Scaling, scaling
from stablepop.models.step import project, total
from stablepop.study.problems import Course
from stablepop.uncertainty.sampling import first_errors

_REACH = 4  # standard deviations of life expectancy, past which a run is held
_FARTHEST, _LARGEST_PART = 30, 0.5  # nor does it stray by more than so many years, or this part of the path's
_CELLS_SCALED = 20_000  # of the life tables whose scalings are made together


@dataclass(frozen=True)
class Path:
    """One population's. `rates` has a row for each step, as have `size`, `expectancy` and `shocks`.

    `shocks` are the standard deviations of life expectancy's steps, and `sampling_error` that of its start.
    `migrant_shares` has the (step, sex, class) shares of the migrants that the runs add.
    """

    row: int
    site: Site
    counts: Array
    rates: HumanRates
    size: Array
    shocks: Array
    sampling_error: Array
    expectancy: Array
    scaling: Scaling
    migrant_shares: Array


class Paths:
    """Those of a course's parts, from step 0 to the step that starts at the horizon."""

    @quiet
    def __init__(self, course: Course, schedule: Schedule, steps: int) -> None:
        self.study, self.parts = course.whole.study, course.parts
        self.times = steps + 1
        assert self.study.scenario.uncertainty
        self.noise = self.study.fitted.presets[self.study.scenario.uncertainty.preset]
        counted = {each.of for each in self.study.scenario.measures.values()}
        self.flows = tuple(flow for flow in COUNTED if flow in counted)  # those whose events a measure counts
        batch = self.parts.batch
        lasting = schedule.lasting() if course.is_sum else batch.rates
        taken = project(schedule.steps(lasting, steps + 2), batch.counts)
        by_step = []
        for step in taken:
            rates = cast(HumanRates, step.rates)
            own = total(step.counts), rates.life_expectancy, life_disparity(rates.mortality.table)
            by_step.append((rates.bare(), *own, total(step.after)))
        all_rates, *others = zip(*by_step, strict=True)
        self._joined = HumanRates.joined(all_rates)  # by step, then by row
        self.size, self._expectancy, self._disparity, after = (np.stack(each, axis=1) for each in others)
        self.survival_error = np.zeros(len(batch))  # of each scaling, once it is made
        self.possible = np.isfinite(after[:, 0])
        self._usual = usual_migrants(batch.rates)
        let_in = migrants_let_in(schedule, self.times) if "migration" in self.study.scenario.varied else None
        self._let_in = None if let_in is None else np.stack(let_in, axis=1)  # (row, step, sex, class)

    @cached_property
    def openness(self) -> Array:
        """The (row, step) factor that the case puts on the runs' extra migrants: 0 where it fixes all migration."""
        return np.ones(self.size.shape) if self._let_in is None else self._let_in.sum(axis=(2, 3))

    def _migrant_shares(self, row: int) -> Array:
        if self._let_in is None:
            return np.broadcast_to(self._usual, (self.times, *self._usual.shape))
        return ratio(self._let_in[row], self.openness[row, :, None, None], 0)

    @cached_property
    def sites(self) -> list[Site]:
        shared = self.parts.shared
        lender = shared.entry.lender and shared.entry.lender.place
        own = [Site.of(shared.entry.place(each), lender) for each in shared.populations]
        return [own[row] for row in self.parts.rows.tolist()]

    @cached_property
    def past_migration(self) -> Array:
        return self.parts.shared.past_migration[self.parts.rows]

    @cached_property
    def migration_scale(self) -> Array:
        return noise.migration_scale(self.past_migration, self.noise.usual_migration)

    @cached_property
    def _sampling_error(self) -> Array:
        shared, sexes = self.parts.shared, self._expectancy.shape[2]
        if "sampling" not in self.study.scenario.varied:
            return np.zeros((len(self.size), sexes))
        return first_errors(shared.entry, shared.populations, sexes)[self.parts.rows]

    @cached_property
    def _shocks(self) -> Array:
        shocks = noise.expectancy_shocks(self.noise, self._expectancy[..., 0], self._joined.step)
        return shocks[..., : self._expectancy.shape[2]] * ("mortality" in self.study.scenario.varied)

    @cached_property
    def _reach(self) -> Array:
        variance = np.cumsum(self._shocks**2, axis=1) + self._sampling_error[:, None] ** 2
        own = self._expectancy
        far = np.minimum(_REACH * np.sqrt(variance), np.minimum(_FARTHEST, _LARGEST_PART * own))
        return np.stack([own, own - far, own + far], axis=-1)

    def each(self, rows: Array) -> Iterator[Path]:
        """A few are made at a time."""
        together = max(_CELLS_SCALED // (self.times * self._joined.mortality.death_rate[0].size), 1)
        for some in np.split(rows, range(together, len(rows), together)) if len(rows) else ():
            rates = self._joined.take((some[:, None] + len(self.size) * np.arange(self.times)).ravel())
            reach, disparity = np.concatenate(self._reach[some]), np.concatenate(self._disparity[some])
            scaled = scaling(rates.mortality, reach, disparity, "deaths" in self.flows)
            for row, own in zip(some.tolist(), np.arange(len(rates)).reshape(len(some), -1), strict=True):
                self.survival_error[row] = scaled.error[own].max()
                yield Path(
                    row,
                    self.sites[row],
                    self.parts.batch.counts[row],
                    rates.take(own),
                    self.size[row],
                    self._shocks[row],
                    self._sampling_error[row],
                    self._expectancy[row],
                    scaled.take(own),
                    self._migrant_shares(row),
                )
