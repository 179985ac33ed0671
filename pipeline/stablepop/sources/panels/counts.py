"""Checking a source's counts of people, and putting them on the age classes and sexes of its rates."""

from collections.abc import Callable

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.regroup import regroup_counts
from stablepop.models import HumanMortality, HumanRates
from stablepop.models.age_values import SEXES
from stablepop.models.people.age_groups import counts_in_classes
from stablepop.notes import RowNotes, note
from stablepop.sources.panels.partial_tables import OLD_AGE
from stablepop.sources.panels.schedule_index import ScheduleIndex, ScheduleMatch
from stablepop.sources.panels.schedules import AgeSchedule, AgeSchedules

type SplitCounts = Callable[[ScheduleMatch, HumanMortality, int], Array]  # one of the two functions below


def split_into_classes(match: ScheduleMatch, mortality: HumanMortality, column: int) -> Array:
    """Return the matched counts on the classes of `mortality`, which has a row for every key that was looked up.

    A wider age group is split as the person-years of the life table are, for the sex in `column`.
    """

    def person_years(ages: Array) -> Array:
        return mortality.take(match.positions).table.person_years_in(ages)[:, column]

    counts = match.schedule.values["count"][match.rows]
    return regroup_counts(match.schedule.ages, counts, mortality.classes, person_years)


def split_into_single_ages(match: ScheduleMatch, mortality: HumanMortality, column: int) -> Array:
    """Return the same as `split_into_classes` for one-year classes, but graduated to run smoothly across groups."""
    counts = match.schedule.values["count"][match.rows]
    person_years = mortality.person_years[match.positions, column]
    return counts_in_classes(match.schedule.ages, counts, mortality.classes, person_years)


def check_count_schedule(schedules: AgeSchedules, schedule: AgeSchedule) -> None:
    """Refuse counts that are blank or negative, or whose ages have a gap."""
    counts = schedule.values["count"]
    schedules.check_ages(schedule)
    schedules.refuse(schedule, ~(counts >= 0), counts, "the population is {value} at age {age}. Give 0 or more.")


def _leaves_out_ages(schedule: AgeSchedule, classes: Array) -> Array:
    """Return whether each row's counts leave out the young or the old, of a life table that has these `classes`."""
    last_age = schedule.ages[-1]
    last_end = schedule.ends[-1]
    counts = schedule.values["count"]
    if schedule.ages[0] != classes[0]:
        return np.ones(len(counts), bool)
    if last_end == np.inf or last_age >= min(OLD_AGE, classes[-1]):
        return np.zeros(len(counts), bool)
    if last_age < 60 or np.isfinite(last_end):
        return np.ones(len(counts), bool)
    # An open group from 60 or 65 holds more people than the five years before it.
    return (last_age < 70) & (last_age - schedule.ages[-2] <= 5) & (counts[:, -1] < counts[:, -2])


class SourceCounts:
    """All the counts of a source. They are checked when this is made."""

    def __init__(self, schedules: AgeSchedules) -> None:
        self.schedules = schedules
        self.index = ScheduleIndex(schedules.counts)
        for schedule in schedules.counts:
            check_count_schedule(schedules, schedule)

    def _of_sex(
        self, sex: str, column: int, rates: HumanRates, keys: Array, notes: RowNotes, split: SplitCounts
    ) -> Array:
        """Return one sex's (row, class) counts, split by the life table in `column`, or NaN where there are none."""
        classes = rates.ages
        counts = np.full((len(keys), len(classes)), np.nan)
        for match in self.index.matches(keys, sex):
            schedule = match.schedule.take(match.rows)
            is_incomplete = _leaves_out_ages(schedule, classes)
            if is_incomplete.any():
                message = (
                    f"the population covers ages {schedule.ages[0]:g} to {schedule.ages[-1]:g} only. Give every "
                    "age, ending like 85+; women of childbearing age are `exposure`."
                )
                raise self.schedules.error(schedule, is_incomplete, message)
            mask = match.mask(len(keys))
            if np.isfinite(schedule.ends[-1]) and schedule.ends[-1] <= classes[-1]:
                notes.append((mask, note("counts_last_opened", age=schedule.ages[-1])))
            counts[match.positions] = split(match, rates.mortality, column)
            is_split = not np.isin(classes, schedule.ages).all()
            notes.append((mask & is_split, note("counts_split")))
        return counts

    def in_classes(self, rates: HumanRates, keys: Array, notes: RowNotes, split: SplitCounts) -> Array:
        """Return the (row, sex, class) counts of these places and years, on the sexes and classes of their `rates`.

        A row is all NaN if any of it is unknown. What is assumed, or left unused, goes into `notes`.
        """
        has_counts = {sex: self.index.covers(keys, sex) for sex in SEXES}
        has_any = np.any(list(has_counts.values()), axis=0)
        if rates.mortality.is_partial:
            notes.append((has_any, note("counts_need_whole_table")))
            return np.full(rates.migrants.shape, np.nan)

        def counts_of(sex: str, column: int = 0) -> Array:
            return self._of_sex(sex, column, rates, keys, notes, split)

        counts = np.stack([counts_of(sex, column) for column, sex in enumerate(rates.sexes)], axis=1)
        if rates.sexes == ("both",) and np.isnan(counts).any():
            women_and_men = counts_of("female") + counts_of("male")
            counts = np.where(np.isnan(counts), women_and_men[:, None], counts)
        if len(rates.sexes) == 2 and np.isnan(counts).any():
            # A missing sex is everyone less the other. If both are missing, everyone is shared as births are.
            everyone = counts_of("both")[:, None]
            lacks_both = np.isnan(counts).all(axis=(1, 2), keepdims=True)
            other_sex_counts = counts[:, ::-1]
            less_other_sex = np.maximum(everyone - other_sex_counts, 0)
            estimated = np.where(lacks_both, everyone * rates.newborns[..., None], less_other_sex)
            notes.append((lacks_both.ravel() & np.isfinite(everyone[:, 0, 0]), note("counts_shared_by_sex")))
            counts = np.where(np.isnan(counts), estimated, counts)

        is_unusable = np.isnan(counts).any(axis=(1, 2))
        lacks_men = is_unusable & has_counts["female"] & ~has_counts["male"] & (len(rates.sexes) == 2)
        notes.append((lacks_men, note("counts_lack_men")))
        notes.append((has_any & is_unusable & ~lacks_men, note("counts_of_other_sexes")))
        if rates.sexes in (("female",), ("male",)):
            other_sex = "male" if rates.sexes == ("female",) else "female"
            notes.append((has_counts[other_sex] & ~is_unusable, note(f"counts_unused_{other_sex}")))
        return np.where(is_unusable[:, None, None], np.nan, counts)
