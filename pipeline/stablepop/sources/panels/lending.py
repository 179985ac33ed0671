"""Filling in what a table of people lacks from a country's rates, scaled to the table's own totals."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.demography.regroup import regroup_counts, regroup_mortality
from stablepop.demography.roots import find_root
from stablepop.errors import InputError
from stablepop.models import HumanMortality, HumanRates, Rates
from stablepop.notes import Note, note
from stablepop.sources.panels.assemble import ScheduleIndex, split_into_classes, split_into_single_ages
from stablepop.sources.panels.crises import crisis_of, listed_crises
from stablepop.sources.panels.donor_trend import DonorTrend
from stablepop.sources.panels.groups import read_with, signs_of
from stablepop.sources.panels.panel import Panel
from stablepop.sources.panels.schedules import AgeSchedule, AgeSchedules, place_and_year
from stablepop.sources.panels.steps import counts_in_steps, rates_in_steps
from stablepop.sources.panels.timeline import Timeline
from stablepop.sources.source import Place, Source, years_listed

Totals = Mapping[tuple[int, int, str], float]  # births and deaths, by place, year and name
_SEXES, _TOTALS = ("female", "male"), {"mortality": "deaths", "fertility": "births"}
MOST_SCALED, FAR, FEW_EVENTS = 10, 2, 100  # a factor past the first is refused, and one past the second is warned of
_FACTORS_NOTED = 20  # with more populations than this, each one's factor is left to the tables


@dataclass(frozen=True, eq=False)
class Lender:
    """A place of the source called `name`. Without a `year`, each borrower takes its own."""

    source: Source
    place: Place
    year: int | None
    name: str

    def _panel(self, years: list[int] | None) -> Panel:
        groups = {self.place.key: signs_of(self.place)} if self.place.summed else {}
        panels = read_with(self.source, groups, [self.place.key], years)
        own = [panel for panel in panels if (panel.place == self.place.key).any()]
        if len(own) != 1 or own[0].rates.sexes != _SEXES or own[0].rates.mortality.is_partial:
            raise InputError(
                f"{self.name} has no life tables from birth of both sexes of {self.place.name}, on the same ages in "
                "each year. Borrow from another."
            )
        return own[0]

    @cached_property
    def _every_year(self) -> Panel:
        return self._panel(None)

    def year_for(self, own: int) -> int | None:
        """The year whose rates are those of `own`, if there is one."""
        wanted, period = own if self.year is None else self.year, self.source.period or 1
        return next((year for year in self.place.years if year <= wanted < year + period), None)

    def lent(self, years: list[int], step: float) -> tuple[HumanRates, Array]:
        """With its counts."""
        panel = self._panel(years)
        rows = panel.rate_rows([self.place.key] * len(years), years)
        rates = rates_in_steps(panel, rows, step)
        return rates, counts_in_steps(panel, rows, step, rates)

    def trend(self, start: Array, last: Array, step: float) -> DonorTrend:
        """For populations that begin in `start`, and whose own rates end in `last`."""
        anchors = np.array([self.year_for(year) for year in last.tolist()])
        shift = np.where(self.year is None, last - anchors, 0) + start - last
        (years, shifts), home = np.unique(np.stack([anchors, shift]), axis=1, return_inverse=True)
        panel = self._every_year
        timeline = self.source.timeline(panel, panel.rate_rows([self.place.key] * len(years), years.tolist()), step)
        base = rates_in_steps(panel, timeline.rows, step)
        timeline.start = timeline.start + shifts
        return DonorTrend(timeline, base, home, last - start)

    def timeline(self, rates: Rates, counts: Array, years: Array) -> Timeline:
        """Of borrowers that each have one year."""
        rows = np.arange(len(years))
        panel = Panel(rows, years, cast(HumanRates, rates), counts, np.full(len(rows), np.nan), rows >= 0, [])
        return Source((), lambda places, years: [panel], lender=self).timeline(panel, rows)

    def notes(self, year: int, kinds: list[str], levels: list[str]) -> list[Note]:
        """A crisis matters only where the `levels` of some kinds are the lender's too."""
        said = [note(f"borrowed_{kind}", place=self.place.name, year=year) for kind in kinds]
        years = np.array([year])
        crises = listed_crises(self.source.crises, np.array([self.place.key]), years, years) if levels else ()
        return said + [crisis_of(self.source, each) for _, each in crises if each.place or "mortality" in levels]


def _is_single(schedule: AgeSchedule) -> bool:
    return bool((np.diff(schedule.ages) == 1).all())


class _Borrowers:
    """Arrays have a row for each place and year of `keys`."""

    def __init__(self, schedules: AgeSchedules, lender: Lender, totals: Totals, step: int | None) -> None:
        self.schedules, self.lender, self.totals = schedules, lender, totals
        keys = ScheduleIndex([*schedules.counts, *schedules.mortality, *schedules.fertility]).keys()
        self.keys = np.array([key for key in keys.tolist() if self._can_borrow(*place_and_year(np.array(key)))], int)
        self.place, self.year = place_and_year(self.keys)
        self.pairs = list(zip(self.place.tolist(), self.year.tolist(), strict=True))
        by_age = [*schedules.counts, *schedules.mortality]
        self.grouped = not (by_age and all(map(_is_single, by_age)))
        self.step = step or (5 if self.grouped else 1)

    def _can_borrow(self, place: Array, year: Array) -> bool:
        if self.lender.year_for(int(year)) is not None:
            return True
        lender, whose = self.lender, self.schedules.about("`borrow`", int(place), int(year))
        self.schedules.refused.setdefault(
            (int(place), int(year)),
            f"{whose}: {lender.name} has no {lender.year or year} for {lender.place.name}. Give `borrow` a `year` "
            f"from {years_listed(lender.place.years)}.",
        )
        return False

    def _has(self, given: list[AgeSchedule]) -> dict[str, Array]:
        index = ScheduleIndex(given)
        return {sex: index.find(self.keys, sex)[0] >= 0 for sex in (*_SEXES, "both")}

    def _remark(self, rows: Array, each: Note) -> None:
        self.schedules.remark((self.pairs[row] for row in np.flatnonzero(rows).tolist()), each)

    def _schedule(self, rows: Array, sex: str, ages: Array, ends: Array, **values: Array) -> list[AgeSchedule]:
        origin = f"{self.lender.place.name} in {self.lender.name}"
        return [AgeSchedule(origin, sex, self.place, self.year, ages, ends, values).take(rows)] if rows.any() else []

    def _share_by_sex(self, rates: HumanRates, counts: Array) -> None:
        """People of no stated sex are women and men as the lender's are, age by age."""
        counted = self._has(self.schedules.counts)
        unsexed = np.flatnonzero(~counted["female"] & ~counted["male"] & np.isfinite(counts).all(axis=(1, 2)))
        index = ScheduleIndex(list(self.schedules.counts))
        for number, which, rows in index.parts(self.keys[unsexed], "both"):
            own, which = index.schedules[number].take(rows), unsexed[which]
            if own.ages[0] == 0:
                theirs = regroup_counts(
                    rates.ages, counts[which], own.ages, rates.mortality.take(which).table.person_years_in
                )
                shares = ratio(theirs, theirs.sum(axis=1, keepdims=True), 0.5)
                self.schedules.counts += [
                    replace(own, sex=sex, values={"count": own.values["count"] * shares[:, column]})
                    for column, sex in enumerate(_SEXES)
                ]
                self._remark(
                    np.isin(np.arange(len(self.keys)), which), note("borrowed_sexes", place=self.lender.place.name)
                )

    def _people(self, mortality: HumanMortality, rows: Array) -> Array:
        """(row, sex, class), as the projection will have them; 0 for a sex with no counts."""
        people, index = np.zeros((len(rows), 2, len(mortality.classes))), ScheduleIndex(self.schedules.counts)
        split = split_into_single_ages if self.step == 1 and self.grouped else split_into_classes
        for column, sex in enumerate(_SEXES):
            for number, which, own in index.parts(self.keys[rows], sex):
                if (schedule := index.schedules[number]).ages[0] == 0:  # any other is refused when it is assembled
                    people[which, column] = np.nan_to_num(split(schedule, own, mortality, which, column))
        return people

    def _given(self, name: str, lacking: Array) -> tuple[Array, Array]:
        """The rows whose total is to be met, and their totals."""
        totals = np.array([self.totals.get((*pair, name), np.nan) for pair in self.pairs])
        self._remark(~np.isnan(totals) & ~lacking, note(f"total_{name}_unused"))
        others = np.isnan(totals) & lacking & any(key[2] == name for key in self.totals)
        self._remark(others, note(f"total_{name}_missing"))
        rows = np.flatnonzero(~np.isnan(totals) & lacking)
        return rows, totals[rows]

    def _factors(self, name: str, rows: Array, totals: Array, found: Array, expected: Array) -> Array:
        """For every row. One that cannot be met is refused."""
        factors, fits = np.ones(len(self.keys)), found <= MOST_SCALED
        factors[rows[fits]] = found[fits]
        for row, total, factor, ours in zip(
            rows.tolist(), totals.tolist(), found.tolist(), expected.tolist(), strict=True
        ):
            if not factor <= MOST_SCALED:
                self.schedules.refused.setdefault(
                    self.pairs[row],
                    f"{self.schedules.about('`borrow`', *self.pairs[row])}: its total of {total:,.0f} {name} is too "
                    f"far from the {ours:,.1f} that its people would have at the rates of {self.lender.place.name}. "
                    "Check that the total is one year's, and the population's unit; or leave the total out.",
                )
                continue
            noted = len(rows) <= _FACTORS_NOTED
            said = [
                note(f"{name}_scaled", factor=float(f"{factor:.4g}"), total=total) if noted else note(f"{name}_met")
            ]
            said += [note(f"{name}_few", count=FEW_EVENTS)] * (total < FEW_EVENTS)
            said += [note(f"{name}_far")] * (not 1 / FAR <= factor <= FAR)
            self.schedules.remark([self.pairs[row]], *said)
        return factors

    def _mortality(self, theirs: HumanMortality, lacking: Array) -> HumanMortality:
        rows, totals = self._given("deaths", lacking)

        def deaths(log_factor: Array, some: Array) -> Array:
            scaled = theirs.take(rows[some]).scaled(np.exp(log_factor)[:, None, None])
            rates = np.nan_to_num(regroup_mortality(scaled.table, scaled.classes)[0])
            return (rates * self._people(scaled, rows[some])).sum(axis=2).sum(axis=1)

        if not rows.size:
            return theirs
        bound = np.full(len(rows), np.log(MOST_SCALED))
        found = np.exp(find_root(lambda x, some: np.log(deaths(x, some) / totals[some]), -bound, bound))
        factors = self._factors("deaths", rows, totals, found, deaths(0 * bound, np.arange(len(rows))))
        return theirs.scaled(factors[:, None, None])

    def _fertility(self, theirs: Array, mortality: HumanMortality, lacking: Array) -> Array:
        rows, totals = self._given("births", lacking)
        if not rows.size:
            return theirs
        expected = (theirs[rows] * self._people(mortality.take(rows), rows)[:, 0]).sum(axis=1)
        return theirs * self._factors("births", rows, totals, totals / expected, expected)[:, None]

    def fill(self, infant_rule: str) -> None:
        schedules, years = self.schedules, [int(self.lender.year_for(year) or 0) for year in self.year.tolist()]
        distinct, home = np.unique(years, return_inverse=True)
        rates, counts = self.lender.lent(distinct.tolist(), self.step)
        death_rate, ax = rates.mortality.arrays_for(rates.mortality.ages, infant_rule)
        rates = replace(
            rates, mortality=replace(rates.mortality, infant_rule=infant_rule, death_rate=death_rate, ax=ax)
        )
        rates = rates.take(home)
        self._share_by_sex(rates, counts[home])
        counted = self._has(schedules.counts)
        tabled = self._has(schedules.mortality)
        fertile = self._has(schedules.fertility)
        anyone = counted["both"] | ~np.any([*counted.values(), *tabled.values()], axis=0)
        lacking = {sex: (counted[sex] | anyone) & ~tabled[sex] & ~tabled["both"] for sex in _SEXES}
        all_counted = ~counted["both"] | (counted["female"] == counted["male"])
        mortality = self._mortality(rates.mortality, ~np.any(list(tabled.values()), axis=0) & all_counted)
        groups = np.array(mortality.ages)
        for column, sex in enumerate(_SEXES):
            own = {"death_rate": mortality.death_rate[:, column], "ax": mortality.ax[:, column]}
            schedules.mortality += self._schedule(lacking[sex], sex, groups, np.append(groups[1:], np.inf), **own)
        childless = ~fertile["female"] & (lacking["female"] | tabled["female"] | tabled["both"]) & rates.has_fertility
        fertility = self._fertility(rates.fertility, mortality, childless)[:, :-1]
        schedules.fertility += self._schedule(childless, "female", rates.ages[:-1], rates.ages[1:], fertility=fertility)
        notes: dict[tuple[object, ...], list[Note]] = {}
        for row, (pair, year) in enumerate(zip(self.pairs, years, strict=True)):
            taken = {"mortality": lacking["female"][row] or lacking["male"][row], "fertility": childless[row]}
            taken["sex_ratio"] = pair not in schedules.sex_ratio
            kinds = [kind for kind, is_taken in taken.items() if is_taken]
            schedules.sex_ratio.setdefault(pair, rates.sex_ratio[row])
            levels = [kind for kind, name in _TOTALS.items() if taken[kind] and (*pair, name) not in self.totals]
            if (key := (year, tuple(kinds), tuple(levels))) not in notes:
                notes[key] = self.lender.notes(year, kinds, levels)
            schedules.remark([pair], *notes[key])


@quiet
def fill(schedules: AgeSchedules, lender: Lender, totals: Totals, step: int | None, infant_rule: str) -> None:
    """Adds to the `schedules` the mortality, fertility and sex ratio that each place and year lacks."""
    filling = _Borrowers(schedules, lender, totals, step)
    if filling.keys.size:
        filling.fill(infant_rule)
