"""Spreading a user's table of one quantity by age, such as migrants or weights, over single ages, sexes and years."""

from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.migration import rogers_castro
from stablepop.errors import InputError, listing, located
from stablepop.models.age_values import AGES, AgeValues
from stablepop.notes import Note
from stablepop.scenario.age_table import AgeTable
from stablepop.scenario.document import File
from stablepop.sheets.long_table import Columns, rows_of
from stablepop.sheets.one_value import read_values


class _SingleAgeValues(NamedTuple):
    """A table's numbers by single age, read in two ways. Both are (..., age), and NaN at ages that have no number.

    `level` repeats a group's number at each of its ages, as suits a rate. `spread` shares it among them, as suits a
    count.
    """

    level: Array
    spread: Array


def _usual_width(starts: Array) -> float:
    """Return the commonest gap between the ages. The group 1-4 of an abridged table does not count."""
    if starts[:3].tolist() == [0, 1, 5]:
        return 5
    gaps = np.diff(starts)
    if starts[0] == 0 and 5 in gaps:
        gaps = gaps[gaps != 4]
    widths, frequencies = np.unique(gaps, return_counts=True)
    return widths[frequencies.argmax()] if widths.size else 1


def _group_ends(starts: Array, written_ends: Array) -> Array:
    """Return the age at which each row's group ends. `written_ends` is NaN for a row that gives only one age.

    Such a row is as wide as most are, so that a missing row leaves a gap. Among ranges of ages it is one year wide.
    """
    width = 1 if np.isfinite(written_ends).any() else _usual_width(starts)
    next_starts = np.append(starts[1:], np.inf)
    ends = np.where(np.isnan(written_ends), np.minimum(starts + width, next_starts), written_ends)
    overlaps = ends[:-1] > starts[1:]
    if overlaps.any():
        raise InputError(
            f"age {starts[1:][overlaps][0]:g} lies in two rows. Choose rows in `where`, or cells in `range`."
        )
    return ends


def _by_single_age(rows: Columns) -> _SingleAgeValues:
    """Return the (age,) values of one sex and year. An open group is shared out as migrants are, and others evenly."""
    level = np.full(len(AGES), np.nan)
    spread = np.full(len(AGES), np.nan)
    if len(rows["age"]):
        rows = rows_of(rows, np.argsort(rows["age"], kind="stable"))
        ends = _group_ends(rows["age"], rows["end"])
        for start, end, value in zip(rows["age"], ends, rows["value"], strict=True):
            in_group = (start <= AGES) & (end > AGES)
            weights = rogers_castro(AGES[in_group], 1) if np.isinf(end) else np.ones(in_group.sum())
            level[in_group] = value
            spread[in_group] = value * weights / weights.sum()
    return _SingleAgeValues(level, spread)


def _by_sex(rows: Columns) -> _SingleAgeValues:
    """Return the (sex, age) values of one year, for females, males and both sexes.

    At an age where neither sex has a number of its own, each takes the level of both sexes, and half of the count.
    """
    sexes = np.array([sex or "both" for sex in rows["sex"]])
    female = _by_single_age(rows_of(rows, sexes == "female"))
    male = _by_single_age(rows_of(rows, sexes == "male"))
    both = _by_single_age(rows_of(rows, sexes == "both"))
    lacks_sexes = np.isnan(female.level) & np.isnan(male.level)
    level = [
        np.where(lacks_sexes, both.level, female.level),
        np.where(lacks_sexes, both.level, male.level),
        both.level,
    ]
    spread = [
        np.where(lacks_sexes, both.spread / 2, female.spread),
        np.where(lacks_sexes, both.spread / 2, male.spread),
        np.where(lacks_sexes, both.spread, np.nansum([female.spread, male.spread], axis=0)),
    ]
    return _SingleAgeValues(np.stack(level), np.stack(spread))


def read_age_values(entry: AgeTable, path: File | None) -> tuple[AgeValues, tuple[Note, ...]]:
    """Return a table's values by year, sex and single age, and the notes from reading it.

    `path` is None for a table that is typed in the scenario.
    """
    table = read_values(entry, path)
    rows = table.columns
    starts = rows["age"]
    ends = rows["end"]
    with located(table.origin):
        populations = list(dict.fromkeys(rows.get("population", [])))
        if len(populations) > 1:
            raise InputError(
                f"holds {listing(populations)}. Choose one population's rows in `where`. They apply to all."
            )
        is_fractional = (starts % 1 > 0) | (np.where(np.isfinite(ends), ends, 0) % 1 > 0)
        is_wrong = is_fractional | (starts < 0) | (starts > AGES[-1])
        if is_wrong.any():
            raise InputError(
                f"{starts[is_wrong][0]:g} is not a whole age up to {AGES[-1]}. Say which it is in `read_as`."
            )
        year_of_row = rows["year"].astype(float) if "year" in rows else np.zeros(len(starts))
        years = np.unique(year_of_row)
        by_year = [_by_sex(rows_of(rows, year_of_row == year)) for year in years]
    level = np.stack([values.level for values in by_year])
    spread = np.nan_to_num(np.stack([values.spread for values in by_year]))
    last_age_has_no_end = bool(np.isnan(ends[starts.argmax()]))
    return AgeValues(table.origin, years, level, spread, last_age_has_no_end), table.notes
