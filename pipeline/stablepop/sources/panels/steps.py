"""A panel's rows in the step that a population asks for."""

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.models import HumanRates
from stablepop.models.steps import counts_in_classes, fertility_in_classes, mortality_in_steps
from stablepop.notes import RowNotes, note
from stablepop.sources.panels.panel import Panel

_OF_THE_OWN_STEP = ("counts_split", "fertility_spread")  # notes that another step makes untrue


def rates_in_steps(panel: Panel, rows: Array, step: float | None) -> HumanRates:
    rates = panel.rates.take(rows)
    if step is None or step == rates.step:
        return rates
    mortality = mortality_in_steps(rates.mortality, step)
    if step == 1 and panel.finer.fertility:
        fertility = panel.finer.fertility(rows, mortality)
    else:
        fertility = fertility_in_classes(rates.ages, rates.ages + rates.step, rates.fertility, mortality.classes)
    return HumanRates.of(mortality, fertility, rates.sex_ratio)


def counts_in_steps(panel: Panel, rows: Array, step: float | None, rates: HumanRates | None = None) -> Array:
    """`rates` are the same rows' `rates_in_steps`, if they are at hand."""
    counts = panel.counts[rows]
    if step is None or step == panel.rates.step:
        return counts
    rates = rates_in_steps(panel, rows, step) if rates is None else rates
    if step == 1 and panel.finer.counts:
        return panel.finer.counts(rows, rates)
    lived = rates.mortality.person_years
    by_sex = [
        counts_in_classes(panel.rates.ages, counts[:, i], rates.ages, lived[:, i]) for i in range(len(rates.sexes))
    ]
    return np.stack(by_sex, axis=1)


def notes_in_steps(panel: Panel, rates: HumanRates) -> RowNotes:
    """The panel's notes, for `rates` that were made from it."""
    if rates.step >= panel.rates.step:
        return [
            (rows, each)
            for rows, each in panel.notes
            if rates.step == panel.rates.step or each.code != "fertility_spread"
        ]
    everyone, open_age = np.ones(len(panel.place), bool), panel.rates.mortality.ages[-1]
    return [
        *((rows, each) for rows, each in panel.notes if each.code not in _OF_THE_OWN_STEP),
        (everyone, note("single_ages")),
        (everyone & (rates.ages[-1] > open_age), note("oldest_extended", age=open_age)),
    ]
