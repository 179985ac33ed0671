"""A further dimension: a column that tells apart rows of one place, year, sex and age.

Its labels may be the parts of one whole, such as marital statuses, or alternatives, such as a projection's variants.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, combinations
from typing import Literal

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.names import fold, has_phrase
from stablepop.sheets.headers import Header
from stablepop.sheets.label_reader import LabelReader
from stablepop.sheets.labels import ALIASES, is_total, mentions_total, phrases
from stablepop.sheets.table import CellColumn

DimensionKind = Literal["parts_of_events", "parts_of_people", "alternatives"]
_KINDS: dict[DimensionKind, list[str]] = {kind: phrases(words) for kind, words in ALIASES["dimensions"].items()}
_MOST_NESTED, _ROWS_COMPARED = 60, 2000
_ALIKE = 0.6  # alternatives are never further apart than this ratio
_OF_WHICH = ("of which", "of whom", "darunter", "dont ", "di cui", "dos quais", "de los cuales", "waarvan", "varav")
_MOST_SEARCHED = 12  # labels among which every subset is tried
_FEW_FIGURES = 4
_SUM_SLACK = 0.005


def _kinds_in(text: str) -> list[DimensionKind]:
    """Return the kinds of dimension whose words a header or a label uses."""
    return [kind for kind, words in _KINDS.items() if any(has_phrase(text, word) for word in words)]


def kind_in_header(header: Header) -> DimensionKind | None:
    """Return the kind of dimension that a header names, as "marital status" names parts."""
    return next(iter(_kinds_in(header.text)), None)


def kind_of_labels(texts: Sequence[str]) -> DimensionKind | None:
    """Return the kind of dimension that two or more labels name, as urban and rural name parts."""
    named = [kind for text in texts[:_MOST_NESTED] for kind in _kinds_in(text)]
    return next((kind for kind in _KINDS if named.count(kind) > 1), None)


def kind_of_column(column: CellColumn) -> DimensionKind | None:
    """Return the kind of dimension that a column's header names, or else its labels."""
    return kind_in_header(column.header) or kind_of_labels(column.texts)


def of_which_labels(column: CellColumn) -> Array:
    """Return whether each label says that it is a part of another, as "of which: EU" does."""
    return np.array([fold(text).startswith(_OF_WHICH) for text in column.texts])


def may_overlap(column: CellColumn, among: Array) -> bool:
    """Say whether some of these labels may hold the same individuals: causes, totals, or one that extends another."""
    labels = [f"{fold(text)} " for text, is_among in zip(column.texts, among, strict=True) if is_among and text]
    extends = any(one != other and one.startswith(other) for one in labels for other in labels)
    return extends or any(map(mentions_total, labels)) or "caus" in fold(column.name)


def total_labels(column: CellColumn, codes: LabelReader) -> Array:
    """Return whether each label says that it stands for all the others."""
    return np.array(
        [is_total(text) or text == "T" or bool(codes.user_meaning(text, ("total",))) for text in column.texts]
    )


def _adds_up(whole: Array, parts: Array) -> bool:
    """Say whether each figure is the sum of its (figure, part) parts, within rounding."""
    are_whole_numbers = not (whole % 1).any() and whole.max(initial=0) > 100
    slack = np.maximum(_SUM_SLACK * whole, are_whole_numbers * np.sqrt(parts.shape[1]))
    return parts.shape[1] > 1 and bool(whole.any()) and np.mean(np.abs(parts.sum(axis=1) - whole) <= slack) > 0.95


@dataclass(frozen=True)
class CountsByLabel:
    """The counts under each label of a `column`. `slots` is equal for those of one place, year, sex and age."""

    column: CellColumn
    rows: Array
    slots: Array
    values: Array

    @cached_property
    def sums(self) -> Array:
        """The sum of all the counts under each label."""
        return np.bincount(self.column.codes[self.rows], self.values, len(self.column.cells))

    @cached_property
    def _by_slot(self) -> Array:
        """The counts of some of the slots, as (slot, label)."""
        slots = np.unique(self.slots, return_inverse=True)[1]
        labels = len(self.column.cells)
        most = min(_ROWS_COMPARED, max(_ROWS_COMPARED * _MOST_NESTED // labels, 20))
        chosen = slots < most
        cells = slots[chosen] * labels + self.column.codes[self.rows[chosen]]
        size = min(most, int(slots.max()) + 1)
        return np.bincount(cells, self.values[chosen], size * labels).reshape(size, labels)

    @cached_property
    def _subtotals(self) -> dict[int, list[int]]:
        """Each label whose counts are the sum of some smaller labels', with those labels."""
        order = [label for label in np.argsort(self.sums, kind="stable").tolist() if self.sums[label] > 0]
        if len(order) > _MOST_NESTED:
            is_sum = _adds_up(self._by_slot[:, order[-1]], self._by_slot[:, order[:-1]])
            return {order[-1]: order[:-1]} if is_sum else {}
        leaves: list[int] = []
        found = {}
        for label in order:
            whole = self._by_slot[:, label]
            weights = np.linalg.lstsq(self._by_slot[:, leaves], whole, rcond=None)[0] if leaves else np.zeros(0)
            fitted = [leaf for leaf, weight in zip(leaves, weights, strict=True) if weight > 0.5]
            tried = chain([leaves, fitted], self._with_the_sum_of(label, leaves))
            if parts := next((some for some in tried if _adds_up(whole, self._by_slot[:, some])), None):
                found[label] = list(parts)
            else:
                leaves.append(label)
        return found

    def _with_the_sum_of(self, label: int, leaves: list[int]) -> Iterator[list[int]]:
        """Yield the sets of `leaves` that have that label's sum. A fit misses them if they are in proportion."""
        sums = self.sums.tolist()
        for size in range(2, len(leaves)) if len(leaves) <= _MOST_SEARCHED else ():
            for some in combinations(leaves, size):
                if abs(sum(sums[leaf] for leaf in some) - sums[label]) < _SUM_SLACK * sums[label]:
                    yield list(some)

    def subtotals(self) -> Array:
        """Return whether each label's counts are the sum of some others'."""
        return np.isin(np.arange(len(self.sums)), list(self._subtotals))

    def total(self) -> Array:
        """Return whether each label is the total: the sum of all the others, or the largest and called "All ..."."""
        largest = int(self.sums.argmax())
        leaves = (self.sums > 0) & ~self.subtotals()
        called = list(map(mentions_total, self.column.texts))
        is_sum = len(self._subtotals.get(largest, ())) == leaves.sum()
        return (np.arange(len(self.sums)) == largest) & (is_sum or (called[largest] and sum(called) == 1))

    def repeat(self) -> bool:
        """Say whether each place, year, sex and age has one figure under all the labels, and the ages differ in it."""
        _, first, home = np.unique(self.slots, return_index=True, return_inverse=True)
        return len(np.unique(self.values)) > _FEW_FIGURES and bool((self.values == self.values[first][home]).all())

    def kind(self) -> DimensionKind | None:
        """Return what the counts themselves show, or None where parts and alternatives would look the same."""
        decimals = np.bincount(self.column.codes[self.rows], self.values % 1, len(self.sums))[self.sums > 0] > 0
        if decimals.any() != decimals.all():  # such as numbers beside shares
            return "alternatives"
        sums = self.sums[self.sums > 0]
        if self._subtotals or sums.min(initial=np.inf) < _ALIKE * sums.max(initial=0):
            return "parts_of_people"
        return None
