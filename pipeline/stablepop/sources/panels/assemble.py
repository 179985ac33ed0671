"""Putting a source's schedules of mortality, fertility and counts together on common ages, as panels."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array, distinct_rows, ratio
from stablepop.demography.regroup import regroup_rates
from stablepop.errors import InputError, RefusedPlaces
from stablepop.models import HumanMortality, HumanRates
from stablepop.models.age_values import SEXES
from stablepop.models.people.age_groups import fertility_in_classes
from stablepop.models.people.coverage import EVERY_AGE, Coverage, first_described_age
from stablepop.notes import Note, RowNotes, note
from stablepop.sources.panels.counts import (
    SourceCounts,
    check_count_schedule,
    split_into_classes,
    split_into_single_ages,
)
from stablepop.sources.panels.fertility import USUAL_SEX_RATIO, SourceFertility, check_fertility_schedule
from stablepop.sources.panels.mortality import read_mortality
from stablepop.sources.panels.panel import Events, Panel, SingleAges
from stablepop.sources.panels.partial_tables import radix_of
from stablepop.sources.panels.schedule_index import NOT_FOUND, ScheduleIndex, ScheduleMatch, values_at
from stablepop.sources.panels.schedules import AgeSchedule, AgeSchedules, place_and_year

USUAL_INFANT_RULE = "andreev-kingkade"
_FEW_SCHEDULES = 4  # with no more of one kind than this, faults are found by assembling again after each
_RADIX_TOLERANCE = 0.001  # a life table's own deaths add up to its radix within this share

type Refusals = dict[tuple[int, int], str]  # why each place and year cannot be read


class _PanelForm(NamedTuple):
    """What all the rows of one panel share. `coverage` is by sex, or empty if the life tables describe every age."""

    sexes: tuple[str, ...]
    ages: tuple[float, ...]
    step: float
    coverage: tuple[Coverage, ...]


def _counted_deaths(schedule: AgeSchedule) -> Array:
    """Return each row's total of observed deaths. It is NaN if there are none, or only a life table's own dx."""
    values = schedule.values
    if "deaths" not in values:
        return np.full(len(schedule.place), np.nan)
    deaths = np.nansum(values["deaths"], axis=1)
    if "survivors" in values:
        has_people = "exposure" in values or "people" in values
        sums_to_radix = np.abs(ratio(deaths, values["survivors"][:, 0]) - 1) < _RADIX_TOLERANCE
        return np.where(has_people & ~sums_to_radix, deaths, np.nan)
    if "exposure" in values:
        return deaths
    sums_to_radix = np.abs(deaths / radix_of(np.maximum(deaths, 1)) - 1) < _RADIX_TOLERANCE
    return np.where((values.keys() == {"deaths", "death_rate"}) & ~sums_to_radix, deaths, np.nan)


class _PanelBuilder:
    """The checked schedules of a source, from which its panels are built.

    In its methods, `keys` has one of `place_year_keys` for each row, and what is assumed is appended to `notes`.
    """

    def __init__(self, schedules: AgeSchedules, infant_rule: str, single: bool) -> None:
        self.schedules = schedules
        self.infant_rule = infant_rule
        tables = []
        for schedule in schedules.mortality:
            tables += read_mortality(schedules, schedule, infant_rule, single)
        self.life_tables = ScheduleIndex([table.schedule for table in tables])
        self.life_table_notes = [table.notes for table in tables]
        self.fertility = SourceFertility(schedules)
        self.counts = SourceCounts(schedules)

    def _rows(self) -> tuple[Array, Array]:
        """Return the key of every row, and the key of the life table that it uses.

        A year that has only counts uses its place's latest life table before it, and is left out if there is none.
        """
        with_table = self.life_tables.keys()
        keys = np.union1d(with_table, self.counts.index.keys())
        table_keys = with_table[np.maximum(np.searchsorted(with_table, keys, side="right") - 1, 0)]
        place, _ = place_and_year(keys)
        table_place, _ = place_and_year(table_keys)
        is_usable = (table_place == place) & (table_keys <= keys)
        return keys[is_usable], table_keys[is_usable]

    def panels(self) -> list[Panel]:
        """Return a panel for each form that the rows have, in the order in which the forms first occur."""
        keys, table_keys = self._rows()
        tables = {sex: self.life_tables.numbers(table_keys, sex) for sex in SEXES}
        counts = [self.counts.index.numbers(keys, sex) for sex in SEXES]
        has_fertility = self.fertility.index.covers(keys, "female")
        # Rows that use the same combination of schedules have the same form, which is worked out once for them all.
        schedules_used = np.stack([*tables.values(), *counts, has_fertility], axis=1).astype(float)
        first_rows, combination_of_row = distinct_rows(schedules_used)
        combinations_by_form: dict[_PanelForm, list[int]] = {}
        for combination in np.argsort(first_rows).tolist():
            row = first_rows[combination]
            form = self._form(
                {sex: int(numbers[row]) for sex, numbers in tables.items() if numbers[row] != NOT_FOUND},
                [int(numbers[row]) for numbers in counts if numbers[row] != NOT_FOUND],
                has_fertility[row],
            )
            combinations_by_form.setdefault(form, []).append(combination)
        panels = []
        for form, combinations in combinations_by_form.items():
            rows = np.isin(combination_of_row, combinations)
            panels.append(self._panel(form, keys[rows], table_keys[rows]))
        return panels

    def _form(self, table_numbers: dict[str, int], count_numbers: list[int], has_fertility: bool) -> _PanelForm:
        """Return the form of a row that uses the life tables, by sex, and the counts that have these numbers."""
        sexes: tuple[str, ...] = tuple(sex for sex in ("female", "male") if sex in table_numbers)
        if not sexes:
            sexes = ("female", "male") if has_fertility else ("both",)
        tables = [self.life_tables.schedules[table_numbers.get(sex, table_numbers.get("both", 0))] for sex in sexes]
        ages = reduce(np.intersect1d, [table.ages for table in tables])
        if len(ages) < 2:
            raise InputError(
                f"{tables[0].origin}: the life tables of women and men have no age group in common. Give both the same "
                "ages, or choose one in `sex`."
            )
        coverage = tuple(table.coverage for table in tables)
        described = ages[ages >= first_described_age(coverage)]
        grids = [described, *(self.counts.index.schedules[number].ages for number in count_numbers)]
        has_single_ages = all((np.diff(grid) == 1).all() for grid in grids)
        is_too_short_to_group = described[-1] - described[0] < 10
        step = 1.0 if has_single_ages or is_too_short_to_group else 5.0
        if set(coverage) == {EVERY_AGE}:
            coverage = ()
        return _PanelForm(sexes, tuple(ages.tolist()), step, coverage)

    def _tables_for(self, keys: Array, sex: str) -> Iterator[ScheduleMatch]:
        """Yield the life tables that this sex uses. One for both sexes serves only the rows that have none of its."""
        if sex != "both":
            for match in self.life_tables.matches(keys, "both"):
                is_needed = ~self.life_tables.covers(keys[match.positions], sex)
                yield match._replace(positions=match.positions[is_needed], rows=match.rows[is_needed])
        yield from self.life_tables.matches(keys, sex)

    def _mortality(self, form: _PanelForm, keys: Array, notes: RowNotes) -> HumanMortality:
        """Return the rows' mortality on the ages that all their sexes share."""
        size = len(keys)
        death_rate = np.full((size, len(form.sexes), len(form.ages)), np.nan)
        ax = death_rate.copy()
        for column, sex in enumerate(form.sexes):
            for match in self._tables_for(keys, sex):
                table = match.schedule
                as_read = HumanMortality(
                    (table.sex,),
                    form.step,
                    tuple(table.ages.tolist()),
                    self.infant_rule,
                    table.values["death_rate"][match.rows, None],
                    table.values["ax"][match.rows, None],
                )
                regrouped_rate, regrouped_ax = as_read.regrouped(form.ages, self.infant_rule)
                death_rate[match.positions, column] = regrouped_rate[:, 0]
                ax[match.positions, column] = regrouped_ax[:, 0]
                for mask, table_note in self.life_table_notes[match.number]:
                    notes.append((match.mask(size, mask[match.rows]), table_note))
                if table.sex != sex:
                    notes.append((match.mask(size), note("one_table_for_both_sexes")))
                if table.ages[0] < form.ages[0]:
                    notes.append((match.mask(size), note("ages_not_shared", age=form.ages[0])))
        if form.sexes in (("female",), ("male",)):
            notes.append((self.life_tables.covers(keys, "both"), note("table_of_both_unused")))
        return HumanMortality(form.sexes, form.step, form.ages, self.infant_rule, death_rate, ax, form.coverage)

    def _exposure(self, mortality: HumanMortality, keys: Array) -> Array | None:
        """Return the (row, sex, age group) person-years behind the death rates, or None if no life table has any."""
        if not any("exposure" in table.values for table in self.life_tables.schedules):
            return None
        exposure = np.full(mortality.death_rate.shape, np.nan)
        for column, sex in enumerate(mortality.sexes):
            for match in self._tables_for(keys, sex):
                table = match.schedule
                if "exposure" in table.values:
                    starts = np.searchsorted(table.ages, mortality.ages).clip(max=len(table.ages) - 1)
                    as_read = table.values["exposure"][match.rows]
                    exposure[match.positions, column] = np.add.reduceat(as_read, starts, axis=1)
        return exposure

    def _events(self, sexes: tuple[str, ...], keys: Array) -> Events:
        """Return the births, and the deaths of these sexes, that the files count."""
        births = values_at(self.schedules.births, keys) if self.schedules.births else np.full(len(keys), np.nan)
        if not any("deaths" in schedule.values for schedule in self.schedules.mortality):
            return Events(births, np.full(len(keys), np.nan))
        index = ScheduleIndex(self.schedules.mortality)
        deaths_by_sex = {sex: np.full(len(keys), np.nan) for sex in SEXES}
        for sex in SEXES:
            for match in index.matches(keys, sex):
                deaths_by_sex[sex][match.positions] = _counted_deaths(match.schedule)[match.rows]
        deaths = np.sum([deaths_by_sex[sex] for sex in sexes], axis=0)
        if len(sexes) == 2:
            deaths = np.where(np.isnan(deaths), deaths_by_sex["both"], deaths)
        return Events(births, deaths)

    def _notes_from_reading(self, place: Array, year: Array) -> RowNotes:
        """Return the notes that the reader left on these places and years."""
        if not self.schedules.notes:
            return []
        rows_by_note: dict[Note, list[int]] = {}
        for row, pair in enumerate(zip(place.tolist(), year.tolist(), strict=True)):
            for row_note in self.schedules.notes.get(pair, ()):
                rows_by_note.setdefault(row_note, []).append(row)
        notes = []
        for row_note, rows in rows_by_note.items():
            mask = np.zeros(len(place), bool)
            mask[rows] = True
            notes.append((mask, row_note))
        return notes

    def _finer(self, keys: Array) -> SingleAges:
        """Return ways to get single ages from the schedules as given, which may be finer than the life table."""
        return SingleAges(
            fertility=lambda rows, mortality: self.fertility.in_classes(
                mortality, keys[rows], [], fertility_in_classes
            ),
            counts=lambda rows, rates: self.counts.in_classes(rates, keys[rows], [], split_into_single_ages),
        )

    def _panel(self, form: _PanelForm, keys: Array, table_keys: Array) -> Panel:
        """Return the panel of these rows, each of which uses the life table at its key in `table_keys`."""
        notes: RowNotes = []
        mortality = self._mortality(form, table_keys, notes)
        fertility = self.fertility.in_classes(mortality, keys, notes, regroup_rates)

        sex_ratio = values_at(self.schedules.sex_ratio, keys)
        needs_sex_ratio = ~np.isnan(fertility[:, 0]) | (len(form.sexes) == 2)
        notes.append((np.isnan(sex_ratio) & needs_sex_ratio, note("sex_ratio_assumed", ratio=USUAL_SEX_RATIO)))

        first_age = first_described_age(form.coverage)
        described = [age for age in form.ages if age >= first_age]
        widths = np.diff(described)
        lacks_infant_group = described[0] == 0 and widths[0] > 1
        notes.append((np.full(len(keys), widths.max() > 5 or lacks_infant_group), note("wide_groups")))

        rates = HumanRates.of(mortality, fertility, np.nan_to_num(sex_ratio, nan=USUAL_SEX_RATIO))
        counts = self.counts.in_classes(rates, keys, notes, split_into_classes)
        place, year = place_and_year(keys)
        notes += self._notes_from_reading(place, year)
        return Panel(
            place=place,
            year=year,
            rates=rates,
            counts=counts,
            net_migrants=values_at(self.schedules.net_migrants, keys),
            has_rates=keys == table_keys,
            notes=[(mask, row_note) for mask, row_note in notes if mask.any()],
            single_ages=self._finer(keys) if form.step > 1 else SingleAges(),
            exposure=self._exposure(mortality, table_keys),
            events=self._events(form.sexes, keys),
            columns=self.schedules.columns,
        )


def assemble(schedules: AgeSchedules, infant_rule: str, single: bool = False) -> list[Panel]:
    """Return a panel for each combination of sexes, ages and step. Refuse them all if any place cannot be read.

    `single` is true if each place is a table of one population, and so need not share its ages with other years.
    """
    if schedules.refused:
        raise InputError(next(iter(schedules.refused.values())))
    if not schedules.mortality:
        return []
    return _PanelBuilder(schedules, infant_rule, single).panels()


def _refusals(error: RefusedPlaces) -> Refusals:
    pairs = zip(error.rows, error.years, strict=True)
    return {pair: error.reason(position) for position, pair in enumerate(pairs)}


def _add_refusals(refusals: Refusals, schedule: AgeSchedule, check: Callable[[AgeSchedule], object]) -> None:
    """Add each place and year of a schedule that fails `check`, by checking again without those refused so far."""
    while len(schedule.place):
        try:
            check(schedule)
            return
        except RefusedPlaces as error:
            for pair, reason in _refusals(error).items():
                refusals.setdefault(pair, reason)
            schedule = schedule.take(np.array([pair not in refusals for pair in schedule.pairs]))


def assemble_readable(schedules: AgeSchedules, infant_rule: str, whole: bool) -> tuple[list[Panel], Refusals]:
    """Return the panels of the places and years that can be read, and the reason why each other one cannot.

    With `whole`, a place with one bad year loses all its years, since leaving one out would change its future.
    """
    refusals = dict(schedules.refused)
    schedules = replace(schedules, refused={})
    checks: list[tuple[list[AgeSchedule], Callable[[AgeSchedule], object]]] = [
        (schedules.mortality, partial(read_mortality, schedules, infant_rule=infant_rule, single=False)),
        (schedules.fertility, partial(check_fertility_schedule, schedules)),
        (schedules.counts, partial(check_count_schedule, schedules)),
    ]
    # An office's file may have hundreds of faulty schedules, and assembling again after each would be slow.
    for of_one_kind, check in checks:
        if len(of_one_kind) > _FEW_SCHEDULES:
            for schedule in of_one_kind:
                _add_refusals(refusals, schedule, check)
    while True:
        try:
            return assemble(schedules.without(refusals, whole), infant_rule), refusals
        except RefusedPlaces as error:
            refusals |= _refusals(error)
