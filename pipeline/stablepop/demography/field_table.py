"""The ecological life table, and survival between its listed ages."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio, reaching, tail_sum
from stablepop.demography.life_table import LifeTable


def common_step(ages: Array) -> float:
    """The greatest common divisor of the gaps between ages. 0.3333 counts as a third."""
    return _common_divisor(tuple((ages[1:] - ages[0]).tolist()))


@lru_cache(maxsize=256)
def _common_divisor(ages: tuple[float, ...]) -> float:
    fractions = []
    for age in ages:
        simple = Fraction(age).limit_denominator(60)
        fractions.append(simple if simple and abs(simple - age) < 6e-5 else Fraction(age).limit_denominator(10**6))
    denominator = math.lcm(*(fraction.denominator for fraction in fractions))
    return max(math.gcd(*(int(fraction * denominator) for fraction in fractions)), 1) / denominator


@quiet
def field_life_table(ages: Array, widths: Array, survival: Array) -> LifeTable:
    """The table for (batch, age) survival, with L = n·(l(x) + l(x+n))/2.

    Survival above 0 in the last row makes it an open class, whose row covers all later life.
    """
    survivors = reaching(survival)
    person_years = widths * survivors * (1 + survival) / 2
    person_years[:, -1] = ratio(person_years[:, -1], 1 - survival[:, -1])
    probability = 1 - survival
    probability[:, -1] = np.where(survival[:, -1] < 1, 1, 0)
    deaths = survivors * probability
    expectancy = ratio(tail_sum(person_years), survivors)
    ax = np.tile(widths / 2, (len(survival), 1))
    ax[:, -1] = expectancy[:, -1]
    if (survival[:, -1] > 0).any():
        widths = np.append(widths[:-1], np.inf)
    columns = (ratio(deaths, person_years), ax, probability, survivors, person_years)
    return LifeTable(ages, widths, *(column[:, None] for column in columns))


@quiet
def survivors_at(starts: Array, spans: Array, survival: Array, position: Array) -> Array:
    """l at (batch, point) positions, in steps since birth, for intervals that start at `starts` and last `spans` steps.

    l is log-linear, or linear in an interval that ends at 0. The last interval repeats.
    """
    interval = np.searchsorted(starts, position, side="right") - 1
    part = (position - starts[interval]) / spans[interval]
    rate = np.take_along_axis(survival, interval, axis=1)
    within = np.where(rate > 0, rate**part, np.maximum(1 - part, 0))
    return np.take_along_axis(reaching(survival), interval, axis=1) * within


def survival_from_person_years(widths: Array, person_years: Array) -> Array:
    """One table's survival from L, solved backward from nobody outliving the last row."""
    survivors = np.zeros(len(widths) + 1)
    for x in reversed(range(len(widths))):
        survivors[x] = 2 * person_years[x] / widths[x] - survivors[x + 1]
    return ratio(survivors[1:], survivors[:-1], 0)


def survival_from_life_expectancy(widths: Array, expectancy: Array) -> Array:
    """One table's survival from e. More than half a width in the last row makes it an open class."""
    return ratio(expectancy - widths / 2, np.append(expectancy[1:], expectancy[-1]) + widths / 2)
