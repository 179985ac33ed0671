"""The life table of animals or plants, which starts from survival by age, and survivorship between its ages."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio, share_reaching, tail_sum
from stablepop.demography.life_table import LifeTable


def common_step(ages: Array) -> float:
    """Return the longest step that divides every gap between the ages. 0.3333 counts as a third."""
    return _greatest_common_divisor(tuple((ages[1:] - ages[0]).tolist()))


def _as_fraction(number: float) -> Fraction:
    """Return the simple fraction that a number was rounded from, or else one that is very near it."""
    simple = Fraction(number).limit_denominator(60)
    if simple and abs(simple - number) < 6e-5:
        return simple
    return Fraction(number).limit_denominator(10**6)


@lru_cache(maxsize=256)
def _greatest_common_divisor(gaps: tuple[float, ...]) -> float:
    fractions = [_as_fraction(gap) for gap in gaps]
    denominator = math.lcm(*(fraction.denominator for fraction in fractions))
    numerator = math.gcd(*(int(fraction * denominator) for fraction in fractions))
    return max(numerator, 1) / denominator


@quiet
def field_life_table(ages: Array, widths: Array, survival: Array) -> LifeTable:
    """Return the life table of one sex, with L = n·(l(x) + l(x+n))/2.

    `survival` (row, age) is the probability of surviving each age interval. If it is above 0 in the last interval,
    that is an open class, whose row of the table covers all later life.
    """
    survivors = share_reaching(survival)
    person_years = widths * survivors * (1 + survival) / 2
    person_years[:, -1] = ratio(person_years[:, -1], 1 - survival[:, -1])
    death_probability = 1 - survival
    death_probability[:, -1] = np.where(survival[:, -1] < 1, 1, 0)
    death_rate = ratio(survivors * death_probability, person_years)
    life_expectancy = ratio(tail_sum(person_years), survivors)
    ax = np.tile(widths / 2, (len(survival), 1))
    ax[:, -1] = life_expectancy[:, -1]
    if (survival[:, -1] > 0).any():
        widths = np.append(widths[:-1], np.inf)
    columns = (death_rate, ax, death_probability, survivors, person_years)
    return LifeTable(ages, widths, *(column[:, None] for column in columns))


@quiet
def survivors_at(starts: Array, spans: Array, survival: Array, ages: Array) -> Array:
    """Return survivorship l at any (row, point) `ages`, which are counted in projection steps since birth.

    `survival` is (row, interval), for intervals that begin at `starts` and last `spans` steps. Within an interval l
    is log-linear, or linear if nobody survives it. The last interval repeats.
    """
    interval = np.searchsorted(starts, ages, side="right") - 1
    share_elapsed = (ages - starts[interval]) / spans[interval]
    interval_survival = np.take_along_axis(survival, interval, axis=1)
    linear_decline = np.maximum(1 - share_elapsed, 0)
    survival_so_far = np.where(interval_survival > 0, interval_survival**share_elapsed, linear_decline)
    return np.take_along_axis(share_reaching(survival), interval, axis=1) * survival_so_far


def survival_from_person_years(widths: Array, person_years: Array) -> Array:
    """Return one table's survival by age from its L, by l(x) = 2·L(x)/n − l(x+n). Nobody outlives the last row."""
    survivors = np.zeros(len(widths) + 1)
    for age in reversed(range(len(widths))):
        survivors[age] = 2 * person_years[age] / widths[age] - survivors[age + 1]
    return ratio(survivors[1:], survivors[:-1], 0)


def survival_from_life_expectancy(widths: Array, expectancy: Array) -> Array:
    """Return one table's survival by age from its e, by p(x) = (e(x) − n/2) / (e(x+n) + n/2).

    An e of more than half a width in the last row makes that row an open class.
    """
    next_expectancy = np.append(expectancy[1:], expectancy[-1])
    return ratio(expectancy - widths / 2, next_expectancy + widths / 2)
