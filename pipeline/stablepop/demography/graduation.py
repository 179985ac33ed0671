"""Splitting age groups smoothly into single years of age, while keeping each group's total.

`edges` are the whole ages at which the closed groups start, and then the age at which the last one ends. Figures by
group are (row, group), and results are (row, single age).
"""

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio, share_reaching

_ROUGHNESS_PENALTY = 100
_SCALED_TOTAL = 1e6  # the penalty suits counts that sum to this
_MAX_ITERATIONS = 100
_ROWS_AT_ONCE = 256  # each row needs a square matrix of ages
# The yearly rise in the logit of old-age death rates lies between these in real populations.
_LOWEST_SLOPE = 0.06
_HIGHEST_SLOPE = 0.14
_YEARS_INTO_OPEN_GROUP = 40  # for which Kannisto's curve is followed, to find that group's death rate


def group_of_each_age(edges: Array) -> Array:
    """Return the index of the group that each single age belongs to."""
    return np.repeat(np.arange(len(edges) - 1), np.diff(edges).astype(int))


def grouped(edges: Array, by_single_age: Array) -> Array:
    """Return the sum of the single ages in each group."""
    first_ages = (edges[:-1] - edges[0]).astype(int)
    return np.add.reduceat(by_single_age, first_ages, axis=-1)


def with_totals(edges: Array, shape: Array, totals: Array) -> Array:
    """Spread each group's total over its single ages in proportion to `shape`, or evenly where that is all 0."""
    group = group_of_each_age(edges)
    even_share = 1 / np.diff(edges)[group]
    share = ratio(shape, grouped(edges, shape)[..., group], even_share)
    return np.ascontiguousarray(totals[..., group] * share)


@quiet
def split_counts(edges: Array, counts: Array) -> Array:
    """Return counts by single age, by the penalised composite link model (Rizzi, Gampe and Eilers 2015).

    The model penalises the second differences of the counts' logarithms, and is fitted by Fisher scoring.
    """
    group = group_of_each_age(edges)
    widths = np.diff(edges)
    # The small addition is for empty groups, which have no logarithm.
    scaled = _SCALED_TOTAL * ratio(counts, counts.sum(axis=1, keepdims=True)) + 0.01
    log_counts = np.log(scaled / widths)[:, group]
    second_differences = np.diff(np.eye(len(group)), 2, axis=0)
    penalty = _ROUGHNESS_PENALTY * second_differences.T @ second_differences
    same_group = group[:, None] == group
    can_be_smoothed = len(widths) > 1 and widths.max() > 1
    unconverged = np.flatnonzero(np.isfinite(log_counts).all(axis=1) & can_be_smoothed)
    for _ in range(_MAX_ITERATIONS):
        if not unconverged.size:
            break
        for rows in np.array_split(unconverged, 1 + len(unconverged) // _ROWS_AT_ONCE):
            fitted = np.exp(log_counts[rows])
            share_of_group = fitted / grouped(edges, fitted)[:, group]
            roughness_gradient = np.einsum("ba,ac->bc", log_counts[rows], penalty)
            score = share_of_group * scaled[rows][:, group] - fitted - roughness_gradient
            information = same_group * share_of_group[:, :, None] * fitted[:, None] + penalty
            change = np.linalg.solve(information, score[..., None])[..., 0]
            largest_change = np.abs(change).max(axis=1)
            log_counts[rows] += change / np.maximum(largest_change, 1)[:, None]
            unconverged = np.setdiff1d(unconverged, rows[largest_change < 1e-9])
    smooth_counts = np.exp(log_counts)
    return with_totals(edges, np.nan_to_num(smooth_counts), counts)


def _split_by_cubic(edges: Array, totals: Array, slopes: Array) -> Array:
    """Return the yearly rises of a cubic Hermite spline through the cumulated totals, with these `slopes` at the edges.

    Hyman's filter, which limits a slope to three times a neighbouring group's mean, keeps every rise at 0 or more.
    """
    group = group_of_each_age(edges)
    widths = np.diff(edges)
    means = np.pad(totals / widths, ((0, 0), (1, 1)), mode="edge")
    steepest = 3 * np.minimum(means[:, :-1], means[:, 1:])
    slopes = np.clip(slopes, 0, steepest)

    # How far into its group each year of age starts (first row) and ends (second row), from 0 to 1.
    position = (np.arange(edges[0], edges[-1]) - edges[group] + np.arange(2)[:, None]) / widths[group]

    def yearly_rise(basis: Array) -> Array:
        return basis[1] - basis[0]

    from_total = totals[:, group] * yearly_rise(position**2 * (3 - 2 * position))
    from_first_slope = slopes[:, group] * yearly_rise(position * (1 - position) ** 2)
    from_last_slope = slopes[:, group + 1] * yearly_rise(position**2 * (position - 1))
    rises = from_total + widths[group] * (from_first_slope + from_last_slope)
    return np.ascontiguousarray(np.maximum(rises, 0))


def split_fertility(edges: Array, births: Array) -> Array:
    """Return fertility rates by single age, from the `births` that a woman has in each group.

    Cumulated fertility follows a cubic spline that is level at both ends.
    """
    widths = np.diff(edges)
    # The equations for the spline's slopes at the edges: slope_terms · slopes = birth_terms · births.
    slope_terms = np.eye(len(edges))
    birth_terms = np.zeros((len(edges), len(widths)))
    for edge in range(1, len(widths)):
        before, after = widths[edge - 1 : edge + 1]
        slope_terms[edge, edge - 1 : edge + 2] = [after, 2 * (before + after), before]
        birth_terms[edge, edge - 1 : edge + 1] = [3 * after / before, 3 * before / after]
    slopes = np.einsum("bg,eg->be", np.ascontiguousarray(births), np.linalg.solve(slope_terms, birth_terms))
    return _split_by_cubic(edges, births, slopes)


@quiet
def split_hazard(edges: Array, hazards: Array) -> Array:
    """Return the hazard cumulated over each year of age, from that cumulated over each group.

    The force of mortality at an edge is log-linear between the means of the groups on either side.
    """
    widths = np.diff(edges)
    means = hazards / widths
    older_weight = widths[:-1] / (widths[:-1] + widths[1:])
    at_inner_edges = means[:, :-1] ** (1 - older_weight) * means[:, 1:] ** older_weight
    if not at_inner_edges.size:
        return means[:, group_of_each_age(edges)]
    at_last_edge = ratio(means[:, -1:] ** 2, at_inner_edges[:, -1:], 0)
    return _split_by_cubic(edges, hazards, np.concatenate([means[:, :1], at_inner_edges, at_last_edge], axis=1))


@quiet
def kannisto_slope(death_rate: Array) -> Array:
    """Return the yearly rise in the logit of (row, single age) death rates, by least squares.

    It is kept within the span of real populations, and is the middle of that span where the rates give none.
    """
    years_from_middle = np.arange(death_rate.shape[1]) - (death_rate.shape[1] - 1) / 2
    logit = np.log(death_rate / (1 - death_rate))
    slope = (logit * years_from_middle).sum(axis=1) / (years_from_middle**2).sum()
    slope = np.nan_to_num(slope, nan=(_LOWEST_SLOPE + _HIGHEST_SLOPE) / 2)
    return np.clip(slope, _LOWEST_SLOPE, _HIGHEST_SLOPE)


def kannisto_rates(first_logit: Array, slope: Array, years: int) -> Array:
    """Return Kannisto's logistic death rates for so many single years of age, and last that of the open group."""
    minus_logit = -first_logit[:, None] - slope[:, None] * np.arange(years + _YEARS_INTO_OPEN_GROUP)
    rates = 1 / (1 + np.exp(minus_logit))
    open_rate = 1 / years_left(rates[:, years:])
    return np.concatenate([rates[:, :years], open_rate[:, None]], axis=1)


def years_left(death_rate: Array) -> Array:
    """Return life expectancy at the first age, under (row, single age) death rates below 2. The last age is open."""
    death_probability = death_rate / (1 + death_rate / 2)
    years_per_entrant = np.concatenate([1 - death_probability[:, :-1] / 2, 1 / death_rate[:, -1:]], axis=1)
    return (share_reaching(1 - death_probability) * years_per_entrant).sum(axis=1)
