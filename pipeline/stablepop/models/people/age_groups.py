"""People's rates and counts in other age groups: split into single ages, or joined into five-year groups."""

from dataclasses import replace

import numpy as np

from stablepop.demography import graduation
from stablepop.demography.arrays import Array, quiet
from stablepop.demography.regroup import regroup_counts, regroup_rates
from stablepop.demography.roots import find_root
from stablepop.models.mortality_scaling import log_factor_to_reach
from stablepop.models.people.coverage import any_stops, first_described_age
from stablepop.models.people.mortality import HumanMortality

LAST_AGE = 100  # a grouped life table is extended to this age, if its open group starts late enough
_EARLIEST_EXTENDED = 65  # the first age at which an open group may start and still be extended
_FITTED_YEARS = 15  # the ages before the open group that give the slope of the extension
_WIDEST_SMOOTHED = 5  # a wider group has a constant hazard in the life table, and keeps it when it is split
_E0_TOLERANCE = 0.005  # the years by which splitting may move life expectancy before that is corrected


def _one_row_per_sex(values: Array) -> Array:
    return values.reshape(-1, values.shape[-1])


def _extended_rates(closed_rates: Array, open_rate: Array, years: int) -> Array:
    """Return death rates for the open group in single ages, on Kannisto's curve, with the group's life expectancy.

    The rates are level if the group is too deadly for that curve.
    """
    slope = graduation.kannisto_slope(closed_rates[:, -_FITTED_YEARS:])

    def miss(level: Array, rows: Array) -> Array:
        life_expectancy = graduation.years_left(graduation.kannisto_rates(level, slope[rows], years))
        return np.log(life_expectancy * open_rate[rows])

    bound = np.full(len(closed_rates), 25.0)
    rates = graduation.kannisto_rates(find_root(miss, -bound, bound), slope, years)
    return np.where(np.isnan(rates), open_rate[:, None], rates)


def _with_life_expectancy(mortality: HumanMortality, wanted: Array) -> HumanMortality:
    """Scale all the death rates of any row and sex whose life expectancy is too far from the (row, sex) one."""
    for sex in range(len(mortality.sexes)):
        difference = mortality.table.first_expectancy[:, sex] - wanted[:, sex]
        too_far = np.flatnonzero(np.abs(difference) > _E0_TOLERANCE)
        if not too_far.size:
            continue

        def life_expectancy(scaled: HumanMortality, rows: Array, sex: int = sex) -> Array:
            return scaled.table.first_expectancy[:, sex]

        log_factor = log_factor_to_reach(mortality.take(too_far), wanted[too_far, sex], life_expectancy, limit=1.0)
        factor = np.ones((len(wanted), len(mortality.sexes), 1))
        factor[too_far, sex, 0] = np.exp(log_factor)
        mortality = mortality.scaled(factor)
    return mortality


@quiet
def _in_single_ages(mortality: HumanMortality, extend: bool = True) -> HumanMortality:
    """Split each group into single ages, keeping its survival and the table's life expectancy."""
    edges = np.array(mortality.ages)
    widths = np.diff(edges)
    group_of_age = graduation.group_of_each_age(edges)
    group_rates = _one_row_per_sex(mortality.death_rate)

    probability = np.minimum(_one_row_per_sex(mortality.table.death_probability)[:, :-1], 1 - 1e-12)
    group_hazard = -np.log1p(-probability)
    level_hazard = (group_hazard / widths)[:, group_of_age]
    smooth_hazard = graduation.split_hazard(edges, group_hazard)
    hazard = np.where(widths[group_of_age] > _WIDEST_SMOOTHED, level_hazard, smooth_hazard)
    split_rates = 2 * np.tanh(hazard / 2)  # the death rate whose q, at a = ½, is 1 − e^(−hazard)

    already_single = widths[group_of_age] == 1
    closed_rates = np.where(already_single, group_rates[:, group_of_age], split_rates)
    closed_ax = np.where(already_single, _one_row_per_sex(mortality.ax)[:, group_of_age], np.nan)

    oldest_rates = group_rates[:, -1:]
    years_to_add = int(LAST_AGE - edges[-1])
    if extend and years_to_add > 0 and edges[-1] >= max(_EARLIEST_EXTENDED, edges[0] + _FITTED_YEARS):
        oldest_rates = _extended_rates(closed_rates, group_rates[:, -1], years_to_add)

    death_rate = np.concatenate([closed_rates, oldest_rates], axis=1)
    ax = np.concatenate([closed_ax, np.full(oldest_rates.shape, np.nan)], axis=1)
    age_count = death_rate.shape[1]
    shape = (*mortality.death_rate.shape[:2], age_count)
    ages = tuple((edges[0] + np.arange(age_count)).tolist())
    single = replace(mortality, step=1.0, ages=ages, death_rate=death_rate.reshape(shape), ax=ax.reshape(shape))
    return _with_life_expectancy(single, mortality.table.first_expectancy)


def _partial_in_single_ages(mortality: HumanMortality) -> HumanMortality:
    """Split the ages that a partial table describes. The ages that it lacks stay as one group at each end."""
    missing_groups = 1 if mortality.ages[0] < first_described_age(mortality.coverage) else 0
    described = replace(
        mortality,
        ages=mortality.ages[missing_groups:],
        death_rate=mortality.death_rate[..., missing_groups:],
        ax=mortality.ax[..., missing_groups:],
        coverage=(),
    )
    single = _in_single_ages(described, extend=not any_stops(mortality.coverage))
    return replace(
        single,
        ages=mortality.ages[:missing_groups] + single.ages,
        death_rate=np.concatenate([mortality.death_rate[..., :missing_groups], single.death_rate], axis=-1),
        ax=np.concatenate([mortality.ax[..., :missing_groups], single.ax], axis=-1),
        coverage=mortality.coverage,
    )


def _in_wider_groups(mortality: HumanMortality, step: float) -> HumanMortality:
    """Join the groups into those of an abridged life table, which keeps the first year of life apart."""
    # A table that stops inside a class keeps that class closed, so that its mothers are not lost in the open one.
    margin = step - 1e-9 if any_stops(mortality.coverage) else 1e-9
    starts = np.arange(mortality.ages[0], mortality.ages[-1] + margin, step)
    if starts[0] == 0:
        starts = np.union1d(starts, [1])
    described = starts >= first_described_age(mortality.coverage)
    ages = tuple(starts[(starts == starts[0]) | described].tolist())
    death_rate, ax = mortality.regrouped(ages, mortality.infant_rule)
    return replace(mortality, step=step, ages=ages, death_rate=np.nan_to_num(death_rate, nan=1), ax=ax)


def mortality_in_steps(mortality: HumanMortality, step: float) -> HumanMortality:
    """Return the mortality in the age groups that a projection with this step needs."""
    if step != 1:
        return _in_wider_groups(mortality, step)
    if np.diff(mortality.ages).max() <= 1:
        return replace(mortality, step=1.0)
    return _partial_in_single_ages(mortality) if mortality.coverage else _in_single_ages(mortality)


def _can_split_smoothly(edges: Array, classes: Array) -> bool:
    """Say whether groups with these edges are to go into single ages, and end at whole years."""
    return bool(classes[1] - classes[0] == 1 and not (edges % 1).any())


def fertility_in_classes(starts: Array, ends: Array, rates: Array, classes: Array) -> Array:
    """Return (row, group) fertility on other classes, with the same births in each group."""
    edges = np.append(starts, ends[-1])
    if len(starts) > 1 and _can_split_smoothly(edges, classes):
        rates = graduation.split_fertility(edges, rates * np.diff(edges))
        starts = np.arange(edges[0], edges[-1])
        ends = starts + 1
    return regroup_rates(starts, ends, rates, classes)


def counts_in_classes(starts: Array, counts: Array, classes: Array, person_years: Array) -> Array:
    """Return (row, group) counts on other classes. The open group is split as the `person_years` would fill it."""
    if len(starts) > 1 and _can_split_smoothly(starts, classes):
        counts = np.concatenate([graduation.split_counts(starts, counts[:, :-1]), counts[:, -1:]], axis=1)
        starts = np.arange(starts[0], starts[-1] + 1)

    def person_years_from(ages: Array) -> Array:
        return person_years[:, np.searchsorted(classes, ages, "right") - 1]

    return regroup_counts(starts, counts, classes, person_years_from)
