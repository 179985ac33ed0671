"""One step of a block of people's random runs.

It is the cohort-component step of `step.py`, written for arrays with the runs last. That step takes nearly twice as
long over runs, so this one is kept beside it. A test holds the two to the same results when nothing varies.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.events import births_by_age, deaths_by_age
from stablepop.models.people.random_rates import RandomRates, runs_first, runs_last
from stablepop.models.people.survival_polynomials import survival_from
from stablepop.models.step import StepResult

_NUMBERS_AT_ONCE = 60_000  # the counts of the members that are stepped together, which should stay in the cache


class MigrationOutcome(NamedTuple):
    """The (member, run) size after migration, and the emigrants who were drawn but did not leave."""

    end_size: Array
    shortfall: Array


def _sizes(counts: Array) -> Array:
    """Return the (member, run) totals of (member, sex, class, run) counts."""
    members, sexes, classes, runs = counts.shape
    return np.ones(sexes * classes) @ counts.reshape(members, -1, runs)


def _survive_and_breed(rates: RandomRates, members: slice, start: Array, survivors: Array) -> Array:
    """Write some members' survivors and newborns into `survivors`, and return their (member, run) births."""
    path = rates.path
    central = path.rates.flat
    rows = rates.flat_rows(members)
    # `survivors` first holds the chance of surviving into each class, and is then multiplied by those who may do so.
    path.polynomials.survival(rows, rates.deviations.life_expectancy[rates.index, members], out=survivors)
    staying_in_open_class = start[:, :, -1] * survivors[:, :, -1]
    survivors[:, :, 1:] *= start[:, :, :-1]
    survivors[:, :, -1] += staying_in_open_class
    newborn_survival = survivors[:, :, 0].copy()
    survivors[:, :, 0] = 0

    per_woman = path.births_per_woman[rows]
    central_births = per_woman @ start[:, 0, path.mothers] + per_woman @ survivors[:, 0, path.mothers]
    births = central_births[:, 0] * rates.deviations.fertility_factor[rates.index, members]
    births += central.recruits[rows, None]
    survivors[:, :, 0] = births[:, None] * central.newborns[rows, :, None] * newborn_survival
    return births


def move_migrants(
    rates: RandomRates,
    members: slice,
    counts: Array,
    start_size: Array,
    surviving_size: Array,
    extra_migrants: Array,
    ease_emigration: bool = True,
) -> MigrationOutcome:
    """Add the step's migrants to some members' (member, sex, class, run) survivors, in place.

    The sizes and the extra migrants are (member, run). With `ease_emigration`, a run that is smaller than the central
    path loses fewer extra emigrants, in proportion. They would otherwise empty it.
    """
    path = rates.path
    rows = rates.flat_rows(members)
    central_total, extra_total, total_rate = path.pattern_totals[:, rows]
    eased = extra_migrants
    if ease_emigration:
        central_size = path.size[rates.index, members, None]
        is_eased = (extra_migrants < 0) & (start_size < central_size)
        eased = np.where(is_eased, extra_migrants * start_size / central_size, extra_migrants)
    person_years = (start_size + surviving_size + central_total + eased) / (2 / rates.step - total_rate)

    member_count, runs = start_size.shape
    weights = np.ones((member_count, 3, runs))
    weights[:, 1] = eased
    weights[:, 2] = person_years
    counts += (path.migrant_patterns[rows] @ weights).reshape(counts.shape)
    np.maximum(counts, np.zeros(runs), out=counts)  # a row of zeros is far quicker here than the number 0

    end_size = _sizes(counts)
    planned = central_total + extra_total * eased + total_rate * person_years + (extra_migrants - eased)
    return MigrationOutcome(end_size, end_size - surviving_size - planned)


def _flow_by_age(rates: RandomRates, start: Array, end: Array, flow: str) -> Array:
    """Return a flow as (run, member, sex, class), from counts with the runs last. The survivors are computed again."""
    survivors = np.empty(start.shape)
    births = runs_first(_survive_and_breed(rates, slice(None), start, survivors))
    if flow == "net_migrants":
        return runs_first(end - survivors)
    central = rates.path.rates.at(rates.index)
    if flow == "births":
        return births_by_age(runs_first(start), runs_first(survivors), births, central.fertility, central.recruited)
    polynomials = rates.path.polynomials
    return deaths_by_age(
        runs_first(start),
        runs_first(survivors),
        births[..., None] * central.newborns,
        survival_from(rates.evaluate(polynomials.survival_into)),
        rates.evaluate(polynomials.dying_in_starting_class),
    )


class RandomPeople:
    """Takes the steps of one block of runs. It reuses its memory, so a result is valid only until the next step.

    Without `with_migration`, the step is closed, and leaves all migration to a coupling.
    """

    def __init__(self, with_migration: bool) -> None:
        self._with_migration = with_migration
        self._spare: Array | None = None
        self._last_end_size: Array | None = None

    def _start_size(self, rates: RandomRates, start: Array) -> Array:
        """Return the (member, run) size at a step's start.

        The first is the central path's to the bit, or a run could start under a threshold that is its own size.
        """
        if rates.index == 0:
            return np.repeat(rates.path.size[0, :, None], start.shape[-1], axis=1)
        return _sizes(start) if self._last_end_size is None else self._last_end_size

    def step(self, rates: RandomRates, upcoming: RandomRates, counts: Array) -> StepResult[RandomRates]:
        """Take the (run, member, sex, class) counts one step on."""
        start = np.ascontiguousarray(runs_last(counts))
        end = np.empty(start.shape) if self._spare is None else self._spare
        self._spare = start

        member_count, *_, runs = start.shape
        start_size = self._start_size(rates, start)
        births, surviving_size, end_size, shortfall = np.zeros((4, member_count, runs))
        extra_migrants = rates.deviations.extra_migrants
        migrates = self._with_migration and (extra_migrants is not None or rates.path.rates.flat.has_migrants)
        at_once = max(_NUMBERS_AT_ONCE // start[0].size, 1)
        for first in range(0, member_count, at_once):
            members = slice(first, first + at_once)
            births[members] = _survive_and_breed(rates, members, start[members], end[members])
            surviving_size[members] = _sizes(end[members])
            if migrates:
                extra = 0 * births[members] if extra_migrants is None else extra_migrants[rates.index, members]
                end_size[members], shortfall[members] = move_migrants(
                    rates, members, end[members], start_size[members], surviving_size[members], extra
                )
            elif self._with_migration:
                np.maximum(end[members], np.zeros(runs), out=end[members])  # a polynomial may dip just under 0
                surviving_size[members] = end_size[members] = _sizes(end[members])
            else:
                end_size[members] = surviving_size[members]

        if self._with_migration:
            self._last_end_size = end_size
        return StepResult(
            rates,
            start=runs_first(start),
            end=runs_first(end),
            start_size=start_size.T,
            end_size=end_size.T,
            births=births.T,
            deaths=(start_size + births - surviving_size).T,
            shortfall=shortfall.T,
            net_migrants=(end_size - surviving_size).T,
            by_age=partial(_flow_by_age, rates, start, end),
        )
