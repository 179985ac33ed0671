"""Human death rates from the other columns of a life table, such as q, L or e: the life table run backward.

Arrays are (row, age), for one sex. ax is the mean years lived in an age group by those who die in it.
"""

from collections.abc import Callable

import numpy as np

from stablepop.demography.arrays import Array, following, quiet, ratio
from stablepop.demography.life_table import group_widths, life_table

# Takes a guess at ax, and returns the probability of dying in each closed group that the input then implies.
type DeathProbability = Callable[[Array], Array]

_MAX_ITERATIONS = 300
_GOMPERTZ_SLOPE = 0.1  # the yearly rise in the log of the hazard, past the last closed group
_INTEGRATION_STEP = 0.1  # years


@quiet
def death_rates(
    ages: Array, probability: DeathProbability, given_ax: Array, sex: str, infant_rule: str
) -> tuple[Array, Array]:
    """Return the closed groups' death rates, m = q / (n − (n − a)·q), and the ax to keep beside them.

    `given_ax` holds a publisher's own figures, and NaN where the rules fill in. Those rules depend on the rates, so the
    two are iterated to a fixed point. The ax that is returned is `given_ax`, and also the last guess wherever the
    iteration did not converge. The open group's rate is NaN.
    """
    widths = group_widths(ages)
    ax = np.where(np.isnan(given_ax), widths / 2, given_ax)
    ax[:, -1] = np.nan
    for _ in range(_MAX_ITERATIONS):
        death_probability = np.clip(probability(ax), 0, 1)
        rate = death_probability / (widths - (widths - ax) * death_probability)
        rate[:, -1] = 1  # no closed group's rule reads the open group's rate
        ax_by_rule = life_table(ages, rate[:, None], [sex], infant_rule, given_ax[:, None]).ax[:, 0]
        unconverged = (np.abs(ax_by_rule - ax) > 1e-12) & np.isfinite(widths)
        if not unconverged.any():
            break
        last_guess = ax
        ax = np.where(unconverged.any(axis=1, keepdims=True), ax_by_rule, ax)
    else:
        given_ax = np.where(unconverged, last_guess, given_ax)
    rate[:, -1] = np.nan
    return rate, given_ax


def from_life_expectancy(ages: Array, expectancy: Array) -> DeathProbability:
    """Return q as a function of ax, by solving e(x) = n·p + a·q + p·e(x+n)."""
    expectancy_if_surviving = following(expectancy) + group_widths(ages)
    return lambda ax: ratio(expectancy_if_surviving - expectancy, expectancy_if_surviving - ax)


def from_person_years(ages: Array, person_years: Array) -> DeathProbability:
    """Return q as a function of ax, by solving L = n·l(x+n) + a·d age by age, from a radix of 1."""
    widths = group_widths(ages)

    def probability(ax: Array) -> Array:
        survivors = np.ones(person_years.shape)
        for age in range(len(ages) - 1):
            years_beyond_ax = person_years[:, age] - ax[:, age] * survivors[:, age]
            survivors[:, age + 1] = years_beyond_ax / (widths[age] - ax[:, age])
        return 1 - ratio(following(survivors), survivors)

    return probability


@quiet
def smooth_survivors(ages: Array, person_years: Array) -> Array:
    """Return survivors l, interpolated in logs between neighbouring groups' L/n.

    This is for an L that is too rounded to be solved age by age.
    """
    widths = group_widths(ages)[:-1]
    log_at_middle = np.log(person_years[:, :-1] / widths)
    slope = np.diff(log_at_middle, axis=1) / ((widths[:-1] + widths[1:]) / 2)
    slope = np.concatenate([slope, slope[:, -1:]], axis=1)
    at_end = np.exp(log_at_middle + slope * widths / 2)
    return np.concatenate([np.ones((len(at_end), 1)), at_end], axis=1)


@quiet
def extrapolated_open_rate(ages: Array, rate: Array) -> Array:
    """Return the open group's death rate, 1/e, if the hazard rises by 10% a year from the last closed group's.

    The hazard stops rising at 1, or at that group's rate if it is higher.
    """
    last_closed_rate = rate[:, -2:-1]
    last_closed_width = ages[-1] - ages[-2]
    at_open_age = last_closed_rate * np.exp(_GOMPERTZ_SLOPE * last_closed_width / 2)
    years = np.arange(_INTEGRATION_STEP / 2, 80, _INTEGRATION_STEP)
    gompertz_hazard = at_open_age * np.exp(_GOMPERTZ_SLOPE * years)
    highest_hazard = np.maximum(last_closed_rate, 1)
    hazard = np.minimum(gompertz_hazard, highest_hazard)
    cumulated_hazard = _INTEGRATION_STEP * (np.cumsum(hazard, axis=1) - hazard / 2)
    survivors = np.exp(-cumulated_hazard)
    return 1 / (_INTEGRATION_STEP * survivors.sum(axis=1))
