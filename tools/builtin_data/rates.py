"""Each year's rates, from WPP 2024's tenth years and WPP 2022's annual fertility. Arrays start (country, year)."""

import numpy as np

from builtin_data.wheels import YEARS, Decades
from stablepop.demography.arrays import Array
from stablepop.demography.life_table import life_table

SEXES = ("female", "male")
RULE = "andreev-kingkade"
GROUPS = np.array([0, 1, *range(5, 101, 5)], float)
FERTILE = slice(2, 11)  # the five-year groups from 10-14 to 50-54
# The positions of two years in `YEARS`.
Y2020 = 70
Y2030 = 80


def between(decades: Array) -> Array:
    """Return values for every year, linear from each tenth year to the next."""
    before = np.minimum(np.arange(len(YEARS)) // 10, decades.shape[1] - 2)
    weight = (np.arange(len(YEARS)) / 10 - before).reshape(-1, *[1] * (decades.ndim - 2))
    return (1 - weight) * decades[:, before] + weight * decades[:, before + 1]


def _spline(decades: Array) -> Array:
    """Return the natural cubic spline through (country, decade, group) values, at every year."""
    size = decades.shape[1]
    knots = 4 * np.eye(size) + np.eye(size, k=1) + np.eye(size, k=-1)
    rises = 3 * (np.eye(size, k=1) - np.eye(size, k=-1))
    knots[[0, -1], [0, -1]] = 2
    rises[[0, -1], [0, -1]] = (-3, 3)
    slopes = np.linalg.solve(knots, rises) @ decades
    years = np.arange(10 * size - 9)
    before = np.minimum(years // 10, size - 2)
    into = (years / 10 - before)[:, None]
    rise = (decades[:, before + 1] - decades[:, before]) * into**2 * (3 - 2 * into)
    return (
        decades[:, before] + rise + (slopes[:, before] * (1 - into) - slopes[:, before + 1] * into) * into * (1 - into)
    )


def death_rates(decades: Decades) -> Array:
    """Return every year's death rates: log-linear between tenth years, with the pandemic held to 2020 and 2021.

    Without the pandemic, 2020 is taken to lie on the line through 2030 and 2040.
    """
    logs = np.log(decades.death_rate)
    no_pandemic = 2 * logs[:, 8] - logs[:, 9]
    earlier = logs.copy()
    later = logs.copy()
    earlier[:, 7] = np.minimum(no_pandemic, logs[:, 7])
    later[:, 7] = no_pandemic
    rates = np.exp(np.concatenate([between(earlier)[:, :Y2020], between(later)[:, Y2020:]], axis=1))
    rates[:, ::10] = decades.death_rate
    rates[:, Y2020 + 1] = decades.death_rate[:, 7]
    return rates


def fertility(decades: Decades, pattern: Array) -> Array:
    """Return every year's fertility: WPP 2022's annual `pattern`, scaled to give WPP 2024's births.

    The revision of the 2020s is all there by 2023. From 2030 both revisions are smooth projections, and a spline
    through the tenth years does better.
    """
    births = decades.birth_rate / 1000 * decades.counts.sum(axis=(2, 3))
    factor = births / (pattern[:, ::10] * decades.counts[:, :, 0, FERTILE]).sum(axis=2)
    logs = between(np.log(factor))
    reached = np.minimum(np.arange(10) / 3, 1)
    logs[:, Y2020:Y2030] = (1 - reached) * logs[:, [Y2020]] + reached * logs[:, [Y2030]]
    yearly = np.exp(logs)
    yearly[:, ::10] = factor
    rates = np.zeros((*yearly.shape, len(GROUPS) - 1))
    rates[..., FERTILE] = (pattern * yearly[..., None]).round(7)
    rates[:, Y2030:] = np.maximum(_spline(rates[:, Y2030::10]), 0).round(7)
    return rates


def sex_ratios(decades: Decades) -> Array:
    """Return every year's boys born per girl, from those aged 0-4 over each sex's person-years under 5."""
    person_years = life_table(GROUPS, decades.death_rate.reshape(-1, 2, len(GROUPS)), SEXES, RULE).person_years
    born = decades.counts[..., 0] / person_years[..., :2].sum(axis=-1).reshape(decades.counts.shape[:3])
    return between((born[..., 1] / born[..., 0]).round(4)).round(4)
