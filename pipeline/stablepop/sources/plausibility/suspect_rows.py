"""A doubt on some rows of a batch, and the `per` that would settle it."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.notes import Note
from stablepop.sources.figures import Figures


class SuspectRows(NamedTuple):
    """`rows` is a mask. `note_for` gives the note for one of them, with that row's own figures."""

    rows: Array
    note_for: Callable[[int], Note]


def any_in_row(marked: Array) -> Array:
    """Return whether each row is marked for any sex or at any age."""
    return np.asarray(marked.reshape(len(marked), -1).any(axis=1))


def first_for_each_row(doubts: Iterable[SuspectRows], settled: Array) -> list[SuspectRows]:
    """Return these doubts, each without the rows that are `settled` or that an earlier one has."""
    kept = []
    for doubt in doubts:
        rows = doubt.rows & ~settled
        if rows.any():
            kept.append(SuspectRows(rows, doubt.note_for))
            settled = settled | rows
    return kept


def any_suspect(doubts: Iterable[SuspectRows], size: int) -> Array:
    """Return whether each of so many rows has any of these doubts."""
    return np.any([np.zeros(size, bool), *(doubt.rows for doubt in doubts)], axis=0)


def rounded(value: float, digits: int = 2) -> float:
    """Return a figure with so many significant digits, which lets many populations share one note."""
    return float(f"{value:.{digits}g}")


@quiet
def nearest_factor(found: Array, factors: tuple[float, ...], within: Array | float) -> Array:
    """Return the one of `factors` that each value `found` is nearest to, or NaN if it is not `within` that ratio."""
    distance = np.abs(np.log(found[:, None] / np.array(factors)))
    return np.where(distance.min(axis=1) < np.log(within), np.array(factors)[distance.argmin(axis=1)], np.nan)


def suggested_per(figures: Figures, row: int, too_high: Mapping[str, float]) -> str:
    """Return the key that would mend columns that are so many times too high, given the unit they were read in."""
    divisors = {name: rounded(factor * figures.units[row].get(name, 1), 6) for name, factor in too_high.items()}
    written = (f"{name}: {np.format_float_positional(divisor, trim='-')}" for name, divisor in divisors.items())
    return f"`per: {{{', '.join(written)}}}`"
