"""One deterministic step of a projection of animals or plants, which takes them once through the life cycle."""

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.demography.cycle import CycleOutcome, expected_outcome, sum_in_order
from stablepop.models.step import StepResult
from stablepop.models.wildlife.rates import WildlifeRates


def result_of_cycle[R](rates: R, start: Array, outcome: CycleOutcome, has_ecology: bool) -> StepResult[R]:
    """Return the outcome of a life cycle as the engine's result of a step.

    The life cycle's counts, such as `start`, are (class, population), where a population may be one random run. The
    result has the axes (row, member, sex, class). Each population is a row. A member is one of several populations
    that are projected together, as the countries of a region are, and wildlife has just one in each row.

    Without `has_ecology` there can be no harvest or release, and the result has no such flows.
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
        harvest=outcome.harvest[:, None] if has_ecology else None,
        released=outcome.released[:, None] if has_ecology else None,
    )


@quiet
def step_wildlife(rates: WildlifeRates, upcoming: WildlifeRates, counts: Array) -> StepResult[WildlifeRates]:
    """Take the (row, member, sex, class) counts one step on. Each row has one member, of one sex.

    The `upcoming` rates, of the next step, say when in the year this step's closing census is taken.
    """
    start = np.ascontiguousarray(counts[:, 0, 0].T)
    outcome = expected_outcome(rates.life_cycle(upcoming), start)
    return result_of_cycle(rates, start, outcome, has_ecology=rates.ecology is not None)
