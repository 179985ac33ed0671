"""Figures, each with its row and sex, merged into one row for each place, year, sex and age."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, Mend, listing
from stablepop.names import caseless, fold
from stablepop.notes import Note, note
from stablepop.sheets.codes import Codes
from stablepop.sheets.labels import is_total
from stablepop.sheets.table import Column, Table
from stablepop.sheets.units import COUNTS

# Among the labels of a column that we do not know, those that are taken where rows differ only in it.
_USUAL = {"medium", "median", "estimates", "medium variant", "complet", "age in completed years"}


@dataclass(frozen=True)
class Series:
    """One column's `values`, in some `rows` of the table. Series of one name and different `part`s add up."""

    name: str
    rows: Array
    sexes: Array
    values: Array
    part: int = 0

    def take(self, chosen: Array) -> "Series":
        return replace(self, rows=self.rows[chosen], sexes=self.sexes[chosen], values=self.values[chosen])


@dataclass
class Merging:
    """`identity` is equal for rows of one place, year and age. Rows that differ in `summed` add up.

    `others` are the columns that might tell apart rows that seem to repeat, and `wanted` a label to take in them.
    """

    table: Table
    identity: Array
    summed: Array
    others: Sequence[Column]
    codes: Codes
    wanted: str
    file: str
    settled: list[Column] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    aside: Counter[str] = field(default_factory=Counter)

    def _slots(self, series: Series) -> Array:
        return self.identity[series.rows] * 4 + series.sexes

    def _distinct(self, some: Sequence[Series]) -> tuple[Array, Array, Array, Array]:
        """The filled entries of one name: their rows, slots and values, and which is the first of each one's kind."""
        some = [each.take(~np.isnan(each.values)) for each in some]
        rows, values = (np.concatenate([getattr(each, name) for each in some]) for name in ("rows", "values"))
        slots = np.concatenate([self._slots(each) for each in some])
        parts = np.concatenate([self.summed[each.rows] * 4 + each.part for each in some])
        _, first, home = np.unique(slots * (parts.max(initial=0) + 1) + parts, return_index=True, return_inverse=True)
        return rows, slots, values, first[home]

    def totals_in(self, column: Column) -> Array:
        """Which of its labels stand for all the others."""
        return np.array(
            [is_total(text) or text == "T" or bool(self.codes.meaning(text, ("total",))) for text in column.texts]
        )

    def _usual(self, column: Column) -> Array:
        """Which of its labels to keep."""
        blank = np.array([not text for text in column.texts])
        named = np.array([caseless(text) == caseless(self.wanted) for text in column.texts]) & ~blank
        usual = np.array([fold(text) in _USUAL for text in column.texts])
        return next((kept | blank for kept in (named, self.totals_in(column), usual) if kept.any()), usual)

    def _mends(self, column: Column, name: str, pair: tuple[int, int]) -> Iterator[Mend]:
        key = column.header.text or column.position
        if not self.wanted and not self.table.meaning("population"):
            yield Mend({"columns": {"population": key}}, "if they are places")
        for label in filter(None, (column.texts[column.codes[row]] for row in pair)):
            yield Mend({"where": {key: label}})
        if name in COUNTS:
            yield Mend({"sum_over": [key]}, "if they add up")

    def _settle(self, series: list[Series], name: str, pair: tuple[int, int]) -> list[Series]:
        """Two rows give different figures for one thing. Keep the usual label of a column that they differ in."""
        differing = [column for column in self.others if column.codes[pair[0]] != column.codes[pair[1]]]
        for column in differing:
            kept = self._usual(column)
            if kept.any() and not kept[column.codes[list(pair)]].all():
                labels = listing((text for text, keep in zip(column.texts, kept, strict=True) if keep and text), 4)
                self.settled.append(column)
                self.notes.append(note("rows_chosen", file=self.file, column=column.name, labels=labels))
                chosen = [kept[column.codes[each.rows]] for each in series]
                lost = sum(
                    int((~np.isnan(each.values[~keep])).sum()) for each, keep in zip(series, chosen, strict=True)
                )
                self.aside[f"under other labels of '{column.name}'"] += lost
                return [each.take(keep) for each, keep in zip(series, chosen, strict=True)]
        age = self.table.age
        fault = f"{self.table.where(pair[1])}: age {age.texts[age.codes[pair[1]]]} comes again with other values"
        if differing:
            column = min(differing, key=lambda each: (each.numeric, len(each.cells)))
            raise InputError(f"{fault}, for '{column.name}' has {listing(filter(None, column.texts), 8)}.").offering(
                *self._mends(column, name, pair), otherwise="Choose among them in `where`."
            )
        raise InputError(f"{fault}. Keep one row, add a sex, year or population column, or choose cells in `range`.")

    def merged(self, series: list[Series]) -> tuple[Array, Array, dict[str, Array]]:
        """For each merged row: a row of the table that it is in, its sex, and its values."""
        names = dict.fromkeys(each.name for each in series)
        entries = {}
        while waiting := [name for name in names if name not in entries]:
            rows, _, values, first = entries[waiting[0]] = self._distinct([s for s in series if s.name == waiting[0]])
            if (clash := np.flatnonzero(values != values[first])).size:
                series, entries = self._settle(series, waiting[0], (rows[first[clash[0]]], rows[clash[0]])), {}
        every = np.concatenate([self._slots(each) for each in series])
        slots, first = np.unique(every, return_index=True)
        order = np.argsort(first)
        values_of = {}
        for name, (_, own, values, earliest) in entries.items():
            once = earliest == np.arange(len(own))
            places = np.searchsorted(slots, own[once])
            counts = np.bincount(places, minlength=len(slots))
            sums = np.bincount(places, values[once], len(slots)).astype(float)
            if (counts > 1).any():
                if name not in COUNTS:
                    raise InputError(f"`sum_over` would add up {name}, which is no count. Choose rows in `where`.")
                self.aside["added to others"] += int(once.sum() - (counts > 0).sum())
            else:
                sums[places] = values[once]  # keeps the sign of a zero
            self.aside["repeats"] += int((~once).sum())
            values_of[name] = np.where(counts > 0, sums, np.nan)[order]
        return np.concatenate([each.rows for each in series])[first[order]], slots[order] % 4, values_of
