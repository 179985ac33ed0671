"""The coupling by which the extra migrants of a region's countries partly cancel, and those of the world do wholly."""

import math
from dataclasses import dataclass, replace

import numpy as np

from stablepop.demography.arrays import Array, ratio, tail_sum
from stablepop.models.people.random_rates import RandomRates, runs_last
from stablepop.models.people.random_step import move_migrants
from stablepop.models.step import StepResult

_WHOLE_WORLD = 0.99  # the share of the world's people from which a region is taken to be the world


def share_from_within(share_of_world: float) -> float:
    """Return the part of a region's extra migrants that its own members send, from its share of the world's people."""
    return 1 if share_of_world >= _WHOLE_WORLD else 1 - math.sqrt(1 - share_of_world)


@dataclass(frozen=True)
class BalancedMigrants:
    """Brings the migrants of a step that the members have taken closed, and takes back the share `from_within`.

    What is taken back is shared among the members by their (step, member) `weights`, which say how much each one's
    migration varies. A member whose case fixes its migration has no weight. The members take turns, in `order`.
    Emigrants who were not there to leave are taken back too, from the members still to come. The largest goes last,
    and in the world it settles all that is left.
    """

    from_within: float
    weights: Array
    order: Array

    def link(self, step: StepResult[RandomRates], index: int) -> StepResult[RandomRates]:
        """Return the step with its migrants. They are added to its last counts in place."""
        rates = step.rates
        assert rates.deviations.extra_migrants is not None
        drawn = rates.deviations.extra_migrants[index]
        counts = runs_last(step.end)
        start_size = step.start_size.T
        surviving_size = step.end_size.T
        end_size = np.empty(drawn.shape)
        shortfall = np.empty(drawn.shape)

        weights = self.weights[index, self.order]
        share_of_what_is_left = ratio(weights, tail_sum(weights), 0)
        to_take_back = self.from_within * drawn.sum(axis=0)
        for member, share in zip(self.order.tolist(), share_of_what_is_left.tolist(), strict=True):
            alone = slice(member, member + 1)
            settles_the_world = self.from_within == 1 and member == self.order[-1]
            end_size[alone], shortfall[alone] = move_migrants(
                rates,
                alone,
                counts[alone],
                start_size[alone],
                surviving_size[alone],
                extra_migrants=drawn[alone] - share * to_take_back,
                ease_emigration=not settles_the_world,
            )
            to_take_back = to_take_back * (1 - share) + self.from_within * shortfall[member]
        return replace(step, end_size=end_size.T, shortfall=shortfall.T, net_migrants=(end_size - surviving_size).T)
