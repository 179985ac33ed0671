"""Merging a table's figures into one row for each place, year, sex and age.

Two figures of one quantity may claim the same row. If they agree, one is a repeat. If not, some further column, such as
marital status, tells them apart, and one of its labels is chosen, or its labels are added up, or the user is asked.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, SuggestedFix, listing
from stablepop.names import caseless, did_you_mean, fold, has_phrase, is_near
from stablepop.notes import Note, note
from stablepop.sheets.dates import TIME_OF_YEAR, fraction_of_year, months_covered, year_in_label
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
from stablepop.sheets.label_columns import spellings
from stablepop.sheets.label_reader import LabelReader
from stablepop.sheets.labels import mentions_total
from stablepop.sheets.long_table import Columns, dash_column
from stablepop.sheets.row_labels import SEX_CODES
from stablepop.sheets.table import CellColumn, CellTable, group_numbers
from stablepop.sheets.units import COUNTS

# The labels that are chosen without asking, such as a projection's medium variant.
_DEFAULT_LABELS = {"medium", "median", "estimates", "medium variant", "complet", "age in completed years"}
_EVENTS = ("births", "deaths", "net_migrants")
_PEOPLE = ("count", "exposure")
_PARTS: tuple[DimensionKind, ...] = ("parts_of_events", "parts_of_people")
_MOST_LABELS_PARSED = 200
_FIRST_OF_JULY = 0.499  # as a part of the year; just under a half, so that a tie goes to the earlier date
_FEW_PARTS = 12  # a longer list of categories may hold some that overlap
_SEX_COUNT = len(SEX_CODES)


@dataclass(frozen=True)
class ColumnFigures:
    """One column's figures of the quantity `name`. The arrays have an entry for each figure.

    `rows` are rows of the table, `sexes` are codes in `SEX_CODES`, and `is_dash` marks a zero that the file writes as a
    dash. In a column of births, `sex_of_child` may be set, and the columns of girls and of boys are then added up.
    """

    name: str
    rows: Array
    sexes: Array
    values: Array
    is_dash: Array
    sex_of_child: str | None = None

    def take(self, kept: Array) -> ColumnFigures:
        """Return the figures that a mask selects."""
        return replace(
            self, rows=self.rows[kept], sexes=self.sexes[kept], values=self.values[kept], is_dash=self.is_dash[kept]
        )


class MergedRows(NamedTuple):
    """For each merged row: one of the table's `rows` that it came from, its code in `SEX_CODES`, and its figures."""

    rows: Array
    sexes: Array
    figures: Columns


class _QuantityFigures(NamedTuple):
    """All the figures of one quantity, without blanks.

    `slots` numbers each one's place, year, sex and age. Figures of one slot are added up if they differ in a summed
    column, and must otherwise agree. `original` has for each figure the index of the first that it must agree with.
    """

    rows: Array
    slots: Array
    values: Array
    is_dash: Array
    original: Array


class _Conflict(NamedTuple):
    """Two rows of the table that give different figures of the quantity `name` for one place, year, sex and age."""

    name: str
    first_row: int
    second_row: int


def _label_naming_the_quantity(column: CellColumn, name: str) -> Array:
    """Return a mask of the one label that names the quantity itself, as "Live births" does beside "Stillbirths"."""
    if len(column.cells) <= _MOST_LABELS_PARSED:
        names_it = np.array([(parse_header((text,)).name or "").startswith(name) for text in column.texts])
        if names_it.sum() == 1:
            return names_it
    return np.zeros(len(column.cells), bool)


def _labels_in_rows(column: CellColumn, rows: Array) -> list[str]:
    return [column.texts[code] for code in np.unique(column.codes[rows])]


@dataclass
class RowMerger:
    """Merges the figures of one table.

    - `place_year_age` has a number for each row, which is equal for rows of one place, year and age.
    - `summed` are the columns whose labels are added up: at first, those in the user's `sum_over`.
    - `other_columns` are those that might tell apart rows which seem to repeat.
    - `population_name` is the population that is wanted, which may be one of their labels.

    After `merge`, `settled_columns` are those whose labels it chose among or added up unasked, `notes` say so, and
    `unused_figures` counts the figures that it left out, by the reason.
    """

    table: CellTable
    place_year_age: Array
    summed: list[CellColumn]
    other_columns: Sequence[CellColumn]
    labels: LabelReader
    population_name: str
    file_name: str
    settled_columns: list[CellColumn] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    unused_figures: Counter[str] = field(default_factory=Counter)
    # Summed columns under each of whose labels the same people stand again, as they do beside each cause of death.
    _repeating_people: list[CellColumn] = field(default_factory=list)

    def merge(self, figures: list[ColumnFigures]) -> MergedRows:
        """Return one row for each place, year, sex and age, in the order in which they first appear."""
        for column in self.summed:
            figures = self._without_subtotals(figures, column)
        while isinstance(by_quantity := self._by_quantity(figures), _Conflict):
            figures = self._settle(figures, by_quantity)
        slots, first_figure = np.unique(np.concatenate([self._slots(column) for column in figures]), return_index=True)
        order = np.argsort(first_figure)
        columns = {}
        for name, quantity in by_quantity.items():
            values, is_dash = self._sum_by_slot(name, quantity, slots)
            columns[name] = values[order]
            if is_dash.any():
                columns[dash_column(name)] = is_dash[order].astype(float)
        rows = np.concatenate([column.rows for column in figures])
        return MergedRows(rows[first_figure[order]], slots[order] % _SEX_COUNT, columns)

    def _slots(self, figures: ColumnFigures) -> Array:
        """Return a number for each figure's place, year, age and sex. Its remainder by `_SEX_COUNT` is the sex."""
        return self.place_year_age[figures.rows] * _SEX_COUNT + figures.sexes

    def _figures_of(self, figures: Sequence[ColumnFigures], name: str) -> _QuantityFigures:
        filled = [column.take(~np.isnan(column.values)) for column in figures if column.name == name]
        summed = [column for column in self.summed if not (name in _PEOPLE and column in self._repeating_people)]
        part_of_row = group_numbers([np.zeros(len(self.table), int), *(column.codes for column in summed)])
        parts = np.concatenate(
            [part_of_row[column.rows] * _SEX_COUNT + SEX_CODES[column.sex_of_child] for column in filled]
        )
        slots = np.concatenate([self._slots(column) for column in filled])
        _, first, group = np.unique(slots * (parts.max(initial=0) + 1) + parts, return_index=True, return_inverse=True)
        return _QuantityFigures(
            rows=np.concatenate([column.rows for column in filled]),
            slots=slots,
            values=np.concatenate([column.values for column in filled]),
            is_dash=np.concatenate([column.is_dash for column in filled]),
            original=first[group],
        )

    def _by_quantity(self, figures: Sequence[ColumnFigures]) -> dict[str, _QuantityFigures] | _Conflict:
        """Return the figures of each quantity, or else the first conflict among them."""
        by_quantity = {}
        for name in dict.fromkeys(column.name for column in figures):
            quantity = self._figures_of(figures, name)
            differing = np.flatnonzero(quantity.values != quantity.values[quantity.original])
            if differing.size:
                second = differing[0]
                return _Conflict(name, quantity.rows[quantity.original[second]], quantity.rows[second])
            by_quantity[name] = quantity
        return by_quantity

    def _sum_by_slot(self, name: str, quantity: _QuantityFigures, slots: Array) -> tuple[Array, Array]:
        """Return a quantity's figure for each of the sorted `slots`, or NaN, and a mask of those that are dashes."""
        is_original = quantity.original == np.arange(len(quantity.slots))
        positions = np.searchsorted(slots, quantity.slots[is_original])
        figure_counts = np.bincount(positions, minlength=len(slots))
        sums = np.bincount(positions, quantity.values[is_original], len(slots))
        is_dash: Array = np.zeros(len(slots), bool)
        if (figure_counts > 1).any():  # where parts are added up, a dash is simply zero
            if name not in COUNTS:
                raise InputError(f"`sum_over` would add up {name}, which is not a count. Choose rows in `where`.")
            self.unused_figures["added to others"] += int(is_original.sum() - (figure_counts > 0).sum())
        else:
            is_dash[positions] = quantity.is_dash[is_original]
        self.unused_figures["repeats"] += int((~is_original).sum())
        return np.where(figure_counts > 0, sums, np.nan), is_dash

    def _counts_by_label(self, figures: Sequence[ColumnFigures], name: str, column: CellColumn) -> CountsByLabel:
        quantity = self._figures_of(figures, name)
        return CountsByLabel(column, quantity.rows, quantity.slots, quantity.values)

    def _keeping(self, figures: list[ColumnFigures], kept_rows: Array, reason: str) -> list[ColumnFigures]:
        """Return the figures in the rows that a mask selects, and count the others as unused for `reason`."""
        for column in figures:
            self.unused_figures[reason] += int((~np.isnan(column.values[~kept_rows[column.rows]])).sum())
        return [column.take(kept_rows[column.rows]) for column in figures]

    def _without_subtotals(self, figures: list[ColumnFigures], summed: CellColumn) -> list[ColumnFigures]:
        """Leave out the totals and subtotals of a column that is summed over, which would count people twice."""
        names = {column.name for column in figures}
        if not names.isdisjoint(_EVENTS) and kind_of_column(summed) != "parts_of_people":
            people = (self._counts_by_label(figures, name, summed) for name in _PEOPLE if name in names)
            if any(counts.are_same_under_every_label() for counts in people):
                self._repeating_people.append(summed)
        left_out = total_labels(summed, self.labels)
        counted = [column.name for column in figures if column.name in COUNTS and not np.isnan(column.values).all()]
        if counted:
            # Events show which labels are sums even where the people beside them only repeat.
            name = next((name for name in counted if name not in _PEOPLE), counted[0])
            counts = self._counts_by_label(figures, name, summed)
            left_out = left_out | counts.subtotals() | counts.total() | of_which_labels(summed)
        return figures if left_out.all() else self._keeping(figures, ~left_out[summed.codes], "totals")

    # Settling a conflict

    def _settle(self, figures: list[ColumnFigures], conflict: _Conflict) -> list[ColumnFigures]:
        """Settle a conflict by choosing rows or adding them up, and return the figures left. Or ask the user."""
        name, first_row, second_row = conflict
        differing = [column for column in self.other_columns if column.codes[first_row] != column.codes[second_row]]
        for column in differing:
            kept = next((rows for rows in self._rows_to_choose(figures, name, column) if rows.any()), None)
            if kept is not None and not (kept[first_row] and kept[second_row]):
                self._note_choice(column, kept)
                return self._keeping(figures, kept, f"under other labels of '{column.name}'")
        if first_row == second_row:
            raise InputError(
                f"{self._describe(conflict)}, in another column. Name the one to use in `columns`, as in "
                f"columns: {{{name}: HEADER}}."
            )
        if not differing:
            raise InputError(
                f"{self._describe(conflict)}, and no column tells it from {self.table.where(first_row)}. Choose cells "
                "in `range`."
            )
        return self._add_up_or_ask(figures, conflict, self._best_distinguishing(figures, name, differing))

    def _rows_to_choose(self, figures: list[ColumnFigures], name: str, column: CellColumn) -> Iterator[Array]:
        """Yield masks of the rows that could be kept without asking, by their labels in a column, the surest first."""
        is_blank = np.array([not text for text in column.texts])
        wanted = caseless(self.population_name)
        is_wanted = np.array([caseless(text) == wanted for text in column.texts]) & ~is_blank
        if not is_wanted.any():
            is_wanted = np.array([wanted in spellings(text) for text in column.texts]) & ~is_blank
        if not is_wanted.any() and self._name_may_be_misspelt(column):
            return
        # Under "Education", Medium is one of the parts, and not a variant.
        are_parts = kind_in_header(column.header) in _PARTS
        is_default = np.array([not are_parts and fold(text) in _DEFAULT_LABELS for text in column.texts])
        for chosen in (
            is_wanted,
            total_labels(column, self.labels),
            is_default,
            _label_naming_the_quantity(column, name),
        ):
            if chosen.any():
                yield (chosen | is_blank)[column.codes]
        if column.name == TIME_OF_YEAR:
            rows = self._rows_nearest_mid_year(column, name)
            yield is_blank[column.codes] if rows is None else rows
        elif name in COUNTS and 2 * len(column.cells) <= len(self.table):
            yield self._counts_by_label(figures, name, column).total()[column.codes]

    def _rows_nearest_mid_year(self, times: CellColumn, name: str) -> Array | None:
        """Return a mask of each year's rows nearest 1 July. Return None for events, which need a whole year."""
        fractions = [fraction_of_year(text) if text else 0.5 for text in times.texts]
        year_column = self.table.column_for("year")
        if name in _EVENTS or None in fractions or not year_column:
            return None
        distances = np.abs(np.array(fractions, float) - _FIRST_OF_JULY)[times.codes]
        years = np.array([year_in_label(text) or 0 for text in year_column.texts])[year_column.codes]
        least_by_year = np.full(years.max() + 1, np.inf)
        np.minimum.at(least_by_year, years, distances)
        return distances == least_by_year[years]

    def _may_be_places(self, column: CellColumn) -> bool:
        """Say whether a column's labels could be places: the table has no others, and nothing says what they are."""
        return not self.table.column_for("population") and not kind_of_column(column)

    def _name_may_be_misspelt(self, column: CellColumn) -> bool:
        """Say whether the population's name is close to one of many places in a column, so that no total will do."""
        labels = [text for text in column.texts if not mentions_total(text)]
        are_many_places = len(labels) > _FEW_PARTS and self._may_be_places(column)
        return are_many_places and len(self.population_name) > 3 and is_near(self.population_name, labels)

    def _note_choice(self, column: CellColumn, kept: Array) -> None:
        """Note which labels were chosen. Warn if a total of what may be places stands for a name that none has."""
        self.settled_columns.append(column)
        shown = column
        if column.name == TIME_OF_YEAR:
            shown = self.table.column_for("year") or column
        labels = listing(filter(None, _labels_in_rows(shown, kept)), 4)
        self.notes.append(note("rows_chosen", file=self.file_name, column=shown.name, labels=labels or "—"))
        name = self.population_name
        are_many_places = len(column.cells) > _FEW_PARTS and self._may_be_places(column)
        if name and self.file_name and are_many_places:
            title_and_labels = " ".join([self.table.title, *_labels_in_rows(column, kept)])
            if not has_phrase(title_and_labels, name):
                places = listing(column.texts, 6)
                self.notes.append(note("total_of_places", file=self.file_name, name=name, places=places))

    def _best_distinguishing(self, figures: list[ColumnFigures], name: str, columns: list[CellColumn]) -> CellColumn:
        """Return the column that best tells the rows apart. Of a code and its label, it is the label."""
        quantity = self._figures_of(figures, name)

        def rank(column: CellColumn) -> tuple[bool, bool, int, int]:
            holds_labels = 2 * len(column.cells) <= len(self.table) and not column.header.known
            rows_told_apart = len(np.unique(quantity.slots * len(column.cells) + column.codes[quantity.rows]))
            label_length = sum(map(len, column.texts[:20]))
            return holds_labels, kind_of_column(column) is not None, rows_told_apart, label_length

        return max(columns, key=rank)

    def _add_up_or_ask(
        self, figures: list[ColumnFigures], conflict: _Conflict, column: CellColumn
    ) -> list[ColumnFigures]:
        """Add up a column's labels if they are a few parts that cannot overlap. Otherwise raise an error that asks."""
        names = {other.name for other in figures}
        kind = kind_of_column(column)
        if column.name == TIME_OF_YEAR:  # years that end in different months overlap
            are_parts_of_year = conflict.name in _EVENTS and all(map(months_covered, column.texts))
            kind = "parts_of_events" if are_parts_of_year else "alternatives"
        if kind == "alternatives" or not names.issubset(COUNTS):
            raise self._conflict_error(conflict, column, "alternatives")
        counts = self._counts_by_label(figures, conflict.name, column)
        if kind == "parts_of_events" and not names.issubset(_EVENTS):
            # The same people might be counted under each cause or month.
            raise self._conflict_error(conflict, column, counts.kind())
        if may_overlap(column, ~counts.subtotals()):
            raise self._conflict_error(conflict, column, None)
        if kind is None or len(column.cells) > _FEW_PARTS:
            raise self._conflict_error(conflict, column, kind or counts.kind())
        self.summed.append(column)
        self.settled_columns.append(column)
        labels = listing(filter(None, column.texts), 8)
        self.notes.append(note("rows_added", file=self.file_name, column=column.name, labels=labels))
        return self._without_subtotals(figures, column)

    def _describe(self, conflict: _Conflict) -> str:
        ages = self.table.age
        age = ages.texts[ages.codes[conflict.second_row]]
        return f"{self.table.where(conflict.second_row)}: age {age} comes again with other values"

    def _conflict_error(self, conflict: _Conflict, column: CellColumn, kind: DimensionKind | None) -> InputError:
        """Return the error that asks what to do with a column's labels.

        It suggests `sum_over` for parts and `where` for alternatives, since the other would lose or double figures.
        """
        labels = [text for text in column.texts if text]
        problem = f"{self._describe(conflict)}, for '{column.name}' has {listing(labels, 8)}"
        if self._name_may_be_misspelt(column):
            name = self.population_name
            return InputError(
                f"{problem}, and no '{name}'.{did_you_mean(name, labels)} Give one as `name`, or choose in `where`."
            )
        header = column.header.text or column.position
        rows = (conflict.first_row, conflict.second_row)
        conflicting_labels = [text for row in rows if (text := column.texts[column.codes[row]])]
        sum_over = {"sum_over": [*(summed.name for summed in self.summed), header]}
        may_be_places = self._may_be_places(column)
        fixes = []
        if may_be_places and not self.population_name:
            fixes.append(SuggestedFix({"columns": {"population": header}}, "if they are places"))
        advice = "Add them up with `sum_over`, or choose in `where`."
        if kind == "alternatives":
            explanation = "They cannot be added up."
            fixes += [SuggestedFix({"where": {header: label}}) for label in conflicting_labels]
            advice = "Choose among them in `where`."
        elif kind and not (may_be_places and len(labels) > _FEW_PARTS):
            explanation = "They look like the parts of one whole."
            fixes.append(SuggestedFix(sum_over, "to add them up"))
        else:
            explanation = "The figures do not show whether they add up."
            fixes.append(SuggestedFix(sum_over, "if they are parts of one whole, and none lies within another"))
            if conflicting_labels:
                fixes.append(SuggestedFix({"where": {header: conflicting_labels[0]}}, "if each is a whole of its own"))
        return InputError(f"{problem}. {explanation}").offering(*fixes, otherwise=advice)
