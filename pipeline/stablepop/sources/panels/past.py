"""What a source says of a place in the years before a base year."""

import numpy as np

from stablepop.demography.arrays import Array, normalised, quiet
from stablepop.demography.regroup import broad_groups
from stablepop.sources.panels.panel import Panel


@quiet
def past_of(panel: Panel, row: int) -> dict[str, Array]:
    """Columns as in `totals`, but with net migrants a year. They are NaN where the source has no figure."""
    rows = np.flatnonzero((panel.place == panel.place[row]) & (panel.year < panel.year[row]))
    if not rows.size:
        return {}
    rates, known, by_age = panel.rates.take(rows), panel.has_rates[rows], panel.counts[rows].sum(axis=1)
    return {
        "time": panel.year[rows].astype(float),
        "total": by_age.sum(axis=1),
        **broad_groups(rates.ages, normalised(by_age)),
        "tfr": np.where(known & rates.has_fertility, rates.tfr, np.nan),
        **{f"e0_{sex}": np.where(known, rates.life_expectancy[:, i], np.nan) for i, sex in enumerate(rates.sexes)},
        "net_migrants": panel.net_migrants[rows] * len(rates.sexes) / 2,
    }
