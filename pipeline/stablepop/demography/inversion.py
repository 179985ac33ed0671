"""Human death rates from the other descriptions of mortality: the life table run backward."""

from collections.abc import Callable

import numpy as np

from stablepop.demography.arrays import Array, following, quiet, ratio
from stablepop.demography.life_table import group_widths, life_table

# Gives each closed group's death probability, were ax as given. Arrays here are (batch, age), for one sex.
Probability = Callable[[Array], Array]


@quiet
def death_rates(
    ages: Array, probability: Probability, given_ax: Array, sex: str, infant_rule: str
) -> tuple[Array, Array]:
    """Death rates of the closed groups, and the ax to keep beside them (NaN where the rules give it back).

    The rules for ax depend on the rates, so the two are iterated to a fixed point.
    """
    widths = group_widths(ages)
    ax = np.where(np.isnan(given_ax), widths / 2, given_ax)
    ax[:, -1] = np.nan
    for _ in range(300):
        q = np.clip(probability(ax), 0, 1)
        rate = q / (widths - (widths - ax) * q)
        rate[:, -1] = 1  # no closed group's rule reads the open group's rate
        ruled = life_table(ages, rate[:, None], [sex], infant_rule, given_ax[:, None]).ax[:, 0]
        moving = (np.abs(ruled - ax) > 1e-12) & np.isfinite(widths)
        if not moving.any():
            break
        used, ax = ax, np.where(moving.any(axis=1, keepdims=True), ruled, ax)
    else:
        given_ax = np.where(moving, used, given_ax)
    rate[:, -1] = np.nan
    return rate, given_ax


def from_life_expectancy(ages: Array, expectancy: Array) -> Probability:
    """e(x) = n·p + a·q + p·e(x+n), solved for q."""
    ahead = following(expectancy) + group_widths(ages)
    return lambda ax: ratio(ahead - expectancy, ahead - ax)


def from_person_years(ages: Array, person_years: Array) -> Probability:
    """L = n·l(x+n) + a·d, solved age by age from a radix of 1."""
    widths = group_widths(ages)

    def probability(ax: Array) -> Array:
        survivors = np.ones(person_years.shape)
        for x in range(len(ages) - 1):
            survivors[:, x + 1] = (person_years[:, x] - ax[:, x] * survivors[:, x]) / (widths[x] - ax[:, x])
        return 1 - ratio(following(survivors), survivors)

    return probability


@quiet
def smooth_survivors(ages: Array, person_years: Array) -> Array:
    """Survivors read between neighbouring groups' L/n, for L too rounded to be solved age by age."""
    widths = group_widths(ages)[:-1]
    level = np.log(person_years[:, :-1] / widths)
    slope = np.diff(level, axis=1) / ((widths[:-1] + widths[1:]) / 2)
    slope = np.concatenate([slope, slope[:, -1:]], axis=1)
    return np.concatenate([np.ones((len(level), 1)), np.exp(level + slope * widths / 2)], axis=1)


@quiet
def extrapolated_open_rate(ages: Array, rate: Array) -> Array:
    """1/e at the open age, were the hazard to go on rising by 10% a year from the last closed group, up to 1."""
    years = np.arange(0.05, 80, 0.1)
    start = rate[:, -2:-1] * np.exp(0.1 * (ages[-1] - ages[-2]) / 2)
    hazard = np.minimum(start * np.exp(0.1 * years), np.maximum(rate[:, -2:-1], 1))
    return 1 / (0.1 * np.exp(-0.1 * (np.cumsum(hazard, axis=1) - hazard / 2)).sum(axis=1))
