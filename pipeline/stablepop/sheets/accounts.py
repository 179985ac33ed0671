"""Accounting for every figure: totals and subtotals are checked and set aside, and those of unknown age are spread."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stablepop import limits
from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.errors import InputError, Mend, listing
from stablepop.notes import Note, note
from stablepop.sheets.dates import note_on_period
from stablepop.sheets.labels import OPEN, PART, TFR, TOTAL, UNKNOWN, is_total
from stablepop.sheets.long_table import Columns, Found, any_filled, numbered, rows_of, whose_row
from stablepop.sheets.meanings import DESCRIPTIONS
from stablepop.sheets.overlaps import any_overlap, effective_ends, selections_by_age_set

ADDITIVE = ("count", "exposure", "deaths", "births")
_LIFE_TABLE = (*DESCRIPTIONS, "ax", "person_years_above")
OF_MOTHERS = ("fertility", "births")
BEFORE_SPREADING = "deaths_as_given"  # the column of deaths before those of unknown age are spread over them
RELATIVE_SLACK, WHOLE_SLACK = 0.005, 0.0005  # of a total of decimals, and of one of whole numbers
_FEW = 100  # a dash between two larger numbers is no nil
_LEAST_PARTS = 5
_TFRS, _NEARLY_ALL = (0.5, 10), 0.97  # the range of real TFRs, and the share of one that its rates must come to


def _rounding(values: Array) -> float:
    """The unit that all of them are multiples of, as where an office rounds to 3, 10 or 1,000."""
    values = values[np.isfinite(values) & (np.abs(values) < 1e15)]
    return float(np.gcd.reduce(values.astype(np.int64))) if values.size and not (values % 1).any() else 0


class _Accounts:
    """`group` is equal for the rows of one population, year and sex."""

    def __init__(self, found: Found) -> None:
        self.found, self.aside = found, Counter(found.aside)
        self.columns = {name: column.copy() for name, column in found.columns.items()}
        self.group = numbered(self.columns, ("population", "year", "sex"))
        self.size = int(self.group.max(initial=-1)) + 1
        self.first = np.unique(self.group, return_index=True)[1]
        if found.publisher == "eurostat" and found.values == ("fertility",):  # its totals show that 50+ is 50-54
            oldest = (self.columns["end"] == np.inf) & (self.columns["age"] > 0)
            self.columns["end"][oldest] = self.columns["age"][oldest] + 5
        self.additive = [name for name in ADDITIVE if name in found.values]
        self.notes = list(found.notes)
        self.remarks: dict[tuple[str | None, int | None], dict[str, Note]] = {}
        self.totals = dict(found.totals)
        self.refused: dict[tuple[str | None, int | None], str] = {}

    def _sums(self, values: Array, rows: Array) -> Array:
        """For each group, over some rows; NaN if none of them is filled."""
        rows = rows & ~np.isnan(values)
        counts = np.bincount(self.group[rows], minlength=self.size)
        return np.where(counts > 0, np.bincount(self.group[rows], values[rows], self.size), np.nan)

    def _take_out(self, name: str, rows: Array, reason: str) -> None:
        self.aside[reason] += int((~np.isnan(self.columns[name][rows])).sum())
        self.columns[name][rows] = np.nan

    def check(self, name: str, rows: Array, stated: Array, ours: Array, parts: Array | int) -> None:
        """A printed total against ours, within rounding. One note is enough for a population and year."""
        unit = _rounding(self.found.columns[name])
        slack = np.maximum((WHOLE_SLACK if unit else RELATIVE_SLACK) * np.abs(stated), unit * np.sqrt(parts + 1))
        for index in np.flatnonzero(np.abs(stated - ours) > slack).tolist():
            figures = {"stated": float(f"{stated[index]:.7g}"), "ours": float(f"{ours[index]:.7g}")}
            said = note("total_differs", file=self.found.name, column=name, **figures)
            self.remarks.setdefault(whose_row(self.columns, rows[index]), {}).setdefault("total", said)

    def coded_totals(self) -> None:
        """A last age such as 999 is a total if it is the sum of the rest."""
        ages, bare = self.columns["age"], np.isnan(self.columns["end"])
        if not self.additive or not (last := bare & (ages == ages.max(initial=0))).any():
            return
        values, no_age = self.columns[self.additive[0]], ages.max() > limits.HUMAN_AGE
        stated, ours = self._sums(values, last), self._sums(values, ~last & (ages != TOTAL))
        known = ~np.isnan(stated + ours) & (ours > 0)
        is_sum = known.any() and np.allclose(stated[known], ours[known], rtol=RELATIVE_SLACK if no_age else 1e-9)
        if is_sum and len(set(ages.tolist())) > _LEAST_PARTS:
            ages[last] = TOTAL
        elif no_age:
            kind = "unknown" if np.nansum(stated) < 0.2 * np.nansum(ours) else "total"
            mend = Mend(
                {"labels": {kind: [int(ages.max())]}},
                "if it is an unknown age" if kind == "unknown" else "if it is a total",
            )
            raise InputError(f"{ages.max():g} is no age, nor the sum of the other ages.").offering(
                mend, otherwise="Say what it means in `labels`."
            )

    def open_ends(self) -> None:
        """Eurostat's open class starts where each place's and year's other ages end."""
        ages, ends = self.columns["age"], self.columns["end"]
        if (unbounded := ages == OPEN).any():
            filled = any_filled(self.columns, self.found.values)
            closed = filled & (ages >= 0) & (ends != np.inf)
            last = np.zeros(self.size)
            np.maximum.at(last, self.group[closed], np.where(np.isnan(ends), ages + 1, ends)[closed])
            ages[unbounded] = np.where(last > 0, last, TOTAL)[self.group[unbounded]]

    def first_year(self) -> None:
        """Days and months of the first year add up to it, unless the table has it whole."""
        ages = self.columns["age"]
        if not (parts := ages == PART).any():
            return
        whole = np.isin(self.group, self.group[ages == 0])
        first = np.flatnonzero(parts & ~whole)[np.unique(self.group[parts & ~whole], return_index=True)[1]]
        for name in self.found.values:
            sums = self._sums(self.columns[name], parts) if name in ADDITIVE else np.full(self.size, np.nan)
            self._take_out(name, parts, "parts of the first year")
            self.columns[name][first] = sums[self.group[first]]
            self.aside["parts of the first year"] -= int((~np.isnan(sums[self.group[first]])).sum())
        ages[first], self.columns["end"][first] = 0, 1

    def dashes(self) -> None:
        """A dash is nil beside small numbers. Between large ones, or with no number at all, it is a blank."""
        for name in self.additive:
            values = self.columns[name]
            if (dash := np.signbit(values) & (values == 0)).any():
                order = np.lexsort((self.columns["age"], self.group))
                known = np.flatnonzero((~dash & ~np.isnan(values) & (self.columns["age"] >= 0))[order])
                sides = np.searchsorted(known, np.flatnonzero(dash[order]))[:, None] + np.arange(2)
                rows = order[dash[order]]
                beside = np.pad(order[known], 1, constant_values=-1)[sides]
                in_group = (beside >= 0) & (self.group[beside] == self.group[rows, None])
                numbers = np.where(in_group, values[beside], np.nan)
                young = np.isnan(numbers[:, 0]) & (name != "births") & (self.columns["age"][rows] >= 0)
                blank = np.isnan(numbers).all(axis=1) | (numbers > _FEW).all(axis=1) | (young & (numbers[:, 1] > _FEW))
                values[rows] = np.where(blank, np.nan, 0)

    def _families(self) -> list[tuple[str, ...]]:
        """The columns that must share their ages."""
        together = tuple(name for name in self.found.values if name in _LIFE_TABLE)
        together += ("exposure",) if "exposure" in self.found.values and "deaths" in together else ()
        return [*filter(None, [together]), *((name,) for name in self.found.values if name not in together)]

    def subtotals(self) -> dict[tuple[str, ...], Array]:
        """If groups overlap: for each family of columns, the rows that it keeps."""
        aged = np.flatnonzero(self.columns["age"] >= 0)
        starts, group = self.columns["age"][aged], self.group[aged]
        if np.isnan(self.columns["end"][aged]).all():
            return {}
        ends = effective_ends(starts, self.columns["end"][aged])
        if not any_overlap(group, starts, ends):
            return {}
        kept = {}
        for family in self._families():
            filled = any_filled(self.columns, family)[aged]
            keep = kept[family] = np.zeros(len(self.group), bool)
            for some, tiling in selections_by_age_set(group, starts, ends, filled):
                rows = aged[some]
                keep[rows[:, tiling.kept]] = True
                for name in (name for name in family if name in ADDITIVE):
                    values = self.columns[name][rows]
                    for whole, parts in tiling.sums.items():
                        self.check(name, rows[:, whole], values[:, whole], values[:, parts].sum(axis=1), len(parts))
                for part, whole in tiling.inside.items():  # a part that is no part is a fault, for the ages' own check
                    values = self.columns[family[0]][rows]
                    fits = values[:, part] <= values[:, whole] if family[0] in ADDITIVE else False
                    wide = ends[some[0, part]] - starts[some[0, part]] >= _LEAST_PARTS and starts[some[0, part]] > 0
                    keep[rows[:, part]] |= wide & ~(fits & (ends[some[0, whole]] > limits.HUMAN_AGE))
            for name in family:
                self._take_out(name, ~keep & (self.columns["age"] >= 0), "in overlapping age groups")
        if self.aside["in overlapping age groups"]:
            self.notes.append(note("ages_overlap", file=self.found.name))
        return kept

    def tfr(self) -> None:
        """Check rates of fertility against a printed TFR. A total under them is one, if it is anything like it."""
        printed = self.columns.pop("tfr", np.full(len(self.group), np.nan))
        if "fertility" not in self.found.values:
            return
        ages, ends, rates = (self.columns[name] for name in ("age", "end", "fertility"))
        closed = np.isfinite(ends) & (ages >= 10)
        widths = np.where(closed, ends - ages, np.median((ends - ages)[closed]) if closed.any() else 1)
        ours = self._sums(rates * widths, ages >= 0)
        printed = np.where(np.isnan(printed[self.first]), self._sums(rates, ages == TFR), printed[self.first])
        stated = np.where(np.isnan(printed), self._sums(rates, ages == TOTAL), printed)
        alike = (ours < 1.5 * stated) & (ours > stated / 1.5) & np.isnan(printed)
        self.check("fertility", self.first[alike], stated[alike], ours[alike], 0)
        # The TFR may be per woman where the rates are per 1,000, or the other way round.
        tfr = np.where(stated > _TFRS[1], stated / 1000, np.where(stated < _TFRS[0], stated * 1000, stated))
        blank = np.isnan(rates) & (ages >= 15) & (ages < 45)
        short = (tfr >= _TFRS[0]) & (tfr <= _TFRS[1]) & (np.where(ours > 100, ours / 1000, ours) < _NEARLY_ALL * tfr)
        for group in np.flatnonzero(short & np.isin(np.arange(self.size), self.group[blank])).tolist():
            missing = listing((f"{age:g}" for age in ages[blank & (self.group == group)]), 8)
            self.refused[whose_row(self.columns, self.first[group])] = (
                f"prints a TFR of {tfr[group]:.4g}, but has no rates for the mothers from ages {missing}. Choose a "
                "year or a file that has them, or `borrow` the rates and set their level with `fertility: {tfr}`."
            )
        differs = np.flatnonzero(short & ~np.isnan(printed))
        self.check("fertility", self.first[differs], tfr[differs], ours[differs], 0)

    def blank_mothers(self) -> None:
        """Warn of blanks before the first or after the last figure, at ages at which many women give birth."""
        ages, ends = self.columns["age"], self.columns["end"]
        for name in (name for name in OF_MOTHERS if name in self.found.values):
            filled = ~np.isnan(self.found.columns[name]) & (ages >= 0)
            first, reach = np.full(self.size, np.inf), np.full(self.size, -np.inf)
            np.minimum.at(first, self.group[filled], ages[filled])
            np.maximum.at(reach, self.group[filled], np.where(np.isnan(ends), ages + 5, ends)[filled])
            outside = (ages < first[self.group]) | (ages >= reach[self.group])
            is_group = ends - ages >= 5  # a single age with no births is often left blank
            blank = outside & is_group & np.isfinite(first)[self.group] & (ages >= 15) & (ages < 45)
            for row in np.flatnonzero(blank).tolist():
                said = note("mothers_blank", file=self.found.name, age=ages[row])
                self.remarks.setdefault(whose_row(self.columns, row), {}).setdefault("blank", said)

    def short_periods(self) -> None:
        """Warn of births or deaths that are of only some of their year's months."""
        events = [name for name in ("deaths", "births") if name in self.found.values and "exposure" not in self.columns]
        for row in self.first.tolist() if events and self.found.periods else ():
            place, year = whose_row(self.columns, row)
            if (years := self.found.periods.get(year or 0, 1)) < 1:
                said = note_on_period(self.found.name, events[0], years, self.found.units[events[0]])
                self.remarks.setdefault((place, year), {})["period"] = said

    def totals_and_unknown(self) -> None:
        ages = self.columns["age"]
        if ages.min(initial=0) >= 0:
            return
        for name in self.additive:
            values = self.columns[name]
            stated, unknown, known = (self._sums(values, rows) for rows in (ages == TOTAL, ages == UNKNOWN, ages >= 0))
            parts = np.bincount(self.group[~np.isnan(values)], minlength=self.size)
            self.check(name, self.first, stated, known + np.nan_to_num(unknown), parts)
            alone = np.isnan(known) & ~np.isnan(stated)
            for group in np.flatnonzero(alone & self._once(alone)).tolist():
                key = (*whose_row(self.columns, self.first[group]), name)
                self.totals[key] = self.totals.get(key, 0) + stated[group]
            spread = (unknown > 0) & (known > 0)
            if name == "deaths" and spread.any():
                self.columns[BEFORE_SPREADING] = values.copy()
            values *= np.where(ages >= 0, (1 + np.where(spread, ratio(unknown, known), 0))[self.group], 1)
            if spread.any():
                self.notes.append(self._spread_note(name, unknown * spread, known))
            self._take_out(name, (ages == UNKNOWN) & (known > 0)[self.group], "of unknown age, and spread")
        for name in self.found.values:
            if (self.columns[name][ages == UNKNOWN] > 0).any():
                self.notes.append(note("unknown_age_left_out", file=self.found.name))
            self._take_out(name, ages == UNKNOWN, "of unknown age")
            self._take_out(name, ages < 0, "totals")

    def _once(self, among: Array) -> Array:
        """The groups whose people are in no other: each sex, or both where the sexes are not given."""
        sexed = among & np.array([sex in ("female", "male") for sex in self.columns["sex"][self.first]])
        whose = numbered(self.columns, ("population", "year"))[self.first]
        return sexed | ~np.isin(whose, whose[sexed])

    def _spread_note(self, name: str, unknown: Array, known: Array) -> Note:
        once = self._once(~np.isnan(known))
        count, share = np.nansum(unknown[once]), np.nanmax(ratio(unknown, unknown + known, 0))
        if len(set(numbered(self.columns, ("population", "year")).tolist())) > 1:
            return note("unknown_ages", file=self.found.name, column=name, percent=float(f"{100 * share:.2g}"))
        return note("unknown_age", file=self.found.name, column=name, count=float(f"{count:.7g}"))

    def sexes(self) -> None:
        """Both sexes against the sum of the two."""
        sexes = self.columns["sex"][self.first]
        if not {"female", "male"} < set(sexes.tolist()):
            return
        whose = numbered(self.columns, ("population", "year"))[self.first]
        for name in self.additive if "survivors" not in self.found.values else []:
            sums = self._sums(self.found.columns[name], self.columns["age"] == TOTAL)
            by_age = self._sums(self.columns[name], self.columns["age"] >= 0)
            ours = np.full((2, whose.max() + 1), np.nan)
            for number, sex in enumerate(("female", "male")):
                ours[number, whose[sexes == sex]] = by_age[sexes == sex]
            both = (sexes == "both") | (np.isnan(by_age) & ~sexes.astype(bool))
            stated, parts = np.where(np.isnan(by_age), sums, by_age), np.bincount(whose[self.group])[whose]
            self.check(name, self.first[both], stated[both], ours.sum(axis=0)[whose[both]], parts[both])

    def places(self) -> None:
        """A place called Total against the sum of the others."""
        names = self.columns["population"][self.first].tolist() if "population" in self.columns else []
        if len(set(names)) > 2 and (whole := np.array(list(map(is_total, names)))).any():
            when = numbered(self.columns, ("year", "sex"))[self.first]
            for name in self.additive:
                sums = self._sums(self.columns[name], self.columns["age"] >= 0)
                ours = np.bincount(when, np.nan_to_num(sums) * ~whole)[when[whole]]
                self.check(name, self.first[whole], sums[whole], ours, len(self.group))

    def _of_mothers(self, columns: Columns, under: Array) -> Columns:
        """A group of mothers such as "Under 20" starts at 15, and "Under 15" at 10."""
        young = (under > 0) & (columns["end"] > 10) & (columns["end"] <= 25)
        starts = np.where(young, np.where(columns["end"] > 15, 15, 10), columns["age"])
        for row in np.flatnonzero(young)[:1].tolist():
            self.notes.append(note("mothers_under", file=self.found.name, age=columns["end"][row], first=starts[row]))
        return columns | {"age": starts}

    def tables(self, kept: dict[tuple[str, ...], Array]) -> Iterator[Found]:
        """One, or one for each family of columns where their ages differ."""
        under, aged = self.columns.pop("under", np.zeros(len(self.group))), self.columns["age"] >= 0
        labels = [name for name in self.columns if name not in self.found.values]
        has_mothers = any(name in self.found.values for name in OF_MOTHERS)
        if not kept and has_mothers and (under[aged] * self.columns["end"][aged] > 10).any():
            kept = dict.fromkeys(self._families(), aged)
        for family, rows in (kept or {self.found.values: aged}).items():
            columns = rows_of({name: self.columns[name] for name in (*labels, *family)}, rows)
            yield replace(
                self.found,
                columns=self._of_mothers(columns, under[rows]) if family[0] in OF_MOTHERS and kept else columns,
                values=family,
                notes=(),
                aside=Counter(),
            )


def with_repeated_totals(found: Found) -> Found:
    """Births or deaths that are the same in every row of a population and year are its total, written beside each."""
    columns = found.columns
    for name in (name for name in ("births", "deaths") if name in found.values):
        filled = np.flatnonzero(~np.isnan(columns[name]))
        values, group = columns[name][filled], numbered(columns, ("population", "year", "sex"))[filled]
        _, first, home = np.unique(group, return_index=True, return_inverse=True)
        if not (values == values[first][home]).all() or not (columns["age"][filled] == 0).any():
            continue
        by_sex: dict[tuple[str | None, int | None, str], dict[str | None, float]] = {}
        for row in filled[first].tolist():
            place, year = whose_row(columns, row)
            by_sex.setdefault((place, year, name), {})[columns["sex"][row]] = float(columns[name][row])
        repeated = all(len(set(each.values())) == 1 for each in by_sex.values())
        totals = {
            key: max(each.values()) if repeated or "both" in each else sum(each.values())
            for key, each in by_sex.items()
        }
        found = replace(
            found,
            columns={key: each for key, each in found.columns.items() if key != name},
            values=tuple(each for each in found.values if each != name),
            totals={**found.totals, **totals},
            aside=found.aside + Counter(totals=len(filled)),
        )
    return found


def _is_plain(found: Found) -> bool:
    """A quick look, for the thousands of small tables that a scenario may hold."""
    ages, columns = found.columns["age"], found.columns
    counts = [columns[name] for name in ADDITIVE if name in columns]
    bare = np.isnan(columns["end"]).all() and 0 <= ages.min() <= ages.max() <= limits.HUMAN_AGE
    sums = any(np.signbit(each).any() or 2.0001 * np.nanmax(each, initial=0) >= np.nansum(each) for each in counts)
    return bool(
        bare
        and not sums
        and columns.keys().isdisjoint(("population", "tfr"))
        and len(set(columns["sex"].tolist())) == 1
    )


@quiet
def accounted(found: Found, human: bool) -> list[Found]:
    """Tables of real age groups that do not overlap. The first has the notes, the totals and the tally."""
    if not human:
        unknown = [note("unknown_age_left_out", file=found.name)] * bool((found.columns["age"] == UNKNOWN).any())
        rest = found.keeping(found.columns["age"] != UNKNOWN, "of unknown age")
        return [replace(rest.keeping(rest.columns["age"] >= 0, "totals"), notes=(*found.notes, *unknown))]
    if not found.values or (_is_plain(found) and not found.periods):
        return [found]
    accounts = _Accounts(found)
    accounts.dashes()
    accounts.coded_totals()
    accounts.open_ends()
    accounts.first_year()
    kept = accounts.subtotals()
    accounts.tfr()
    accounts.blank_mothers()
    accounts.short_periods()
    accounts.totals_and_unknown()
    accounts.sexes()
    accounts.places()
    first, *others = accounts.tables(kept)
    remarks = {whose: list(notes.values()) for whose, notes in accounts.remarks.items()}
    notes = tuple(dict.fromkeys(accounts.notes))
    return [
        replace(
            first, notes=notes, aside=+accounts.aside, totals=accounts.totals, remarks=remarks, refused=accounts.refused
        ),
        *others,
    ]
