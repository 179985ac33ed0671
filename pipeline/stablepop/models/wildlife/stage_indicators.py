"""Indicators of a stage matrix."""

import numpy as np

from stablepop.demography.arrays import Array, normalised, ratio
from stablepop.demography.lotka import generation_times
from stablepop.demography.stage_matrix import times
from stablepop.models import StageRates
from stablepop.models.indicators import AgeBounds, Indicators, Kind, VitalRate, crude_rates
from stablepop.models.step import total
from stablepop.notes import note


def _summary(rates: StageRates, counts: Array, bounds: AgeBounds) -> Indicators:
    eigen = rates.matrix.eigen
    nrr, _, cohort_age = rates.cohort
    nrr = np.where(rates.childless, 0, nrr)
    # Bienvenu and Legendre's form of the mean age of mothers in the stable population.
    mothers = ratio(
        eigen.value * (eigen.left * eigen.right).sum(axis=1),
        (eigen.left * times(rates.offspring, eigen.right)).sum(axis=1),
    )
    lifetime = rates.recruit_visits.sum(axis=1)
    summary = {
        "nrr": nrr,
        "size": total(counts),
        "stationary_size": np.where(rates.recruited, rates.recruits * lifetime, np.nan),
        **generation_times(rates.r, nrr, rates.step * mothers, rates.step * cohort_age),
    }
    if rates.split:
        summary |= crude_rates(rates, times(rates.surviving, rates.settled[:, 0]).sum(axis=1))
    breeding = ~(rates.barren | rates.recruited)
    notes = [
        (np.full(len(rates), not rates.split), note("not_split")),
        (rates.split & np.isnan(rates.life_expectancy[:, 0]), note("immortal")),
        (breeding & rates.childless, note("childless")),
        (breeding & ~rates.childless & rates.matrix.reducible(), note("reducible")),
        (breeding & ~rates.childless & (eigen.left[:, 0] == 0), note("first_stage_has_no_value")),
    ]
    return Indicators(summary, notes)


def _by_age(rates: StageRates, counts: Array) -> dict[str, Array]:
    value = np.where((rates.barren | rates.recruited)[:, None], np.nan, rates.matrix.eigen.left)[:, None]
    return {
        "share": rates.settled,
        "reproductive_value": value,
        "left_eigenvector": value,
        "observed_share": normalised(counts),
    }


def _vital_rates(rates: StageRates) -> list[VitalRate]:
    """Each stage's total of each part, changed as a case would change it. A whole matrix has none."""
    if not rates.split:
        return []
    by_entry = rates.matrix.sensitivity().reshape(rates.fertility.shape)
    totals = {name: part.sum(axis=1) for name, part in rates.parts.items()} | {"survival": rates.stage_survival}
    responses = rates.parts | {"survival": rates.survival_response}
    return [
        VitalRate(name, rates.ages, rate, ratio((by_entry * responses[name]).sum(axis=1), rate))
        for name, rate in totals.items()
    ]


KIND = Kind(_summary, _by_age, _vital_rates)
