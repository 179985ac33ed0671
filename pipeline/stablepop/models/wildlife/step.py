"""One step of a projection of animals or plants: once through the life cycle, as it is expected to go."""

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.demography.cycle import CycleOutcome, expected_outcome, sum_in_order
from stablepop.models.step import StepResult
from stablepop.models.wildlife.rates import WildlifeRates


def result_of_cycle[R](rates: R, start: Array, outcome: CycleOutcome, is_managed: bool) -> StepResult[R]:
    """Return a step's outcome, from these (class, replicate) counts, with a row of one member for each replicate.

    Only a population that `is_managed` has a harvest and releases.
    """
    start_size = sum_in_order(start)
    end_size = sum_in_order(outcome.counts)
    deaths = start_size + outcome.births - end_size + (outcome.released - outcome.harvest)
    return StepResult(
        rates,
        start=start.T[:, None, None],
        end=outcome.counts.T[:, None, None],
        start_size=start_size[:, None],
        end_size=end_size[:, None],
        births=outcome.births[:, None],
        deaths=deaths[:, None],
        shortfall=outcome.unmet_quota[:, None],
        harvest=outcome.harvest[:, None] if is_managed else None,
        released=outcome.released[:, None] if is_managed else None,
    )


@quiet
def step_wildlife(rates: WildlifeRates, upcoming: WildlifeRates, counts: Array) -> StepResult[WildlifeRates]:
    """Take the (row, member, sex, class) counts one step on. Each row has one member, of one sex."""
    start = np.ascontiguousarray(counts[:, 0, 0].T)
    outcome = expected_outcome(rates.life_cycle(upcoming), start)
    return result_of_cycle(rates, start, outcome, is_managed=rates.ecology is not None)
