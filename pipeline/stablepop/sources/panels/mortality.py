"""Reading a schedule of human mortality as life tables, and refusing one that looks misread."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from stablepop import limits
from stablepop.demography.arrays import Array, quiet, ratio, tail_sum
from stablepop.demography.life_table import LifeTable, life_table
from stablepop.models.people.coverage import EVERY_AGE, Coverage
from stablepop.notes import RowNotes, note
from stablepop.sheets.meanings import MORTALITY_QUANTITIES
from stablepop.sources.panels import partial_tables
from stablepop.sources.panels.death_rates import DeathRates, death_rates_of, observed_rates
from stablepop.sources.panels.partial_tables import OLD_AGE
from stablepop.sources.panels.schedules import AgeSchedule, AgeSchedules, unit_fixes

# The columns of a schedule of mortality: those that can describe it alone, and those that can only add to them.
# `people` is a count of the population that is printed beside a life table.
COLUMNS = (*MORTALITY_QUANTITIES, "exposure", "ax", "person_years_above", "people")


class CheckedMortality(NamedTuple):
    """A `schedule` of `death_rate`, `ax` and any `exposure` that passed the checks, with `notes` on its rows."""

    schedule: AgeSchedule
    notes: RowNotes


def _check_values(schedules: AgeSchedules, schedule: AgeSchedule) -> None:
    """Refuse ages or figures that no human life table could have."""
    if len(schedule.ages) < 3 or schedule.ages[-1] > limits.HUMAN_AGE or (schedule.ages % 1).any():
        message = f"a human table needs three or more whole ages, up to {limits.HUMAN_AGE}."
        raise schedules.error(schedule, True, message)
    schedules.check_ages(schedule)
    for name, values in schedule.values.items():
        schedules.refuse(schedule, values < 0, values, f"{name} is {{value}} at age {{age}}. It cannot be negative.")
        if name in ("death_probability", "survival"):
            message = f"{name} is {{value}} at age {{age}}, above 1."
            schedules.refuse(schedule, values > 1, values, message, *unit_fixes(name, 1000, 100_000, 100))
    if "survivors" in schedule.values:
        survivors = schedule.values["survivors"]
        message = (
            "survivors rise to {value} at age {age}. Nobody joins a cohort: check the value, or name the column in "
            "`columns`."
        )
        schedules.refuse(schedule, np.diff(survivors, axis=1, prepend=np.inf) > 0, survivors, message)
    if "death_rate" in schedule.values:
        rate = schedule.values["death_rate"]
        is_young = schedule.ages <= max(60, schedule.ages[0])
        highest = np.where(schedule.ages == 0, 2, 1)
        message = "a death rate of {value} at age {age} is not plausible."
        fixes = unit_fixes("death_rate", 1000, 100_000, 10_000)
        schedules.refuse(schedule, is_young & (rate > highest), rate, message, *fixes)


def _check_life_expectancy(schedules: AgeSchedules, schedule: AgeSchedule, table: LifeTable) -> None:
    """Refuse a life table whose mean age at death is not a human one."""
    expectancy = table.life_expectancy[:, 0]
    age_at_death = expectancy + schedule.ages
    # Unless its label says that it is open, a young last group is more likely a table that was cut short.
    oldest = 130 if schedule.ends[-1] == np.inf or schedule.ages[-1] >= OLD_AGE else 100
    is_human = (age_at_death < oldest) & (age_at_death > 4)
    is_first_age = np.arange(len(schedule.ages)) == 0
    message = (
        "life expectancy comes to {value} years. Check the mortality column's unit, and that the table reaches old "
        "age or ends like 60+."
    )
    schedules.refuse(schedule, is_first_age & ~is_human, expectancy, message)


def _check_columns_agree(schedules: AgeSchedules, schedule: AgeSchedule, rates: DeathRates, table: LifeTable) -> None:
    """Refuse a schedule if one of its columns disagrees with the life table that was worked out from the others."""
    dying = table.death_probability[:, 0]
    survivors = table.survivors[:, 0]
    is_compared = (np.arange(len(schedule.ages)) < rates.last[:, None]) & (survivors > 0.01)

    def check(name: str, computed: Array, tolerance: Array | float) -> None:
        if name in schedule.values:
            stated = schedule.values[name]
            message = (
                f"{name} is {{value}} at age {{age}}, which disagrees with the table's other columns. Check the row "
                "and its units."
            )
            schedules.refuse(schedule, is_compared & (np.abs(computed - stated) > tolerance), stated, message)

    if not schedule.coverage.stops:
        check("life_expectancy", table.life_expectancy[:, 0], 0.5)
    check("death_probability", dying, 0.01 + 0.1 * dying)
    check("death_rate", rates.rate, 0.01 + 0.2 * rates.rate)
    if "survivors" in schedule.values:
        radix = schedule.values["survivors"][:, :1]
        check("survivors", survivors * radix, 0.01 * radix)


def _exposure(schedule: AgeSchedule, rates: DeathRates) -> Array | None:
    """Return the (row, age) person-years behind the rates, or None if the schedule has no deaths and people.

    Each row's open group has all the person-years above its age. A row is NaN if its rates do not give its deaths.
    """
    values = schedule.values
    exposure = values.get("exposure", values.get("people"))
    if "deaths" not in values or exposure is None:
        return None
    exposure = np.nan_to_num(exposure)
    group = np.arange(len(schedule.ages))
    last = rates.last[:, None]
    exposure = np.where(group < last, exposure, tail_sum(exposure) * (group == last))
    gives_deaths = np.abs((rates.rate * exposure).sum(axis=1) / np.nansum(values["deaths"], axis=1) - 1) < 0.1
    return np.where(gives_deaths[:, None], exposure, np.nan)


def _closing_notes(schedule: AgeSchedule, last: Array) -> RowNotes:
    """Return the notes on how each row's table ends. `last` is the position of its open group."""
    every_row = np.ones(len(last), bool)
    oldest = schedule.ages[-1]
    if schedule.coverage.stops:
        return [(every_row, note("table_stops", age=oldest))]
    notes = []
    for index in np.unique(last[last < len(schedule.ages) - 1]):
        notes.append((last == index, note("closed_early", age=float(schedule.ages[index]))))
    seemed_closed = np.isfinite(schedule.ends[-1]) or (np.isnan(schedule.ends[-1]) and oldest < OLD_AGE)
    return [*notes, (every_row & seemed_closed, note("last_group_opened", age=oldest))]


def _split_by_end(schedule: AgeSchedule, single: bool) -> Iterator[AgeSchedule]:
    """Yield the rows that reach the end of life, and then those that stop early, which gain a stand-in open group.

    Unless they are `single` tables, all the rows go as most do, so that chance in one year does not set it apart.
    """
    stops = partial_tables.stops_early(schedule)
    if not single:
        stops[:] = stops.mean() > 0.5
    if not stops.all():
        yield schedule.take(~stops) if stops.any() else schedule
    if stops.any():
        opened = partial_tables.with_open_group(schedule.take(stops))
        yield replace(opened, coverage=Coverage(end=float(opened.ages[-1])))


def _split_by_radix(schedule: AgeSchedule) -> Iterator[tuple[AgeSchedule, Array | None]]:
    """Yield a schedule's rows in parts, each with its survivors at the first age if those had to be estimated.

    Only person-years alone, from an age above 0, are split. If their radix lies at their first age, death rates can be
    solved for as in a table from birth. If not, nothing tells how many were alive at that age, and so no death rate is
    known. Where the radix surely lies at birth, those survivors are estimated, and the person-years scaled to them.
    """
    columns = schedule.values.keys() & MORTALITY_QUANTITIES
    has_only_person_years = "person_years" in columns and columns <= {"person_years", "life_expectancy"}
    if schedule.ages[0] == 0 or not has_only_person_years:
        yield schedule, None
        return
    person_years = schedule.values["person_years"]
    survivors, fall = partial_tables.first_survivors(schedule)
    share_of_radix = survivors / partial_tables.radix_of(person_years[:, 0] / (schedule.ages[1] - schedule.ages[0]))
    radix_at_birth = (share_of_radix > 0.5) & (share_of_radix < 1 - fall)
    radix_at_first_age = np.abs(share_of_radix - 1) <= fall / 3
    radix_unknown = ~radix_at_birth & ~radix_at_first_age
    without_rates = replace(schedule, coverage=replace(schedule.coverage, has_rates=False))
    if radix_at_birth.any():
        values = schedule.values | {"person_years": person_years / share_of_radix[:, None]}
        yield replace(without_rates, values=values).take(radix_at_birth), survivors[radix_at_birth]
    if radix_at_first_age.any():
        yield schedule.take(radix_at_first_age), None
    if radix_unknown.any():
        yield without_rates.take(radix_unknown), None


def _read_part(
    schedules: AgeSchedules, schedule: AgeSchedule, survivors: Array | None, infant_rule: str, single: bool
) -> Iterator[CheckedMortality]:
    """Yield the checked rates of one part of a schedule, grouped by the ages at which they start and end.

    `survivors` are those at its first age, if they had to be estimated.
    """
    rates = death_rates_of(schedules, schedule, infant_rule, merge_open=not single)
    table = life_table(schedule.ages, rates.rate[:, None], [schedule.sex], infant_rule, rates.ax[:, None])
    _check_life_expectancy(schedules, schedule, table)
    _check_columns_agree(schedules, schedule, rates, table)

    size = len(schedule.place)
    first_age = schedule.ages[0]
    notes = rates.notes + _closing_notes(schedule, rates.last)
    if not schedule.coverage.has_rates:
        notes.append((np.ones(size, bool), note("person_years_alone", age=first_age)))
    values = {"death_rate": rates.rate, "ax": rates.ax}
    if schedule.coverage == EVERY_AGE and (exposure := _exposure(schedule, rates)) is not None:
        values["exposure"] = exposure
    checked = replace(schedule, values=values)

    # A table that starts late, but whose radix counts births, also tells who survives childhood.
    if survivors is None and first_age > 0 and schedule.coverage.has_rates:
        survivors = partial_tables.survivors_from_birth(schedule, table)
    elif survivors is None:
        survivors = np.full(size, np.nan)
    radixes = partial_tables.radix_of(survivors)
    for radix in np.unique(radixes[np.isfinite(radixes)]).tolist():
        notes.append((radixes == radix, note("table_starts_late", age=first_age, radix=radix)))

    last_groups = rates.last if single else np.full(size, len(schedule.ages) - 1)
    for last in np.unique(last_groups).tolist():
        for radix_at_birth in (False, True):
            rows = (last_groups == last) & (np.isfinite(survivors) == radix_at_birth)
            if not rows.any():
                continue
            part = checked.take(rows, slice(last + 1)) if single or not rows.all() else checked
            if radix_at_birth:
                part = partial_tables.with_childhood(part, (survivors / radixes)[rows], table.ax[rows, 0, 0])
            yield CheckedMortality(part, [(mask[rows], row_note) for mask, row_note in notes])


def _with_complete_expectancy(schedules: AgeSchedules, schedule: AgeSchedule) -> AgeSchedule:
    """Add half a year to an actuary's curtate life expectancy, which counts only the whole years that are lived."""
    values = schedule.values
    if not {"survivors", "life_expectancy"} <= values.keys() or (np.diff(schedule.ages) != 1).any():
        return schedule
    survivors = np.nan_to_num(values["survivors"])
    printed = values["life_expectancy"]
    whole_years = ratio(tail_sum(survivors) - survivors, survivors)
    many_survive = survivors > 0.1 * survivors[:, :1]
    matches_whole_years = ((np.abs(whole_years - printed) < 0.06) | ~many_survive).all(axis=1)
    is_curtate = matches_whole_years & (survivors[:, -1] < 0.03 * survivors[:, 0])
    schedules.add_notes(compress(schedule.pairs, is_curtate), note("curtate_expectancy"))
    return replace(schedule, values=values | {"life_expectancy": printed + 0.5 * is_curtate[:, None]})


def _survivors_restate_deaths(schedule: AgeSchedule) -> bool:
    """Return whether survivors only restate the deaths and people beside them, adding no ax or open group."""
    values = schedule.values
    if "people" not in values or values.keys() & {"death_rate", "ax", "person_years", "life_expectancy", "exposure"}:
        return False
    cumulative_hazard = (observed_rates(schedule)[:, :-1] * np.diff(schedule.ages)).cumsum(axis=1)
    survivors = values.get("survivors", np.nan * schedule.ages[None])
    difference = np.exp(-cumulative_hazard) - survivors[:, 1:] / survivors[:, :1]
    return bool((np.abs(difference) < 0.005).all())


@quiet
def read_mortality(
    schedules: AgeSchedules, schedule: AgeSchedule, infant_rule: str, single: bool
) -> list[CheckedMortality]:
    """Return a schedule's mortality as checked death rates, keeping a publisher's own Lx, ax and open group.

    A table whose top ages are missing closes earlier. If `single` says that each row is a table of its own, it is cut
    there. In a source of many years, the open group's rate fills the remaining ages instead, which is the same table
    on a grid that all years share. A table that stops before old age, or starts after the birth that its radix counts,
    says so in its `coverage`. Rows that differ in these ways are returned apart.
    """
    _check_values(schedules, schedule)
    schedule = _with_complete_expectancy(schedules, schedule)
    if _survivors_restate_deaths(schedule):
        observed = {"death_rate": observed_rates(schedule), "ax": np.full(schedule.values["deaths"].shape, np.nan)}
        schedule = replace(schedule, values=schedule.values | observed)
    tables: list[CheckedMortality] = []
    for with_same_end in _split_by_end(schedule, single):
        for part, survivors in _split_by_radix(with_same_end):
            tables += _read_part(schedules, part, survivors, infant_rule, single)
    return tables
