"""The result of one check, which is the rows that fail it, and helpers for wording their warnings."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.notes import Note
from stablepop.sources.figures import Figures


class SuspectRows(NamedTuple):
    """The rows of a batch that fail one check.

    `rows` is a mask. `note_for(row)` returns the warning for one of them, with that row's own figures.
    """

    rows: Array
    note_for: Callable[[int], Note]


def any_in_row(mask: Array) -> Array:
    """Return whether each row is mask for any sex or at any age."""
    return np.asarray(mask.reshape(len(mask), -1).any(axis=1))


def first_for_each_row(results: Iterable[SuspectRows], skipped: Array) -> list[SuspectRows]:
    """Return these checks' results with each row only in the first that it fails, and the `skipped` rows in none."""
    kept = []
    for suspects in results:
        rows = suspects.rows & ~skipped
        if rows.any():
            kept.append(SuspectRows(rows, suspects.note_for))
            skipped = skipped | rows
    return kept


def any_suspect(results: Iterable[SuspectRows], size: int) -> Array:
    """Return whether each of a batch's `size` rows fails any of these checks."""
    return np.any([np.zeros(size, bool), *(suspects.rows for suspects in results)], axis=0)


def rounded(value: float, digits: int = 2) -> float:
    """Return a figure with so many significant digits, which lets many populations share one note."""
    return float(f"{value:.{digits}g}")


@quiet
def nearest_factor(values: Array, factors: tuple[float, ...], within: Array | float) -> Array:
    """Return the one of `factors` that each of `values` is nearest to, or NaN if it is not `within` that ratio."""
    distance = np.abs(np.log(values[:, None] / np.array(factors)))
    return np.where(distance.min(axis=1) < np.log(within), np.array(factors)[distance.argmin(axis=1)], np.nan)


def suggested_per(figures: Figures, row: int, too_high: Mapping[str, float]) -> str:
    """Return, as text for a warning, the `per` key that would correct columns that are so many times `too_high`.

    It allows for any `per` with which the row was already read.
    """
    divisors = {name: rounded(factor * figures.units[row].get(name, 1), 6) for name, factor in too_high.items()}
    written = (f"{name}: {np.format_float_positional(divisor, trim='-')}" for name, divisor in divisors.items())
    return f"`per: {{{', '.join(written)}}}`"
