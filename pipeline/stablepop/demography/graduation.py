"""Splitting age groups into single ages, smoothly, keeping each group's total.

`edges` are the whole ages at which the closed groups start, and the end of the last. Totals are (batch, group).
"""

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio, reaching

_SCALE, _PENALTY = 1e6, 100  # the penalty suits counts that sum to this
_SLOPES = (0.06, 0.14)  # a year's rise in the logit of old-age death rates: the span of real populations


def parents(edges: Array) -> Array:
    """The group of each single age."""
    return np.repeat(np.arange(len(edges) - 1), np.diff(edges).astype(int))


def grouped(edges: Array, singles: Array) -> Array:
    return np.add.reduceat(singles, (edges[:-1] - edges[0]).astype(int), axis=-1)


def with_totals(edges: Array, shape: Array, totals: Array) -> Array:
    """Single ages in proportion to `shape` within each group; level where it has nobody."""
    group = parents(edges)
    share = ratio(shape, grouped(edges, shape)[..., group], 1 / np.diff(edges)[group])
    return np.ascontiguousarray(totals[..., group] * share)


@quiet
def split_counts(edges: Array, counts: Array) -> Array:
    """By the penalised composite link model (Rizzi, Gampe and Eilers, 2015): smooth in second differences of logs."""
    group, widths = parents(edges), np.diff(edges)
    scaled = _SCALE * ratio(counts, counts.sum(axis=1, keepdims=True)) + 0.01  # an empty group has no logarithm
    logs = np.log(scaled / widths)[:, group]
    bends = np.diff(np.eye(len(group)), 2, axis=0)
    penalty, together = _PENALTY * bends.T @ bends, group[:, None] == group
    moving = np.flatnonzero(np.isfinite(logs).all(axis=1) & (len(widths) > 1) & (widths.max() > 1))
    for _ in range(100):
        if not moving.size:
            break
        for rows in np.array_split(moving, 1 + len(moving) // 256):
            fitted = np.exp(logs[rows])
            part = fitted / grouped(edges, fitted)[:, group]
            pull = part * scaled[rows][:, group] - fitted - np.einsum("ba,ac->bc", logs[rows], penalty)
            information = together * part[:, :, None] * fitted[:, None] + penalty
            change = np.linalg.solve(information, pull[..., None])[..., 0]
            largest = np.abs(change).max(axis=1)
            logs[rows] += change / np.maximum(largest, 1)[:, None]
            moving = np.setdiff1d(moving, rows[largest < 1e-9])
    return with_totals(edges, np.nan_to_num(np.exp(logs)), counts)


def _along_cubic(edges: Array, totals: Array, density: Array) -> Array:
    """The yearly rises of a cubic through the cumulated totals, with this `density` at each edge.

    Hyman's limit of three times a neighbouring group's mean keeps every rise at 0 or more.
    """
    group, widths = parents(edges), np.diff(edges)
    means = np.pad(totals / widths, ((0, 0), (1, 1)), mode="edge")
    density = np.clip(density, 0, 3 * np.minimum(means[:, :-1], means[:, 1:]))
    into = (np.arange(edges[0], edges[-1]) - edges[group] + np.arange(2)[:, None]) / widths[group]
    whole, early, late = (
        np.diff(basis, axis=0)[0] for basis in (into**2 * (3 - 2 * into), into * (1 - into) ** 2, into**2 * (into - 1))
    )
    rises = totals[:, group] * whole + widths[group] * (density[:, group] * early + density[:, group + 1] * late)
    return np.ascontiguousarray(np.maximum(rises, 0))


def split_fertility(edges: Array, births: Array) -> Array:
    """Single-age rates from the `births` that a woman has in each group, by a spline that is level at both ends."""
    widths, size = np.diff(edges), len(edges)
    knots, given = np.eye(size), np.zeros((size, size - 1))
    for i in range(1, size - 1):
        before, after = widths[i - 1 : i + 1]
        knots[i, i - 1 : i + 2] = after, 2 * (before + after), before
        given[i, i - 1 : i + 1] = 3 * after / before, 3 * before / after
    density = np.einsum("bg,eg->be", np.ascontiguousarray(births), np.linalg.solve(knots, given))
    return _along_cubic(edges, births, density)


@quiet
def split_hazard(edges: Array, hazards: Array) -> Array:
    """Each year's cumulated hazard, from each group's. At an edge, the hazard is log-linear between the two groups."""
    widths = np.diff(edges)
    means, later = hazards / widths, widths[:-1] / (widths[:-1] + widths[1:])
    inner = means[:, :-1] ** (1 - later) * means[:, 1:] ** later
    if not inner.size:
        return means[:, parents(edges)]
    last = ratio(means[:, -1:] ** 2, inner[:, -1:], 0)
    return _along_cubic(edges, hazards, np.concatenate([means[:, :1], inner, last], axis=1))


@quiet
def kannisto_slope(death_rate: Array) -> Array:
    """The yearly rise in the logit of (batch, single age) rates, by least squares."""
    years = np.arange(death_rate.shape[1]) - (death_rate.shape[1] - 1) / 2
    slope = (np.log(death_rate / (1 - death_rate)) * years).sum(axis=1) / (years**2).sum()
    return np.clip(np.nan_to_num(slope, nan=sum(_SLOPES) / 2), *_SLOPES)


def kannisto_rates(level: Array, slope: Array, years: int) -> Array:
    """Kannisto's death rates for so many single years from a logit of `level`, and last that of the open group."""
    rates = 1 / (1 + np.exp(-level[:, None] - slope[:, None] * np.arange(years + 40)))
    return np.concatenate([rates[:, :years], 1 / years_left(rates[:, years:])[:, None]], axis=1)


def years_left(death_rate: Array) -> Array:
    """Life expectancy under (batch, single age) rates below 2, the last of them open."""
    dying = death_rate / (1 + death_rate / 2)
    lived = np.concatenate([1 - dying[:, :-1] / 2, 1 / death_rate[:, -1:]], axis=1)
    return (reaching(1 - dying) * lived).sum(axis=1)
