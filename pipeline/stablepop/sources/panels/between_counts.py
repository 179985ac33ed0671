"""The migrants that lead from one count of a population to the next, when several steps lie between them."""

from collections.abc import Sequence

import numpy as np

from stablepop.demography.arrays import Array, normalised, quiet, ratio
from stablepop.demography.migration import share_of_residual, surviving_to_the_end
from stablepop.models import HumanRates
from stablepop.models.step import total

_NEARLY_NOBODY = 1e-9  # added to each cohort's weight, so that an empty one can still gain migrants


def project_closed(counts: Array, rates: HumanRates) -> Array:
    """Return the (row, sex, class) counts one step later, after the births and deaths of these rates."""
    return rates.survive_and_breed(counts).survivors


@quiet
def evenly_spread_migrants(start: Array, rates: Sequence[HumanRates], target: Array) -> list[Array]:
    """Return each step's migrants, such that `start` becomes `target` and every step has the same net total.

    Two counts tell how many each cohort gained, but not when. Each cohort therefore gains an equal part in each step.
    That alone would make the total drift, since a cohort that is born on the way has fewer steps in which to gain. So
    migrants are added or removed until each step has the same total, in proportion to the ages of the closed
    population, and the later steps make up for that. The last step meets the target exactly.

    The totals differ only where more would leave than exist. `start`, `target` and the results are (row, sex, class).
    """
    steps = len(rates)
    if steps == 1:
        return [target - project_closed(start, rates[0])]
    surviving = surviving_to_the_end([step_rates.mortality.survival for step_rates in rates])
    closed_population = start
    weights = []
    for step_rates in rates:
        closed_population = project_closed(closed_population, step_rates)
        weights.append(closed_population + _NEARLY_NOBODY)

    def migrants_at(net_total: Array, capped: bool) -> list[Array]:
        """Return each step's migrants if all but the last have this total. If `capped`, no more leave than exist."""
        counts = start
        by_step = []
        for index, step_rates in enumerate(rates[:-1]):
            survivors = project_closed(counts, step_rates)
            migrants = share_of_residual(survivors, target, surviving[index], steps - index, weights[index])
            migrants += (net_total - total(migrants))[:, None, None] * normalised(weights[index])
            if capped:
                migrants = np.maximum(migrants, -survivors)
            by_step.append(migrants)
            counts = survivors + migrants
        return [*by_step, target - project_closed(counts, rates[-1])]

    # The last step's total is linear in that of the others, so any two trials give the one at which they are equal.
    trial_total = total(start) + total(target)
    intercept = total(migrants_at(0 * trial_total, capped=False)[-1])
    slope = ratio(total(migrants_at(trial_total, capped=False)[-1]) - intercept, trial_total, 0)
    return migrants_at(intercept / (1 - slope), capped=True)
