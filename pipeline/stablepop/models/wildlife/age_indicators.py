"""The indicators of the stable population of animals and plants by age."""

from dataclasses import replace

import numpy as np

from stablepop.demography.arrays import Array, normalised, quiet, ratio
from stablepop.demography.leslie import stable_class_sizes
from stablepop.models.indicators import Indicators, VitalRate
from stablepop.models.step import total
from stablepop.models.wildlife.by_age import AgeClassRates
from stablepop.models.wildlife.crude_rates import crude_rates
from stablepop.notes import note

_NUDGE = 1e-5  # the relative step of a central difference


def _whole_population(rates: AgeClassRates) -> dict[str, Array]:
    """Return the crude rates and the mean age. They are taken just after breeding, so the census does not move them."""
    after_breeding = rates.after_breeding
    shares = after_breeding.stable_shares[:, 0]
    survival = after_breeding.matrix.survival
    ages = np.tile(rates.ages if rates.pulse else rates.ages + rates.step / 2, (len(rates), 1))
    # Each further step of age in the open class has this much smaller a share of the stable population.
    thinning = np.where(rates.recruited, 1 - survival[:, -1], after_breeding.matrix.open_turnover)
    ages[:, -1] += rates.step * (1 - thinning) / thinning
    return crude_rates(rates, (shares * survival).sum(axis=1)) | {"mean_age": (shares * ages).sum(axis=1)}


def _momentum(rates: AgeClassRates, counts: Array) -> Array:
    """Return (v·N)/(v·w) at replacement fertility, over the present size."""
    at_replacement = replace(rates, fertility=ratio(rates.fertility, rates.maternity.nrr[:, None]))
    eigen = at_replacement.matrix.eigen
    return ratio((eigen.left * counts[:, 0]).sum(axis=1), (eigen.left * eigen.right).sum(axis=1) * total(counts))


def stable(rates: AgeClassRates, counts: Array) -> Indicators:
    """Return the columns of `stable` that a table by age adds to those of its matrix."""
    counts = rates.starting_counts(counts)
    momentum = _momentum(rates, counts)
    is_barren = rates.maternity.nrr == 0
    growth_factor = np.where(is_barren, rates.matrix.survival[:, -1], rates.matrix.eigen.value)
    censuses_per_recruit = stable_class_sizes(rates.matrix.survival, np.ones(1)).sum(axis=1)
    stationary_size = rates.recruits * rates.newborn_survival * censuses_per_recruit
    summary = {
        "nrr": rates.maternity.nrr,
        "lambda": np.where(rates.recruited, 1, growth_factor),
        "size": total(counts),
        "census": rates.census if rates.pulse else np.full(len(rates), np.nan),
        "momentum": momentum,
        "momentum_female": momentum,
        "stationary_size": np.where(rates.recruited, stationary_size, np.nan),
        **rates.maternity.generation_times(),
        **_whole_population(rates),
    }
    return Indicators(summary, [(np.isnan(rates.life_expectancy[:, 0]), note("immortal"))])


def stable_age(rates: AgeClassRates, counts: Array) -> dict[str, Array]:
    """Return the (row, sex, class) columns of `stable_age` that a table by age adds to those of its matrix."""
    if rates.pulse:  # just after breeding, the left eigenvector is Fisher's value less the present brood
        residual_value = rates.after_breeding.matrix.eigen.left
        reproductive_value = residual_value + rates.class_fertility
    else:
        reproductive_value = rates.matrix.eigen.left
        residual_value = reproductive_value - rates.matrix.top / rates.matrix.eigen.value[:, None]
    return {
        "share": rates.stable_shares,
        "stationary_share": normalised(stable_class_sizes(rates.matrix.survival, np.ones(1)))[:, None],
        "reproductive_value": reproductive_value[:, None],
        "residual_reproductive_value": residual_value[:, None],
        "observed_share": normalised(rates.starting_counts(counts)),
    }


@quiet
def vital_rates(rates: AgeClassRates) -> list[VitalRate]:
    """Return the sensitivity of λ to each row's survival and fertility, by the chain rule over the matrix's entries.

    The entries' own derivatives are differences, which are exact for fertility.
    """
    rates = rates.after_breeding
    sensitivity = rates.matrix.sensitivity()
    survival = rates.mortality.survival

    def change_in_lambda(raised: AgeClassRates, lowered: AgeClassRates) -> Array:
        return (sensitivity * (raised.matrix.values - lowered.matrix.values)).sum(axis=1)

    def with_survival_times(factor: Array) -> AgeClassRates:
        return replace(rates, mortality=replace(rates.mortality, survival=survival * factor))

    to_log_survival = []
    to_fertility = []
    for one_row in np.eye(len(rates.listed_ages)):
        raised = with_survival_times(1 + _NUDGE * one_row)
        lowered = with_survival_times(1 - _NUDGE * one_row)
        to_log_survival.append(change_in_lambda(raised, lowered) / (2 * _NUDGE))
        to_fertility.append(change_in_lambda(replace(rates, fertility=rates.fertility + one_row), rates))
    return [
        VitalRate("survival", rates.listed_ages, survival, ratio(np.stack(to_log_survival, axis=1), survival)),
        VitalRate("fertility", rates.listed_ages, rates.fertility, np.stack(to_fertility, axis=1)),
    ]
