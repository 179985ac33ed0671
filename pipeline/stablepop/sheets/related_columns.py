"""What the columns of a table of people show about each other."""

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.sheets.long_table import Columns, numbered

_EVENTS_OF = {"fertility": "births", "death_rate": "deaths"}
_MOTHERS = (10, 55)


def _by_age(columns: Columns, values: Array) -> Array:
    """Return for each place, year and age the women's figure, or else that of no stated sex."""
    group = numbered(columns, ("population", "year", "age"))
    found = np.full(group.max() + 1, np.nan)
    for sex in ("both", None, "female"):
        rows = (columns["sex"] == sex) & ~np.isnan(values)
        found[group[rows]] = values[rows]
    return found


def units_implied(columns: Columns) -> dict[str, float]:
    """Return the rates that the events and people beside them show to be per 1,000 or the like, with that unit."""
    units = {}
    exposure = columns.get("exposure", columns.get("count"))
    for name, events in _EVENTS_OF.items():
        if exposure is None or not {name, events} <= columns.keys():
            continue
        rates, counted, people = (_by_age(columns, each) for each in (columns[name], columns[events], exposure))
        known = (rates > 0) & (counted > 0) & (people > 0)
        if known.sum() < 3:
            continue
        powers = np.log10(rates[known] * people[known] / counted[known])
        power = round(float(np.median(powers)))
        # Rates that are too large for a person show that it is not the people who are in thousands.
        if 2 <= power <= 5 and np.median(np.abs(powers - power)) < 0.02 and rates[known].max() > 1:
            units[name] = 10.0**power
    return units


def are_mothers_ages(starts: Array) -> bool:
    """Say whether all the age groups start at ages of childbearing. Totals and unknown ages do not count."""
    ages = starts[starts >= 0]
    return bool(ages.size and ages.min() >= _MOTHERS[0] and ages.max() <= _MOTHERS[1])


def with_mothers_as_exposure(columns: Columns, names: set[str]) -> Columns:
    """Return the columns, with women of childbearing age alone as exposure, since no projection starts from them."""
    is_of_births = {"count"} < names <= {"count", "births", "fertility"}
    if not (is_of_births and are_mothers_ages(columns["age"])):
        return columns
    return {"exposure" if name == "count" else name: column for name, column in columns.items()}
