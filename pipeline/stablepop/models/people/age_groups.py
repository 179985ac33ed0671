"""People's rates and counts in another step: split into single ages, or joined into five-year groups."""

from dataclasses import replace

import numpy as np

from stablepop.demography import graduation
from stablepop.demography.arrays import Array, quiet
from stablepop.demography.regroup import regroup_counts, regroup_rates
from stablepop.demography.roots import find_root
from stablepop.models.people.coverage import any_stops, first_described_age
from stablepop.models.people.rates import HumanMortality

LAST_AGE = 100  # to which a grouped life table is extended, if it closes from `_EXTENDED_FROM`
_EXTENDED_FROM, _FITTED_YEARS = 65, 15
_E0_SLACK = 0.005  # years


def _flat(values: Array) -> Array:
    """Each sex as a row of its own."""
    return values.reshape(-1, values.shape[-1])


def _extended(closed: Array, open_rate: Array, years: int) -> Array:
    """The open group as single ages with its own life expectancy; level, if it is too deadly for Kannisto's curve."""
    slope, bound = graduation.kannisto_slope(closed[:, -_FITTED_YEARS:]), np.full(len(closed), 25.0)

    def miss(level: Array, rows: Array) -> Array:
        return np.log(graduation.years_left(graduation.kannisto_rates(level, slope[rows], years)) * open_rate[rows])

    rates = graduation.kannisto_rates(find_root(miss, -bound, bound), slope, years)
    return np.where(np.isnan(rates), open_rate[:, None], rates)


def _at_expectancy(mortality: HumanMortality, wanted: Array) -> HumanMortality:
    """All death rates scaled, for a row and sex whose life expectancy the split has moved too far."""
    for sex in range(len(mortality.sexes)):
        off = np.flatnonzero(np.abs(mortality.table.first_expectancy[:, sex] - wanted[:, sex]) > _E0_SLACK)

        def miss(
            log_factor: Array, rows: Array, off: Array = off, own: HumanMortality = mortality, sex: int = sex
        ) -> Array:
            scaled = own.take(off[rows]).scaled(np.exp(log_factor)[:, None, None])
            return scaled.table.first_expectancy[:, sex] - wanted[off[rows], sex]

        if off.size:
            factor, bound = np.ones((len(wanted), len(mortality.sexes), 1)), np.ones(len(off))
            factor[off, sex, 0] = np.exp(find_root(miss, -bound, bound))
            mortality = mortality.scaled(factor)
    return mortality


@quiet
def _in_single_ages(mortality: HumanMortality, extend: bool = True) -> HumanMortality:
    table, edges = mortality.table, np.array(mortality.ages)
    group, widths = graduation.parents(edges), np.diff(edges)
    hazards = -np.log1p(-np.minimum(_flat(table.death_probability)[:, :-1], 1 - 1e-12))
    # A group too wide for the rules of the life table has a constant hazard there, and keeps it.
    yearly = np.where(widths[group] > 5, (hazards / widths)[:, group], graduation.split_hazard(edges, hazards))
    given, kept = _flat(mortality.death_rate), widths[group] == 1
    closed = np.where(kept, given[:, group], 2 * np.tanh(yearly / 2))  # the rate whose q, at a = ½, is 1 − e^(−H)
    years = int(LAST_AGE - edges[-1]) if extend and edges[-1] >= max(_EXTENDED_FROM, edges[0] + _FITTED_YEARS) else 0
    oldest = _extended(closed, given[:, -1], years) if years > 0 else given[:, -1:]
    ax = np.pad(
        np.where(kept, _flat(mortality.ax)[:, group], np.nan), ((0, 0), (0, oldest.shape[1])), constant_values=np.nan
    )
    shape = (*mortality.death_rate.shape[:2], ax.shape[1])
    death_rate = np.concatenate([closed, oldest], axis=1).reshape(shape)
    ages = tuple((edges[0] + np.arange(shape[2])).tolist())
    single = replace(mortality, step=1.0, ages=ages, death_rate=death_rate, ax=ax.reshape(shape))
    return _at_expectancy(single, table.first_expectancy)


def _partial_in_single_ages(mortality: HumanMortality) -> HumanMortality:
    """Split the ages that a partial table describes. The ages that it lacks stay as one group at each end."""
    missing = int(mortality.ages[0] < first_described_age(mortality.coverage))  # groups before the first
    described = replace(
        mortality,
        ages=mortality.ages[missing:],
        death_rate=mortality.death_rate[..., missing:],
        ax=mortality.ax[..., missing:],
        coverage=(),
    )
    single = _in_single_ages(described, extend=not any_stops(mortality.coverage))
    return replace(
        single,
        ages=mortality.ages[:missing] + single.ages,
        death_rate=np.concatenate([mortality.death_rate[..., :missing], single.death_rate], axis=-1),
        ax=np.concatenate([mortality.ax[..., :missing], single.ax], axis=-1),
        coverage=mortality.coverage,
    )


def mortality_in_steps(mortality: HumanMortality, step: float) -> HumanMortality:
    if step == 1:
        if np.diff(mortality.ages).max() <= 1:
            return replace(mortality, step=1.0)
        return _partial_in_single_ages(mortality) if mortality.coverage else _in_single_ages(mortality)
    # A table that stops inside a class keeps that class closed, so that its mothers are not lost in the open one.
    stops = any_stops(mortality.coverage)
    classes = np.arange(mortality.ages[0], mortality.ages[-1] + (step - 1e-9 if stops else 1e-9), step)
    starts = np.union1d(classes, [1] if classes[0] == 0 else [])
    first = first_described_age(mortality.coverage)
    ages = tuple(starts[(starts == starts[0]) | (starts >= first)].tolist())
    death_rate, ax = mortality.arrays_for(ages, mortality.infant_rule)
    return replace(mortality, step=step, ages=ages, death_rate=np.nan_to_num(death_rate, nan=1), ax=ax)


def fertility_in_classes(starts: Array, ends: Array, rates: Array, classes: Array) -> Array:
    """(batch, group) rates on other classes, with the same births in each group. Wide groups are split smoothly."""
    edges = np.append(starts, ends[-1])
    if classes[1] - classes[0] == 1 and len(starts) > 1 and not (edges % 1).any():
        rates, starts = graduation.split_fertility(edges, rates * np.diff(edges)), np.arange(edges[0], edges[-1])
        ends = starts + 1
    return regroup_rates(starts, ends, rates, classes)


def counts_in_classes(starts: Array, counts: Array, classes: Array, person_years: Array) -> Array:
    """(batch, group) counts on other classes. The open group is split as the classes' `person_years` would fill it."""
    if classes[1] - classes[0] == 1 and len(starts) > 1 and not (starts % 1).any():
        counts = np.concatenate([graduation.split_counts(starts, counts[:, :-1]), counts[:, -1:]], axis=1)
        starts = np.arange(starts[0], starts[-1] + 1)
    return regroup_counts(
        starts, counts, classes, lambda pieces: person_years[:, np.searchsorted(classes, pieces, "right") - 1]
    )
