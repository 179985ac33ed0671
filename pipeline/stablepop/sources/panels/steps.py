"""Converting a panel's rates, counts and notes to another length of time step, and so to other age classes."""

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.models import HumanRates
from stablepop.models.people.age_groups import counts_in_classes, fertility_in_classes, mortality_in_steps
from stablepop.notes import RowNotes, note
from stablepop.sources.panels.panel import Panel

_UNTRUE_IN_SHORTER_STEPS = ("counts_split", "fertility_spread")  # codes of notes on the panel's own age classes


def rates_in_steps(panel: Panel, rows: Array, step: float | None) -> HumanRates:
    """Return the rates of these rows in steps of `step` years. None means the panel's own step."""
    rates = panel.rates.take(rows)
    if step is None or step == rates.step:
        return rates
    mortality = mortality_in_steps(rates.mortality, step)
    if step == 1 and panel.single_ages.fertility:
        fertility = panel.single_ages.fertility(rows, mortality)
    else:
        fertility = fertility_in_classes(rates.ages, rates.ages + rates.step, rates.fertility, mortality.classes)
    return HumanRates.of(mortality, fertility, rates.sex_ratio)


def counts_in_steps(panel: Panel, rows: Array, step: float | None, rates: HumanRates | None = None) -> Array:
    """Return the (row, sex, class) counts of these rows, in age classes `step` years wide.

    Pass the same rows' `rates_in_steps` as `rates` if they are at hand, to save working them out again.
    """
    counts = panel.counts[rows]
    if step is None or step == panel.rates.step:
        return counts
    if rates is None:
        rates = rates_in_steps(panel, rows, step)
    if step == 1 and panel.single_ages.counts:
        return panel.single_ages.counts(rows, rates)
    person_years = rates.mortality.person_years
    by_sex = [
        counts_in_classes(panel.rates.ages, counts[:, sex], rates.ages, person_years[:, sex])
        for sex in range(len(rates.sexes))
    ]
    return np.stack(by_sex, axis=1)


def _notes_except(panel: Panel, *codes: str) -> RowNotes:
    return [(rows, row_note) for rows, row_note in panel.notes if row_note.code not in codes]


def notes_in_steps(panel: Panel, rates: HumanRates) -> RowNotes:
    """Return the panel's notes as they hold for `rates`, which were made from it and may have another step."""
    if rates.step == panel.rates.step:
        return list(panel.notes)
    if rates.step > panel.rates.step:
        return _notes_except(panel, "fertility_spread")
    every_row = np.ones(len(panel.place), bool)
    open_age = panel.rates.mortality.ages[-1]
    return [
        *_notes_except(panel, *_UNTRUE_IN_SHORTER_STEPS),
        (every_row, note("single_ages")),
        (every_row & (rates.ages[-1] > open_age), note("oldest_extended", age=open_age)),
    ]
