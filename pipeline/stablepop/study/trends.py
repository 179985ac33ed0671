"""Carrying a source's past forward, and refusing a past that is too short for it."""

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


def one_year_only(study: Study, key: str, population: Population) -> InputError:
    return InputError(
        f"{study.document.place(('projection', key))}: a trend needs a series, and the `table` of {population.title} "
        "is of one year. Give a file of many years as a `source`"
        + (", or `borrow` a country's future with `rates: source`." if key == "rates" else ", or use `none`.")
    )


def extrapolated(study: Study, timeline: Timeline, names: Sequence[str], year: int | None) -> Extrapolation:
    """`names` are those of the timeline's rows."""
    found = Extrapolation(timeline, study.fitted.trend, year)
    for row, name in enumerate(names):
        for quantity, years in found.years_known(row).items():
            if len(years) < LEAST_DATES or years[-1] - years[0] < LEAST_SPAN:
                raise InputError(
                    f"{study.document.place(('projection', 'rates'))}: the series is too short for a trend. In the "
                    f"{WINDOW} years to {years[-1]}, {name} has {quantity} on the same ages and sexes for "
                    f"{years_listed(years)} only. It needs {LEAST_DATES} dates or more, the first and the last at "
                    f"least {LEAST_SPAN} years apart. Add earlier years, start later, or `borrow` a country's future "
                    "with `rates: source`."
                )
    return found


def trend_migrants(study: Study, timeline: Timeline, past: Array, populations: Sequence[Population]) -> Array:
    """Net migrants per person a year, from the timeline's `past_migration`."""
    rate, panel = migration_trend(past), timeline.panel
    if (unknown := np.isnan(rate) & panel.has_counts[timeline.rows] & panel.rates.has_fertility[timeline.rows]).any():
        raise InputError(
            f"{study.document.place(('projection', 'migration'))}: the series is too short for a trend. "
            f"{populations[int(unknown.argmax())].title} needs its population, death rates and fertility {PERIOD}, "
            f"{2 * PERIOD} or {3 * PERIOD} years before the base year. Add them, or use `none`, with a "
            "`migration: {net}` change."
        )
    return np.nan_to_num(rate)
