"""The central paths that people's runs stray from: each step's rates and size, as a case makes them."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.demography.life_table import life_disparity
from stablepop.engine.projection import Problem, project
from stablepop.models.people.random_rates import CentralPath
from stablepop.models.people.rates import HumanRates, usual_migrants
from stablepop.models.people.survival_polynomials import ExpectancyRange, SurvivalPolynomials, fit_polynomials
from stablepop.models.rates_by_step import RatesByStep

_MOST_DEVIATIONS = 4  # a run's life expectancy is held within so many standard deviations of the central one,
_MOST_YEARS = 30  # and within so many years,
_LARGEST_SHARE = 0.5  # and within this share of it
_DEATH_RATES_AT_ONCE = 4_000  # the life tables whose polynomials are fitted together have about so many


class CentralPaths:
    """The projections of all the members of a problem, from step 0 to the step that starts at the horizon.

    Its arrays are (step, population, ...), where the populations are the members of each row in turn. `migrants_let_in`
    is as the function of that name gives it.
    """

    @quiet
    def __init__(self, problem: Problem[HumanRates], steps: int, migrants_let_in: Array | None) -> None:
        self.member_count = problem.member_count
        self.step_count = steps + 1
        self._migrants_let_in = migrants_let_in
        rates = []
        sizes = []
        life_expectancies = []
        disparities = []
        for index, step in enumerate(project(problem, self.step_count)):
            if index == 0:
                self.possible: Array = np.isfinite(step.end_size).min(axis=1)
            sizes.append(step.start_size.ravel())
            life_expectancies.append(step.rates.life_expectancy)
            disparities.append(life_disparity(step.rates.mortality.table))
            rates.append(step.rates.without_cache())
        self.rates = RatesByStep.of(rates)
        self.size = np.array(sizes)
        self.life_expectancy = np.array(life_expectancies)
        self._disparity = np.array(disparities)
        # The error of each population's polynomials is filled in when they are fitted.
        self.survival_error = np.zeros(self.rates.row_count)

    def members_of(self, rows: Array) -> Array:
        """Return the populations that are the members of these rows."""
        return (rows[:, None] * self.member_count + np.arange(self.member_count)).ravel()

    @cached_property
    def openness(self) -> Array:
        """The factor that the case puts on the runs' extra migrants. It is 0 where the case fixes all migration."""
        return np.ones(self.size.shape) if self._migrants_let_in is None else self._migrants_let_in.sum(axis=(2, 3))

    def _extra_migrant_shares(self, populations: Array) -> Array:
        if self._migrants_let_in is None:
            usual = usual_migrants(self.rates.flat)
            return np.broadcast_to(usual, (self.step_count, len(populations), *usual.shape))
        return ratio(self._migrants_let_in[:, populations], self.openness[:, populations, None, None], 0)

    def _polynomials(
        self, rates: RatesByStep[HumanRates], populations: Array, expectancy_sd: Array, with_deaths: bool
    ) -> SurvivalPolynomials:
        """Fit the polynomials of some populations, whose `rates` these are, a few life tables at a time."""
        sexes = self.life_expectancy.shape[2]
        central = self.life_expectancy[:, populations].reshape(-1, sexes)
        disparity = self._disparity[:, populations].reshape(-1, sexes)
        widest = np.minimum(_MOST_YEARS, _LARGEST_SHARE * central)
        reach = np.minimum(_MOST_DEVIATIONS * expectancy_sd[:, populations].reshape(-1, sexes), widest)
        pieces = []
        piece_count = -(-len(central) // self._tables_at_once)
        for rows in np.array_split(np.arange(len(central)), piece_count):
            wanted = ExpectancyRange(central[rows], disparity[rows], (central - reach)[rows], (central + reach)[rows])
            pieces.append(fit_polynomials(rates.flat.mortality.take(rows), wanted, with_deaths))
        polynomials = pieces[0] if len(pieces) == 1 else SurvivalPolynomials.joined(pieces)
        self.survival_error[populations] = rates.by_step(polynomials.error).max(axis=0)
        return polynomials

    @property
    def _tables_at_once(self) -> int:
        return max(_DEATH_RATES_AT_ONCE // self.rates.flat.mortality.death_rate[0].size, 1)

    def of_rows(self, rows: Array, expectancy_sd: Array, with_deaths: bool) -> Iterator[CentralPath]:
        """Yield the path of each of these rows, with polynomials that cover its runs' life expectancies.

        `expectancy_sd` is their (step, population, sex) standard deviation. Short paths are fitted several at a time.
        """
        rows_at_once = max(self._tables_at_once // (self.step_count * self.member_count), 1)
        for first in range(0, len(rows), rows_at_once):
            populations = self.members_of(rows[first : first + rows_at_once])
            rates = self.rates.take(populations)
            polynomials = self._polynomials(rates, populations, expectancy_sd, with_deaths)
            flat_rows = rates.by_step(np.arange(len(rates.flat)))
            for members in np.arange(len(populations)).reshape(-1, self.member_count):
                is_alone = len(members) == len(populations)
                yield CentralPath(
                    rates if is_alone else rates.take(members),
                    self.size[:, populations[members]],
                    polynomials if is_alone else polynomials.take(flat_rows[:, members].ravel()),
                    self._extra_migrant_shares(populations[members]),
                )
