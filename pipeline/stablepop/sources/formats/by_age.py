"""A user's table of one number for each age, set out by single age, sex and year."""

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.migration import rogers_castro
from stablepop.errors import InputError, listing, located
from stablepop.models.age_values import AGES, SEXES, AgeValues
from stablepop.notes import Note
from stablepop.scenario.age_table import AgeTable
from stablepop.scenario.document import File
from stablepop.sheets.long_table import Columns, rows_of
from stablepop.sheets.one_value import read_values


def _ends(starts: Array, written: Array) -> Array:
    """A bare age is as wide as most are, so that a missing row leaves a gap. Among spans it is one year."""
    gaps, spans = np.diff(starts), np.isfinite(written).any()
    widths, counts = np.unique(gaps[gaps != 4] if starts[0] == 0 and 5 in gaps else gaps, return_counts=True)
    usual = 1 if spans or not widths.size else 5 if starts[:3].tolist() == [0, 1, 5] else widths[counts.argmax()]
    ends = np.where(np.isnan(written), np.minimum(starts + usual, np.append(starts[1:], np.inf)), written)
    if (overlaps := ends[:-1] > starts[1:]).any():
        raise InputError(
            f"age {starts[1:][overlaps][0]:g} lies in two rows. Choose rows in `where`, or cells in `range`."
        )
    return ends


def _by_single_age(rows: Columns) -> Array:
    """One sex and year: each age's level, and its part of its group's number."""
    result = np.full((2, len(AGES)), np.nan)
    rows = rows_of(rows, np.argsort(rows["age"], kind="stable"))
    ends = _ends(rows["age"], rows["end"]) if len(rows["age"]) else rows["end"]
    for start, end, value in zip(rows["age"], ends, rows["value"], strict=True):
        inside = (start <= AGES) & (end > AGES)
        parts = rogers_castro(AGES[inside], 1) if np.isinf(end) else np.ones(inside.sum())
        result[0, inside], result[1, inside] = value, value * parts / parts.sum()
    return result


def _by_sex(rows: Columns) -> Array:
    """One year: (level or spread, `SEXES`, age). Figures of both sexes serve each where neither has its own."""
    sexes = np.array([sex or "both" for sex in rows["sex"]])
    female, male, both = (_by_single_age(rows_of(rows, sexes == sex)) for sex in SEXES)
    unsexed, each = np.isnan(female) & np.isnan(male), both * np.array([[1], [0.5]])
    both[1] = np.where(unsexed[1], both[1], np.nansum([female[1], male[1]], axis=0))
    return np.stack([np.where(unsexed, each, female), np.where(unsexed, each, male), both], axis=1)


def read_age_values(given: AgeTable, path: File | None) -> tuple[AgeValues, tuple[Note, ...]]:
    found = read_values(given, path)
    rows, starts, ends = found.columns, found.columns["age"], found.columns["end"]
    with located(found.origin):
        if len(names := list(dict.fromkeys(rows.get("population", [])))) > 1:
            raise InputError(f"holds {listing(names)}. Choose one population's rows in `where`: they serve all.")
        fractional = (starts % 1 > 0) | (np.where(np.isfinite(ends), ends, 0) % 1 > 0)
        if (wrong := fractional | (starts < 0) | (starts > AGES[-1])).any():
            raise InputError(f"{starts[wrong][0]:g} is not a whole age up to {AGES[-1]}. Say which it is in `read_as`.")
        dated = rows["year"].astype(float) if "year" in rows else np.zeros(len(starts))
        years = np.unique(dated)
        level, spread = np.stack([_by_sex(rows_of(rows, dated == year)) for year in years], axis=1)
    bare_end = bool(np.isnan(ends[starts.argmax()]))
    return AgeValues(found.origin, years, level, np.nan_to_num(spread), bare_end), found.notes
