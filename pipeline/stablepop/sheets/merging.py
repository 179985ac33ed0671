"""Figures, each with its row and sex, merged into one row for each place, year, sex and age."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, Mend, listing
from stablepop.names import caseless, did_you_mean, fold, has_phrase, is_near
from stablepop.notes import Note, note
from stablepop.sheets.dates import TIME_OF_YEAR, fraction_of_year, months_covered, parse_date
from stablepop.sheets.dimensions import (
    CountsByLabel,
    DimensionKind,
    kind_in_header,
    kind_of_column,
    may_overlap,
    of_which_labels,
    total_labels,
)
from stablepop.sheets.headers import parse_header
from stablepop.sheets.label_reader import LabelReader
from stablepop.sheets.labels import mentions_total
from stablepop.sheets.naming import spellings
from stablepop.sheets.table import CellColumn, CellTable, group_numbers
from stablepop.sheets.units import COUNTS

# Among the labels of a column that we do not know, those that are taken where rows differ only in it.
_USUAL = {"medium", "median", "estimates", "medium variant", "complet", "age in completed years"}
_EVENTS = ("births", "deaths", "net_migrants")
_PEOPLE = ("count", "exposure")
_MOST_LABELS = 200
_FIRST_OF_JULY = 0.499  # as a part of the year; just under a half, so that a tie goes to the earlier date
_FEW_PARTS = 12  # a longer list of categories may hold some that overlap


@dataclass(frozen=True)
class ColumnFigures:
    """One column's `values`, in some `rows` of the table. Series of one name and different `part`s add up."""

    name: str
    rows: Array
    sexes: Array
    values: Array
    part: int = 0

    def take(self, chosen: Array) -> ColumnFigures:
        return replace(self, rows=self.rows[chosen], sexes=self.sexes[chosen], values=self.values[chosen])


def _naming_the_quantity(column: CellColumn, name: str) -> Array:
    """Return which one label names the quantity itself, as "Live births" does beside "Stillbirths"."""
    if len(column.cells) <= _MOST_LABELS:
        naming = np.array([(parse_header((text,)).name or "").startswith(name) for text in column.texts])
        if naming.sum() == 1:
            return naming
    return np.zeros(len(column.cells), bool)


@dataclass
class RowMerger:
    """`identity` is equal for rows of one place, year and age. Rows that differ in a column of `summed` add up.

    `others` are the columns that might tell apart rows that seem to repeat, and `wanted` a label to take in them.
    """

    table: CellTable
    identity: Array
    summed: list[CellColumn]
    others: Sequence[CellColumn]
    codes: LabelReader
    wanted: str
    file: str
    settled: list[CellColumn] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    aside: Counter[str] = field(default_factory=Counter)
    _same_people: list[CellColumn] = field(
        default_factory=list
    )  # such as causes of death, beside each of which they stand

    def _slots(self, series: ColumnFigures) -> Array:
        return self.identity[series.rows] * 4 + series.sexes

    def _distinct(self, some: Sequence[ColumnFigures]) -> tuple[Array, Array, Array, Array]:
        """The filled entries of one name: their rows, slots and values, and which is the first of each one's kind."""
        some = [each.take(~np.isnan(each.values)) for each in some]
        rows, values = (np.concatenate([getattr(each, name) for each in some]) for name in ("rows", "values"))
        slots = np.concatenate([self._slots(each) for each in some])
        added = [column for column in self.summed if not (some[0].name in _PEOPLE and column in self._same_people)]
        summed = group_numbers([np.zeros(len(self.table), int), *(column.codes for column in added)])
        parts = np.concatenate([summed[each.rows] * 4 + each.part for each in some])
        _, first, home = np.unique(slots * (parts.max(initial=0) + 1) + parts, return_index=True, return_inverse=True)
        return rows, slots, values, first[home]

    def _counts(self, series: Sequence[ColumnFigures], name: str, column: CellColumn) -> CountsByLabel:
        some = [each.take(~np.isnan(each.values)) for each in series if each.name == name]
        rows = np.concatenate([each.rows for each in some])
        slots = np.concatenate([self._slots(each) for each in some])
        return CountsByLabel(column, rows, slots, np.concatenate([each.values for each in some]))

    def _keeping(self, series: list[ColumnFigures], rows: Array, reason: str) -> list[ColumnFigures]:
        self.aside[reason] += sum(int((~np.isnan(each.values[~rows[each.rows]])).sum()) for each in series)
        return [each.take(rows[each.rows]) for each in series]

    def _without_sums(self, series: list[ColumnFigures], column: CellColumn) -> list[ColumnFigures]:
        """Leave out the totals and subtotals of a column that is summed over, which would count people twice."""
        sums = total_labels(column, self.codes)
        names = {each.name for each in series}
        if names & set(_EVENTS) and kind_of_column(column) != "parts_of_people":
            people = (self._counts(series, name, column) for name in _PEOPLE if name in names)
            if any(each.repeat() for each in people):
                self._same_people.append(column)
        counted = [each.name for each in series if each.name in COUNTS and not np.isnan(each.values).all()]
        if counted:
            # Events show which labels are sums even where the people beside them only repeat.
            name = next((name for name in counted if name not in _PEOPLE), counted[0])
            counts = self._counts(series, name, column)
            sums = sums | counts.subtotals() | counts.total() | of_which_labels(column)
        return series if sums.all() else self._keeping(series, ~sums[column.codes], "totals")

    def _nearest_mid_year(self, column: CellColumn, name: str) -> Array | None:
        """Return the rows of each year's date to use: the whole year's, or for a population that nearest 1 July."""
        times = [fraction_of_year(text) if text else 0.5 for text in column.texts]
        if name in _EVENTS or None in times or not (year := self.table.column_for("year")):
            return None
        gaps = np.abs(np.array(times, float) - _FIRST_OF_JULY)[column.codes]
        years = np.array([(parse_date(text) or (0,))[0] for text in year.texts])[year.codes]
        least = np.full(years.max() + 1, np.inf)
        np.minimum.at(least, years, gaps)
        return gaps == least[years]

    def _may_be_places(self, column: CellColumn) -> bool:
        """Say whether a column's labels could be places: the table has no others, and nothing says what they are."""
        return not self.table.column_for("population") and not kind_of_column(column)

    def _may_be_wanted(self, column: CellColumn) -> bool:
        """Say whether the population's name may be one of a column's labels, misspelt, so that no total will do."""
        labels = [text for text in column.texts if not mentions_total(text)]
        is_long_list = len(labels) > _FEW_PARTS and self._may_be_places(column)
        return is_long_list and len(self.wanted) > 3 and is_near(self.wanted, labels)

    def _unless_a_place(self, column: CellColumn, kept: Array) -> list[Note]:
        """Warn where the total of many labels stands for a name that none has, since they may be places."""
        if not (self.wanted and self.file and len(column.cells) > _FEW_PARTS and self._may_be_places(column)):
            return []
        kept_labels = [column.texts[code] for code in np.unique(column.codes[kept])]
        if has_phrase(" ".join([self.table.title, *kept_labels]), self.wanted):
            return []
        return [note("total_of_places", file=self.file, name=self.wanted, places=listing(column.texts, 6))]

    def _choices(self, series: list[ColumnFigures], name: str, column: CellColumn) -> Iterator[Array]:
        """Yield the rows that could be kept without asking, the surest first."""
        blank = np.array([not text for text in column.texts])
        named = np.array([caseless(text) == caseless(self.wanted) for text in column.texts]) & ~blank
        if not named.any():
            named = np.array([caseless(self.wanted) in spellings(text) for text in column.texts]) & ~blank
        if not named.any() and self._may_be_wanted(column):
            return
        # Under "Education", Medium is one of the parts, and no variant.
        are_parts = kind_in_header(column.header) in ("parts_of_events", "parts_of_people")
        usual = np.array([not are_parts and fold(text) in _USUAL for text in column.texts])
        for labels in (named, total_labels(column, self.codes), usual, _naming_the_quantity(column, name)):
            if labels.any():
                yield (labels | blank)[column.codes]
        if column.name == TIME_OF_YEAR:
            rows = self._nearest_mid_year(column, name)
            yield blank[column.codes] if rows is None else rows
        elif name in COUNTS and 2 * len(column.cells) <= len(self.table):
            yield self._counts(series, name, column).total()[column.codes]

    def _tells_apart(self, series: list[ColumnFigures], name: str, differing: list[CellColumn]) -> CellColumn:
        """Return the column that best tells the rows apart. Of a code and its label, it is the label."""
        rows, slots, _, _ = self._distinct([each for each in series if each.name == name])

        def fitness(column: CellColumn) -> tuple[bool, bool, int, int]:
            is_label = 2 * len(column.cells) <= len(self.table) and not column.header.known
            distinct = len(np.unique(slots * len(column.cells) + column.codes[rows]))
            return is_label, kind_of_column(column) is not None, distinct, sum(map(len, column.texts[:20]))

        return max(differing, key=fitness)

    def _refusal(self, fault: str, column: CellColumn, kind: DimensionKind | None, pair: tuple[int, int]) -> InputError:
        """Offer `sum_over` for parts and `where` for alternatives, since the other would double or lose figures."""
        key = column.header.text or column.position
        labels = [text for text in column.texts if text]
        chosen = [text for row in pair if (text := column.texts[column.codes[row]])]
        if self._may_be_wanted(column):
            problem = f"{fault}, for '{column.name}' has {listing(labels, 8)}, and no '{self.wanted}'."
            return InputError(f"{problem}{did_you_mean(self.wanted, labels)} Give one as `name`, or choose in `where`.")
        may_be_places = self._may_be_places(column)
        mends = []
        if may_be_places and not self.wanted:
            mends.append(Mend({"columns": {"population": key}}, "if they are places"))
        adding = {"sum_over": [*(each.name for each in self.summed), key]}
        otherwise = "Add them up with `sum_over`, or choose in `where`."
        if kind == "alternatives":
            verdict = "They cannot be added up."
            mends += [Mend({"where": {key: label}}) for label in chosen]
            otherwise = "Choose among them in `where`."
        elif kind and not (may_be_places and len(labels) > _FEW_PARTS):
            verdict = "They look like the parts of one whole."
            mends.append(Mend(adding, "to add them up"))
        else:
            verdict = "The figures do not show whether they add up."
            mends.append(Mend(adding, "if they are parts of one whole, and none lies within another"))
            mends += [Mend({"where": {key: label}}, "if each is a whole of its own") for label in chosen[:1]]
        error = InputError(f"{fault}, for '{column.name}' has {listing(labels, 8)}. {verdict}")
        return error.offering(*mends, otherwise=otherwise)

    def _settle(self, series: list[ColumnFigures], name: str, pair: tuple[int, int]) -> list[ColumnFigures]:
        """Two rows give different figures for one thing. Choose among them, add them up, or ask."""
        differing = [column for column in self.others if column.codes[pair[0]] != column.codes[pair[1]]]
        for column in differing:
            kept = next((rows for rows in self._choices(series, name, column) if rows.any()), None)
            if kept is not None and not kept[list(pair)].all():
                shown = (self.table.column_for("year") if column.name == TIME_OF_YEAR else None) or column
                labels = listing(filter(None, (shown.texts[code] for code in np.unique(shown.codes[kept]))), 4)
                self.settled.append(column)
                self.notes.append(note("rows_chosen", file=self.file, column=shown.name, labels=labels or "—"))
                self.notes += self._unless_a_place(column, kept)
                return self._keeping(series, kept, f"under other labels of '{column.name}'")
        age = self.table.age
        fault = f"{self.table.where(pair[1])}: age {age.texts[age.codes[pair[1]]]} comes again with other values"
        if pair[0] == pair[1]:
            raise InputError(
                f"{fault}, in another column. Name the one to use in `columns`, as in columns: {{{name}: HEADER}}."
            )
        if not differing:
            raise InputError(
                f"{fault}, and no column tells it from {self.table.where(pair[0])}. Choose cells in `range`."
            )
        column = self._tells_apart(series, name, differing)
        kind = kind_of_column(column)
        if column.name == TIME_OF_YEAR:  # years that end in different months overlap
            kind = "parts_of_events" if name in _EVENTS and all(map(months_covered, column.texts)) else "alternatives"
        if any(each.name not in COUNTS for each in series):
            kind = "alternatives"
        elif kind == "parts_of_events" and any(each.name not in _EVENTS for each in series):
            kind = None  # the same people would be counted under each cause or month
        elif kind != "alternatives" and may_overlap(column, ~self._counts(series, name, column).subtotals()):
            raise self._refusal(fault, column, None, pair)
        elif kind in ("parts_of_events", "parts_of_people") and len(column.cells) <= _FEW_PARTS:
            self.summed.append(column)
            self.settled.append(column)
            self.notes.append(
                note("rows_added", file=self.file, column=column.name, labels=listing(filter(None, column.texts), 8))
            )
            return self._without_sums(series, column)
        raise self._refusal(fault, column, kind or self._counts(series, name, column).kind(), pair)

    def merged(self, series: list[ColumnFigures]) -> tuple[Array, Array, dict[str, Array]]:
        """For each merged row: a row of the table that it is in, its sex, and its values."""
        for column in self.summed:
            series = self._without_sums(series, column)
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
