"""Life tables of people that stop before old age, or start after birth.

They are recognised here, and given a stand-in age group at the missing end so that they compute like whole tables.
"""

from dataclasses import replace

import numpy as np

from stablepop.demography import inversion
from stablepop.demography.arrays import Array, ratio
from stablepop.demography.life_table import LifeTable, constant_hazard_ax
from stablepop.sources.panels.schedules import AgeSchedule

OLD_AGE = 80  # from here on, a last row or a missing rate closes the table
STAND_IN_RATE = 0.1  # of the open group after a table that stops; no result depends on it
_OPEN_BY_DEFAULT_FROM = 70  # the age from which a last row is open, if neither its label nor its figures tell
# An open group is not believed to live more than so many times the years that the group before leads one to expect.
# That expectation is surer at higher ages, so the bound is by age.
_LONGEST_CREDIBLE_RATIO = {65: 1.5, 75: 1.3}
_LATEST_START = 20  # past this first age, survivors are not taken to be out of a round number of births


def _last(schedule: AgeSchedule, name: str, back: int = 1) -> Array:
    """Return each row's figure at a column's last age, or with `back=2` at the one before. It is NaN if absent."""
    return schedule.values[name][:, -back] if name in schedule.values else np.full(len(schedule.place), np.nan)


def _first_known(*options: Array) -> Array:
    """Return, for each row, the first of the options that is not NaN."""
    known = options[0]
    for option in options[1:]:
        known = np.where(np.isnan(known), option, known)
    return known


def _last_width(schedule: AgeSchedule) -> float:
    """Return the width of the last group, were it closed: as its label says, or else that of the group before."""
    ages = schedule.ages
    if not np.isfinite(schedule.ends[-1]):
        return ages[-1] - ages[-2]
    return schedule.labelled_end - ages[-1]


def _death_rate(schedule: AgeSchedule, back: int = 1) -> Array:
    """Return the last group's death rate, or with `back=2` the one before. Deaths over exposure outrank a column."""
    counted = ratio(_last(schedule, "deaths", back), _last(schedule, "exposure", back))
    return _first_known(counted, _last(schedule, "death_rate", back))


def _stated_probability(schedule: AgeSchedule) -> Array:
    """Return the chance of dying in the last group, where the table gives it, or gives its own deaths there."""
    stated = _first_known(_last(schedule, "death_probability"), 1 - _last(schedule, "survival"))
    if schedule.values.keys() & {"people", "exposure"}:  # the deaths are then counted ones
        return stated
    return _first_known(stated, ratio(_last(schedule, "deaths"), _last(schedule, "survivors")))


def _looks_closed(schedule: AgeSchedule) -> Array:
    """Return whether the figures of a last row labelled only by its age describe one group, and not all later ages."""
    ages = schedule.ages
    width = _last_width(schedule)
    closed = np.full(len(schedule.place), ages[-1] < _OPEN_BY_DEFAULT_FROM)
    if width > 5 and ages[-1] >= 60:  # so wide a group is much like an open one
        return np.zeros(len(closed), bool)
    rates = np.stack([_death_rate(schedule, 2), _death_rate(schedule)], axis=1)
    years_expected = 1 / inversion.extrapolated_open_rate(ages[-2:], rates)
    longest_ratio = np.interp(ages[-1], list(_LONGEST_CREDIBLE_RATIO), list(_LONGEST_CREDIBLE_RATIO.values()))
    years_credible = longest_ratio * years_expected
    years_to_110 = 110 - ages[-1]
    too_long = 1 / rates[:, 1] > np.fmin(years_credible, years_to_110)
    closed = np.where(rates[:, 1] > 0, too_long, closed)
    if "person_years" in schedule.values:
        person_years = schedule.values["person_years"]
        entering = _first_known(_last(schedule, "survivors"), inversion.smooth_survivors(ages, person_years)[:, -1])
        closed = np.where(np.isnan(person_years[:, -1]), closed, person_years[:, -1] < 1.05 * width * entering)
    return closed


def stops_early(schedule: AgeSchedule) -> Array:
    """Return whether each row's table ends before old age, with a last row that is not an open group."""
    values = schedule.values
    if schedule.ages[-1] >= OLD_AGE or schedule.ends[-1] == np.inf or values.keys() <= {"deaths"}:
        return np.zeros(len(schedule.place), bool)
    probability = _stated_probability(schedule)
    seems_closed = np.isfinite(schedule.ends[-1]) | _looks_closed(schedule)
    closed = np.where(np.isnan(probability), seems_closed, probability < 0.99)
    years_left = _first_known(_last(schedule, "life_expectancy"), _last(schedule, "person_years_above"))
    closed &= np.isnan(years_left)
    for name, nobody_left in (("survivors", 0), ("survival", 0), ("death_probability", 1)):
        if name in values:
            closed &= ~(values[name] == nobody_left).any(axis=1)
    return closed


def _survivors_at_the_end(schedule: AgeSchedule) -> Array:
    """Return those who outlive the last group. Its ax is taken from the group before, or is half its width."""
    width = _last_width(schedule)
    width_before = schedule.ages[-1] - schedule.ages[-2]
    alive = _last(schedule, "survivors")
    alive_before = _last(schedule, "survivors", back=2)
    share_of_group_lived = ratio(_last(schedule, "person_years", 2) / width_before - alive, alive_before - alive)
    ax = width * np.where((share_of_group_lived > 0) & (share_of_group_lived < 1), share_of_group_lived, 0.5)
    by_person_years = np.minimum((_last(schedule, "person_years") - ax * alive) / (width - ax), alive)
    rate = _death_rate(schedule)
    by_rate = alive * (1 - ax * rate) / (1 + (width - ax) * rate)
    return _first_known(alive * (1 - _stated_probability(schedule)), by_person_years, by_rate)


def with_open_group(schedule: AgeSchedule) -> AgeSchedule:
    """Return a table that stops early with a last row for the ages that it lacks.

    A last row that gives survivors alone tells nothing of its own group, and so is that row already.
    """
    described = [_stated_probability(schedule), _death_rate(schedule), _last(schedule, "person_years")]
    if np.isnan(_first_known(*described)).any():
        return schedule
    new_row = {"survivors": _survivors_at_the_end(schedule), "person_years": _last(schedule, "person_years")}
    blank = np.full(len(schedule.place), np.nan)
    values = {name: np.column_stack([column, new_row.get(name, blank)]) for name, column in schedule.values.items()}
    end = schedule.ages[-1] + _last_width(schedule)
    return replace(schedule, ages=np.append(schedule.ages, end), ends=np.append(schedule.ends, np.inf), values=values)


def radix_of(survivors: Array) -> Array:
    """Return the radix that these survivors are likely to be out of: the next power of ten at or above them."""
    return 10 ** np.ceil(np.log10(survivors) - 1e-3)


def first_survivors(schedule: AgeSchedule) -> tuple[Array, Array]:
    """Estimate survivors at the first age from person-years alone, with the share by which they fall in one group."""
    widths = np.diff(schedule.ages)[:2]
    mean_alive = schedule.values["person_years"][:, :2] / widths
    decline = mean_alive[:, 0] / mean_alive[:, 1]
    hazard = np.log(decline) / widths.mean()
    hazard_to_middle = hazard * widths[0] / 2
    fall = hazard * widths.mean()
    return mean_alive[:, 0] * np.exp(hazard_to_middle), np.abs(fall)


def survivors_from_birth(schedule: AgeSchedule, table: LifeTable) -> Array:
    """Return each row's survivors at a first age above 0, on the scale of its radix at birth; NaN if it has none.

    `table` is the schedule's life table, with a radix of 1 at its first age.
    """
    if "survivors" in schedule.values:
        survivors = schedule.values["survivors"][:, 0]
        margin = np.full(len(survivors), 1e-9)
    elif "person_years" in schedule.values:
        # The second group serves, since ax is least sure in the first.
        survivors = schedule.values["person_years"][:, 1] / table.person_years[:, 0, 1]
        margin = table.death_probability[:, 0, 0]
    else:
        return np.full(len(schedule.place), np.nan)
    share = survivors / radix_of(survivors)
    return np.where((share > 0.5) & (share < 1 - margin) & (schedule.ages[0] <= _LATEST_START), survivors, np.nan)


def with_childhood(schedule: AgeSchedule, reached: Array, first_ax: Array) -> AgeSchedule:
    """Return a schedule of `death_rate` and `ax` with a first group from birth, which the share `reached` survives.

    The old first group keeps its `first_ax`, since the rule for it may differ in a table that starts at birth.
    """
    first = schedule.ages[0]
    rate = -np.log(reached) / first
    values = {
        "death_rate": np.column_stack([rate, schedule.values["death_rate"]]),
        "ax": np.column_stack([constant_hazard_ax(rate, first), first_ax, schedule.values["ax"][:, 1:]]),
    }
    return replace(
        schedule,
        ages=np.append(0, schedule.ages),
        ends=np.append(first, schedule.ends),
        values=values,
        coverage=replace(schedule.coverage, first=float(first)),
    )
