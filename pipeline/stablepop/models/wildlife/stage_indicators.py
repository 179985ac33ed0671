"""The indicators of the stable population of a stage matrix."""

import numpy as np

from stablepop.demography.arrays import Array, normalised, ratio
from stablepop.demography.lotka import generation_times
from stablepop.demography.stage_matrix import times
from stablepop.models.indicators import Indicators, VitalRate
from stablepop.models.step import total
from stablepop.models.wildlife.by_stage import StageRates
from stablepop.models.wildlife.crude_rates import crude_rates
from stablepop.notes import note


def _mean_age_of_mothers(rates: StageRates) -> Array:
    """Return the mean age of mothers in the stable population, in steps: λ·(v·w)/(v·F·w) (Bienvenu and Legendre)."""
    eigen = rates.matrix.eigen
    value_of_everyone = (eigen.left * eigen.right).sum(axis=1)
    value_of_newborns = (eigen.left * times(rates.offspring, eigen.right)).sum(axis=1)
    return ratio(eigen.value * value_of_everyone, value_of_newborns)


def stable(rates: StageRates, counts: Array) -> Indicators:
    """Return the columns of `stable` that stages add to those of any matrix."""
    nrr = np.where(rates.childless, 0, rates.cohort.nrr)
    steps_per_recruit = rates.recruit_visits.sum(axis=1)
    in_stable_population = rates.step * _mean_age_of_mothers(rates)
    in_cohort = rates.step * rates.cohort.age_of_mothers
    summary = {
        "nrr": nrr,
        "size": total(counts),
        "stationary_size": np.where(rates.recruited, rates.recruits * steps_per_recruit, np.nan),
        **generation_times(rates.r, nrr, in_stable_population, in_cohort),
    }
    if rates.split:
        summary |= crude_rates(rates, times(rates.surviving, rates.stable_shares[:, 0]).sum(axis=1))
    has_growth_rate = ~(rates.dies_out_at_once | rates.recruited)
    breeds = has_growth_rate & ~rates.childless
    notes = [
        (np.full(len(rates), not rates.split), note("not_split")),
        (rates.split & np.isnan(rates.life_expectancy[:, 0]), note("immortal")),
        (has_growth_rate & rates.childless, note("childless")),
        (breeds & rates.matrix.reducible(), note("reducible")),
        (breeds & (rates.matrix.eigen.left[:, 0] == 0), note("first_stage_has_no_value")),
    ]
    return Indicators(summary, notes)


def stable_age(rates: StageRates, counts: Array) -> dict[str, Array]:
    """Return the (row, sex, class) columns of `stable_age` that stages add to those of any matrix."""
    has_no_value = rates.dies_out_at_once | rates.recruited
    reproductive_value = np.where(has_no_value[:, None], np.nan, rates.matrix.eigen.left)[:, None]
    return {
        "share": rates.stable_shares,
        "reproductive_value": reproductive_value,
        "left_eigenvector": reproductive_value,
        "observed_share": normalised(counts),
    }


def vital_rates(rates: StageRates) -> list[VitalRate]:
    """Return the sensitivity of λ to each stage's total in each part, changed as a case would change it.

    A matrix that was given whole has none.
    """
    if not rates.split:
        return []
    sensitivity = rates.matrix.sensitivity().reshape(rates.fertility.shape)
    totals = {name: part.sum(axis=1) for name, part in rates.parts.items()} | {"survival": rates.stage_survival}
    responses = rates.parts | {"survival": rates.response_to_survival}
    return [
        VitalRate(name, None, rate, ratio((sensitivity * responses[name]).sum(axis=1), rate))
        for name, rate in totals.items()
    ]
