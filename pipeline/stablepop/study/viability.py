"""The long run of a batch of animals or plants, as its scenario asks for it."""

from collections.abc import Callable

from stablepop.demography.arrays import Array
from stablepop.engine.schedule import Schedule
from stablepop.models import Rates, WildlifeRates
from stablepop.models.wildlife.viability import Viability
from stablepop.study.study import Study


def viability_of(
    study: Study, rates: Rates, counts: Array, schedule: Callable[[], Schedule], with_elasticities: bool = False
) -> Viability | None:
    """Return the long run under these long-run rates, or None for people.

    The `schedule` that leads to the rates is built only if it is needed.
    """
    if not isinstance(rates, WildlifeRates):
        return None
    return Viability(
        rates,
        counts,
        seed=study.scenario.wildlife_seed,
        individuals=study.scenario.counting.individuals,
        with_elasticities=with_elasticities,
        until_settled=lambda: schedule().until_settled(rates),
    )
