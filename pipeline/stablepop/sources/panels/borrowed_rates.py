"""Filling in the rates that a table of people lacks from a donor's, scaled to the table's own births and deaths."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.demography.regroup import regroup_counts, regroup_mortality
from stablepop.models import HumanMortality, HumanRates
from stablepop.models.mortality_scaling import log_factor_to_reach
from stablepop.notes import Note, note
from stablepop.sources.panels.counts import split_into_classes, split_into_single_ages
from stablepop.sources.panels.donor import Donor
from stablepop.sources.panels.schedule_index import ScheduleIndex
from stablepop.sources.panels.schedules import AgeSchedule, AgeSchedules, place_and_year
from stablepop.sources.source import years_listed

type EventTotals = Mapping[tuple[int, int, str], float]  # by place, year, and "births" or "deaths"

_SEXES = ("female", "male")
_EVENT_OF = {"mortality": "deaths", "fertility": "births"}
_LARGEST_FACTOR = 10  # a total that needs the donor's rates multiplied by more than this is refused
_FAR_FACTOR = 2  # one that needs them multiplied or divided by more than this is warned of
_FEW_EVENTS = 100  # and so is a total under this
_MOST_FACTORS_NOTED = 20  # with more populations than this, each one's factor is left to the tables


def _has_single_ages(schedule: AgeSchedule) -> bool:
    return bool((np.diff(schedule.ages) == 1).all())


class _Borrowers:
    """The places and years of some schedules that can borrow from a donor. Each array here has a row for each.

    Its methods add what is borrowed, with notes and refusals, to the `schedules`.
    """

    def __init__(self, schedules: AgeSchedules, donor: Donor, totals: EventTotals, step: int | None) -> None:
        self.schedules = schedules
        self.donor = donor
        self.totals = totals
        keys = ScheduleIndex([*schedules.counts, *schedules.mortality, *schedules.fertility]).keys()
        self.keys = keys[self._refuse_years_without_donor(keys)]
        self.place, self.year = place_and_year(self.keys)
        self.pairs = list(zip(self.place.tolist(), self.year.tolist(), strict=True))
        by_age = [*schedules.counts, *schedules.mortality]
        self.has_single_ages = bool(by_age) and all(map(_has_single_ages, by_age))
        self.step = step or (1 if self.has_single_ages else 5)

    def _refuse_years_without_donor(self, keys: Array) -> Array:
        """Refuse each place and year for which the donor has no rates, and return a mask of the others."""
        donor = self.donor
        places, years = place_and_year(keys)
        can_borrow = np.array([donor.year_for(year) is not None for year in years.tolist()], bool)
        for place, year in zip(places[~can_borrow].tolist(), years[~can_borrow].tolist(), strict=True):
            self.schedules.refused.setdefault(
                (place, year),
                f"{self.schedules.message_prefix('`borrow`', place, year)}: {donor.name} has no "
                f"{donor.year or year} for {donor.place.name}. Give `borrow` a `year` from "
                f"{years_listed(donor.place.years)}.",
            )
        return can_borrow

    def _covered_by(self, schedules: list[AgeSchedule]) -> dict[str, Array]:
        """Return, for each sex and for "both", whether these schedules cover each row."""
        index = ScheduleIndex(schedules)
        return {sex: index.covers(self.keys, sex) for sex in (*_SEXES, "both")}

    def _add_note(self, mask: Array, row_note: Note) -> None:
        self.schedules.add_notes((self.pairs[row] for row in np.flatnonzero(mask).tolist()), row_note)

    def _borrowed_schedule(self, mask: Array, sex: str, ages: Array, ends: Array, **values: Array) -> list[AgeSchedule]:
        """Return a list with the schedule of these values for the rows in `mask`, or an empty list if it has none."""
        if not mask.any():
            return []
        origin = f"{self.donor.place.name} in {self.donor.name}"
        return [AgeSchedule(origin, sex, self.place, self.year, ages, ends, values).take(mask)]

    def _split_counts_by_sex(self, donor_rates: HumanRates, donor_counts: Array) -> None:
        """Divide counts that have no sex between women and men, as the donor's people are divided at each age."""
        has_counts = self._covered_by(self.schedules.counts)
        donor_has_counts = np.isfinite(donor_counts).all(axis=(1, 2))
        unsexed = np.flatnonzero(~has_counts["female"] & ~has_counts["male"] & donor_has_counts)
        index = ScheduleIndex(list(self.schedules.counts))
        for match in index.matches(self.keys[unsexed], "both"):
            everyone = match.schedule.take(match.rows)
            rows = unsexed[match.positions]
            if everyone.ages[0] != 0:
                continue
            person_years_in = donor_rates.mortality.take(rows).table.person_years_in
            donor_by_age = regroup_counts(donor_rates.ages, donor_counts[rows], everyone.ages, person_years_in)
            shares = ratio(donor_by_age, donor_by_age.sum(axis=1, keepdims=True), 0.5)
            for column, sex in enumerate(_SEXES):
                counts = everyone.values["count"] * shares[:, column]
                self.schedules.counts.append(replace(everyone, sex=sex, values={"count": counts}))
            self._add_note(
                np.isin(np.arange(len(self.keys)), rows), note("borrowed_sexes", place=self.donor.place.name)
            )

    def _people(self, mortality: HumanMortality, rows: Array) -> Array:
        """Return these rows' (row, sex, class) counts as the projection will have them, or 0 for a sex with none."""
        people = np.zeros((len(rows), 2, len(mortality.classes)))
        index = ScheduleIndex(self.schedules.counts)
        split = split_into_single_ages if self.step == 1 and not self.has_single_ages else split_into_classes
        for column, sex in enumerate(_SEXES):
            for match in index.matches(self.keys[rows], sex):
                if match.schedule.ages[0] == 0:  # any other is refused when the panels are assembled
                    people[match.positions, column] = np.nan_to_num(split(match, mortality, column))
        return people

    def _totals_to_meet(self, event: str, borrows: Array) -> tuple[Array, Array]:
        """Return the rows that borrow rates and have a total of this event, and those totals.

        Add a note to each row whose total is not used, and to each that lacks a total when others have one.
        """
        totals = np.array([self.totals.get((*pair, event), np.nan) for pair in self.pairs])
        has_total = ~np.isnan(totals)
        self._add_note(has_total & ~borrows, note(f"total_{event}_unused"))
        if any(name == event for _, _, name in self.totals):
            self._add_note(~has_total & borrows, note(f"total_{event}_missing"))
        rows = np.flatnonzero(has_total & borrows)
        return rows, totals[rows]

    def _accept_factors(self, event: str, rows: Array, totals: Array, needed: Array, expected: Array) -> Array:
        """Return a factor for every row: the one `needed` to meet its total, or else 1. Note or refuse each.

        `totals`, `needed` and `expected` are for `rows` only. `expected` is the events at the donor's unscaled rates.
        """
        factors = np.ones(len(self.keys))
        for row, total, factor, expected_total in zip(
            rows.tolist(), totals.tolist(), needed.tolist(), expected.tolist(), strict=True
        ):
            pair = self.pairs[row]
            if np.isnan(factor) or factor > _LARGEST_FACTOR:
                self.schedules.refused.setdefault(
                    pair,
                    f"{self.schedules.message_prefix('`borrow`', *pair)}: its total of {total:,.0f} {event} is too "
                    f"far from the {expected_total:,.1f} that its people would have at the rates of "
                    f"{self.donor.place.name}. "
                    "Check that the total is one year's, and the population's unit; or leave the total out.",
                )
                continue
            factors[row] = factor
            if len(rows) <= _MOST_FACTORS_NOTED:
                notes = [note(f"{event}_scaled", factor=float(f"{factor:.4g}"), total=total)]
            else:
                notes = [note(f"{event}_met")]
            if total < _FEW_EVENTS:
                notes.append(note(f"{event}_few", count=_FEW_EVENTS))
            if not 1 / _FAR_FACTOR <= factor <= _FAR_FACTOR:
                notes.append(note(f"{event}_far"))
            self.schedules.add_notes([pair], *notes)
        return factors

    def _scale_mortality(self, donor_mortality: HumanMortality, borrows: Array) -> HumanMortality:
        """Return the donor's mortality, scaled in each row that `borrows` it so as to give that row's total deaths."""
        rows, totals = self._totals_to_meet("deaths", borrows)
        if not rows.size:
            return donor_mortality

        def deaths(mortality: HumanMortality, subset: Array) -> Array:
            death_rate, _ = regroup_mortality(mortality.table, mortality.classes)
            return (np.nan_to_num(death_rate) * self._people(mortality, rows[subset])).sum(axis=2).sum(axis=1)

        def log_of_deaths_over_total(mortality: HumanMortality, subset: Array) -> Array:
            share_of_total = deaths(mortality, subset) / totals[subset]
            return np.log(share_of_total)

        unscaled = donor_mortality.take(rows)
        log_factor = log_factor_to_reach(
            unscaled, np.zeros(len(rows)), log_of_deaths_over_total, np.log(_LARGEST_FACTOR)
        )
        needed = np.exp(log_factor)
        expected = deaths(unscaled, np.arange(len(rows)))
        factors = self._accept_factors("deaths", rows, totals, needed, expected)
        return donor_mortality.scaled(factors[:, None, None])

    def _scale_fertility(self, donor_fertility: Array, mortality: HumanMortality, borrows: Array) -> Array:
        """Return the donor's fertility, scaled in each row that `borrows` it so as to give that row's total births."""
        rows, totals = self._totals_to_meet("births", borrows)
        if not rows.size:
            return donor_fertility
        women = self._people(mortality.take(rows), rows)[:, 0]
        expected = (donor_fertility[rows] * women).sum(axis=1)
        return donor_fertility * self._accept_factors("births", rows, totals, totals / expected, expected)[:, None]

    def _donor_rows(self, donor_years: list[int], infant_rule: str) -> tuple[HumanRates, Array]:
        """Return the donor's rates and counts in each of these years, with its life tables under this infant rule."""
        distinct_years, rows = np.unique(donor_years, return_inverse=True)
        rates, counts = self.donor.rates_and_counts(distinct_years.tolist(), self.step)
        death_rate, ax = rates.mortality.regrouped(rates.mortality.ages, infant_rule)
        mortality = replace(rates.mortality, infant_rule=infant_rule, death_rate=death_rate, ax=ax)
        return replace(rates, mortality=mortality).take(rows), counts[rows]

    def _note_what_is_borrowed(self, donor_years: list[int], borrows: Mapping[str, Array]) -> None:
        """Add each row's notes. `borrows` has, for each quantity, a mask of the rows that borrow it."""
        notes_for = cache(self.donor.notes)
        for row, (pair, year) in enumerate(zip(self.pairs, donor_years, strict=True)):
            borrowed = tuple(quantity for quantity, mask in borrows.items() if mask[row])
            unscaled = tuple(
                quantity
                for quantity, event in _EVENT_OF.items()
                if quantity in borrowed and (*pair, event) not in self.totals
            )
            self.schedules.add_notes([pair], *notes_for(year, borrowed, unscaled))

    def fill(self, infant_rule: str) -> None:
        """Add the division by sex, the mortality, the fertility and the sex ratio at birth that each row lacks."""
        schedules = self.schedules
        donor_years = [int(self.donor.year_for(year) or 0) for year in self.year.tolist()]
        rates, counts = self._donor_rows(donor_years, infant_rule)
        self._split_counts_by_sex(rates, counts)
        has_counts = self._covered_by(schedules.counts)
        has_table = self._covered_by(schedules.mortality)

        # A sex needs a life table if it is counted. Both do if the counts have no sex, or if there is only fertility.
        needs_both = has_counts["both"] | ~np.any([*has_counts.values(), *has_table.values()], axis=0)
        lacks_table = {sex: (has_counts[sex] | needs_both) & ~has_table[sex] & ~has_table["both"] for sex in _SEXES}
        # A total of deaths can be met only if all the people, and all their death rates, are in the calculation.
        has_no_table = ~np.any(list(has_table.values()), axis=0)
        is_fully_counted = ~has_counts["both"] | (has_counts["female"] == has_counts["male"])
        mortality = self._scale_mortality(rates.mortality, has_no_table & is_fully_counted)
        ages = np.array(mortality.ages)
        ends = np.append(ages[1:], np.inf)
        for column, sex in enumerate(_SEXES):
            values = {"death_rate": mortality.death_rate[:, column], "ax": mortality.ax[:, column]}
            schedules.mortality += self._borrowed_schedule(lacks_table[sex], sex, ages, ends, **values)

        has_women = lacks_table["female"] | has_table["female"] | has_table["both"]
        lacks_fertility = ~self._covered_by(schedules.fertility)["female"] & has_women & rates.has_fertility
        fertility = self._scale_fertility(rates.fertility, mortality, lacks_fertility)
        schedules.fertility += self._borrowed_schedule(
            lacks_fertility, "female", rates.ages[:-1], rates.ages[1:], fertility=fertility[:, :-1]
        )

        lacks_sex_ratio = np.array([pair not in schedules.sex_ratio for pair in self.pairs])
        for pair, sex_ratio in zip(self.pairs, rates.sex_ratio, strict=True):
            schedules.sex_ratio.setdefault(pair, sex_ratio)

        lacks_mortality = lacks_table["female"] | lacks_table["male"]
        borrows = {"mortality": lacks_mortality, "fertility": lacks_fertility, "sex_ratio": lacks_sex_ratio}
        self._note_what_is_borrowed(donor_years, borrows)


@quiet
def fill_from_donor(
    schedules: AgeSchedules, donor: Donor, totals: EventTotals, step: int | None, infant_rule: str
) -> None:
    """Add to the `schedules` the mortality, fertility and sex ratio that each place and year lacks, from the donor.

    Borrowed rates are scaled to give the `totals`, where there are any. `step` is the projection's step in years, or
    None to choose it from the schedules' ages.
    """
    borrowers = _Borrowers(schedules, donor, totals, step)
    if borrowers.keys.size:
        borrowers.fill(infant_rule)
