"""Reading a table of cells as figures in long form, with notes on what was read as what."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from pathlib import PurePath

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, SuggestedFix, listing
from stablepop.names import fold
from stablepop.notes import Note, note
from stablepop.scenario.populations import TableFile
from stablepop.sheets import label_columns, row_labels
from stablepop.sheets.age_profiles import quantity_by_shape
from stablepop.sheets.dates import months_in_title, note_on_period
from stablepop.sheets.dimensions import kind_of_column, total_labels
from stablepop.sheets.gathering import GROUP
from stablepop.sheets.headers import LABELS, quantity_mentioned
from stablepop.sheets.label_reader import LabelReader
from stablepop.sheets.labels import is_real_age, is_tfr
from stablepop.sheets.long_table import NO_LOWER_BOUND, PRINTED_TFR, Columns, LongTable
from stablepop.sheets.meanings import FigureColumns, decide_meanings
from stablepop.sheets.measure_columns import split_by_measure
from stablepop.sheets.merging import ColumnFigures, RowMerger
from stablepop.sheets.numbers import DASHES, WITHHELD, Numbers, values_by_decimal_mark
from stablepop.sheets.related_columns import are_mothers_ages, units_implied, with_mothers_as_exposure
from stablepop.sheets.row_labels import SEX_CODES, SEX_NAMES, RowAge, RowLabels
from stablepop.sheets.sex_of_figures import (
    men_look_male,
    surely_counts_daughters,
    with_births_of_both_sexes,
    with_stated_sex,
)
from stablepop.sheets.table import OTHER_LABEL, CellColumn, CellTable, group_numbers, holds_figures
from stablepop.sheets.units import COUNTS, divisor
from stablepop.sheets.unnamed_figures import with_figures_named

_WHOLE_COUNTS = ("count", "deaths", "births")  # of people, as an office publishes them
# What is suggested for figures that nothing names: each quantity for one column, and the usual sets for several.
_LIKELY_QUANTITIES = ("count", "deaths", "births", "death_rate", "fertility", "death_probability", "survivors")
_LIKELY_SETS: list[tuple[str, ...]] = [
    *((name,) for name in _LIKELY_QUANTITIES),
    ("count", "deaths"),
    ("death_rate", "count"),
    ("death_rate", "fertility"),
    ("count", "deaths", "births"),
    ("death_rate", "fertility", "count"),
]
_QUANTITY_IN_WORDS = {"count": "people", "death_rate": "death rates", "death_probability": "chances of dying"}
_ANNUAL = re.compile(r"\b(annual|yearly|anual|annuel|per year)")
_MEAN = re.compile(r"\b(mean|average|medi[ao]|promedio|moyenne?|durchschnitt)")
_FATHERS = {"father", "fathers", "paternal", "pai", "padre", "pere", "vater", "vaters"}
_MOTHERS = {"mother", "mothers", "maternal", "mae", "madre", "mere", "mutter"}


@dataclass(frozen=True)
class Purpose:
    """What a table is being read for.

    - `human` is true for people, and false for animals and plants.
    - `name` is the one population that is wanted, or is empty for a source of many.
    - `totals` is true if a table with no ages will do, because rates by age are borrowed.
    - `year` is the year that is wanted, if that is known.
    """

    human: bool
    name: str = ""
    totals: bool = False
    year: int | None = None


def _header_or_position(column: CellColumn) -> str:
    return column.header.text or f"#{column.position}"


def _how_it_was_read(column: CellColumn, name: str, per: float) -> str:
    """Return a text such as "ASFR → fertility (× 0.001)"."""
    header = "…" if column.gathered and not column.header.text else _header_or_position(column)
    factor = f" (× {1 / per:g})" if per != 1 else ""
    return f"{header} → {name}{factor}"


class TableReader:
    """Reads one table, by the `keys` that the scenario gives for its file.

    Making a reader settles what each column means and drops unwanted rows, and `read` then reads the figures.
    `file_name` is empty for columns that are typed in a scenario.

    - `table` is the table with its labels settled, and `figure_columns` are its other columns.
    - `meanings` has the quantity of each of those that has one.
    """

    def __init__(self, table: CellTable, keys: TableFile, purpose: Purpose, file_name: str, sheet: str = "") -> None:
        self._keys = keys
        self._purpose = purpose
        self._human = purpose.human
        self._file_name = file_name
        self._sheet = sheet
        self._labels = LabelReader(keys.labels, purpose.human, table.worded)
        self._user_columns = {str(meaning): headers for meaning, headers in keys.columns.items()}

        table = self._with_labels_settled(table)
        self._publisher = label_columns.publisher(table)
        self._notes_on_where = list(self._warn_of_partial_events(table))
        # Columns that are headed by places become a column of groups only once their figures are named.
        where = dict(keys.where)
        where_on_groups = {}
        if GROUP in where and not table.columns_called(GROUP):
            where_on_groups[GROUP] = where.pop(GROUP)
        table = label_columns.rows_where(table, where)
        named = self._with_figures_named(row_labels.without_ignored_rows(table, self._labels, file_name))
        self.table = label_columns.rows_where(named, where_on_groups)
        if not len(self.table):
            raise InputError("has no rows to read. Check the file.")

        all_cells = (cell for column in table.columns for cell in column.cells)
        self._numbers = Numbers(all_cells, table.delimiter, keys.decimal)
        self._numbers_by_column: dict[CellColumn, Array] = {}
        self._assumed_quantity = ""  # what the figures were taken for, if only their profile by age tells
        self.figure_columns = [column for column in self.table.columns if holds_figures(column)]
        self.meanings = self._decide_meanings()

    # Settling the columns

    def _with_labels_settled(self, table: CellTable) -> CellTable:
        """Find the columns of sex, year, place and code. Places that the user sums over do not count as places."""
        users_labels = {
            meaning: headers
            for meaning, headers in self._user_columns.items()
            if meaning in LABELS and meaning != "age"
        }
        table = label_columns.with_user_columns(table, users_labels)
        table = label_columns.with_time_of_year(label_columns.with_label_columns(table))
        places = table.column_for("population")
        if places and any(places in table.columns_called(text) for text in self._keys.sum_over):
            of_places = [column for column in table.columns if column.meaning in ("population", "code")]
            table = table.with_meaning(of_places, OTHER_LABEL)
        return table

    def _warn_of_partial_events(self, table: CellTable) -> Iterator[Note]:
        """Warn where `where` keeps only some of the births or deaths of the same people."""
        for header, wanted in self._keys.where.items():
            for column in table.columns_called(header):
                if kind_of_column(column) != "parts_of_events":
                    continue
                kept = label_columns.matching_labels(column, wanted)
                if not kept.all() and not (kept & total_labels(column, self._labels)).any():
                    yield note("part_chosen", file=self._file_name, column=column.name, labels=listing(wanted, 4))

    @property
    def _sheet_and_file(self) -> str:
        """Return the names of the sheet and the file, which may say what a title does not."""
        return f"{self._sheet} {PurePath(self._file_name).stem}"

    def _with_figures_named(self, table: CellTable) -> CellTable:
        """Name the figures that have no plain header, and then find the labels that have none."""
        holds = self._keys.holds
        if self._file_name:
            table = split_by_measure(label_columns.with_code_columns_marked(table), self._labels, holds)
        users_figures = {meaning: headers for meaning, headers in self._user_columns.items() if meaning not in LABELS}
        table = label_columns.with_user_columns(table, users_figures)
        if self._human:
            had_years = table.column_for("year") is not None
            table = label_columns.with_unheaded_labels(table)
            if not had_years:
                table = label_columns.with_time_of_year(table)
        if self._file_name or holds:
            sexes = table.column_for("sex")
            words_among_sexes = " ".join(sexes.texts[:3]) if sexes else ""  # such as "Population, Male, Female"
            table = with_figures_named(
                table, holds, [table.title, words_among_sexes, self._sheet_and_file], self._human
            )
        if self._purpose.name or table.column_for("population"):
            return table
        return label_columns.with_unheaded_places(table)

    @cached_property
    def _ages(self) -> RowLabels[RowAge]:
        return row_labels.row_ages(self.table, self._labels)

    @property
    def _age_starts(self) -> Array:
        """Return the starting age, or special age, of each distinct age group."""
        return np.array([age.start for age in self._ages.labels], float)

    @property
    def _age_ends(self) -> Array:
        """Return the end of each distinct age group, with NaN for a label that is a lone number."""
        return np.array([np.nan if age.end is None else age.end for age in self._ages.labels], float)

    def _numbers_in(self, column: CellColumn) -> Array:
        """Return a column's entries as numbers, with NaN for a blank."""
        if column not in self._numbers_by_column:
            name = column.meaning or (column.header.name or "").removesuffix("_or_name")
            counts_people = self._human and name in _WHOLE_COUNTS and column.header.per == 1
            values = self._numbers.column(
                column.cells, lambda code: self.table.where_first(column, code), column.name, counts_people
            )
            self._numbers_by_column[column] = np.array(values, float)[column.codes]
        return self._numbers_by_column[column]

    def _numbers_at_real_ages(self, column: CellColumn) -> Array:
        """Return a column's numbers without blanks and totals, unless it has only totals. Text gives none."""
        if not column.numeric:
            return np.array([])
        has_age = is_real_age(self._age_starts)[self._ages.codes[self.table.rows_of(column)]]
        values = self._numbers_in(column)
        filled = ~np.isnan(values)
        return values[filled & has_age] if has_age.any() else values[filled]

    def _meanings_from_headers(self) -> dict[CellColumn, str]:
        """Return the quantity of each column that the user or its header names, in the table's order."""
        columns = self.figure_columns
        occurrences = Counter(column.header.text for column in columns)

        def user_name(column: CellColumn) -> str | int:
            has_unique_header = column.header.parts and occurrences[column.header.text] == 1
            return column.header.text if has_unique_header else column.position

        def overlap(first_index: int, second_index: int) -> bool:
            """Say whether two columns share rows. Stacked blocks that head one thing in two ways do not."""
            first = columns[first_index]
            second = columns[second_index]
            if first.gathered or second.gathered or first.rows is None or second.rows is None:
                return True
            return np.intersect1d(first.rows, second.rows).size > 0

        figures = FigureColumns(
            headers=[column.header for column in columns],
            user_names=list(map(user_name, columns)),
            values=lambda index: self._numbers_at_real_ages(columns[index]),
            overlap=overlap,
            human=self._human,
            meanings={index: column.meaning for index, column in enumerate(columns) if column.meaning},
        )
        meanings = decide_meanings(figures, typed_in_scenario=not self._file_name)
        return {columns[index]: name for index, name in sorted(meanings.items())}

    def _decide_meanings(self) -> dict[CellColumn, str]:
        """Return the quantity of each column that has one: by its header, or for people by its profile by age."""
        meanings = self._meanings_from_headers()
        unknown = [column for column in self.figure_columns if column.numeric and column not in meanings]
        if not self._human:
            hints = {column: column.header.hint for column in unknown}
            return meanings | {column: hint for column, hint in hints.items() if hint in ("duration", "age_end")}
        if not meanings:
            return self._meanings_from_profile(unknown)
        # "Number" or "count" says no more than that something is counted.
        say_only_number = all(
            name == "count" and not column.header.words and not column.meaning for column, name in meanings.items()
        )
        if say_only_number and self._file_name and not self._keys.holds:
            return self._as_births_or_deaths(list(meanings)) or meanings
        return meanings

    def _quantity_by_profile(self, columns: Sequence[CellColumn], counted: bool = False) -> str | None:
        """Return the quantity whose profile by age all these columns have, or None."""
        spans = list(zip(self._age_starts.tolist(), self._age_ends.tolist(), strict=True))
        names = {
            quantity_by_shape(spans, self._ages.codes[self.table.rows_of(column)], self._numbers_in(column), counted)
            for column in columns
        }
        return names.pop() if len(names) == 1 else None

    def _meanings_from_profile(self, columns: Sequence[CellColumn]) -> dict[CellColumn, str]:
        """Return what only the figures tell. Several columns must differ in sex alone, or one may be something else."""
        if not columns or len({column.header.sex for column in columns}) < len(columns):
            return {}
        name = self._quantity_by_profile(columns)
        if not name or (len(columns) > 1 and any(column.header.words for column in columns)):
            return {}
        if name != "fertility":  # whose profile and size leave no doubt
            self._assumed_quantity = name
        return dict.fromkeys(columns, name)

    def _as_births_or_deaths(self, counts: Sequence[CellColumn]) -> dict[CellColumn, str]:
        """Return the columns as births or deaths, if they have that profile. Deaths must be in the title too."""
        name = self._quantity_by_profile(counts, counted=True)
        in_title = quantity_mentioned(self.table.title) or quantity_mentioned(self._sheet_and_file)
        title_agrees = in_title is not None and in_title.name == name
        if not (name == "births" or (name == "deaths" and title_agrees)):
            return {}
        if not title_agrees:
            self._assumed_quantity = name
        return dict.fromkeys(counts, name)

    @cached_property
    def quantities(self) -> dict[CellColumn, str]:
        """Return the columns of figures that are used, with the quantity of each."""
        quantities = dict(self.meanings)
        if "survivors" not in quantities.values():  # outside a life table, "Deaths per 1,000" is a rate
            for column, name in self.meanings.items():
                if name == "deaths" and column.header.per > 1:
                    quantities[column] = "death_rate"
        return with_births_of_both_sexes(quantities, self._keys) if self._human else quantities

    @cached_property
    def divisors(self) -> dict[CellColumn, float]:
        """Return what each column in `quantities` is divided by. `read` adds any unit that only the figures show."""
        return {column: self._divisor(name, column) for column, name in self.quantities.items()}

    def _divisor(self, name: str, column: CellColumn) -> float:
        user_divisors = {str(quantity): per for quantity, per in self._keys.per.items()}
        largest = float(np.nanmax(self._numbers_in(column), initial=0)) if name in COUNTS else 0
        return divisor(name, column, self.table, user_divisors, self._publisher, self.quantities.values(), largest)

    @property
    def _divisors_by_quantity(self) -> dict[str, float]:
        return {name: self.divisors[column] for column, name in self.quantities.items()}

    # Reading the figures

    def read(self, origin: str) -> LongTable:
        """Return the figures, with one row for each place, year, sex and age. `origin` is how later errors begin."""
        if not self.quantities:
            raise self._unnamed_figures_error()
        figures = self._figures_by_column()
        years = row_labels.row_years(self.table, self._human)
        places, place_codes = row_labels.row_places(self.table, years, self._names_may_have_codes)
        merger = self._merger(years, places)
        columns = self._long_columns(merger, figures, years, places)
        if self._human:
            columns = self._with_implied_units(columns)
            columns = with_mothers_as_exposure(columns, self.quantities.values())
        unused = self._unused_columns(merger)
        age_unit = self.table.age.header.time_unit
        if self._human and age_unit not in (None, "year"):
            raise InputError(f"its ages are in {age_unit}s, and people's must be in years. Give them in `labels`.")
        notes = (*self._notes(unused), *self.table.notes, *merger.notes, *self._check_numbered_sexes(columns))
        unused_figures = Counter({"in columns not used": sum(column.number_count for column in unused)})
        periods_matter = self._events_of_unsure_period() or "exposure" in columns
        place_column = self.table.column_for("population")
        long_table = LongTable(
            origin,
            columns,
            values=tuple(name for name in dict.fromkeys((*self.quantities.values(), "exposure")) if name in columns),
            notes=notes,
            title=self.table.title,
            unit=age_unit,
            name=self._file_name,
            year=self.table.year,
            publisher=self._publisher,
            unfolded=self.table.unfolded,
            yearly=any(
                name == "survival" and _ANNUAL.search(fold(column.name)) for column, name in self.quantities.items()
            ),
            codes=place_codes,
            units=self._divisors_by_quantity,
            periods=row_labels.period_lengths(self.table) if periods_matter else {},
            place_header=place_column.name if place_column else "",
            stages=self._stage_names(),
            unused_figures=self.table.unused_figures + merger.unused_figures + unused_figures,
        )
        return self._with_stated_sex(long_table)

    def _with_stated_sex(self, long_table: LongTable) -> LongTable:
        return with_stated_sex(long_table, self._keys.sex, self._sheet_and_file)

    def _figures_by_column(self) -> list[ColumnFigures]:
        """Return each used column's figures in their true unit, with the row and the sex of each."""
        divisors = self.divisors
        sex_of_row = row_labels.row_sexes(self.table, self._labels)
        figures = []
        for column, name in self.quantities.items():
            rows = self.table.rows_of(column)
            values = self._numbers_in(column) / divisors[column]
            is_dash: Array = np.zeros(len(rows), bool)
            if self._human and name in _WHOLE_COUNTS and not DASHES.isdisjoint(column.cells):
                # To an office a dash is zero. `accounted` checks that against the figures beside it.
                is_dash = np.array([cell in DASHES for cell in column.cells])[column.codes]
                values[is_dash] = 0
            sexes = sex_of_row[rows]
            header_sex = column.header.sex
            sex_of_child = None
            if self._human and name == "births":
                sex_of_child = None if header_sex == "both" else header_sex
            elif header_sex and (header_sex != "both" or (sex_of_row == SEX_CODES[None]).all()):
                sexes = np.full(len(rows), SEX_CODES[header_sex])
            figures.append(ColumnFigures(name, rows, sexes, values, is_dash, sex_of_child))
        return figures

    @property
    def _names_may_have_codes(self) -> bool:
        """Say whether a number in front of a place's name may be its code. In a plain tidy table it is not."""
        places = self.table.column_for("population")
        return self.table.unfolded or bool(places and places.header.hint and "population" not in self._user_columns)

    @property
    def _other_columns(self) -> list[CellColumn]:
        """Return the full columns that are neither used figures nor the age, sex, year, place or code."""
        return [
            column
            for column in self.table.columns
            if column.rows is None and column not in self.quantities and column.meaning not in LABELS
        ]

    def _merger(self, years: RowLabels[int] | None, places: RowLabels[str] | None) -> RowMerger:
        age_codes = self._ages.codes
        if not self._human:  # an animal's or plant's age class is known by its start alone
            age_codes = RowLabels.from_codes([age.start for age in self._ages.labels], age_codes).codes
        return RowMerger(
            self.table,
            place_year_age=group_numbers([age_codes, *(labels.codes for labels in (years, places) if labels)]),
            summed=[label_columns.column_named_by_user(self.table, text) for text in self._keys.sum_over],
            other_columns=self._other_columns,
            labels=self._labels,
            population_name=self._purpose.name,
            file_name=self._file_name,
        )

    def _long_columns(
        self,
        merger: RowMerger,
        figures: list[ColumnFigures],
        years: RowLabels[int] | None,
        places: RowLabels[str] | None,
    ) -> Columns:
        """Merge the figures into one row for each place, year, sex and age, and return them with their labels."""
        merged = merger.merge(figures)
        age_codes = self._ages.codes[merged.rows]
        columns = {"sex": SEX_NAMES[merged.sexes], "age": self._age_starts[age_codes], "end": self._age_ends[age_codes]}
        if places:
            columns["population"] = places.at(merged.rows)
        if years:
            columns["year"] = years.at(merged.rows)
        no_lower_bound = np.array([age.no_lower_bound for age in self._ages.labels], float)[age_codes]
        if no_lower_bound.any():
            columns[NO_LOWER_BOUND] = no_lower_bound
        if "fertility" in merged.figures:
            tfr_columns = (column for column in self._other_columns if is_tfr(column.header.text) and column.numeric)
            if printed := next(tfr_columns, None):
                tfrs = [max(values_by_decimal_mark(cell).values(), default=np.nan) for cell in printed.cells]
                columns[PRINTED_TFR] = np.array(tfrs)[printed.codes[merged.rows]]
        return columns | merged.figures

    def _with_implied_units(self, columns: Columns) -> Columns:
        """Divide the rates by any unit that the counts beside them show, and record it in `divisors`."""
        units = {name: unit for name, unit in units_implied(columns).items() if name not in self._keys.per}
        self.divisors = {column: per * units.get(self.quantities[column], 1) for column, per in self.divisors.items()}
        return columns | {name: columns[name] / unit for name, unit in units.items()}

    def _stage_names(self) -> tuple[str, ...]:
        """Return the name of each row in a table of stages, or none."""
        if not self._human:
            for column in self.table.columns:
                if column.header.hint == "stage" and not column.numeric:
                    return tuple(column.texts[code] for code in column.codes)
        return ()

    # Telling the user

    @property
    def _unread_columns(self) -> list[CellColumn]:
        """Return the columns that hold something, and are neither labels nor used figures."""
        return [
            column
            for column in self.figure_columns
            if column not in self.quantities and any(column.texts) and (column.numeric or not column.gathered)
        ]

    def _unused_columns(self, merger: RowMerger) -> list[CellColumn]:
        """Return the unread columns that did not serve to choose rows, to add them up, or to name stages."""
        in_keys = [
            label_columns.column_named_by_user(self.table, text) for text in (*self._keys.where, *self._keys.sum_over)
        ]
        used_headers = {column.header for column in (*in_keys, *merger.settled_columns)}
        return [
            column
            for column in self._unread_columns
            if column.header not in used_headers and (self._human or column.header.hint != "stage")
        ]

    def _unnamed_figures_error(self) -> InputError:
        """Return the error for a table in which no column's quantity is known."""
        columns = [column for column in self._unread_columns if column.numeric]
        columns = [column for column in columns if column.gathered] or columns
        headers = listing(
            _header_or_position(column) for column in columns if column.header.parts or not column.gathered
        )
        numbers = f"the numbers under {headers}" if headers else "the numbers"
        return InputError(f"nothing says what {numbers} are.").offering(
            *self._guessed_meanings(columns), otherwise="Say so in `columns`, or in `holds` if they are all one thing."
        )

    def _guessed_meanings(self, columns: list[CellColumn]) -> Iterator[SuggestedFix]:
        """Yield a suggested fix for each likely meaning. Only those that give a plausible population are offered."""
        names: tuple[str, ...] = _LIKELY_QUANTITIES if self._human else ("survivors", "survival")
        if self._human and are_mothers_ages(self._age_starts):
            names = ("births", "fertility", "count")
        are_worded_alike = len({column.header.words for column in columns}) == 1
        if are_worded_alike and all(column.header.parts or column.gathered for column in columns):
            for name in names:
                yield SuggestedFix({"holds": name}, f"if they are {_QUANTITY_IN_WORDS.get(name, name)}")
        elif self._human:
            user_names = [column.header.text or column.position for column in columns]
            for quantities in _LIKELY_SETS:
                if len(quantities) == len(columns):
                    for order in permutations(quantities):
                        yield SuggestedFix({"columns": dict(zip(order, user_names, strict=True))})

    def _notes(self, unused: list[CellColumn]) -> Iterator[Note]:
        """Yield the notes on what was read, what was not, and what was assumed."""
        file = self._file_name
        if file:
            readings = (
                _how_it_was_read(column, name, self.divisors[column]) for column, name in self.quantities.items()
            )
            yield note("columns_read", file=file, columns="; ".join(readings))
        if self._human and "fertility" not in self._keys.per:
            headers = [column.header for column, name in self.quantities.items() if name == "fertility"]
            if any(map(surely_counts_daughters, headers)):
                yield note("fertility_of_daughters")
        if unused:
            yield note("columns_unused", file=file, columns="; ".join(map(_header_or_position, unused)))
        if marks := sorted({text for column in self.quantities for text in column.texts if text.lower() in WITHHELD}):
            yield note("figures_withheld", file=file, marks=listing(marks, 4))
        yield from self._notes_on_where
        if file and self._human:  # columns that are typed in a scenario have no title
            yield from self._notes_from_title()
        if self._assumed_quantity:
            yield note("holds_assumed", file=file, column=self._assumed_quantity, holds=self._assumed_quantity)
        if self.table.unused_figures["of unknown sex"]:
            yield note("unknown_sex", file=file)

    @cached_property
    def _title_and_headers(self) -> str:
        return "\n".join([self.table.title, *(column.name for column in self.quantities)])

    def _events_of_unsure_period(self) -> list[str]:
        """Return those of births and deaths of which neither the file nor the user says that they are one year's."""
        names = set(self.quantities.values())
        if not self._human or not names <= {"deaths", "births"}:
            return []
        words = fold(self._title_and_headers)
        if _ANNUAL.search(words) or _MEAN.search(words):
            return []
        return sorted(names - set(self._keys.per))

    def _notes_from_title(self) -> Iterator[Note]:
        """Warn of births or deaths that the title says are not one year's, and of births by the father's age."""
        months = 12 if self.table.column_for("year") else months_in_title(self._title_and_headers)
        if months != 12:
            for name in self._events_of_unsure_period():
                yield note_on_period(self._file_name, name, months / 12, self._divisors_by_quantity[name])
        words = set(fold(f"{self.table.title} {self.table.age.name}").split())
        has_births = not {"births", "fertility"}.isdisjoint(self.quantities.values())
        if has_births and words & _FATHERS and not words & _MOTHERS:
            yield note("fathers_ages", file=self._file_name)

    def _check_numbered_sexes(self, columns: Columns) -> list[Note]:
        """Accept sexes that are written as 1 and 2, with a warning, only if the figures agree that 1 is men."""
        column = self.table.column_for("sex")
        if not column or not row_labels.sexes_are_numbered(self.table, self._labels):
            return []
        if not (self._human and men_look_male(columns)):
            place = f"{self.table.where_first(column, 0)}: '{column.texts[0]}' under '{column.name}'"
            raise row_labels.unknown_sex_error(place, column.texts)
        return [note("sex_numbered", file=self._file_name)]
