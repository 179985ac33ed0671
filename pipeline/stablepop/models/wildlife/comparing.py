"""Whether two ecologies would take some population to different results.

A number in an ecology may have no effect, like the harvest of a class that is always empty, or the rates of an
environment that never comes. So the two are compared by what they do in a step, and not number by number.
"""

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.models.comparing import values_differ
from stablepop.models.wildlife.rates import WildlifeRates, ecology_of
from stablepop.models.wildlife.step import step_wildlife

# The numbers in a class at which a step is tried. Crowding, a quota or a release can each hide a change at some sizes.
_SIZES_TRIED = 100.0 ** np.array([1, 2, 3, 4, 5, 6, 0, -1, -2])


def _step_outcomes(rates: WildlifeRates, counts: Array) -> list[Array]:
    step = step_wildlife(rates, rates, counts[:, None])
    assert step.harvest is not None
    assert step.released is not None
    return [step.end, step.births, step.harvest, step.released]


def _can_be_entered(rates: WildlifeRates) -> Array:
    """Return whether anyone can be in each (row, sex, class) at the census that ends a step."""
    closed = rates.closed()
    reached = step_wildlife(closed, closed, np.ones((len(rates), 1, 1, rates.class_count))).end[:, 0]
    return (reached != 0) | ecology_of(rates).has_releases[:, None, None]


@quiet
def ecologies_act_differently(rates: WildlifeRates, other: WildlifeRates, starting_counts: Array) -> Array:
    """Return the rows in which the two differ in a step, at any of many sizes, or in life expectancy."""
    uneven = 1 + np.sqrt(np.arange(rates.class_count) + 2.0) % 1  # so that changes in two classes cannot cancel
    is_occupied = (rates.occupied | other.occupied)[:, None]
    is_ever_used = _can_be_entered(rates) | _can_be_entered(other) | (starting_counts > 0)
    structure = uneven * (is_occupied & is_ever_used)
    rows = np.zeros(len(rates), bool)
    for size in _SIZES_TRIED:
        counts = size * structure
        for outcome, other_outcome in zip(_step_outcomes(rates, counts), _step_outcomes(other, counts), strict=True):
            rows |= values_differ(outcome, other_outcome)
        if rows.all():
            return rows
    return rows | values_differ(rates.life_expectancy, other.life_expectancy)
