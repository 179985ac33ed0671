"""The sensitivity of λ to the rates that users measure, as against the matrix's entries."""

from dataclasses import dataclass, replace
from functools import singledispatch

import numpy as np

from stablepop.demography.arrays import Array, following, preceding, quiet, ratio
from stablepop.models import FieldRates, HumanRates, Rates, StageRates


@dataclass(frozen=True)
class VitalRate:
    """`value` and `sensitivity` are (batch, group), for groups that start at `ages`."""

    name: str
    ages: Array
    value: Array
    sensitivity: Array


@singledispatch
def vital_rates(rates: Rates) -> list[VitalRate]:
    raise NotImplementedError(type(rates))


@vital_rates.register
def _human(rates: HumanRates) -> list[VitalRate]:
    matrix, first_years = rates.matrix, rates.mortality.person_years[:, 0, :1]
    by_top, by_survival = np.split(matrix.sensitivity(), 2, axis=1)
    per_birth = by_top * first_years / (2 * (1 + rates.sex_ratio[:, None]))
    newborn = first_years / rates.step
    return [
        VitalRate(
            "newborn_survival", rates.ages[:1], newborn, (by_top * matrix.top).sum(axis=1, keepdims=True) / newborn
        ),
        VitalRate("survival", rates.ages, matrix.survival, by_survival + per_birth * following(rates.fertility)),
        VitalRate("fertility", rates.ages, rates.fertility, per_birth + preceding(per_birth * matrix.survival)),
    ]


@vital_rates.register
@quiet
def _field(rates: FieldRates) -> list[VitalRate]:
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


@vital_rates.register
def _staged(rates: StageRates) -> list[VitalRate]:
    """Each stage's total survival and total fertility, keeping where they lead. A whole matrix has neither."""
    by_entry = rates.matrix.sensitivity().reshape(rates.fertility.shape)
    parts = {"survival": rates.surviving, "fertility": rates.offspring} if rates.split else {}
    return [
        VitalRate(name, rates.ages, part.sum(axis=1), ratio((by_entry * part).sum(axis=1), part.sum(axis=1)))
        for name, part in parts.items()
    ]
