"""How much of the runs' extra migrants a case lets in.

The extra migrants are the error in the baseline's migration, so a case changes them as it changes the baseline's:
`scale` multiplies them, `net` and `rate` replace them with a number that is certain, and `add` leaves them.
"""

from dataclasses import replace
from typing import cast

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.engine.schedule import Schedule
from stablepop.models.people.rates import HumanRates, usual_migrants

_TRIAL_MIGRANTS = 1e6  # so many that a case's own numbers do not round them away


def _migrants_after_changes(schedule: Schedule, rates: HumanRates, step: int) -> Array:
    """Return the migrants of a step, once the schedule's changes of migration have acted on these rates."""
    for change in schedule.changes_in_projection:
        if change.change.kind != "migration":
            continue
        strength = change.timing.during(step)
        if strength.weight.any():
            rates = cast(HumanRates, change.apply(rates, strength, range(step, step + 1)).rates)
    return rates.migrants


def migrants_let_in(schedule: Schedule, steps: int) -> Array | None:
    """Return what the case makes of one extra migrant of the usual ages, as (step, population, sex, class).

    Return None if the case leaves them alone. It does so too where the baseline has no migration, since the extra
    migrants that `vary` then asks for are around the case's own.
    """
    baseline = schedule.baseline
    changes_migration = any(change.change.kind == "migration" for change in schedule.changes)
    if not (baseline.has_migration and changes_migration):
        return None
    let_in = []
    for step in range(steps):
        rates = cast(HumanRates, baseline.rates(step))
        with_trial = replace(rates, migrants=rates.migrants + _TRIAL_MIGRANTS * usual_migrants(rates))
        added = _migrants_after_changes(schedule, with_trial, step) - _migrants_after_changes(schedule, rates, step)
        let_in.append(added / _TRIAL_MIGRANTS)
    return np.array(let_in)
