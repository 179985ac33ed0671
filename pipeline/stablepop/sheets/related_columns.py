"""What the columns of a table of people show about each other: a rate's unit, and that its counts are mothers."""

from collections.abc import Collection

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.sheets.labels import is_real_age
from stablepop.sheets.long_table import Columns, dash_column, numbered

_EVENTS_OF_RATE = {"fertility": "births", "death_rate": "deaths"}
_YOUNGEST_MOTHERS = 10
_OLDEST_MOTHERS = 55


def _womens_figures(columns: Columns, values: Array) -> Array:
    """Return for each place, year and age the women's figure, or else that of no stated sex, or else that of both."""
    group = numbered(columns, ("population", "year", "age"))
    figures = np.full(group.max() + 1, np.nan)
    for sex in ("both", None, "female"):  # each overwrites the one before
        rows = (columns["sex"] == sex) & ~np.isnan(values)
        figures[group[rows]] = values[rows]
    return figures


def units_implied(columns: Columns) -> dict[str, float]:
    """Return the rates that the events and people beside them show to be per 1,000 or the like, with that unit."""
    units = {}
    exposure = columns.get("exposure", columns.get("count"))
    for rate_name, events_name in _EVENTS_OF_RATE.items():
        if exposure is None or rate_name not in columns or events_name not in columns:
            continue
        rates = _womens_figures(columns, columns[rate_name])
        events = _womens_figures(columns, columns[events_name])
        people = _womens_figures(columns, exposure)
        usable = (rates > 0) & (events > 0) & (people > 0)
        if usable.sum() < 3:
            continue
        implied_units = rates[usable] * people[usable] / events[usable]
        powers_of_ten = np.log10(implied_units)
        power = round(float(np.median(powers_of_ten)))
        # Rates that are too large for a person show that it is not the people who are in thousands.
        if 2 <= power <= 5 and np.median(np.abs(powers_of_ten - power)) < 0.02 and rates[usable].max() > 1:
            units[rate_name] = 10.0**power
    return units


def are_mothers_ages(starts: Array) -> bool:
    """Say whether all the age groups start at ages of childbearing. Totals and unknown ages do not count."""
    ages = starts[is_real_age(starts)]
    return bool(ages.size and ages.min() >= _YOUNGEST_MOTHERS and ages.max() <= _OLDEST_MOTHERS)


def with_mothers_as_exposure(columns: Columns, quantities: Collection[str]) -> Columns:
    """Rename "count" as "exposure" in a table of births at mothers' ages alone, since no projection starts from it."""
    is_table_of_births = {"count"} < set(quantities) <= {"count", "births", "fertility"}
    if not (is_table_of_births and are_mothers_ages(columns["age"])):
        return columns
    new_names = {"count": "exposure", dash_column("count"): dash_column("exposure")}
    return {new_names.get(name, name): column for name, column in columns.items()}
