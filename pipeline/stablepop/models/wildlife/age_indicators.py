"""Stable-population indicators of animals and plants by age."""

from dataclasses import replace

import numpy as np

from stablepop.demography.arrays import Array, normalised, quiet, ratio
from stablepop.demography.leslie import chain
from stablepop.models import FieldRates
from stablepop.models.indicators import AgeBounds, Indicators, Kind, VitalRate, crude_rates
from stablepop.models.step import total
from stablepop.notes import note


def _whole_population(rates: FieldRates) -> dict[str, Array]:
    """Taken just after breeding, so that none of it depends on the census."""
    base = rates.after_breeding
    shares, survival = base.settled[:, 0], base.matrix.survival
    fading = np.where(rates.recruited, 1 - survival[:, -1], base.matrix.fading)
    ages = np.tile(rates.ages + (0 if rates.pulse else rates.step / 2), (len(rates), 1))
    ages[:, -1] += rates.step * (1 - fading) / fading
    return crude_rates(rates, (shares * survival).sum(axis=1)) | {"mean_age": (shares * ages).sum(axis=1)}


def _momentum(rates: FieldRates, counts: Array) -> Array:
    """(v·N)/(v·w) at replacement fertility, over today's size."""
    eigen = replace(rates, fertility=ratio(rates.fertility, rates.maternity.nrr[:, None])).matrix.eigen
    return ratio((eigen.left * counts[:, 0]).sum(axis=1), (eigen.left * eigen.right).sum(axis=1) * total(counts))


def _by_age(rates: FieldRates, counts: Array) -> dict[str, Array]:
    """Counted just after breeding, the left eigenvector is Fisher's value less the present brood."""
    survival = rates.matrix.survival
    if rates.pulse:
        residual = rates.after_breeding.matrix.eigen.left
        value = residual + rates.class_fertility
    else:
        value = rates.matrix.eigen.left
        residual = value - rates.matrix.top / rates.matrix.eigen.value[:, None]
    columns = {
        "share": rates.settled[:, 0],
        "stationary_share": normalised(chain(survival, np.ones(1))),
        "reproductive_value": value,
        "residual_reproductive_value": residual,
    }
    observed = normalised(rates.opening(counts))
    return {name: values[:, None] for name, values in columns.items()} | {"observed_share": observed}


def _summary(rates: FieldRates, counts: Array, bounds: AgeBounds) -> Indicators:
    counts = rates.opening(counts)
    momentum = _momentum(rates, counts)
    one_cohort = rates.advance(np.zeros(counts.shape), rates)[0][:, 0, 0]
    lifetime = chain(rates.matrix.survival, np.ones(1)).sum(axis=1)
    barren = rates.maternity.nrr == 0
    summary = {
        "nrr": rates.maternity.nrr,
        "lambda": np.where(
            rates.recruited, 1, np.where(barren, rates.matrix.survival[:, -1], rates.matrix.eigen.value)
        ),
        "size": total(counts),
        "census": rates.census * (1 if rates.pulse else np.nan),
        "momentum": momentum,
        "momentum_female": momentum,
        "stationary_size": np.where(rates.recruited, one_cohort * lifetime, np.nan),
        **rates.maternity.generation_times(),
        **_whole_population(rates),
    }
    notes = [(np.isnan(rates.life_expectancy[:, 0]), note("immortal"))]
    return Indicators(summary, notes)


@quiet
def _vital_rates(rates: FieldRates) -> list[VitalRate]:
    """The chain rule over the matrix's entries, whose own derivatives are central differences (exact for fertility)."""
    base = rates.after_breeding
    by_entry, ages, survival = base.matrix.sensitivity(), np.array(base.mortality.ages), base.mortality.survival

    def effect(raised: FieldRates, lowered: FieldRates) -> Array:
        return (by_entry * (raised.matrix.values - lowered.matrix.values)).sum(axis=1)

    def surviving(factor: Array) -> FieldRates:
        return replace(base, mortality=replace(base.mortality, survival=survival * factor))

    by_survival, by_fertility, nudge = [], [], 1e-5
    for one in np.eye(len(ages)):
        by_survival.append(effect(surviving(1 + nudge * one), surviving(1 - nudge * one)) / (2 * nudge))
        by_fertility.append(effect(replace(base, fertility=base.fertility + one), base))
    return [
        VitalRate("survival", ages, survival, ratio(np.stack(by_survival, axis=1), survival)),
        VitalRate("fertility", ages, base.fertility, np.stack(by_fertility, axis=1)),
    ]


KIND = Kind(_summary, _by_age, _vital_rates)
