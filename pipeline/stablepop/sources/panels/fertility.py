"""Checking a source's fertility schedules, and putting them on the age classes of a life table."""

from collections.abc import Callable

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.models import HumanMortality
from stablepop.models.people.coverage import EVERY_AGE, Coverage
from stablepop.notes import RowNotes, note
from stablepop.sources.panels.schedule_index import ScheduleIndex, values_at
from stablepop.sources.panels.schedules import AgeSchedule, AgeSchedules, unit_fixes

USUAL_SEX_RATIO = 1.05  # boys per girl at birth, where a source gives none
# A partial life table, or else its fertility, must span these exact ages for fertility to be used.
_CHILDBEARING_STARTS = 15
_CHILDBEARING_ENDS = 45

# Takes the starts and ends of age groups, their (row, group) rates, and the classes to put those rates on.
type RegroupRates = Callable[[Array, Array, Array, Array], Array]


def _refuse_blank_rates(schedules: AgeSchedules, schedule: AgeSchedule) -> None:
    is_blank = np.isnan(schedule.values["fertility"])
    if not is_blank.any():
        return
    group = is_blank.any(axis=0).argmax()
    label = f"{schedule.ages[group]:g}"
    if schedule.ends[group] > schedule.ages[group] + 1:
        label += f"-{schedule.ends[group] - 1:g}"
    raise schedules.error(schedule, is_blank[:, group], f"fertility is blank at {label}. Write its value, or 0.")


def _group_ends(schedules: AgeSchedules, schedule: AgeSchedule) -> Array:
    """Return the exact age at which each group ends. Unless its label says, the last is as wide as the one before."""
    ages = schedule.ages
    if np.isfinite(schedule.ends[-1]):
        last_end = schedule.labelled_end
    elif len(ages) > 1:
        last_end = 2 * ages[-1] - ages[-2]
    else:
        message = "fertility is given at one age, so its span is unknown. Write 0 at the other ages."
        raise schedules.error(schedule, True, message)
    return np.append(ages[1:], last_end)


def check_fertility_schedule(schedules: AgeSchedules, schedule: AgeSchedule) -> Array:
    """Refuse fertility that is blank, negative, too high or at impossible ages. Return where each age group ends."""
    rates = schedule.values["fertility"]
    _refuse_blank_rates(schedules, schedule)
    schedules.check_ages(schedule)
    schedules.refuse(schedule, rates < 0, rates, "fertility is {value} at age {age}. It cannot be negative.")
    message = "{value} births per woman per year at age {age} is not plausible."
    schedules.refuse(schedule, rates > 1, rates, message, *unit_fixes("fertility", 1000, 10_000))
    ends = _group_ends(schedules, schedule)
    is_impossible_age = (ends <= 10) | (schedule.ages >= 70)
    message = "fertility is {value} at age {age}. Check that the column lines up with the ages."
    schedules.refuse(schedule, is_impossible_age & (rates > 0), rates, message)
    return ends


def _is_cut_short(starts: Array, ends: Array, coverage: Coverage) -> bool:
    """Return whether fertility in these groups breaks off inside the ages of childbearing, as its life table does."""
    return min(starts[0], coverage.first) > _CHILDBEARING_STARTS or max(ends[-1], coverage.end) < _CHILDBEARING_ENDS


class SourceFertility:
    """All the fertility schedules of a source. They are checked when this is made."""

    def __init__(self, schedules: AgeSchedules) -> None:
        self.schedules = schedules
        self.index = ScheduleIndex(schedules.fertility)
        self._ends = [check_fertility_schedule(schedules, schedule) for schedule in schedules.fertility]

    def in_classes(self, mortality: HumanMortality, keys: Array, notes: RowNotes, regroup: RegroupRates) -> Array:
        """Return the (row, class) fertility of these places and years on the classes of their `mortality`.

        It is in births of both sexes per woman per year, or NaN where there is none. What is assumed goes into `notes`.
        """
        classes = mortality.classes
        coverage = mortality.coverage[0] if mortality.coverage else EVERY_AGE
        fertility = np.full((len(keys), len(classes)), np.nan)
        for match in self.index.matches(keys, "female"):
            mask = match.mask(len(keys))
            ends = self._ends[match.number]
            if mortality.sexes[0] != "female" or classes[0] > 0:
                notes.append((mask, note("fertility_unused")))
                continue
            schedule = match.schedule.take(match.rows)
            rates = schedule.values["fertility"]
            if _is_cut_short(schedule.ages, ends, coverage):
                notes.append((mask, note("fertility_cut_short")))
                continue

            where = "past the life table's end" if coverage.stops else "in the life table's open group"
            message = f"fertility at age {{age}} falls {where} ({classes[-1]:g}+). Extend the life table."
            self.schedules.refuse(schedule, (ends > classes[-1]) & (rates > 0), rates, message)
            has_open_group = match.mask(len(keys), rates[:, -1] > 0) & np.isinf(schedule.ends[-1])
            notes.append((has_open_group, note("mothers_open", age=schedule.ages[-1], last=ends[-1] - 1)))

            fertility[match.positions] = regroup(schedule.ages, ends, rates, classes)
            if schedule.origin in self.schedules.of_daughters:
                sex_ratio = values_at(self.schedules.sex_ratio, keys[match.positions])
                fertility[match.positions] *= 1 + np.nan_to_num(sex_ratio, nan=USUAL_SEX_RATIO)[:, None]
            is_wide = (ends - schedule.ages > mortality.step) & (schedule.ages >= 10) & (schedule.ages < 50)
            notes.append((mask & is_wide.any(), note("fertility_spread")))
        return fertility
