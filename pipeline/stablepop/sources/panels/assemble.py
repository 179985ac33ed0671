"""Putting a source's mortality, fertility and counts on common ages, as panels."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array, distinct_rows, ratio
from stablepop.demography.regroup import regroup_counts, regroup_rates
from stablepop.errors import InputError, RefusedPlaces
from stablepop.models import HumanMortality, HumanRates
from stablepop.models.age_values import SEXES
from stablepop.models.coverage import EVERY_AGE, Coverage, first_described_age
from stablepop.models.steps import counts_in_classes, fertility_in_classes
from stablepop.notes import Note, RowNotes, note
from stablepop.sources.panels.mortality import read_mortality
from stablepop.sources.panels.panel import Events, Finer, Panel
from stablepop.sources.panels.partial_tables import OLD_AGE, radix_of
from stablepop.sources.panels.schedules import (
    KEYS_PER_PLACE,
    AgeSchedule,
    AgeSchedules,
    place_and_year,
    place_year_keys,
    unit_fixes,
)

Split = Callable[[AgeSchedule, Array, HumanMortality, Array, int], Array]  # a schedule's counts, on the classes
USUAL_SEX_RATIO, USUAL_INFANT_RULE = 1.05, "andreev-kingkade"
_FEW_SCHEDULES = 4
_OF_RADIX = 0.001  # a life table's own deaths add up to its radix within this share
_CHILDBEARING = (15, 45)  # the exact ages that a partial life table must span, or else its fertility


class _PanelForm(NamedTuple):
    """What the rows of one panel share."""

    sexes: tuple[str, ...]
    ages: tuple[float, ...]
    step: float
    coverage: tuple[Coverage, ...]


def _positions(known: Array, keys: Array) -> Array:
    """Of each key among the sorted `known`, or -1."""
    found = np.searchsorted(known, keys)
    return np.where(np.append(known, np.iinfo(np.int64).max)[found] == keys, found, -1)


def _looked_up(given: Mapping[tuple[int, int], float], keys: Array) -> Array:
    place, year = place_and_year(keys)
    return np.array([given.get(pair, np.nan) for pair in zip(place.tolist(), year.tolist(), strict=True)])


class ScheduleIndex:
    """Finds the first schedule that holds a place, year and sex, and its row there."""

    def __init__(self, schedules: Sequence[AgeSchedule]) -> None:
        self.schedules = schedules
        self._by_sex: dict[str, tuple[Array, Array]] = {}
        for sex in SEXES:
            rows = [
                np.stack(
                    [
                        place_year_keys(each.place, each.year),
                        np.full(len(each.year), number),
                        np.arange(len(each.year)),
                    ],
                    1,
                )
                for number, each in enumerate(schedules)
                if each.sex == sex
            ]
            every = np.concatenate([np.zeros((0, 3), np.int64), *rows])
            keys, first = np.unique(every[:, 0], return_index=True)
            self._by_sex[sex] = keys, np.append(every[first, 1:], [[-1, -1]], axis=0)

    def keys(self) -> Array:
        return np.unique(np.concatenate([keys for keys, _ in self._by_sex.values()]))

    def find(self, keys: Array, sex: str) -> tuple[Array, Array]:
        """Each key's schedule and row; -1 where it has none."""
        known, homes = self._by_sex[sex]
        found = homes[_positions(known, keys)]
        return found[:, 0], found[:, 1]

    def parts(self, keys: Array, sex: str) -> Iterator[tuple[int, Array, Array]]:
        """For each schedule that holds some of `keys`: its number, which keys, and their rows in it."""
        numbers, rows = self.find(keys, sex)
        for number in np.unique(numbers[numbers >= 0]).tolist():
            which = np.flatnonzero(numbers == number)
            yield number, which, rows[which]


def _fertility_ends(schedules: AgeSchedules, schedule: AgeSchedule) -> Array:
    ages, rates = schedule.ages, schedule.values["fertility"]
    for index in np.flatnonzero(np.isnan(rates).any(axis=0))[:1].tolist():
        label = f"{ages[index]:g}" + (
            f"-{schedule.ends[index] - 1:g}" if schedule.ends[index] > ages[index] + 1 else ""
        )
        raise schedules.error(
            schedule, np.isnan(rates[:, index]), f"fertility is blank at {label}. Write its value, or 0."
        )
    schedules.check_ages(schedule)
    schedules.refuse(schedule, rates < 0, rates, "fertility is {value} at age {age}. It cannot be negative.")
    message = "{value} births per woman per year at age {age} is not plausible."
    schedules.refuse(schedule, rates > 1, rates, message, *unit_fixes("fertility", 1000, 10_000))
    exact_labels = len(ages) > 1 and schedule.ends[-2] == ages[-1] + 1
    if np.isfinite(schedule.ends[-1]):
        last = schedule.ends[-1] - exact_labels
    elif len(ages) > 1:
        last = 2 * ages[-1] - ages[-2]
    else:
        raise schedules.error(
            schedule, True, "fertility is given at one age, so its span is unknown. Write 0 at the other ages."
        )
    ends = np.append(ages[1:], last)
    schedules.refuse(
        schedule,
        ((ends <= 10) | (ages >= 70)) & (rates > 0),
        rates,
        "fertility is {value} at age {age}. Check that the column lines up with the ages.",
    )
    return ends


def _check_counts(schedules: AgeSchedules, schedule: AgeSchedule) -> None:
    counts = schedule.values["count"]
    schedules.check_ages(schedule)
    schedules.refuse(schedule, ~(counts >= 0), counts, "the population is {value} at age {age}. Give 0 or more.")


def _is_cut_short(starts: Array, ends: Array, coverage: Coverage) -> bool:
    """Return whether fertility in these groups breaks off inside the ages of childbearing, as its life table does."""
    return min(starts[0], coverage.first) > _CHILDBEARING[0] or max(ends[-1], coverage.end) < _CHILDBEARING[1]


def _counts_some_ages(counts: AgeSchedule, classes: Array) -> Array:
    """Return whether each row's counts leave out the young or the old, of a life table that has these `classes`."""
    oldest, end, people = counts.ages[-1], counts.ends[-1], counts.values["count"]
    if counts.ages[0] != classes[0]:
        return np.ones(len(people), bool)
    if end == np.inf or oldest >= min(OLD_AGE, classes[-1]):
        return np.zeros(len(people), bool)
    if oldest < 60 or np.isfinite(end):
        return np.ones(len(people), bool)
    # An open group from 60 or 65 holds more people than the five years before it.
    return (oldest < 70) & (oldest - counts.ages[-2] <= 5) & (people[:, -1] < people[:, -2])


def _counted_deaths(schedule: AgeSchedule) -> Array:
    """Return the sum of each row's deaths, or NaN where it has none but a life table's own."""
    values = schedule.values
    if "deaths" not in values:
        return np.full(len(schedule.place), np.nan)
    deaths = np.nansum(values["deaths"], axis=1)
    if "survivors" in values:
        beside_people = "exposure" in values or "people" in values
        of_cohort = np.abs(ratio(deaths, values["survivors"][:, 0]) - 1) < _OF_RADIX
        return np.where(beside_people & ~of_cohort, deaths, np.nan)
    if "exposure" in values:
        return deaths
    of_cohort = np.abs(deaths / radix_of(np.maximum(deaths, 1)) - 1) < _OF_RADIX
    return np.where((values.keys() == {"deaths", "death_rate"}) & ~of_cohort, deaths, np.nan)


class _PanelBuilder:
    def __init__(self, schedules: AgeSchedules, infant_rule: str, single: bool) -> None:
        self.schedules, self.infant_rule = schedules, infant_rule
        read = [each for given in schedules.mortality for each in read_mortality(schedules, given, infant_rule, single)]
        self.mortality = ScheduleIndex([schedule for schedule, _ in read])
        self.mortality_notes = [notes for _, notes in read]
        self.fertility, self.counts = ScheduleIndex(schedules.fertility), ScheduleIndex(schedules.counts)
        self.fertility_ends = [_fertility_ends(schedules, schedule) for schedule in schedules.fertility]
        for schedule in schedules.counts:
            _check_counts(schedules, schedule)

    def panels(self) -> list[Panel]:
        rated = self.mortality.keys()
        keys = np.union1d(rated, self.counts.keys())
        # A year without rates borrows the last ones before it.
        donors = rated[np.maximum(np.searchsorted(rated, keys, side="right") - 1, 0)]
        usable = (donors // KEYS_PER_PLACE == keys // KEYS_PER_PLACE) & (donors <= keys)
        keys, donors = keys[usable], donors[usable]
        numbers = [self.mortality.find(donors, sex)[0] for sex in SEXES]
        numbers += [self.counts.find(keys, sex)[0] for sex in SEXES]
        numbers.append(self.fertility.find(keys, "female")[0] >= 0)
        combinations = np.stack(numbers, axis=1).astype(float)
        first, home = distinct_rows(combinations)
        alike: dict[_PanelForm, list[int]] = {}
        for each in np.argsort(first).tolist():
            alike.setdefault(self._shape(*combinations[first[each]].astype(int).tolist()), []).append(each)
        chosen = ((shape, np.isin(home, some)) for shape, some in alike.items())
        return [self._panel(shape, keys[rows], donors[rows]) for shape, rows in chosen]

    def _shape(self, *numbers: int) -> _PanelForm:
        """The sexes, ages and step for one combination of schedules. One-year steps need single ages throughout."""
        tables = {sex: number for sex, number in zip(SEXES, numbers, strict=False) if number >= 0}
        sexes: tuple[str, ...] = tuple(sex for sex in ("female", "male") if sex in tables)
        if not sexes:
            sexes = ("female", "male") if numbers[-1] else ("both",)
        used = [self.mortality.schedules[tables.get(sex, tables.get("both", 0))] for sex in sexes]
        ages = reduce(np.intersect1d, [schedule.ages for schedule in used])
        if len(ages) < 2:
            raise InputError(
                f"{used[0].origin}: the life tables of women and men have no age group in common. Give both the same "
                "ages, or choose one in `sex`."
            )
        coverage = tuple(schedule.coverage for schedule in used)
        described = ages[ages >= first_described_age(coverage)]
        grids = [described, *(self.counts.schedules[number].ages for number in numbers[3:6] if number >= 0)]
        step = 1 if all((np.diff(grid) == 1).all() for grid in grids) or described[-1] - described[0] < 10 else 5
        return _PanelForm(sexes, tuple(ages.tolist()), float(step), () if set(coverage) == {EVERY_AGE} else coverage)

    def _mortality(self, shape: _PanelForm, keys: Array, notes: RowNotes) -> HumanMortality:
        sexes, ages, step, coverage = shape
        rate, ax = np.full((2, len(keys), len(sexes), len(ages)), np.nan)
        for column, sex in enumerate(sexes):
            for given in dict.fromkeys(("both", sex)):
                for number, which, rows in self.mortality.parts(keys, given):
                    unfilled = (given == sex) | (self.mortality.find(keys[which], sex)[0] < 0)
                    which, rows, schedule = which[unfilled], rows[unfilled], self.mortality.schedules[number]
                    own_rate, own_ax = (schedule.values[name][rows, None] for name in ("death_rate", "ax"))
                    table = HumanMortality(
                        (given,), step, tuple(schedule.ages.tolist()), self.infant_rule, own_rate, own_ax
                    )
                    rate[which, column], ax[which, column] = (
                        each[:, 0] for each in table.arrays_for(ages, self.infant_rule)
                    )
                    notes += [(_mask(keys, which[mask[rows]]), each) for mask, each in self.mortality_notes[number]]
                    notes.append((_mask(keys, which) & (given != sex), note("one_table_for_both_sexes")))
                    if schedule.ages[0] < ages[0]:
                        notes.append((_mask(keys, which), note("ages_not_shared", age=ages[0])))
        if sexes in (("female",), ("male",)):
            notes.append((self.mortality.find(keys, "both")[0] >= 0, note("table_of_both_unused")))
        return HumanMortality(sexes, step, ages, self.infant_rule, rate, ax, coverage)

    def _exposure(self, mortality: HumanMortality, keys: Array) -> Array | None:
        if not any("exposure" in each.values for each in self.mortality.schedules):
            return None
        exposure = np.full(mortality.death_rate.shape, np.nan)
        for column, sex in enumerate(mortality.sexes):
            for given in dict.fromkeys(("both", sex)):
                for number, which, rows in self.mortality.parts(keys, given):
                    schedule = self.mortality.schedules[number]
                    own = schedule.values.get("exposure", np.nan * schedule.values["death_rate"])[rows]
                    starts = np.searchsorted(schedule.ages, mortality.ages).clip(max=len(schedule.ages) - 1)
                    exposure[which, column] = np.add.reduceat(own, starts, axis=1)
        return exposure

    def _fertility(self, mortality: HumanMortality, keys: Array, notes: RowNotes, smoothly: bool = False) -> Array:
        classes, regroup = mortality.classes, fertility_in_classes if smoothly else regroup_rates
        fertility = np.full((len(keys), len(classes)), np.nan)
        for number, which, rows in self.fertility.parts(keys, "female"):
            schedule, ends = self.fertility.schedules[number], self.fertility_ends[number]
            if mortality.sexes[0] != "female" or classes[0] > 0:
                notes.append((_mask(keys, which), note("fertility_unused")))
                continue
            given = schedule.take(rows)
            rates = given.values["fertility"]
            coverage = mortality.coverage[0] if mortality.coverage else EVERY_AGE
            if _is_cut_short(schedule.ages, ends, coverage):
                notes.append((_mask(keys, which), note("fertility_cut_short")))
                continue
            where = "past the life table's end" if coverage.stops else "in the life table's open group"
            message = f"fertility at age {{age}} falls {where} ({classes[-1]:g}+). Extend the life table."
            self.schedules.refuse(given, (ends > classes[-1]) & (rates > 0), rates, message)
            is_open = _mask(keys, which[rates[:, -1] > 0]) & np.isinf(schedule.ends[-1])
            notes.append((is_open, note("mothers_open", age=schedule.ages[-1], last=ends[-1] - 1)))
            fertility[which] = regroup(schedule.ages, ends, rates, classes)
            if schedule.origin in self.schedules.of_daughters:
                sex_ratio = np.nan_to_num(_looked_up(self.schedules.sex_ratio, keys[which]), nan=USUAL_SEX_RATIO)
                fertility[which] *= 1 + sex_ratio[:, None]
            wide = (ends - schedule.ages > mortality.step) & (schedule.ages >= 10) & (schedule.ages < 50)
            notes.append((_mask(keys, which) & wide.any(), note("fertility_spread")))
        return fertility

    def _counts_of(self, sex: str, column: int, rates: HumanRates, keys: Array, notes: RowNotes, split: Split) -> Array:
        """One sex's counts in the classes, split by the life table in `column`; NaN where there are none."""
        classes = rates.ages
        counts = np.full((len(keys), len(classes)), np.nan)
        for number, which, rows in self.counts.parts(keys, sex):
            schedule = self.counts.schedules[number]
            if (some_ages := _counts_some_ages(schedule.take(rows), classes)).any():
                message = (
                    f"the population covers ages {schedule.ages[0]:g} to {schedule.ages[-1]:g} only. Give every "
                    "age, ending like 85+; women of childbearing age are `exposure`."
                )
                raise self.schedules.error(schedule.take(rows), some_ages, message)
            if np.isfinite(schedule.ends[-1]) and schedule.ends[-1] <= classes[-1]:
                notes.append((_mask(keys, which), note("counts_last_opened", age=schedule.ages[-1])))
            counts[which] = split(schedule, rows, rates.mortality, which, column)
            notes.append((_mask(keys, which) & (not np.isin(classes, schedule.ages).all()), note("counts_split")))
        return counts

    def _counts(self, rates: HumanRates, keys: Array, notes: RowNotes, split: Split) -> Array:
        given = {sex: self.counts.find(keys, sex)[0] >= 0 for sex in SEXES}
        any_given = np.any(list(given.values()), axis=0)
        if rates.mortality.is_partial:
            notes.append((any_given, note("counts_need_whole_table")))
            return np.full(rates.migrants.shape, np.nan)
        counts = np.stack(
            [self._counts_of(sex, column, rates, keys, notes, split) for column, sex in enumerate(rates.sexes)], axis=1
        )
        if rates.sexes == ("both",) and np.isnan(counts).any():
            women, men = (self._counts_of(sex, 0, rates, keys, notes, split) for sex in SEXES[:2])
            counts = np.where(np.isnan(counts), (women + men)[:, None], counts)
        if len(rates.sexes) == 2 and np.isnan(counts).any():
            # A missing sex is everyone less the other; with neither, everyone is shared as births are.
            everyone = self._counts_of("both", 0, rates, keys, notes, split)[:, None]
            neither = np.isnan(counts).all(axis=(1, 2), keepdims=True)
            rest = np.where(neither, everyone * rates.newborns[..., None], np.maximum(everyone - counts[:, ::-1], 0))
            notes.append((neither.ravel() & np.isfinite(everyone[:, 0, 0]), note("counts_shared_by_sex")))
            counts = np.where(np.isnan(counts), rest, counts)
        unusable = np.isnan(counts).any(axis=(1, 2))
        lacks_men = unusable & given["female"] & ~given["male"] & (len(rates.sexes) == 2)
        notes.append((lacks_men, note("counts_lack_men")))
        notes.append((any_given & unusable & ~lacks_men, note("counts_of_other_sexes")))
        if rates.sexes in (("female",), ("male",)):
            other = "male" if rates.sexes == ("female",) else "female"
            notes.append((given[other] & ~unusable, note(f"counts_unused_{other}")))
        return np.where(unusable[:, None, None], np.nan, counts)

    def _panel(self, shape: _PanelForm, keys: Array, donors: Array) -> Panel:
        notes: RowNotes = []
        mortality = self._mortality(shape, donors, notes)
        fertility = self._fertility(mortality, keys, notes)
        sex_ratio, net = (_looked_up(given, keys) for given in (self.schedules.sex_ratio, self.schedules.net_migrants))
        matters = ~np.isnan(fertility[:, 0]) | (len(shape.sexes) == 2)
        notes.append((np.isnan(sex_ratio) & matters, note("sex_ratio_assumed", ratio=USUAL_SEX_RATIO)))
        first = first_described_age(shape.coverage)
        ages = [age for age in shape.ages if age >= first]
        widths = np.diff(ages)
        notes.append((np.full(len(keys), widths.max() > 5 or (ages[0] == 0 and widths[0] > 1)), note("wide_groups")))
        rates = HumanRates.of(mortality, fertility, np.nan_to_num(sex_ratio, nan=USUAL_SEX_RATIO))
        counts = self._counts(rates, keys, notes, split_into_classes)
        place, year = place_and_year(keys)
        has_rates = keys == donors
        notes = [(mask, each) for mask, each in (*notes, *self._remarks(place, year)) if mask.any()]
        finer = self._finer(keys) if shape.step > 1 else Finer()
        exposure = self._exposure(mortality, donors)
        events = self._events(shape.sexes, keys)
        columns = self.schedules.columns
        return Panel(place, year, rates, counts, net, has_rates, notes, finer, exposure, events, columns)

    def _events(self, sexes: tuple[str, ...], keys: Array) -> Events:
        """Return the births, and the deaths of these sexes, that the files count."""
        given = self.schedules.mortality
        births = _looked_up(self.schedules.births, keys) if self.schedules.births else np.full(len(keys), np.nan)
        if not any("deaths" in schedule.values for schedule in given):
            return Events(births, np.full(len(keys), np.nan))
        index = ScheduleIndex(given)
        by_sex = {sex: np.full(len(keys), np.nan) for sex in SEXES}
        for sex, deaths in by_sex.items():
            for number, which, rows in index.parts(keys, sex):
                deaths[which] = _counted_deaths(given[number])[rows]
        deaths = np.sum([by_sex[sex] for sex in sexes], axis=0)
        return Events(births, np.where(np.isnan(deaths) & (len(sexes) == 2), by_sex["both"], deaths))

    def _remarks(self, place: Array, year: Array) -> RowNotes:
        rows: dict[Note, list[int]] = {}
        for row, key in enumerate(zip(place.tolist(), year.tolist(), strict=True) if self.schedules.remarks else ()):
            for each in self.schedules.remarks.get(key, ()):
                rows.setdefault(each, []).append(row)
        return [(_mask(place, np.array(some)), each) for each, some in rows.items()]

    def _finer(self, keys: Array) -> Finer:
        """From the schedules as they were given, which may have single ages where the life table has groups."""
        return Finer(
            lambda rows, mortality: self._fertility(mortality, keys[rows], [], smoothly=True),
            lambda rows, rates: self._counts(rates, keys[rows], [], split_into_single_ages),
        )


def split_into_classes(
    schedule: AgeSchedule, rows: Array, mortality: HumanMortality, which: Array, column: int
) -> Array:
    def person_years(ages: Array) -> Array:
        return mortality.take(which).table.person_years_in(ages)[:, column]

    return regroup_counts(schedule.ages, schedule.values["count"][rows], mortality.classes, person_years)


def split_into_single_ages(
    schedule: AgeSchedule, rows: Array, mortality: HumanMortality, which: Array, column: int
) -> Array:
    lived = mortality.person_years[which, column]
    return counts_in_classes(schedule.ages, schedule.values["count"][rows], mortality.classes, lived)


def _mask(keys: Array, which: Array) -> Array:
    mask = np.zeros(len(keys), bool)
    mask[which] = True
    return mask


def assemble(schedules: AgeSchedules, infant_rule: str, single: bool = False) -> list[Panel]:
    """One panel for each combination of sexes, ages and step. `single` is for tables of one population each."""
    for problem in schedules.refused.values():
        raise InputError(problem)
    return _PanelBuilder(schedules, infant_rule, single).panels() if schedules.mortality else []


def _problems(error: RefusedPlaces) -> dict[tuple[int, int], str]:
    pairs = list(zip(error.rows, error.years, strict=True))
    return {pair: error.reason(which) for which, pair in enumerate(pairs)}


def assemble_sound(
    schedules: AgeSchedules, infant_rule: str, whole: bool
) -> tuple[list[Panel], dict[tuple[int, int], str]]:
    """The panels of the places and years that can be read, and why each other cannot.

    With `whole`, a place goes with all its years: without one of them, its future would be another.
    """
    problems, given = dict(schedules.refused), replace(schedules, refused={})
    checks: list[tuple[str, Callable[[AgeSchedule], object]]] = [
        ("mortality", lambda each: read_mortality(given, each, infant_rule, single=False)),
        ("fertility", lambda each: _fertility_ends(given, each)),
        ("counts", lambda each: _check_counts(given, each)),
    ]
    for kind, check in checks:  # one at a time, since an office's file may have hundreds of faulty ones
        for schedule in getattr(given, kind) if len(getattr(given, kind)) > _FEW_SCHEDULES else ():
            while len(schedule.place):
                try:
                    check(schedule)
                    break
                except RefusedPlaces as error:
                    problems |= {pair: why for pair, why in _problems(error).items() if pair not in problems}
                    schedule = schedule.take(np.array([pair not in problems for pair in schedule.pairs]))
    while True:
        try:
            return assemble(given.without(problems, whole), infant_rule), problems
        except RefusedPlaces as error:
            problems |= _problems(error)
