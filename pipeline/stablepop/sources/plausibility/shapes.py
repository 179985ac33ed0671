"""Faults in the shape of any schedule by age: a hole in it, and a shift along the ages."""

import numpy as np

from stablepop.demography.arrays import Array, following, preceding, quiet, ratio, weighted_mean
from stablepop.notes import Note, note
from stablepop.sources.plausibility.chance import too_few
from stablepop.sources.plausibility.countries import BuiltInCountries
from stablepop.sources.plausibility.suspect_rows import SuspectRows, any_in_row

# A hole is under this share of the level around it. Small cohorts of wars and famines, and the dips between heaped
# ages, lie higher.
_HOLE = 0.05
_DIP = 0.5  # of the level around it: a hole must be under this by more than chance
_FEWEST_AGES = 8  # of either sex, over which two schedules can be compared


def level_around(values: Array) -> Array:
    """Return for each age the level of its neighbours, unless the schedule ends there: then it is 0."""
    highest_before = preceding(np.maximum.accumulate(values, axis=-1))
    highest_after = following(np.maximum.accumulate(values[..., ::-1], axis=-1)[..., ::-1])
    reached_on_both_sides = np.minimum(highest_before, highest_after)
    higher_neighbour = np.maximum(preceding(values), following(values))
    return np.minimum(reached_on_both_sides, higher_neighbour)


def holes(values: Array, level: Array, exposure: Array | float = 1) -> Array:
    """Return whether each value is next to nothing beside this level. Rates are judged among their `exposure`."""
    return (values < _HOLE * level) & too_few(values * exposure, _DIP * level * exposure)


def first_age(marked: Array, ages: Array) -> float:
    """Return the first of `ages` that is marked for any sex, in one row's (sex, age) or (age,) mask."""
    return float(ages[marked.reshape(-1, len(ages)).any(axis=0).argmax()])


@quiet
def distance(first: Array, second: Array, weights: Array | float = 1) -> Array:
    """Return the mean gap between the logarithms of two schedules in each row, or NaN if they share too few ages."""
    gaps = np.abs(np.log(first / second)).reshape(len(first), -1)
    known = np.isfinite(gaps)
    mean_gap = weighted_mean(np.where(known, gaps, 0), known * weights)
    return np.where(known.sum(axis=1) >= _FEWEST_AGES, mean_gap, np.nan)


def slopes(schedule: Array) -> Array:
    """Return each age's value over that of the age before, which leaves a schedule's shape without its level."""
    return ratio(schedule[..., 1:], schedule[..., :-1])


def shift_fit(observed: Array, country: Array) -> Array:
    """Return how well a schedule fits its country's after a shift of one age group, as a (2, row) array.

    The first line is for a shift to younger ages, and the second to older. Each is the distance with the shift over
    the distance without it, so a value well under 1 means that the shift fits better.
    """
    inner = observed[..., 1:-1]
    if_younger = distance(inner, country[..., 2:])
    if_older = distance(inner, country[..., :-2])
    return ratio(np.array([if_younger, if_older]), distance(inner, country[..., 1:-1]))


def shifted_rows(fit: Array, limit: Array | float, column: str, countries: BuiltInCountries) -> SuspectRows:
    """Return the rows whose `column` seems moved by one age group: those whose `shift_fit` is under `limit`."""

    def note_for(row: int) -> Note:
        code = "doubt_ages_younger" if np.nanargmin(fit[:, row]) == 0 else "doubt_ages_older"
        return note(code, column=column, place=countries.name(row))

    return SuspectRows(any_in_row((fit < limit).T), note_for)
