"""What a source says of a place in the years before a base year."""

import numpy as np

from stablepop.demography.arrays import Array, normalised, quiet
from stablepop.demography.regroup import broad_groups
from stablepop.sources.panels.panel import Panel


@quiet
def past_of(panel: Panel, row: int) -> dict[str, Array]:
    """Return the main figures of a row's place in each earlier year, or nothing if it has no earlier year.

    The columns are named as in the `totals` table, but net migrants are per year, and not per step. A figure that the
    source lacks is NaN.
    """
    earlier = np.flatnonzero((panel.place == panel.place[row]) & (panel.year < panel.year[row]))
    if not earlier.size:
        return {}
    rates = panel.rates.take(earlier)
    has_rates = panel.has_rates[earlier]
    by_age = panel.counts[earlier].sum(axis=1)
    columns = {
        "time": panel.year[earlier].astype(float),
        "total": by_age.sum(axis=1),
        **broad_groups(rates.ages, normalised(by_age)),
        "tfr": np.where(has_rates & rates.has_fertility, rates.tfr, np.nan),
    }
    for sex_index, sex in enumerate(rates.sexes):
        columns[f"e0_{sex}"] = np.where(has_rates, rates.life_expectancy[:, sex_index], np.nan)
    # The source's migrants are of both sexes. A population of one sex is taken to have half of them.
    columns["net_migrants"] = panel.net_migrants[earlier] * len(rates.sexes) / 2
    return columns
