"""Working out death rates from whichever columns describe mortality: deaths, rates, or any part of a life table."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stablepop.demography import inversion
from stablepop.demography.arrays import Array, following, ratio, tail_sum
from stablepop.demography.life_table import constant_hazard_ax, group_widths, life_table
from stablepop.notes import RowNotes, note
from stablepop.sources.panels.partial_tables import OLD_AGE, STAND_IN_RATE, radix_of
from stablepop.sources.panels.schedules import AgeSchedule, AgeSchedules

_FEW_SURVIVE_AGE = 100  # past this age, an open group in which nobody dies is always merged with those before it


@dataclass(frozen=True)
class DeathRates:
    """The (row, age) death `rate` and `ax` of a schedule, with `notes` on what was assumed.

    `last` is the position of the age group at which each row's table closes. The rate there is the open group's.
    """

    rate: Array
    ax: Array
    last: Array
    notes: RowNotes


class _Probabilities(NamedTuple):
    """The (row, age) probabilities of dying, the ax that the columns imply, and survivors on the columns' scale."""

    dying: Array
    ax: Array
    survivors: Array


def _at(values: Array, index: Array) -> Array:
    """Return one value from each row, at that row's `index`."""
    return np.take_along_axis(values, index[:, None], axis=1)[:, 0]


def _first_true(mask: Array) -> Array:
    """Return the index of each row's first true value, or the row's length if it has none."""
    return np.where(mask.any(axis=1), mask.argmax(axis=1), mask.shape[1])


def _blank_column(schedule: AgeSchedule) -> Array:
    return np.full((len(schedule.place), len(schedule.ages)), np.nan)


def _refuse_early_gap(schedules: AgeSchedules, schedule: AgeSchedule, missing: Array) -> None:
    """Refuse a death rate that is `missing` before old age. A later gap only closes the table early."""
    message = "there is no death rate at age {age}. Give it with `read_as` or in another file, or choose another year."
    schedules.refuse(schedule, missing & (schedule.ages < OLD_AGE), missing, message)


def _from_rates(schedules: AgeSchedules, schedule: AgeSchedule, merge_open: bool) -> DeathRates:
    """Return the death rates from deaths and exposure, or from a column of rates.

    With `merge_open`, an open group in which nobody dies is merged with those before it, and not refused.
    """
    values = schedule.values
    is_counted = "deaths" in values and "exposure" in values
    rate = ratio(values["deaths"], values["exposure"]) if is_counted else values["death_rate"].copy()
    if schedule.coverage.stops:
        rate[:, -1] = STAND_IN_RATE
    _refuse_early_gap(schedules, schedule, np.isnan(rate))

    rate_if_open = rate  # the open group's rate, were the table to close at each age
    if is_counted and not schedule.coverage.stops:
        rate_if_open = ratio(tail_sum(np.nan_to_num(values["deaths"])), tail_sum(np.nan_to_num(values["exposure"])))
    final = len(schedule.ages) - 1
    last_known = _first_true(np.isnan(rate)) - 1
    can_close = (rate_if_open > 0) & (np.arange(final + 1) <= last_known[:, None])
    never_closes = ~can_close[:, 2:].any(axis=1)
    if not merge_open and schedule.ages[-1] <= _FEW_SURVIVE_AGE:
        never_closes |= (last_known == final) & ~can_close[:, -1]
    if never_closes.any():
        message = (
            f"nobody dies in the open group ({schedule.ages[-1]:g}+), so life would never end. Merge it with the "
            "group before it, by giving both labels as one open group in `labels` and adding `sum_over: [age]`."
        )
        raise schedules.error(schedule, never_closes, message)
    last = final - can_close[:, ::-1].argmax(axis=1)
    rate[np.arange(len(rate)), last] = _at(rate_if_open, last)
    return DeathRates(rate, values.get("ax", _blank_column(schedule)), last, [])


def _on_radix_one(schedules: AgeSchedules, schedule: AgeSchedule, name: str, cohort_size: Array) -> Array:
    """Return a life table's column divided by its radix: the power of ten that each row's `cohort_size` is near."""
    radix = radix_of(cohort_size)
    least_share = 0.999 if name == "deaths" else 0.5
    has_no_radix = ~(cohort_size / radix > least_share)
    if has_no_radix.any():
        message = (
            f"{name} alone must be a life table's, with a radix such as 100,000. Add the population or `exposure` "
            "of the same year beside deaths, or give survivors."
        )
        raise schedules.error(schedule, has_no_radix, message)
    return schedule.values[name] / radix[:, None]


def _probabilities(schedules: AgeSchedules, schedule: AgeSchedule, infant_rule: str) -> _Probabilities:
    """Return the probabilities of dying, from the most direct column of a life table that the schedule has."""
    values = schedule.values
    blank = _blank_column(schedule)
    survivors = values.get("survivors", blank)
    if "death_probability" in values:
        dying = values["death_probability"]
    elif "survival" in values:
        dying = 1 - values["survival"]
    elif "survivors" in values or "deaths" in values:
        if "survivors" not in values:
            all_deaths = values["deaths"].sum(axis=1)
            survivors = tail_sum(_on_radix_one(schedules, schedule, "deaths", all_deaths)) * all_deaths[:, None]
        dying = 1 - ratio(following(survivors, np.nan), survivors)
    elif "person_years" in values:
        return _from_person_years(schedules, schedule, infant_rule)
    else:
        return _from_life_expectancy(schedules, schedule, infant_rule)

    widths = group_widths(schedule.ages)
    person_years = values.get("person_years", blank)
    if "person_years" not in values and "life_expectancy" in values:
        # A rounded life expectancy gives usable person-years only in wide groups where many die.
        above = values.get("person_years_above", survivors * values["life_expectancy"])
        person_years = np.where((widths > 1) & (dying > 0.05), above - following(above, np.nan), np.nan)
    next_survivors = following(survivors, np.nan)
    implied_ax = ratio(person_years - widths * next_survivors, survivors - next_survivors)
    ax = values.get("ax", blank)
    ax = np.where(np.isnan(ax) & (implied_ax > 0) & (implied_ax < widths), implied_ax, ax)
    return _Probabilities(dying, ax, survivors)


def _positive_column(schedules: AgeSchedules, schedule: AgeSchedule, name: str) -> Array:
    """Return a column, after refusing any value of it that is blank or 0."""
    column = schedule.values[name]
    message = f"{name} is {{value}} at age {{age}}. Give it with `read_as`, or end the table before it with `range`."
    schedules.refuse(schedule, ~(column > 0), column, message)
    return column


def _solve(schedule: AgeSchedule, dying_given_ax: Callable[[Array], Array], infant_rule: str) -> _Probabilities:
    """Return the life table in which the probabilities of dying and ax agree with each other. Its radix is 1."""
    stated_ax = schedule.values.get("ax", _blank_column(schedule))
    rate, ax = inversion.death_rates(schedule.ages, dying_given_ax, stated_ax, schedule.sex, infant_rule)
    table = life_table(schedule.ages, np.nan_to_num(rate, nan=1)[:, None], [schedule.sex], infant_rule, ax[:, None])
    dying = dying_given_ax(table.ax[:, 0])
    dying[:, -1] = np.nan
    return _Probabilities(dying, ax, table.survivors[:, 0])


def _from_life_expectancy(schedules: AgeSchedules, schedule: AgeSchedule, infant_rule: str) -> _Probabilities:
    """Return the probabilities of dying from life expectancy alone."""
    expectancy = _positive_column(schedules, schedule, "life_expectancy")
    solved = _solve(schedule, inversion.from_life_expectancy(schedule.ages, expectancy), infant_rule)
    message = (
        "life expectancy falls by more than the years that pass after age {age}. Check both values, or give more "
        "decimals."
    )
    schedules.refuse(schedule, solved.dying < -1e-9, expectancy, message)
    return _Probabilities(np.maximum(solved.dying, 0), solved.ax, _blank_column(schedule))


def _from_person_years(schedules: AgeSchedules, schedule: AgeSchedule, infant_rule: str) -> _Probabilities:
    """Return the probabilities of dying from person-years alone."""
    ages = schedule.ages
    widths = group_widths(ages)
    as_written = _positive_column(schedules, schedule, "person_years")
    person_years = _on_radix_one(schedules, schedule, "person_years", as_written[:, 0] / (ages[1] - ages[0]))
    solved = _solve(schedule, inversion.from_person_years(ages, person_years), infant_rule)

    # Rounding can make the exact solution zigzag. Such a row takes smooth survivors, and the ax that keeps its Lx.
    zigzags = ((solved.dying < 0) | (solved.dying >= 1)).any(axis=1, keepdims=True)
    survivors = np.where(zigzags, inversion.smooth_survivors(ages, person_years), solved.survivors)
    deaths = survivors - following(survivors, np.nan)
    message = "person-years per year of age rise after age {age}. Check the values."
    schedules.refuse(schedule, deaths < 0, as_written, message)
    implied_ax = ratio(person_years - widths * (survivors - deaths), deaths)
    implied_ax = np.where((implied_ax > 0) & (implied_ax < widths), implied_ax, np.nan)
    ax = np.where(zigzags, implied_ax, solved.ax)
    return _Probabilities(ratio(deaths, survivors), ax, survivors * as_written[:, :1] / person_years[:, :1])


def observed_rates(schedule: AgeSchedule) -> Array:
    """Return deaths over the people who are printed beside a life table.

    They are NaN if there are no such columns, or if the deaths are the table's own dx, which add up to its radix.
    """
    values = schedule.values
    if not {"people", "deaths", "survivors"} <= values.keys():
        return _blank_column(schedule)
    deaths_per_radix = np.nansum(values["deaths"], axis=1) / values["survivors"][:, 0]
    is_observed = np.abs(deaths_per_radix - 1) > 0.1
    return np.where(is_observed[:, None], ratio(values["deaths"], values["people"]), np.nan)


def _stated_open_rate(schedule: AgeSchedule, probabilities: _Probabilities, last: Array) -> Array:
    """Return the death rate of each row's open group, which is at `last`, from the best column for it, or NaN."""

    def column(name: str) -> Array:
        return _at(schedule.values[name], last) if name in schedule.values else np.full(len(last), np.nan)

    # A last row in which not everyone dies is really a closed group, so its person-years cover only that group.
    is_closed = _at(probabilities.dying, last) < 1
    survivors = _at(probabilities.survivors, last)
    by_person_years = np.where(is_closed, np.nan, ratio(survivors, column("person_years")))
    by_person_years[np.abs(1 / by_person_years - column("life_expectancy")) > 0.06] = np.nan
    open_rate = np.full(len(last), STAND_IN_RATE if schedule.coverage.stops else np.nan)
    for candidate in (
        by_person_years,
        ratio(survivors, column("person_years_above")),
        ratio(1, column("life_expectancy")),
        column("death_rate"),
        _at(observed_rates(schedule), last),
    ):
        open_rate = np.where(np.isnan(open_rate) & (candidate > 0), candidate, open_rate)
    return open_rate


def _from_life_table(schedules: AgeSchedules, schedule: AgeSchedule, infant_rule: str) -> DeathRates:
    """Return the death rates from a life table's columns. If none tells the open group's rate, it is extrapolated."""
    ages = schedule.ages
    probabilities = _probabilities(schedules, schedule, infant_rule)
    dying = probabilities.dying
    group = np.arange(len(ages))
    final = len(ages) - 1
    last = np.minimum(_first_true(dying >= 1), _first_true(np.isnan(dying[:, :-1]))).clip(max=final)
    closes_early_here = (group == last[:, None]) & (last[:, None] < final)
    _refuse_early_gap(schedules, schedule, closes_early_here & np.isnan(dying))
    if (last < 2).any():
        message = "everyone dies in the first two age groups. Check the mortality column."
        raise schedules.error(schedule, last < 2, message)
    dying_in_closed = np.where(group < last[:, None], dying, 0)
    rate, ax = inversion.death_rates(ages, lambda _: dying_in_closed, probabilities.ax, schedule.sex, infant_rule)

    open_rate = _stated_open_rate(schedule, probabilities, last)
    is_extrapolated = np.isnan(open_rate)
    for index in np.unique(last[is_extrapolated]):
        rows = is_extrapolated & (last == index)
        cannot_extrapolate = rows & ((ages[index] < 60) | ~(rate[:, index - 1] > 0))
        if cannot_extrapolate.any():
            message = (
                f"nothing tells how long people live from age {ages[index]:g}. Give life_expectancy or death_rate in "
                "that row."
            )
            raise schedules.error(schedule, cannot_extrapolate, message)
        open_rate[rows] = inversion.extrapolated_open_rate(ages[: index + 1], rate[rows, : index + 1])
    rate[np.arange(len(rate)), last] = open_rate
    return DeathRates(rate, ax, last, [(is_extrapolated, note("open_group_extrapolated"))])


def _gives_rates_directly(schedule: AgeSchedule) -> bool:
    """Return whether to start from rates. A life table's probabilities come first, unless its rates have their ax."""
    columns = schedule.values.keys()
    if {"death_rate", "ax"} <= columns:
        return True
    if columns & {"death_probability", "survivors", "survival"}:
        return False
    return "death_rate" in columns or {"deaths", "exposure"} <= columns


def death_rates_of(schedules: AgeSchedules, schedule: AgeSchedule, infant_rule: str, merge_open: bool) -> DeathRates:
    """Return the death rates at all a schedule's ages. Where a table closes early, its open rate fills the later ages.

    With `merge_open`, an open group in which nobody dies is merged with those before it, and not refused.
    """
    if _gives_rates_directly(schedule):
        rates = _from_rates(schedules, schedule, merge_open)
    else:
        rates = _from_life_table(schedules, schedule, infant_rule)
    is_open = np.arange(len(schedule.ages)) >= rates.last[:, None]
    rate = np.where(is_open, _at(rates.rate, rates.last)[:, None], rates.rate)
    ax = rates.ax.copy()
    widths = np.broadcast_to(group_widths(schedule.ages), ax.shape)
    ax[is_open] = constant_hazard_ax(rate[is_open], widths[is_open])
    ax[:, -1] = np.nan
    return replace(rates, rate=rate, ax=ax)
