"""Reading a table into long form, with a record of what was read as what."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations
from pathlib import PurePath

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, Mend, listing
from stablepop.names import fold
from stablepop.notes import Note, note
from stablepop.scenario.populations import TableFile
from stablepop.sheets import naming, row_labels
from stablepop.sheets.age_profiles import quantity_by_shape
from stablepop.sheets.dates import months_in_title, note_on_period
from stablepop.sheets.dimensions import kind_of_column, total_labels
from stablepop.sheets.headers import LABELS, Header, quantity_mentioned
from stablepop.sheets.label_reader import SEXES, LabelReader
from stablepop.sheets.labels import is_tfr, sex_mentioned
from stablepop.sheets.long_table import Columns, Found
from stablepop.sheets.meanings import decide_meanings
from stablepop.sheets.merging import ColumnFigures, RowMerger
from stablepop.sheets.numbers import DASHES, WITHHELD, Numbers, values_by_decimal_mark
from stablepop.sheets.related_columns import are_mothers_ages, units_implied, with_mothers_as_exposure
from stablepop.sheets.reshaping import GROUP
from stablepop.sheets.table import CellColumn, CellTable, group_numbers, has_repeated_labels, holds_figures
from stablepop.sheets.units import COUNTS, divisor

_OF_PEOPLE = ("count", "deaths", "births", "death_rate", "fertility", "death_probability", "survivors")
_LIKELY_SETS: list[tuple[str, ...]] = [(name,) for name in _OF_PEOPLE]
_LIKELY_SETS += [("count", "deaths"), ("death_rate", "count"), ("death_rate", "fertility")]
_LIKELY_SETS += [("count", "deaths", "births"), ("death_rate", "fertility", "count")]
_IN_WORDS = {"count": "people", "death_rate": "death rates", "death_probability": "chances of dying"}
_ANNUAL = re.compile(r"\b(annual|yearly|anual|annuel|per year)")
_FATHERS = {"father", "fathers", "paternal", "pai", "padre", "pere", "vater", "vaters"}
_MOTHERS = {"mother", "mothers", "maternal", "mae", "madre", "mere", "mutter"}
_MEAN = re.compile(r"\b(mean|average|medi[ao]|promedio|moyenne?|durchschnitt)")


@dataclass(frozen=True)
class Purpose:
    """`name` is the one population that is wanted, or empty for a source of many. With `totals`, no ages are needed.

    `year` is the one that is wanted, if that is known.
    """

    human: bool
    name: str = ""
    totals: bool = False
    year: int | None = None


def _of_daughters(header: Header, name: str) -> bool:
    """Maternity, m(x), counts daughters."""
    return name == "fertility" and ("daughters" in fold(header.text) or (header.symbol == "m" and header.name is None))


def _surely_of_daughters(header: Header) -> bool:
    """Say whether a fertility column's header leaves boys out so plainly that they can be added without asking."""
    text = fold(header.text)
    names_boys_too = not {"sons", "boys", "both"}.isdisjoint(text.split())
    return text in ("maternity", "maternity function") or ("daughters" in text and not names_boys_too)


def _men_look_male(columns: Columns) -> bool:
    """More boys are born than girls, and men die sooner."""
    ages, signs = columns["age"], (columns["sex"] == "male").astype(int) - (columns["sex"] == "female")
    for name, low, high, sign in (
        *((name, 15, 65, 1) for name in ("death_rate", "death_probability", "deaths")),
        *((name, 0, 65, -1) for name in ("survivors", "life_expectancy")),
        *((name, 0, 15, 1) for name in ("count", "exposure")),
        ("births", 0, 100, 1),
    ):
        if name in columns:
            return bool(sign * np.nansum((signs * columns[name])[(ages >= low) & (ages < high)]) > 0)
    return False


def _shown(column: CellColumn) -> str:
    return column.header.text or f"#{column.position}"


def _read_as(column: CellColumn, name: str, per: float) -> str:
    shown = "…" if column.gathered and not column.header.text else _shown(column)
    return f"{shown} → {name}" + (f" (× {1 / per:g})" if per != 1 else "")


class Reader:
    """`name` is the file's, and is empty for columns that are typed in a scenario."""

    def __init__(self, table: CellTable, file: TableFile, purpose: Purpose, name: str, sheet: str = "") -> None:
        self.file, self.purpose, self.human, self.name, self.sheet = file, purpose, purpose.human, name, sheet
        self.codes = LabelReader(file.labels, purpose.human, table.worded)
        self.chosen = {str(key): texts for key, texts in file.columns.items()}
        table = naming.with_time_of_year(
            naming.with_label_columns(naming.with_user_columns(table, self.chosen, labels=True))
        )
        if (place := table.column_for("population")) and any(
            place in table.columns_called(text) for text in file.sum_over
        ):
            others = [each for each in table.columns if each.meaning in ("population", "code")]
            table = table.with_columns({each: replace(each, meaning="label") for each in others})
        self.publisher = naming.publisher(table)
        self._parts_chosen = list(self._notes_on_parts(table))
        # Columns that are headed by places become a column of groups only once they are named.
        later = {key: each for key, each in file.where.items() if key == GROUP and not table.columns_called(key)}
        table = naming.rows_where(table, {key: each for key, each in file.where.items() if key not in later})
        self.table = naming.rows_where(self._named(row_labels.without_ignored_rows(table, self.codes, name)), later)
        if not len(self.table):
            raise InputError("has no rows to read. Check the file.")
        self.numbers = Numbers((cell for each in table.columns for cell in each.cells), table.delimiter, file.decimal)
        self.figures = [column for column in self.table.columns if holds_figures(column)]
        self._read: dict[CellColumn, Array] = {}
        self._assumed = ""  # what the figures were taken for, if only their shape tells
        self.meanings = self._decide()

    def _notes_on_parts(self, table: CellTable) -> Iterator[Note]:
        """Warn where `where` keeps only some of the births or deaths of the same people."""
        for header, wanted in self.file.where.items():
            for column in (each for each in table.columns_called(header) if kind_of_column(each) == "parts_of_events"):
                kept = naming.matching_labels(column, wanted)
                if not kept.all() and not (kept & total_labels(column, self.codes)).any():
                    yield note("part_chosen", file=self.name, column=column.name, labels=listing(wanted, 4))

    @property
    def _called(self) -> str:
        return f"{self.sheet} {PurePath(self.name).stem}"

    def _named(self, table: CellTable) -> CellTable:
        if self.name:
            table = naming.split_by_measure(naming.with_code_columns_marked(table), self.codes, self.file.holds)
        table = naming.with_user_columns(table, self.chosen, labels=False)
        if self.human and (labelled := naming.with_unheaded_labels(table)) is not table:
            table = naming.with_time_of_year(labelled) if not table.column_for("year") else labelled
        if self.name or self.file.holds:
            sexes = table.column_for("sex")  # such as "Population, Male, Female"
            titles = [table.title, " ".join(sexes.texts[:3]) if sexes else "", self._called]
            table = naming.with_figures_named(table, self.file.holds, titles, self.human)
        if self.purpose.name or table.column_for("population"):
            return table
        texts = [each for each in table.columns if not each.meaning and not each.numeric and each.rows is None]
        labels = [each.codes for each in table.columns if each.meaning in LABELS]
        places = [each for each in texts if each.name == GROUP or (table.unfolded and len(texts) == 1)]
        places = [each for each in places if not kind_of_column(each) and has_repeated_labels(table, labels)]
        places = [each for each in (*places, table.column_for("code")) if each and len(each.cells) > 1]
        return table.with_columns({each: replace(each, meaning="population") for each in places[:1]})

    @cached_property
    def ages(self) -> row_labels.RowLabels:
        return row_labels.row_ages(self.table, self.codes)

    def column(self, column: CellColumn) -> Array:
        if column not in self._read:
            name = column.meaning or (column.header.name or "").removesuffix("_or_name")
            whole = self.human and name in ("count", "deaths", "births") and column.header.per == 1
            values = self.numbers.column(column.cells, lambda i: self.table.where_first(column, i), column.name, whole)
            self._read[column] = np.array(values, float)[column.codes]
        return self._read[column]

    def sample(self, column: CellColumn) -> Array:
        """Its numbers at real ages."""
        if not column.numeric:
            return np.array([])
        aged = np.array([start >= 0 for start, _, _ in self.ages.labels])[self.ages.codes[self.table.rows_of(column)]]
        values = self.column(column)
        return values[~np.isnan(values) & (aged | (not aged.any()))]

    def _decide(self) -> dict[CellColumn, str]:
        figures, headers = self.figures, [column.header for column in self.figures]
        texts = Counter(header.text for header in headers)
        called = [
            each.header.text if texts[each.header.text] == 1 and each.header.parts else each.position
            for each in figures
        ]

        def overlap(one: int, other: int) -> bool:
            """Blocks that are stacked may head one thing in two ways."""
            rows = [figures[each].rows for each in (one, other)]
            measured = figures[one].gathered or figures[other].gathered
            return measured or rows[0] is None or rows[1] is None or np.intersect1d(rows[0], rows[1]).size > 0

        chosen = {index: column.meaning for index, column in enumerate(figures) if column.meaning}
        found = decide_meanings(
            headers, called, lambda i: self.sample(figures[i]), overlap, chosen, self.human, not self.name
        )
        meanings = {figures[index]: name for index, name in sorted(found.items())}
        unknown = [column for column in figures if column.numeric and column not in meanings]
        if not self.human:
            hinted = {column: column.header.hint for column in unknown}
            return meanings | {column: str(hint) for column, hint in hinted.items() if hint in ("duration", "age_end")}
        if not meanings:
            return self._by_shape(unknown)
        # "Number" or "count" says no more than that something is counted.
        only_counted = all(
            name == "count" and not each.header.words and not each.meaning for each, name in meanings.items()
        )
        if only_counted and self.name and not self.file.holds:
            return self._events(list(meanings)) or meanings
        return meanings

    def _shape(self, columns: Sequence[CellColumn], counted: bool = False) -> str | None:
        spans = [(start, end) for start, end, _ in self.ages.labels]
        found = {
            quantity_by_shape(spans, self.ages.codes[self.table.rows_of(each)], self.column(each), counted)
            for each in columns
        }
        return found.pop() if len(found) == 1 else None

    def _by_shape(self, unknown: Sequence[CellColumn]) -> dict[CellColumn, str]:
        """Return what only the figures tell. Of several columns, one with words of its own may count something else."""
        if not unknown or len({column.header.sex for column in unknown}) < len(unknown):
            return {}
        name = self._shape(unknown)
        if not name or (len(unknown) > 1 and any(column.header.words for column in unknown)):
            return {}
        self._assumed = name if name != "fertility" else ""
        return dict.fromkeys(unknown, name)

    def _events(self, counted: Sequence[CellColumn]) -> dict[CellColumn, str]:
        """Return the columns as births or deaths, if they have that shape. Deaths must be in the title too."""
        name, title = (
            self._shape(counted, counted=True),
            quantity_mentioned(self.table.title) or quantity_mentioned(self._called),
        )
        is_titled = title is not None and title.name == name
        if not (name == "births" or (name == "deaths" and is_titled)):
            return {}
        self._assumed = "" if is_titled else name
        return dict.fromkeys(counted, name)

    def _divisor(self, name: str, column: CellColumn) -> float:
        per = {str(key): each for key, each in self.file.per.items()}
        largest = float(np.nanmax(self.column(column), initial=0)) if name in COUNTS else 0
        return divisor(name, column, self.table, per, self.publisher, self.values.values(), largest)

    def _of_both_sexes(self, values: dict[CellColumn, str]) -> dict[CellColumn, str]:
        """People's births are of both sexes. Girls and boys add up, and one sex alone needs the user's word."""
        births = {column.header.sex or "both": column for column, name in values.items() if name == "births"}
        kept = {
            column: name
            for column, name in values.items()
            if name != "births" or "both" not in births or (column.header.sex or "both") == "both"
        }
        for column, name in kept.items():
            one_sex = name == "births" and len(births) == 1 and "both" not in births
            if (one_sex or _of_daughters(column.header, name)) and name not in (*self.file.per, *self.file.columns):
                raise InputError(
                    f"'{column.name}' seems to count children of one sex, and people's fertility counts both."
                ).offering(
                    Mend({"per": {name: 0.488}}, "if it is girls"), Mend({"per": {name: 1}}, "if it is all births")
                )
        return kept

    def _guesses(self, unknown: list[CellColumn]) -> Iterator[Mend]:
        """Each is tried, and offered only if it gives a population that could be."""
        names: tuple[str, ...] = _OF_PEOPLE if self.human else ("survivors", "survival")
        if self.human and are_mothers_ages(np.array([start for start, _, _ in self.ages.labels])):
            names = ("births", "fertility", "count")
        alike = len({column.header.words for column in unknown}) == 1
        if alike and all(each.header.parts or each.gathered for each in unknown):
            yield from (Mend({"holds": name}, f"if they are {_IN_WORDS.get(name, name)}") for name in names)
        elif self.human:
            called = [column.header.text or column.position for column in unknown]
            for order in (order for some in _LIKELY_SETS if len(some) == len(unknown) for order in permutations(some)):
                yield Mend({"columns": dict(zip(order, called, strict=True))})

    def _series(
        self, values: Mapping[CellColumn, str], divisors: Mapping[CellColumn, float]
    ) -> Iterator[ColumnFigures]:
        of_rows = row_labels.row_sexes(self.table, self.codes)
        for column, name in values.items():
            rows, numbers = self.table.rows_of(column), self.column(column) / divisors[column]
            if self.human and name in ("count", "deaths", "births") and not DASHES.isdisjoint(column.cells):
                # To an office a dash is nil. Its sign marks it, for `accounted` to check.
                numbers[np.array([cell in DASHES for cell in column.cells])[column.codes]] = -0.0
            own = SEXES.index(column.header.sex) + 1 if column.header.sex else 0
            if self.human and name == "births":
                yield ColumnFigures(name, rows, of_rows[rows], numbers, own % 3)
            else:
                stated = own and (column.header.sex != "both" or not of_rows.any())
                yield ColumnFigures(name, rows, np.full(len(rows), own) if stated else of_rows[rows], numbers)

    def _long(
        self, series: list[ColumnFigures], used: Mapping[CellColumn, str]
    ) -> tuple[Columns, dict[str, str], RowMerger]:
        table, years = self.table, row_labels.row_years(self.table, self.human)
        column = table.column_for("population")
        split = table.unfolded or bool(column and column.header.hint and "population" not in self.chosen)
        places, codes = row_labels.row_places(table, years, split)
        ages = self.ages
        identity = (
            ages.codes
            if self.human
            else row_labels.RowLabels.from_codes([label[0] for label in ages.labels], ages.codes).codes
        )
        identity = group_numbers([identity, *(key.codes for key in (years, places) if key)])
        summed = [naming.column_named_by_user(table, text) for text in self.file.sum_over]
        others = [
            each for each in table.columns if each.rows is None and each not in used and each.meaning not in LABELS
        ]
        merging = RowMerger(table, identity, summed, others, self.codes, self.purpose.name, self.name)
        rows, sexes, values = merging.merged(series)
        start, end, under = np.array(ages.labels, float)[ages.codes[rows]].T
        columns = {"sex": row_labels.SEX_NAMES[sexes], "age": start, "end": np.where(end < 0, np.nan, end)}
        columns |= {name: key.at(rows) for name, key in (("population", places), ("year", years)) if key}
        if under.any():
            columns["under"] = under
        printed = [each for each in others if is_tfr(each.header.text) and each.numeric]
        if printed and "fertility" in values:
            tfr = np.array([max(values_by_decimal_mark(cell).values(), default=np.nan) for cell in printed[0].cells])
            columns["tfr"] = tfr[printed[0].codes[rows]]
        return columns | values, codes, merging

    @cached_property
    def _titles(self) -> str:
        return "\n".join([self.table.title, *(column.name for column in self.values)])

    @property
    def _units(self) -> dict[str, float]:
        return {name: self.divisors[column] for column, name in self.values.items()}

    def _events_of_periods(self) -> list[str]:
        """Return those of births and deaths that may not be one year's, for all that the file or the user says."""
        names = set(self.values.values())
        is_yearly = _ANNUAL.search(fold(self._titles)) or _MEAN.search(fold(self._titles))
        if is_yearly or not self.human or not names <= {"deaths", "births"}:
            return []
        return sorted(names - set(self.file.per))

    def _notes_on_events(self) -> Iterator[Note]:
        if not self.name:  # columns that are typed in a scenario have no title
            return
        months = 12 if self.table.column_for("year") else months_in_title(self._titles)
        for name in self._events_of_periods() if months != 12 else ():
            yield note_on_period(self.name, name, months / 12, self._units[name])
        words = set(fold(f"{self.table.title} {self.table.age.name}").split())
        if (
            self.human
            and {"births", "fertility"} & set(self.values.values())
            and words & _FATHERS
            and not words & _MOTHERS
        ):
            yield note("fathers_ages", file=self.name)

    def _of_sex(self, found: Found) -> Found:
        sexes = set(found.columns["sex"].tolist())
        stated = sexes - {None}
        wanted: str | None = self.file.sex
        if wanted and stated - {"both"} and wanted not in stated:
            raise InputError(
                f"has figures for {listing(sorted(stated))}, not for `sex: {wanted}`. Change or remove that key."
            )
        if stated <= {"both"} and not wanted and None in sexes and self.name:
            wanted = sex_mentioned(self.table.title) or sex_mentioned(self._called)
            if wanted:
                found = replace(found, notes=(*found.notes, note(f"sex_from_title_{wanted}", file=self.name)))
        if not wanted:
            return found
        if stated - {"both"}:
            found = found.keeping(np.array([sex in (None, wanted) for sex in found.columns["sex"]]), "of another sex")
        return replace(found, columns=found.columns | {"sex": np.full(len(found.columns["sex"]), wanted, object)})

    def _notes(
        self, values: Mapping[CellColumn, str], divisors: Mapping[CellColumn, float], unused: list[CellColumn]
    ) -> Iterator[Note]:
        if self.name:
            read = (_read_as(column, name, divisors[column]) for column, name in values.items())
            yield note("columns_read", file=self.name, columns="; ".join(read))
        if self.human and "fertility" not in self.file.per:
            headers = [column.header for column, name in values.items() if name == "fertility"]
            if any(map(_surely_of_daughters, headers)):
                yield note("fertility_of_daughters")
        if unused:
            yield note("columns_unused", file=self.name, columns="; ".join(map(_shown, unused)))
        if marks := sorted({text for column in values for text in column.texts if text.lower() in WITHHELD}):
            yield note("figures_withheld", file=self.name, marks=listing(marks, 4))
        yield from self._parts_chosen
        yield from self._notes_on_events()
        if self._assumed:
            yield note("holds_assumed", file=self.name, column=self._assumed, holds=self._assumed)
        if self.table.aside["of unknown sex"]:
            yield note("unknown_sex", file=self.name)

    def _check_sexes(self, columns: Columns) -> Iterator[Note]:
        if row_labels.sexes_are_numbered(self.table, self.codes):
            column = self.table.column_for("sex")
            assert column
            if not (self.human and _men_look_male(columns)):
                raise row_labels.unknown_sex_error(
                    f"{self.table.where_first(column, 0)}: '{column.texts[0]}' under '{column.name}'", column.texts
                )
            yield note("sex_numbered", file=self.name)

    @cached_property
    def divisors(self) -> dict[CellColumn, float]:
        return {column: self._divisor(name, column) for column, name in self.values.items()}

    @cached_property
    def values(self) -> dict[CellColumn, str]:
        """The columns that are used. "Deaths per 1,000" is a rate."""
        tabled = "survivors" in self.meanings.values()
        values = {
            column: "death_rate" if name == "deaths" and column.header.per > 1 and not tabled else name
            for column, name in self.meanings.items()
        }
        return self._of_both_sexes(values) if self.human else values

    def found(self, origin: str) -> Found:
        values = self.values
        unused = [
            each
            for each in self.figures
            if each not in values and any(each.texts) and (each.numeric or not each.gathered)
        ]
        if not values:
            unknown = [column for column in unused if column.numeric]
            unknown = [column for column in unknown if column.gathered] or unknown
            called = listing(_shown(column) for column in unknown if column.header.parts or not column.gathered)
            raise InputError(f"nothing says what the numbers{f' under {called}' * bool(called)} are.").offering(
                *self._guesses(unknown), otherwise="Say so in `columns`, or in `holds` if they are all one thing."
            )
        columns, codes, merging = self._long(list(self._series(values, self.divisors)), values)
        if self.human:
            shown = {name: unit for name, unit in units_implied(columns).items() if name not in self.file.per}
            self.divisors = {column: per * shown.get(values[column], 1) for column, per in self.divisors.items()}
            columns |= {name: columns[name] / unit for name, unit in shown.items()}
            columns = with_mothers_as_exposure(columns, set(values.values()))
        keyed = [naming.column_named_by_user(self.table, text) for text in (*self.file.where, *self.file.sum_over)]
        spoken_for = {column.header for column in (*keyed, *merging.settled)}
        unused = [
            each for each in unused if each.header not in spoken_for and (self.human or each.header.hint != "stage")
        ]
        age = self.table.age
        if self.human and age.header.time_unit not in (None, "year"):
            raise InputError(
                f"its ages are in {age.header.time_unit}s, and people's must be in years. Give them in `labels`."
            )
        stage = next((each for each in self.table.columns if each.header.hint == "stage" and not each.numeric), None)
        notes = (
            *self._notes(values, self.divisors, unused),
            *self.table.notes,
            *merging.notes,
            *self._check_sexes(columns),
        )
        not_used = Counter({"in columns not used": sum(each.number_count for each in unused)})
        found = Found(
            origin,
            columns,
            values=tuple(name for name in dict.fromkeys((*values.values(), "exposure")) if name in columns),
            notes=notes,
            title=self.table.title,
            unit=age.header.time_unit,
            name=self.name,
            year=self.table.year,
            publisher=self.publisher,
            unfolded=self.table.unfolded,
            yearly=any(name == "survival" and _ANNUAL.search(fold(each.name)) for each, name in values.items()),
            codes=codes,
            units=self._units,
            periods=row_labels.period_lengths(self.table) if self._events_of_periods() or "exposure" in columns else {},
            place_header=place.name if (place := self.table.column_for("population")) else "",
            stages=tuple(stage.texts[code] for code in stage.codes) if stage and not self.human else (),
            aside=self.table.aside + merging.aside + not_used,
        )
        return self._of_sex(found)
