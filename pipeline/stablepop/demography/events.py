"""The births and deaths of one step of a cohort-component projection, by the age at the event.

Counts are (..., sex, class), with any leading axes. `start` is the population at the start of the step, and `survivors`
is that at its end, before migration.
"""

import numpy as np

from stablepop.demography.arrays import Array, following, preceding, ratio


def deaths_in_starting_class(survival: Array, person_years: Array, entering: Array) -> Array:
    """Return the share of each class that dies within a step while it is still in that class.

    Those who are alive at the start of a step spend it partly in their class and partly in the next. `entering` is the
    step n times l at each class's first age. In the life table's population, L(x) − n·l(x+n) of a class's L(x) die
    before they leave it, and the rest of its deaths fall in the next class.
    """
    dying = 1 - survival
    before_leaving = np.clip(1 - ratio(following(entering), person_years, 0), 0, dying)
    before_leaving[..., -1] = dying[..., -1]
    return before_leaving


def deaths_by_age(start: Array, survivors: Array, births: Array, survival: Array, dying_in_class: Array) -> Array:
    """Return the step's deaths by sex and by age at death.

    `births` is (..., sex). `dying_in_class` is as `deaths_in_starting_class` gives it.
    """
    in_starting_class = start * dying_in_class
    in_next_class = start * (1 - survival) - in_starting_class
    deaths = in_starting_class + preceding(in_next_class)
    deaths[..., 0] += births - survivors[..., 0]
    return deaths


def births_by_age(start: Array, survivors: Array, births: Array, fertility: Array, fixed: Array) -> Array:
    """Return the step's births by the age of the mother, in the place of the first sex.

    `fertility` is (..., class). Where births are `fixed` in number they have no mothers, and the result is NaN.
    """
    weights = fertility * (start[..., 0, :] + survivors[..., 0, :])
    births_per_weight = np.where(fixed, np.nan, ratio(births, weights.sum(axis=-1), 0))
    by_mother = np.zeros(start.shape)
    by_mother[..., 0, :] = weights * births_per_weight[..., None]
    return by_mother
