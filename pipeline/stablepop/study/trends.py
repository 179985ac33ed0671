"""Extrapolating the past trends in a source's rates and migration, and refusing a series that is too short for it."""

from collections.abc import Sequence

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError
from stablepop.sources.panels.extrapolation import (
    LEAST_DATES,
    LEAST_SPAN,
    PERIOD,
    WINDOW,
    Extrapolation,
    migration_trend,
)
from stablepop.sources.panels.timeline import Timeline
from stablepop.sources.source import years_listed
from stablepop.study.entries import Population
from stablepop.study.study import Study


def single_year_error(study: Study, key: str, population: Population) -> InputError:
    """Return the error for asking a trend of a population whose table covers a single year.

    `key` is the key under `projection` that asks for the trend: `rates` or `migration`.
    """
    alternative = "`borrow` a country's future with `rates: source`" if key == "rates" else "use `none`"
    return InputError(
        f"{study.document.place(('projection', key))}: a trend needs a series, and the `table` of {population.title} "
        f"is of one year. Give a file of many years as a `source`, or {alternative}."
    )


def extrapolate_rates(study: Study, timeline: Timeline, names: Sequence[str], rates_year: int | None) -> Extrapolation:
    """Return future rates that continue the timeline's past trends. Refuse a place with too few years of data.

    `names` has the name of each place in the timeline, for the error message. `rates_year` is the entry's key of that
    name: the year whose rates stand in for the base year's.
    """
    extrapolation = Extrapolation(timeline, study.fitted.trend, rates_year)
    for row, name in enumerate(names):
        for quantity, years in extrapolation.years_known(row).items():
            if len(years) < LEAST_DATES or years[-1] - years[0] < LEAST_SPAN:
                raise InputError(
                    f"{study.document.place(('projection', 'rates'))}: the series is too short for a trend. In the "
                    f"{WINDOW} years to {years[-1]}, {name} has {quantity} on the same ages and sexes for "
                    f"{years_listed(years)} only. It needs {LEAST_DATES} dates or more, the first and the last at "
                    f"least {LEAST_SPAN} years apart. Add earlier years, start later, or `borrow` a country's future "
                    "with `rates: source`."
                )
    return extrapolation


def trend_migration_rate(
    study: Study, timeline: Timeline, past_migration: Array, populations: Sequence[Population]
) -> Array:
    """Return the future net migration rate of each population, in migrants per person per year.

    `past_migration` is (population, period): the net migrants per person in each period before the base year, the
    latest first. A population without a recent period is refused. If it also lacks counts or fertility in the base
    year, it cannot be projected anyway, and its rate is 0.
    """
    migration_rate = migration_trend(past_migration)
    panel = timeline.panel
    can_be_projected = panel.has_counts[timeline.rows] & panel.rates.has_fertility[timeline.rows]
    lacks_trend = np.isnan(migration_rate) & can_be_projected
    if lacks_trend.any():
        population = populations[int(lacks_trend.argmax())]
        raise InputError(
            f"{study.document.place(('projection', 'migration'))}: the series is too short for a trend. "
            f"{population.title} needs its population, death rates and fertility {PERIOD}, "
            f"{2 * PERIOD} or {3 * PERIOD} years before the base year. Add them, or use `none`, with a "
            "`migration: {net}` change."
        )
    return np.nan_to_num(migration_rate)
