"""Finding where a source's years are too far apart for the rates between them to be trusted."""

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.models.projection import total
from stablepop.notes import RowNotes, note
from stablepop.sources.panels.timeline import Timeline

# In a year of crisis, life expectancy is this many years under the source's years on both sides, and their mean.
UNDER_BOTH, UNDER_MEAN = 1, 3
UNEXPLAINED_SHARE = 0.05  # of the population


def _crisis_years(timeline: Timeline, rows: Array, apart: Array) -> Array:
    """Of `rows` but the first and the last."""
    expectancy = timeline.panel.rates.take(rows).life_expectancy.mean(axis=1)
    before, own, after = expectancy[:-2], expectancy[1:-1], expectancy[2:]
    short = (own < np.minimum(before, after) - UNDER_BOTH) & (own < (before + after) / 2 - UNDER_MEAN)
    return apart[:-1] & apart[1:] & short


def _unexplained(timeline: Timeline, rows: Array) -> Array:
    """Whether the source's next population is far from what its rates and its own net migrants lead to."""
    onward = Timeline(timeline.panel, rows, timeline.lag, timeline.yearly)
    steps = onward.next_population(0)[0]
    if not steps.any():
        return np.zeros(len(rows), bool)
    residual, stated = onward.yearly_migrants(steps)
    return np.abs(residual - stated) * steps * onward.step > UNEXPLAINED_SHARE * total(onward.panel.counts[rows])


def sparse_year_notes(timeline: Timeline, ends: Array) -> RowNotes:
    """Warnings for the timeline's rows, on the years from their start to `ends`."""
    panel = timeline.panel
    rows = np.flatnonzero(np.isin(panel.place, timeline.place) & panel.has_rates)
    place, year = panel.place[rows], panel.year[rows]
    apart = (np.diff(place) == 0) & (np.diff(year) > timeline.step)
    crossed = np.flatnonzero(apart & (year[1:] > timeline.start.min()) & (year[:-1] < ends.max()))
    if not crossed.size:
        return []

    crises = (np.flatnonzero(_crisis_years(timeline, rows, apart)) + 1).tolist()
    gaps = [i for i in crossed[_unexplained(timeline, rows[crossed])].tolist() if not {i, i + 1} & set(crises)]
    spans = [(i - 1, i + 1, "crisis_year", {"year": int(year[i])}) for i in crises]
    spans += [(i, i + 1, "unexplained_change", {}) for i in gaps]
    return [
        (
            (timeline.place == place[first]) & (timeline.start < year[last]) & (ends > year[first]),
            note(code, years=f"{year[first]}-{year[last]}", **more),
        )
        for first, last, code, more in spans
    ]
