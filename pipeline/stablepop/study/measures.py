"""From a scenario's measures to the definitions by which the model of people computes them."""

from collections.abc import Mapping

from stablepop.models.people.measures import (
    AgeOverTime,
    AgeThatHolds,
    AgeWithYearsLeft,
    CountMeasure,
    MeasureDefinition,
    RatioMeasure,
)
from stablepop.scenario.amounts import Path
from stablepop.scenario.measures import Measure, side_with_moving_age
from stablepop.study.age_tables import AgeTables


def _age_over_time(age: float | Path) -> AgeOverTime:
    return AgeOverTime(age.years, age.values) if isinstance(age, Path) else AgeOverTime((0,), (age,))


def measure_definition(name: str, measures: Mapping[str, Measure], age_tables: AgeTables) -> MeasureDefinition:
    """Return the definition of the one of these measures that has this name."""
    measure = measures[name]
    if measure.ratio:
        return RatioMeasure(*measure.ratio)
    if held := measure.age_that_holds:
        return AgeThatHolds(held, side_with_moving_age(measures, held) if held in measures else None)
    if measure.age_with_years_left:
        return AgeWithYearsLeft(measure.age_with_years_left, measure.sex)
    low, high = measure.age_bounds
    return CountMeasure(
        low=_age_over_time(low),
        high=_age_over_time(high),
        sex=measure.sex,
        weights=age_tables[measure.weights] if measure.weights else None,
        flow=None if measure.counts_people else measure.of,
    )
