"""Judging a further dimension: a column that tells apart rows of one place, year, sex and age.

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

# Parts of events, such as causes of death, split births or deaths but not the people at risk. Parts of people, such as
# urban and rural, split both. Alternatives cannot be added up.
type DimensionKind = Literal["parts_of_events", "parts_of_people", "alternatives"]

_PHRASES_BY_KIND: dict[DimensionKind, list[str]] = {
    kind: phrases(entry) for kind, entry in ALIASES["dimensions"].items()
}
_OF_WHICH = ("of which", "of whom", "darunter", "dont ", "di cui", "dos quais", "de los cuales", "waarvan", "varav")
_MOST_LABELS_WITH_SUBTOTALS = 60  # among more labels, only a grand total is sought
_MOST_LABELS_FOR_ALL_SUBSETS = 12
_MOST_SLOTS_COMPARED = 2000
_LEAST_RATIO_OF_ALTERNATIVES = 0.6  # alternatives are never further apart than this
_FEW_FIGURES = 4  # so few distinct figures may repeat by chance
_SUM_TOLERANCE = 0.005


def _kinds_in(text: str) -> list[DimensionKind]:
    """Return the kinds of dimension whose words a header or a label uses."""
    return [kind for kind, words in _PHRASES_BY_KIND.items() if any(has_phrase(text, word) for word in words)]


def kind_in_header(header: Header) -> DimensionKind | None:
    """Return the kind of dimension that a header names, as "marital status" names parts."""
    return next(iter(_kinds_in(header.text)), None)


def kind_of_labels(texts: Sequence[str]) -> DimensionKind | None:
    """Return the kind of dimension that two or more labels name, as urban and rural name parts."""
    kinds = [kind for text in texts[:_MOST_LABELS_WITH_SUBTOTALS] for kind in _kinds_in(text)]
    return next((kind for kind in _PHRASES_BY_KIND if kinds.count(kind) > 1), None)


def kind_of_column(column: CellColumn) -> DimensionKind | None:
    """Return the kind of dimension that a column's header names, or else its labels."""
    return kind_in_header(column.header) or kind_of_labels(column.texts)


def of_which_labels(column: CellColumn) -> Array:
    """Return whether each label says that it is a part of another, as "of which: EU" does."""
    return np.array([fold(text).startswith(_OF_WHICH) for text in column.texts])


def may_overlap(column: CellColumn, among: Array) -> bool:
    """Say whether some of the labels that the mask `among` selects may count the same individuals.

    They may if they are causes, if one is a total, or if one extends another, as "Married, separated" does "Married".
    """
    labels = [f"{fold(text)} " for text, is_among in zip(column.texts, among, strict=True) if is_among and text]
    one_extends_another = any(longer != label and longer.startswith(label) for longer in labels for label in labels)
    return one_extends_another or any(map(mentions_total, labels)) or "caus" in fold(column.name)


def total_labels(column: CellColumn, labels: LabelReader) -> Array:
    """Return whether each of a column's labels says that it stands for all the others."""
    return np.array(
        [is_total(text) or text == "T" or bool(labels.user_meaning(text, ("total",))) for text in column.texts]
    )


def _adds_up(totals: Array, parts: Array) -> bool:
    """Say whether nearly all the `totals` (slot) are the sums of their `parts` (slot, part), within rounding."""
    part_count = parts.shape[1]
    if part_count < 2 or not totals.any():
        return False
    tolerance = _SUM_TOLERANCE * totals
    are_whole_numbers = not (totals % 1).any() and totals.max() > 100
    tolerance = np.maximum(tolerance, np.sqrt(part_count) if are_whole_numbers else 0)
    return bool(np.mean(np.abs(parts.sum(axis=1) - totals) <= tolerance) > 0.95)


@dataclass(frozen=True)
class CountsByLabel:
    """The counts of one quantity, to be compared between the labels of a `column`.

    For each of the `values`, `rows` has its row in the table, and `slots` a number for its place, year, sex and age.
    The methods' masks have an entry for each of the column's distinct labels.
    """

    column: CellColumn
    rows: Array
    slots: Array
    values: Array

    @cached_property
    def sums(self) -> Array:
        """Return the sum of all the counts under each label."""
        return np.bincount(self.column.codes[self.rows], self.values, len(self.column.cells))

    @cached_property
    def _counts(self) -> Array:
        """Return the counts of the first slots, as (slot, label). That many are enough to show a subtotal."""
        _, slots = np.unique(self.slots, return_inverse=True)
        label_count = len(self.column.cells)
        affordable = max(_MOST_SLOTS_COMPARED * _MOST_LABELS_WITH_SUBTOTALS // label_count, 20)
        slot_count = min(_MOST_SLOTS_COMPARED, affordable, int(slots.max()) + 1)
        compared = slots < slot_count
        positions = slots[compared] * label_count + self.column.codes[self.rows[compared]]
        return np.bincount(positions, self.values[compared], slot_count * label_count).reshape(slot_count, label_count)

    @cached_property
    def _parts_of_subtotals(self) -> dict[int, list[int]]:
        """Return each label whose counts are the sum of some smaller labels', with those labels."""
        by_size = [label for label in np.argsort(self.sums, kind="stable").tolist() if self.sums[label] > 0]
        if len(by_size) > _MOST_LABELS_WITH_SUBTOTALS:
            *smaller, largest = by_size
            return {largest: smaller} if _adds_up(self._counts[:, largest], self._counts[:, smaller]) else {}
        basic_labels: list[int] = []  # those so far that are not subtotals
        parts_of = {}
        for label in by_size:
            if parts := self._find_parts(label, basic_labels):
                parts_of[label] = parts
            else:
                basic_labels.append(label)
        return parts_of

    def _find_parts(self, label: int, candidates: list[int]) -> list[int]:
        """Return the candidates whose counts add up to a label's, or none.

        It tries them all, then those that a least-squares fit picks, and then each subset that has the right sum.
        """
        totals = self._counts[:, label]
        if not candidates:
            return []
        weights, *_ = np.linalg.lstsq(self._counts[:, candidates], totals, rcond=None)
        fitted = [candidate for candidate, weight in zip(candidates, weights, strict=True) if weight > 0.5]
        for parts in chain([candidates, fitted], self._subsets_with_sum_of(label, candidates)):
            if _adds_up(totals, self._counts[:, parts]):
                return list(parts)
        return []

    def _subsets_with_sum_of(self, label: int, candidates: list[int]) -> Iterator[list[int]]:
        """Yield the subsets of the candidates that have a label's sum. A fit misses them if they are in proportion."""
        if len(candidates) > _MOST_LABELS_FOR_ALL_SUBSETS:
            return
        sums = self.sums.tolist()
        for size in range(2, len(candidates)):
            for subset in combinations(candidates, size):
                if abs(sum(sums[part] for part in subset) - sums[label]) < _SUM_TOLERANCE * sums[label]:
                    yield list(subset)

    def subtotals(self) -> Array:
        """Return a mask of the labels whose counts are the sum of some others'."""
        return np.isin(np.arange(len(self.sums)), list(self._parts_of_subtotals))

    def total(self) -> Array:
        """Return a mask of the total, if there is one: the sum of all the others, or the largest and called "All"."""
        largest = int(self.sums.argmax())
        basic_labels = (self.sums > 0) & ~self.subtotals()
        is_sum_of_all = len(self._parts_of_subtotals.get(largest, ())) == basic_labels.sum()
        called_total = list(map(mentions_total, self.column.texts))
        is_alone_called_total = called_total[largest] and sum(called_total) == 1
        return (np.arange(len(self.sums)) == largest) & (is_sum_of_all or is_alone_called_total)

    def are_same_under_every_label(self) -> bool:
        """Say whether each place, year, sex and age has one figure under all the labels, and the ages differ in it."""
        _, first_of_slot, slot = np.unique(self.slots, return_index=True, return_inverse=True)
        are_same = bool((self.values == self.values[first_of_slot][slot]).all())
        return are_same and len(np.unique(self.values)) > _FEW_FIGURES

    def kind(self) -> DimensionKind | None:
        """Return the kind that the counts themselves show, or None where parts and alternatives would look the same."""
        in_use = self.sums > 0
        has_decimals = np.bincount(self.column.codes[self.rows], self.values % 1, len(self.sums))[in_use] > 0
        if has_decimals.any() != has_decimals.all():  # such as numbers beside shares
            return "alternatives"
        sums = self.sums[in_use]
        if self._parts_of_subtotals or sums.min(initial=np.inf) < _LEAST_RATIO_OF_ALTERNATIVES * sums.max(initial=0):
            return "parts_of_people"
        return None
