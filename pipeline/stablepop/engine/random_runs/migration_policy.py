"""How much of the runs' extra migrants a case lets in.

The extra migrants are the error in the baseline's migration, so a case changes them as it changes the baseline's:
`scale` multiplies them, `net` and `rate` replace them with a number that is certain, and `add` leaves them.
"""

from dataclasses import replace

from stablepop.demography.arrays import Array
from stablepop.engine.schedule import Schedule
from stablepop.models import Rates
from stablepop.models.people.rates import usual_migrants

_TRIAL_MIGRANTS = 1e6  # so many that a case's own numbers do not round them away


def _migrants_under(schedule: Schedule, rates: Rates, index: int) -> Array:
    """Return the migrants of step `index`, once the schedule's changes of migration have acted on `rates`."""
    for change in schedule.in_steps:
        if change.operation.kind == "migration":
            value, weight = change.timing.during(index)
            if weight.any():
                rates = change.apply(rates, value, weight, schedule.baseline, index).rates
    return rates.migrants


def migrants_let_in(schedule: Schedule, steps: int) -> list[Array] | None:
    """Return, for each step, what the case makes of one extra migrant of the usual ages, as (row, sex, class).

    Return None if the case leaves them alone. It does so too where the baseline has no migration, since the extra
    migrants that `vary` then asks for are around the case's own.
    """
    baseline = schedule.baseline
    if not (baseline.migrates and any(change.operation.kind == "migration" for change in schedule.changes)):
        return None
    trial = _TRIAL_MIGRANTS * usual_migrants(baseline.rates(None))
    let_in = []
    for index in range(steps):
        rates = baseline.rates(index)
        with_trial = _migrants_under(schedule, replace(rates, migrants=rates.migrants + trial), index)
        let_in.append((with_trial - _migrants_under(schedule, rates, index)) / _TRIAL_MIGRANTS)
    return let_in
