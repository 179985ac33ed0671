"""Accounting for every figure of a table, so that only real age groups remain, and none overlap.

Totals and subtotals are checked against the sums of their parts and then removed. People of unknown age are spread over
the known ages. A schedule here is the rows of one population, year and sex.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stablepop import limits
from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.errors import InputError, SuggestedFix, listing
from stablepop.notes import Note, note
from stablepop.sheets.dates import note_on_period
from stablepop.sheets.labels import (
    OPEN_WITHOUT_START,
    PART_OF_FIRST_YEAR,
    TFR,
    TOTAL,
    UNKNOWN,
    is_real_age,
    is_total,
)
from stablepop.sheets.long_table import (
    NO_LOWER_BOUND,
    PRINTED_TFR,
    Columns,
    LongTable,
    PlaceAndYear,
    any_filled,
    dash_column,
    numbered,
    place_and_year_of,
    rows_of,
)
from stablepop.sheets.meanings import MORTALITY_QUANTITIES
from stablepop.sheets.overlaps import any_overlap, effective_ends, selections_by_age_set

type QuantityFamily = tuple[str, ...]  # quantities that must share their age groups, as a life table's columns do

OF_MOTHERS = ("fertility", "births")  # the quantities that go by the mother's age
BEFORE_SPREADING = "deaths_as_given"  # the column of deaths before those of unknown age are spread over them
_ADDITIVE = ("count", "exposure", "deaths", "births")
_LIFE_TABLE = (*MORTALITY_QUANTITIES, "ax", "person_years_above")
_DECIMAL_TOLERANCE = 0.005  # the share by which a total may differ, if the figures have decimals
_WHOLE_TOLERANCE = 0.0005  # and if they are whole numbers
_LARGE_COUNT = 100  # a dash between two larger counts is not zero
_FEW_AGES = 5  # among so few, one may be the sum of the rest by chance
_WIDE_GROUP = 5  # years
_LOWEST_TFR = 0.5
_HIGHEST_TFR = 10
_NEARLY_ALL = 0.97  # the share of a printed TFR that the rates must come to


def _rounding_unit(values: Array) -> float:
    """Return the unit that all the values are multiples of, as where an office rounds to 3 or 10. Decimals give 0."""
    values = values[np.isfinite(values) & (np.abs(values) < 1e15)]
    if not values.size or (values % 1).any():
        return 0
    return float(np.gcd.reduce(values.astype(np.int64)))


def _at_main_childbearing_ages(ages: Array) -> Array:
    return (ages >= 15) & (ages < 45)


class _Accounts:
    """A copy of one table of people, which the public methods change step by step. `accounted` gives their order.

    `schedule` has the number of each row's schedule, and `first_rows` the first row of each schedule. `original` is the
    table as it was read.
    """

    def __init__(self, table: LongTable) -> None:
        self.original = table
        self.columns = {name: column.copy() for name, column in table.columns.items()}
        self.ages = self.columns["age"]
        self.ends = self.columns["end"]
        self.schedule = numbered(self.columns, ("population", "year", "sex"))
        _, self.first_rows = np.unique(self.schedule, return_index=True)
        self.schedule_count = len(self.first_rows)
        self.additive = [name for name in _ADDITIVE if name in table.values]
        self.unused_figures = Counter(table.unused_figures)
        self.notes = list(table.notes)
        self.totals = dict(table.totals)
        self.notes_by_place_and_year: dict[PlaceAndYear, dict[str, Note]] = {}  # at most one of each code
        self.refused: dict[PlaceAndYear, str] = {}
        if table.publisher == "eurostat" and table.values == ("fertility",):  # its totals show that 50+ is 50-54
            is_oldest = (self.ends == np.inf) & (self.ages > 0)
            self.ends[is_oldest] = self.ages[is_oldest] + 5

    def _sums(self, values: Array, rows: Array) -> Array:
        """Return each schedule's sum over the rows that a mask selects, or NaN if none of them is filled."""
        rows = rows & ~np.isnan(values)
        counts = np.bincount(self.schedule[rows], minlength=self.schedule_count)
        return np.where(counts > 0, np.bincount(self.schedule[rows], values[rows], self.schedule_count), np.nan)

    def _set_aside(self, name: str, rows: Array, reason: str) -> None:
        """Blank a quantity in some rows, and count its figures there as unused for `reason`."""
        self.unused_figures[reason] += int((~np.isnan(self.columns[name][rows])).sum())
        self.columns[name][rows] = np.nan

    def _warn(self, row: int, warning: Note) -> None:
        """Add a note on a row's population and year, unless they already have one with its code."""
        self.notes_by_place_and_year.setdefault(place_and_year_of(self.columns, row), {}).setdefault(
            warning.code, warning
        )

    def _compare(self, name: str, rows: Array, printed: Array, computed: Array, part_counts: Array | int) -> None:
        """Warn of each printed total that differs from the computed one by more than the rounding of its parts."""
        unit = _rounding_unit(self.original.columns[name])
        share = _WHOLE_TOLERANCE if unit else _DECIMAL_TOLERANCE
        rounding_error = unit * np.sqrt(part_counts + 1)
        tolerance = np.maximum(share * abs(printed), rounding_error)
        for index in np.flatnonzero(np.abs(printed - computed) > tolerance).tolist():
            stated = float(f"{printed[index]:.7g}")
            ours = float(f"{computed[index]:.7g}")
            self._warn(
                rows[index], note("total_differs", file=self.original.name, column=name, stated=stated, ours=ours)
            )

    def settle_dashes(self) -> None:
        """Leave a dash as zero beside small counts. Make it a blank between large ones, or with no count at all."""
        for name in self.additive:
            if dash_column(name) not in self.columns:
                continue
            is_dash = self.columns.pop(dash_column(name)) > 0
            rows, younger, older = self._counts_beside(self.columns[name], is_dash)
            has_no_neighbour = np.isnan(younger) & np.isnan(older)
            is_between_large = (younger > _LARGE_COUNT) & (older > _LARGE_COUNT)
            # The youngest age cannot be empty below a large count, except that of mothers.
            is_youngest = np.isnan(younger) & is_real_age(self.ages[rows]) & (name != "births")
            is_blank = has_no_neighbour | is_between_large | (is_youngest & (older > _LARGE_COUNT))
            self.columns[name][rows[is_blank]] = np.nan

    def _counts_beside(self, values: Array, is_dash: Array) -> tuple[Array, Array, Array]:
        """Return the dashes' rows, and the nearest count in each one's schedule below its age and above, or NaN."""
        by_age = np.lexsort((self.ages, self.schedule))
        is_count = ~is_dash & ~np.isnan(values) & is_real_age(self.ages)
        dash_rows = by_age[is_dash[by_age]]
        count_rows = by_age[is_count[by_age]]
        counts_before = np.cumsum(is_count[by_age])[is_dash[by_age]]

        def neighbours(positions: Array) -> Array:
            exists = (positions >= 0) & (positions < len(count_rows))
            rows = count_rows[positions[exists]]
            counts = np.full(len(dash_rows), np.nan)
            counts[exists] = np.where(self.schedule[rows] == self.schedule[dash_rows[exists]], values[rows], np.nan)
            return counts

        return dash_rows, neighbours(counts_before - 1), neighbours(counts_before)

    def find_totals_coded_as_ages(self) -> None:
        """Take a last age such as 999 for the total if it is the sum of the rest. If not, refuse an impossible one."""
        ages = self.ages
        is_last = np.isnan(self.ends) & (ages == ages.max(initial=0))
        if not self.additive or not is_last.any():
            return
        values = self.columns[self.additive[0]]
        is_impossible = ages.max() > limits.HUMAN_AGE
        at_last = self._sums(values, is_last)
        at_others = self._sums(values, ~is_last & (ages != TOTAL))
        comparable = ~np.isnan(at_last + at_others) & (at_others > 0)
        tolerance = _DECIMAL_TOLERANCE if is_impossible else 1e-9
        is_sum = comparable.any() and np.allclose(at_last[comparable], at_others[comparable], rtol=tolerance)
        if is_sum and len(set(ages.tolist())) > _FEW_AGES:
            ages[is_last] = TOTAL
        elif is_impossible:
            if np.nansum(at_last) < 0.2 * np.nansum(at_others):
                fix = SuggestedFix({"labels": {"unknown": [int(ages.max())]}}, "if it is an unknown age")
            else:
                fix = SuggestedFix({"labels": {"total": [int(ages.max())]}}, "if it is a total")
            raise InputError(f"{ages.max():g} is not an age, nor the sum of the other ages.").offering(
                fix, otherwise="Say what it means in `labels`."
            )

    def find_starts_of_open_groups(self) -> None:
        """Start Eurostat's open group where its schedule's other ages end. With no other ages, it is the total."""
        lacks_start = self.ages == OPEN_WITHOUT_START
        if not lacks_start.any():
            return
        is_closed = any_filled(self.columns, self.original.values) & is_real_age(self.ages) & (self.ends != np.inf)
        ends = np.where(np.isnan(self.ends), self.ages + 1, self.ends)
        last_ends = np.zeros(self.schedule_count)
        np.maximum.at(last_ends, self.schedule[is_closed], ends[is_closed])
        self.ages[lacks_start] = np.where(last_ends > 0, last_ends, TOTAL)[self.schedule[lacks_start]]

    def add_up_first_year(self) -> None:
        """Add up the days and months of the first year of life as age 0, unless their schedule has that age too."""
        is_part = self.ages == PART_OF_FIRST_YEAR
        if not is_part.any():
            return
        is_needed = is_part & ~np.isin(self.schedule, self.schedule[self.ages == 0])
        schedules, first_part = np.unique(self.schedule[is_needed], return_index=True)
        sum_rows = np.flatnonzero(is_needed)[first_part]  # each schedule's first part becomes its age 0
        for name in self.original.values:
            sums = self._sums(self.columns[name], is_part)[schedules]
            self._set_aside(name, is_part, "parts of the first year")
            if name in _ADDITIVE:
                self.columns[name][sum_rows] = sums
                self.unused_figures["parts of the first year"] -= int((~np.isnan(sums)).sum())
        self.ages[sum_rows] = 0
        self.ends[sum_rows] = 1

    def _families(self) -> list[QuantityFamily]:
        """Return the quantities in sets that must share their ages: those of mortality, and each other alone."""
        names = self.original.values
        mortality = tuple(name for name in names if name in _LIFE_TABLE)
        if "exposure" in names and "deaths" in names:
            mortality += ("exposure",)
        others: list[QuantityFamily] = [(name,) for name in names if name not in mortality]
        return [mortality, *others] if mortality else others

    def remove_overlapping_groups(self) -> dict[QuantityFamily, Array]:
        """Keep the finest age groups. Return a mask of each family's rows, or nothing if no groups overlap."""
        age_rows = np.flatnonzero(is_real_age(self.ages))
        if np.isnan(self.ends[age_rows]).all():
            return {}
        ends = effective_ends(self.ages[age_rows], self.ends[age_rows])
        if not any_overlap(self.schedule[age_rows], self.ages[age_rows], ends):
            return {}
        rows_by_family = {}
        for family in self._families():
            rows_by_family[family] = self._finest_rows(family, age_rows, ends)
            for name in family:
                self._set_aside(name, ~rows_by_family[family] & is_real_age(self.ages), "in overlapping age groups")
        if self.unused_figures["in overlapping age groups"]:
            self.notes.append(note("ages_overlap", file=self.original.name))
        return rows_by_family

    def _finest_rows(self, family: QuantityFamily, age_rows: Array, ends: Array) -> Array:
        """Return a mask of a family's rows to keep, and check its subtotals. `ends` are those of the `age_rows`."""
        starts = self.ages[age_rows]
        filled = any_filled(self.columns, family)[age_rows]
        kept: Array = np.zeros(len(self.ages), bool)
        for positions, selection in selections_by_age_set(self.schedule[age_rows], starts, ends, filled):
            rows = age_rows[positions]  # (schedule, age group)
            kept[rows[:, selection.kept]] = True
            for name in filter(_ADDITIVE.__contains__, family):
                values = self.columns[name][rows]
                for subtotal, parts in selection.subtotals.items():
                    self._compare(
                        name, rows[:, subtotal], values[:, subtotal], values[:, parts].sum(axis=1), len(parts)
                    )
            # A wide group inside another is a fault. It is kept, so that the later check of the ages refuses it. The
            # exception is a count inside the open group and no larger, such as 100+ inside 85+.
            group_starts = starts[positions[0]]
            group_ends = ends[positions[0]]
            for inner, outer in selection.inside.items():
                if group_ends[inner] - group_starts[inner] < _WIDE_GROUP or group_starts[inner] <= 0:
                    continue
                is_harmless: Array = np.zeros(len(rows), bool)
                if family[0] in _ADDITIVE and group_ends[outer] > limits.HUMAN_AGE:
                    values = self.columns[family[0]][rows]
                    is_harmless = values[:, inner] <= values[:, outer]
                kept[rows[:, inner]] |= ~is_harmless
        return kept

    def check_tfr(self) -> None:
        """Check fertility rates against a printed TFR. The rates' total is taken for one, if it is anything like it."""
        tfr_column = self.columns.pop(PRINTED_TFR, np.full(len(self.ages), np.nan))
        if "fertility" not in self.original.values:
            return
        rates = self.columns["fertility"]
        is_closed = np.isfinite(self.ends) & (self.ages >= 10)
        widths = self.ends - self.ages
        widths = np.where(is_closed, widths, np.median(widths[is_closed]) if is_closed.any() else 1)
        computed = self._sums(rates * widths, is_real_age(self.ages))

        labelled_tfr = tfr_column[self.first_rows]
        labelled_tfr = np.where(np.isnan(labelled_tfr), self._sums(rates, self.ages == TFR), labelled_tfr)
        is_labelled = ~np.isnan(labelled_tfr)
        printed = np.where(is_labelled, labelled_tfr, self._sums(rates, self.ages == TOTAL))
        total_is_tfr = ~is_labelled & (computed < 1.5 * printed) & (computed > printed / 1.5)
        self._compare("fertility", self.first_rows[total_is_tfr], printed[total_is_tfr], computed[total_is_tfr], 0)

        # The TFR may be per woman where the rates are per 1,000, or the other way round.
        tfr = np.select([printed > _HIGHEST_TFR, printed < _LOWEST_TFR], [printed / 1000, printed * 1000], printed)
        computed_per_woman = np.where(computed > 100, computed / 1000, computed)
        falls_short = (tfr >= _LOWEST_TFR) & (tfr <= _HIGHEST_TFR) & (computed_per_woman < _NEARLY_ALL * tfr)
        self._refuse_missing_rates(falls_short, tfr)
        differs = falls_short & is_labelled
        self._compare("fertility", self.first_rows[differs], tfr[differs], computed[differs], 0)

    def _refuse_missing_rates(self, falls_short: Array, tfr: Array) -> None:
        """Refuse each schedule whose rates fall short of its printed `tfr`, and are blank at some main ages."""
        is_blank = np.isnan(self.columns["fertility"]) & _at_main_childbearing_ages(self.ages)
        for schedule in np.intersect1d(np.flatnonzero(falls_short), self.schedule[is_blank]).tolist():
            ages = listing((f"{age:g}" for age in self.ages[is_blank & (self.schedule == schedule)]), 8)
            self.refused[place_and_year_of(self.columns, self.first_rows[schedule])] = (
                f"prints a TFR of {tfr[schedule]:.4g}, but has no rates for the mothers from ages {ages}. Choose a "
                "year or a file that has them, or `borrow` the rates and set their level with `fertility: {tfr}`."
            )

    def warn_of_blank_mothers(self) -> None:
        """Warn of blank groups before the first or after the last figure, at ages at which many women give birth."""
        ages = self.ages
        for name in OF_MOTHERS:
            if name not in self.original.values:
                continue
            filled = ~np.isnan(self.original.columns[name]) & is_real_age(ages)
            first_ages = np.full(self.schedule_count, np.inf)
            np.minimum.at(first_ages, self.schedule[filled], ages[filled])
            last_ends = np.full(self.schedule_count, -np.inf)
            np.maximum.at(last_ends, self.schedule[filled], np.where(np.isnan(self.ends), ages + 5, self.ends)[filled])
            has_figures = np.isfinite(first_ages)[self.schedule]
            is_outside = (ages < first_ages[self.schedule]) | (ages >= last_ends[self.schedule])
            is_wide = self.ends - ages >= _WIDE_GROUP  # a single age with no births is often left blank
            for row in np.flatnonzero(has_figures & is_outside & is_wide & _at_main_childbearing_ages(ages)).tolist():
                self._warn(row, note("mothers_blank", file=self.original.name, age=ages[row]))

    def warn_of_short_periods(self) -> None:
        """Warn of births or deaths that cover only some of their year's months, unless an exposure allows for that."""
        table = self.original
        name = next((name for name in ("deaths", "births") if name in table.values), None)
        if not name or not table.periods or "exposure" in self.columns:
            return
        for row in self.first_rows.tolist():
            _, year = place_and_year_of(self.columns, row)
            years = table.periods.get(year or 0, 1)
            if years < 1:
                self._warn(row, note_on_period(table.name, name, years, table.units[name]))

    def remove_totals_and_unknown_ages(self) -> None:
        """Check the totals over ages, spread counts of unknown age, and blank every row that is not an age group."""
        if is_real_age(self.ages).all():
            return
        is_unknown = self.ages == UNKNOWN
        for name in self.additive:
            values = self.columns[name]
            printed = self._sums(values, self.ages == TOTAL)
            unknown = self._sums(values, is_unknown)
            known = self._sums(values, is_real_age(self.ages))
            part_counts = np.bincount(self.schedule[~np.isnan(values)], minlength=self.schedule_count)
            self._compare(name, self.first_rows, printed, known + np.nan_to_num(unknown), part_counts)
            has_only_total = np.isnan(known) & ~np.isnan(printed)
            for schedule in np.flatnonzero(has_only_total & self._count_nobody_twice(has_only_total)).tolist():
                key = (*place_and_year_of(self.columns, self.first_rows[schedule]), name)
                self.totals[key] = self.totals.get(key, 0) + printed[schedule]
            self._spread(name, unknown, known)
        for name in self.original.values:
            if (self.columns[name][is_unknown] > 0).any():
                self.notes.append(note("unknown_age_left_out", file=self.original.name))
            self._set_aside(name, is_unknown, "of unknown age")
            self._set_aside(name, ~is_real_age(self.ages), "totals")

    def _spread(self, name: str, unknown: Array, known: Array) -> None:
        """Spread each schedule's count of `unknown` age over its ages, in proportion. `known` is their sum."""
        is_spread = (unknown > 0) & (known > 0)
        if is_spread.any():
            values = self.columns[name]
            if name == "deaths":
                self.columns[BEFORE_SPREADING] = values.copy()
            factors = 1 + np.where(is_spread, ratio(unknown, known), 0)
            values *= np.where(is_real_age(self.ages), factors[self.schedule], 1)
            self.notes.append(self._note_on_spreading(name, unknown * is_spread, known))
        self._set_aside(name, (self.ages == UNKNOWN) & (known > 0)[self.schedule], "of unknown age, and spread")

    def _place_year_of_schedule(self) -> Array:
        """Return a number for each schedule, which is equal for those of one population and year."""
        return numbered(self.columns, ("population", "year"))[self.first_rows]

    def _count_nobody_twice(self, among: Array) -> Array:
        """Return a mask of schedules: those of one sex `among` these, and all of a place and year without such."""
        is_of_one_sex = among & np.array([sex in ("female", "male") for sex in self.columns["sex"][self.first_rows]])
        place_year = self._place_year_of_schedule()
        return is_of_one_sex | ~np.isin(place_year, place_year[is_of_one_sex])

    def _note_on_spreading(self, name: str, unknown: Array, known: Array) -> Note:
        """Return a note of how many were of unknown age, or of their largest share among several places or years."""
        file = self.original.name
        if self._place_year_of_schedule().max() > 0:
            share = np.nanmax(ratio(unknown, unknown + known, 0))
            return note("unknown_ages", file=file, column=name, percent=float(f"{100 * share:.2g}"))
        count = np.nansum(unknown[self._count_nobody_twice(~np.isnan(known))])
        return note("unknown_age", file=file, column=name, count=float(f"{count:.7g}"))

    def check_both_sexes(self) -> None:
        """Check the counts of both sexes against the sum of women's and men's. A life table's do not add up."""
        sexes = self.columns["sex"][self.first_rows]
        if not {"female", "male"} < set(sexes.tolist()) or "survivors" in self.original.values:
            return
        place_year = self._place_year_of_schedule()
        row_counts = np.bincount(place_year[self.schedule])[place_year]
        for name in self.additive:
            over_ages = self._sums(self.columns[name], is_real_age(self.ages))
            computed = np.zeros(place_year.max() + 1)
            for sex in ("female", "male"):
                of_sex = np.full(len(computed), np.nan)
                of_sex[place_year[sexes == sex]] = over_ages[sexes == sex]
                computed += of_sex
            has_no_ages = np.isnan(over_ages)
            printed = np.where(has_no_ages, self._sums(self.original.columns[name], self.ages == TOTAL), over_ages)
            both = (sexes == "both") | (has_no_ages & ~sexes.astype(bool))  # or a total of no stated sex
            self._compare(name, self.first_rows[both], printed[both], computed[place_year[both]], row_counts[both])

    def check_total_of_places(self) -> None:
        """Check a place that is called Total against the sum of the others."""
        places = self.columns["population"][self.first_rows].tolist() if "population" in self.columns else []
        totals = np.array([is_total(place) for place in places], bool)
        if len(set(places)) <= 2 or not totals.any():
            return
        year_and_sex = numbered(self.columns, ("year", "sex"))[self.first_rows]
        for name in self.additive:
            sums = self._sums(self.columns[name], is_real_age(self.ages))
            computed = np.bincount(year_and_sex, np.where(totals, 0, np.nan_to_num(sums)))[year_and_sex[totals]]
            self._compare(name, self.first_rows[totals], sums[totals], computed, len(self.ages))

    def _with_youngest_mothers_bounded(self, columns: Columns, no_lower_bound: Array) -> Columns:
        """Start a group of mothers such as "Under 20" at 15, and "Under 15" at 10."""
        ends = columns["end"]
        is_youngest = no_lower_bound & (ends > 10) & (ends <= 25)
        starts = np.where(is_youngest, np.where(ends > 15, 15, 10), columns["age"])
        if is_youngest.any():
            row = is_youngest.argmax()
            self.notes.append(note("mothers_under", file=self.original.name, age=ends[row], first=starts[row]))
        return columns | {"age": starts}

    def tables(self, rows_by_family: dict[QuantityFamily, Array]) -> Iterator[LongTable]:
        """Yield the age groups as one table, or as one for each family where the families' ages differ."""
        table = self.original
        no_lower_bound = self.columns.pop(NO_LOWER_BOUND, np.zeros(len(self.ages))) > 0
        has_age = is_real_age(self.ages)
        has_mothers = any(name in table.values for name in OF_MOTHERS)
        if not rows_by_family and has_mothers and (has_age & no_lower_bound & (self.ends > 10)).any():
            rows_by_family = dict.fromkeys(self._families(), has_age)  # "Under 20" starts at 15 only for mothers
        shared = [name for name in self.columns if name not in table.values]
        for family, rows in (rows_by_family or {table.values: has_age}).items():
            columns = rows_of({name: self.columns[name] for name in (*shared, *family)}, rows)
            if rows_by_family and family[0] in OF_MOTHERS:
                columns = self._with_youngest_mothers_bounded(columns, no_lower_bound[rows])
            yield replace(table, columns=columns, values=family, notes=(), unused_figures=Counter())


def _repeated_totals(columns: Columns, name: str) -> dict[tuple[str | None, int | None, str], float] | None:
    """Return a quantity's total for each place and year, if each schedule has one figure at all ages, or None."""
    filled = np.flatnonzero(~np.isnan(columns[name]))
    values = columns[name][filled]
    schedules = numbered(columns, ("population", "year", "sex"))[filled]
    _, first, schedule = np.unique(schedules, return_index=True, return_inverse=True)
    if not (values == values[first][schedule]).all() or not (columns["age"][filled] == 0).any():
        return None
    figures: dict[PlaceAndYear, dict[str | None, float]] = {}
    for row in filled[first].tolist():
        figures.setdefault(place_and_year_of(columns, row), {})[columns["sex"][row]] = float(columns[name][row])
    repeat_for_each_sex = all(len(set(by_sex.values())) == 1 for by_sex in figures.values())
    return {
        (place, year, name): max(by_sex.values()) if repeat_for_each_sex or "both" in by_sex else sum(by_sex.values())
        for (place, year), by_sex in figures.items()
    }


def with_repeated_totals(table: LongTable) -> LongTable:
    """Move births or deaths to the table's `totals` if they are the same at every age, a total written beside each."""
    for name in ("births", "deaths"):
        if name in table.values and (totals := _repeated_totals(table.columns, name)):
            figure_count = int((~np.isnan(table.columns[name])).sum())
            table = replace(
                table,
                columns={key: column for key, column in table.columns.items() if key not in (name, dash_column(name))},
                values=tuple(other for other in table.values if other != name),
                totals={**table.totals, **totals},
                unused_figures=table.unused_figures + Counter(totals=figure_count),
            )
    return table


def _needs_no_accounting(table: LongTable) -> bool:
    """Say whether a table is plainly one schedule of ages. It is quick, for a scenario's many small tables."""
    columns = table.columns
    ages = columns["age"]
    if not (np.isnan(columns["end"]).all() and is_real_age(ages.min()) and ages.max() <= limits.HUMAN_AGE):
        return False
    if table.periods or "population" in columns or PRINTED_TFR in columns or len(set(columns["sex"].tolist())) != 1:
        return False
    for name in filter(columns.__contains__, _ADDITIVE):
        counts = columns[name]
        may_have_total = 2.0001 * np.nanmax(counts, initial=0) >= np.nansum(counts)
        if may_have_total or dash_column(name) in columns or (counts < 0).any():
            return False
    return True


def _with_only_real_ages(table: LongTable) -> LongTable:
    """Return a table of animals or plants without its totals and unknown ages, which are not checked or spread."""
    is_unknown = table.columns["age"] == UNKNOWN
    if is_unknown.any():
        table = replace(table, notes=(*table.notes, note("unknown_age_left_out", file=table.name)))
    table = table.keeping(~is_unknown, "of unknown age")
    return table.keeping(is_real_age(table.columns["age"]), "totals")


@quiet
def accounted(table: LongTable, human: bool) -> list[LongTable]:
    """Return a table's real age groups: as one table, or as several if its quantities have different groups.

    The first table carries the notes, the totals and the count of unused figures for them all.
    """
    if not human:
        return [_with_only_real_ages(table)]
    if not table.values or _needs_no_accounting(table):
        return [table]
    accounts = _Accounts(table)
    accounts.settle_dashes()
    accounts.find_totals_coded_as_ages()
    accounts.find_starts_of_open_groups()
    accounts.add_up_first_year()
    rows_by_family = accounts.remove_overlapping_groups()
    accounts.check_tfr()
    accounts.warn_of_blank_mothers()
    accounts.warn_of_short_periods()
    accounts.remove_totals_and_unknown_ages()
    accounts.check_both_sexes()
    accounts.check_total_of_places()
    first, *others = accounts.tables(rows_by_family)
    first = replace(
        first,
        notes=tuple(dict.fromkeys(accounts.notes)),
        unused_figures=+accounts.unused_figures,  # without the reasons that count nothing
        totals=accounts.totals,
        notes_by_place_and_year={key: list(notes.values()) for key, notes in accounts.notes_by_place_and_year.items()},
        refused=accounts.refused,
    )
    return [first, *others]
