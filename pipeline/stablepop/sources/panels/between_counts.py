"""The migrants that lead from one count of a population to the next, when several steps lie between them."""

from collections.abc import Sequence

import numpy as np

from stablepop.demography.arrays import Array, normalised, quiet, ratio
from stablepop.demography.migration import share_of_residual, surviving_to_the_end
from stablepop.models import HumanRates
from stablepop.models.projection import total

_NEARLY_NOBODY = 1e-9  # added to each cohort's weight, so that an empty one can still gain migrants


@quiet
def level_migrants(start: Array, rates: Sequence[HumanRates], target: Array) -> list[Array]:
    """Return each step's migrants, such that `start` becomes `target` and every step has the same net total.

    Two counts tell how many each cohort gained, but not when. Each cohort therefore closes an equal part of its gap in
    each step. That alone would make the total drift, since cohorts born on the way have fewer steps for theirs. So
    each step is topped up to a common total, in proportion to the people of each age, and the later steps take that
    back. The last step meets the target exactly. `start`, `target` and the results are (batch, sex, class).
    """
    steps = len(rates)
    if steps == 1:
        return [target - rates[0].advance(start, rates[0])[0]]
    surviving = surviving_to_the_end([each.mortality.survival for each in rates])
    closed, weights = start, []
    for each in rates:
        closed = each.advance(closed, each)[0]
        weights.append(closed + _NEARLY_NOBODY)

    def migrants_at(level: Array, capped: bool) -> list[Array]:
        counts, by_step = start, []
        for index, each in enumerate(rates[:-1]):
            survivors = each.advance(counts, each)[0]
            migrants = share_of_residual(survivors, target, surviving[index], steps - index, weights[index])
            migrants += (level - total(migrants))[:, None, None] * normalised(weights[index])
            by_step.append(np.maximum(migrants, -survivors) if capped else migrants)
            counts = survivors + by_step[-1]
        return [*by_step, target - rates[-1].advance(counts, rates[-1])[0]]

    # The last step's total is linear in that of the others, so two trials give the level at which they are equal.
    trial = total(start) + total(target)
    last_at_none = total(migrants_at(0 * trial, capped=False)[-1])
    slope = ratio(total(migrants_at(trial, capped=False)[-1]) - last_at_none, trial, 0)
    return migrants_at(last_at_none / (1 - slope), capped=True)
