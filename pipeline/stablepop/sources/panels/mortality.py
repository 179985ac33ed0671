"""Human death rates from any one description of mortality, checked for what a misread would look like."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from stablepop import limits
from stablepop.demography import inversion
from stablepop.demography.arrays import Array, following, quiet, ratio, tail_sum
from stablepop.demography.life_table import LifeTable, constant_hazard_ax, group_widths, life_table
from stablepop.models.coverage import EVERY_AGE, Coverage
from stablepop.notes import RowNotes, note
from stablepop.sheets.meanings import DESCRIPTIONS
from stablepop.sources.panels import partial_tables
from stablepop.sources.panels.partial_tables import OLD_AGE
from stablepop.sources.panels.schedules import AgeSchedule, AgeSchedules, unit_fixes

COLUMNS = (*DESCRIPTIONS, "exposure", "ax", "person_years_above", "people")
_FEW_REACH = 100  # past this age, a group in which nobody dies is merged with those before it


@dataclass(frozen=True)
class _DeathRates:
    """`last` (row,) indexes the group at which each table closes. `rate` there is the open group's."""

    rate: Array
    ax: Array
    last: Array
    notes: RowNotes


def _at(values: Array, index: Array) -> Array:
    return np.take_along_axis(values, index[:, None], axis=1)[:, 0]


def _first(wrong: Array) -> Array:
    """The index of each row's first true value, or the row's length."""
    return np.where(wrong.any(axis=1), wrong.argmax(axis=1), wrong.shape[1])


def _check_values(schedules: AgeSchedules, schedule: AgeSchedule) -> None:
    if len(schedule.ages) < 3 or schedule.ages[-1] > limits.HUMAN_AGE or (schedule.ages % 1).any():
        raise schedules.error(
            schedule, True, f"a human table needs three or more whole ages, up to {limits.HUMAN_AGE}."
        )
    schedules.check_ages(schedule)
    for name, values in schedule.values.items():
        schedules.refuse(schedule, values < 0, values, f"{name} is {{value}} at age {{age}}. It cannot be negative.")
        if name in ("death_probability", "survival"):
            schedules.refuse(
                schedule,
                values > 1,
                values,
                f"{name} is {{value}} at age {{age}}, above 1.",
                *unit_fixes(name, 1000, 100_000, 100),
            )
    if (survivors := schedule.values.get("survivors")) is not None:
        rising = np.diff(survivors, axis=1, prepend=np.inf) > 0
        message = (
            "survivors rise to {value} at age {age}. Nobody joins a cohort: check the value, or name the column in "
            "`columns`."
        )
        schedules.refuse(schedule, rising, survivors, message)
    if (rate := schedule.values.get("death_rate")) is not None:
        young = schedule.ages <= max(60, schedule.ages[0])
        wrong = young & (rate > np.where(schedule.ages == 0, 2, 1))
        message = "a death rate of {value} at age {age} is not plausible."
        schedules.refuse(schedule, wrong, rate, message, *unit_fixes("death_rate", 1000, 100_000, 10_000))


def _refuse_early_gap(schedules: AgeSchedules, schedule: AgeSchedule, missing: Array) -> None:
    message = "there is no death rate at age {age}. Give it with `read_as` or in another file, or choose another year."
    schedules.refuse(schedule, missing & (schedule.ages < OLD_AGE), missing, message)


def _from_rates(schedules: AgeSchedules, schedule: AgeSchedule, merge_open: bool) -> _DeathRates:
    values = schedule.values
    counted = "deaths" in values and "exposure" in values
    rate = ratio(values["deaths"], values["exposure"]) if counted else values["death_rate"].copy()
    if schedule.coverage.stops:
        rate[:, -1] = partial_tables.STAND_IN_RATE
        counted = False
    _refuse_early_gap(schedules, schedule, np.isnan(rate))
    above = ratio(*(tail_sum(np.nan_to_num(values[name])) for name in ("deaths", "exposure"))) if counted else rate
    index, last = np.arange(len(schedule.ages)), _first(np.isnan(rate)) - 1
    usable = (above > 0) & (index <= last[:, None])
    deathless = (last == index[-1]) & ~usable[:, -1] & (not merge_open and schedule.ages[-1] <= _FEW_REACH)
    if (stuck := deathless | ~usable[:, 2:].any(axis=1)).any():
        message = (
            f"nobody dies in the open group ({schedule.ages[-1]:g}+), so life would never end. Merge it with the "
            "group before it, by giving both labels as one open group in `labels` and adding `sum_over: [age]`."
        )
        raise schedules.error(schedule, stuck, message)
    last = index[-1] - usable[:, ::-1].argmax(axis=1)
    rate[np.arange(len(rate)), last] = _at(above, last)
    return _DeathRates(rate, values.get("ax", np.full(rate.shape, np.nan)), last, [])


def _radix_one(schedules: AgeSchedules, schedule: AgeSchedule, name: str, first: Array) -> Array:
    """A life table's own column, divided by the power of ten that `first` (row,) must be near."""
    radix = partial_tables.radix_of(first)
    if (unlike := ~(first / radix > (0.999 if name == "deaths" else 0.5))).any():
        raise schedules.error(
            schedule,
            unlike,
            f"{name} alone must be a life table's, with a radix such as 100,000. Add the population or `exposure` "
            "of the same year beside deaths, or give survivors.",
        )
    return schedule.values[name] / radix[:, None]


def _probabilities(schedules: AgeSchedules, schedule: AgeSchedule, infant_rule: str) -> tuple[Array, Array, Array]:
    """Death probabilities, the ax that the publisher's own columns imply, and survivors on the columns' scale."""
    values, widths = schedule.values, group_widths(schedule.ages)
    blank = np.full((len(schedule.place), len(schedule.ages)), np.nan)
    survivors, person_years, ax = (values.get(name, blank) for name in ("survivors", "person_years", "ax"))
    probability = values.get("death_probability", 1 - values["survival"] if "survival" in values else None)
    if probability is None and "survivors" not in values:
        if "deaths" in values:
            survivors = tail_sum(_radix_one(schedules, schedule, "deaths", values["deaths"].sum(axis=1)))
            survivors = survivors * values["deaths"].sum(axis=1, keepdims=True)
        else:
            return _solved(schedules, schedule, ax, infant_rule)
    if probability is None:
        probability = 1 - ratio(following(survivors, np.nan), survivors)
    if "person_years" not in values and "life_expectancy" in values:
        # Rounded e gives a usable L only in wide groups where many die.
        above = values.get("person_years_above", survivors * values["life_expectancy"])
        person_years = np.where((widths > 1) & (probability > 0.05), above - following(above, np.nan), np.nan)
    own = ratio(person_years - widths * following(survivors, np.nan), survivors - following(survivors, np.nan))
    return probability, np.where(np.isnan(ax) & (own > 0) & (own < widths), own, ax), survivors


def _solved(schedules: AgeSchedules, schedule: AgeSchedule, ax: Array, infant_rule: str) -> tuple[Array, Array, Array]:
    """The same three arrays from person-years or life expectancy alone."""
    ages, name = schedule.ages, "person_years" if "person_years" in schedule.values else "life_expectancy"
    column = schedule.values[name]
    schedules.refuse(
        schedule,
        ~(column > 0),
        column,
        f"{name} is {{value}} at age {{age}}. Give it with `read_as`, or end the table before it with `range`.",
    )
    scaled = (
        _radix_one(schedules, schedule, name, column[:, 0] / (ages[1] - ages[0])) if name == "person_years" else column
    )
    solve = (inversion.from_person_years if name == "person_years" else inversion.from_life_expectancy)(ages, scaled)
    rate, ax = inversion.death_rates(ages, solve, ax, schedule.sex, infant_rule)
    table = life_table(ages, np.nan_to_num(rate, nan=1)[:, None], [schedule.sex], infant_rule, ax[:, None])
    probability = solve(table.ax[:, 0])
    probability[:, -1] = np.nan
    if name == "life_expectancy":
        message = (
            "life expectancy falls by more than the years that pass after age {age}. Check both values, or give more "
            "decimals."
        )
        schedules.refuse(schedule, probability < -1e-9, column, message)
        return np.maximum(probability, 0), ax, np.full(column.shape, np.nan)
    # Rounding in L makes the exact solution zigzag; then take smooth survivors, and the ax that keeps L.
    smooth = inversion.smooth_survivors(ages, scaled)
    rough = ((probability < 0) | (probability >= 1)).any(axis=1, keepdims=True)
    survivors = np.where(rough, smooth, table.survivors[:, 0])
    deaths = survivors - following(survivors, np.nan)
    schedules.refuse(
        schedule, deaths < 0, column, "person-years per year of age rise after age {age}. Check the values."
    )
    kept = ratio(scaled - group_widths(ages) * (survivors - deaths), deaths)
    ax = np.where(rough & (kept > 0) & (kept < group_widths(ages)), kept, np.where(rough, np.nan, ax))
    return ratio(deaths, survivors), ax, survivors * column[:, :1] / scaled[:, :1]


def _observed_rates(schedule: AgeSchedule) -> Array:
    """Deaths over the people who are printed beside a life table; NaN for a table's own, which add up to its radix."""
    values = schedule.values
    if not {"people", "deaths", "survivors"} <= values.keys():
        return np.full((len(schedule.place), len(schedule.ages)), np.nan)
    observed = np.abs(np.nansum(values["deaths"], axis=1) / values["survivors"][:, 0] - 1) > 0.1
    return np.where(observed[:, None], ratio(values["deaths"], values["people"]), np.nan)


def _is_made_from_deaths(schedule: AgeSchedule) -> bool:
    """Whether its survivors only restate the deaths and people beside them, with no ax or open group of their own."""
    values = schedule.values
    if "people" not in values or values.keys() & {"death_rate", "ax", "person_years", "life_expectancy", "exposure"}:
        return False
    hazard = (_observed_rates(schedule)[:, :-1] * np.diff(schedule.ages)).cumsum(axis=1)
    survivors = values.get("survivors", np.nan * schedule.ages[None])
    return bool((np.abs(np.exp(-hazard) - survivors[:, 1:] / survivors[:, :1]) < 0.005).all())


def _from_probabilities(schedules: AgeSchedules, schedule: AgeSchedule, infant_rule: str) -> _DeathRates:
    ages, values = schedule.ages, schedule.values
    probability, ax, survivors = _probabilities(schedules, schedule, infant_rule)
    final = len(ages) - 1
    last = np.minimum(_first(probability >= 1), _first(np.isnan(probability[:, :-1]))).clip(max=final)
    cut = (np.arange(len(ages)) == last[:, None]) & (last[:, None] < final)
    _refuse_early_gap(schedules, schedule, cut & np.isnan(probability))
    if (last < 2).any():
        raise schedules.error(
            schedule, last < 2, "everyone dies in the first two age groups. Check the mortality column."
        )
    closed = np.where(np.arange(len(ages)) < last[:, None], probability, 0)
    rate, ax = inversion.death_rates(ages, lambda _: closed, ax, schedule.sex, infant_rule)

    def given(name: str) -> Array:
        return _at(values[name], last) if name in values else np.full(len(last), np.nan)

    # The open group's rate, from the best that the table offers. A last row with q < 1 is really closed,
    # so its L and m cover one group only.
    still_closed, alive = _at(probability, last) < 1, _at(survivors, last)
    by_person_years = np.where(still_closed, np.nan, ratio(alive, given("person_years")))
    by_person_years[np.abs(1 / by_person_years - given("life_expectancy")) > 0.06] = np.nan
    open_rate = np.full(len(last), partial_tables.STAND_IN_RATE if schedule.coverage.stops else np.nan)
    for option in (
        by_person_years,
        ratio(alive, given("person_years_above")),
        ratio(1, given("life_expectancy")),
        given("death_rate"),
        _at(_observed_rates(schedule), last),
    ):
        open_rate = np.where(np.isnan(open_rate) & (option > 0), option, open_rate)
    guessed = np.isnan(open_rate)
    for index in np.unique(last[guessed]):
        rows = guessed & (last == index)
        if (unknown := rows & ((ages[index] < 60) | ~(rate[:, index - 1] > 0))).any():
            message = (
                f"nothing tells how long people live from age {ages[index]:g}. Give life_expectancy or death_rate in "
                "that row."
            )
            raise schedules.error(schedule, unknown, message)
        open_rate[rows] = inversion.extrapolated_open_rate(ages[: index + 1], rate[rows, : index + 1])
    rate[np.arange(len(rate)), last] = open_rate
    return _DeathRates(rate, ax, last, [(guessed, note("open_group_extrapolated"))])


def _check_table(schedules: AgeSchedules, schedule: AgeSchedule, reading: _DeathRates, table: LifeTable) -> None:
    """The table must be a human one, and agree with the columns that were not used."""
    expectancy = table.life_expectancy[:, 0]
    probability = table.death_probability[:, 0]
    survivors = table.survivors[:, 0]
    first = np.arange(len(schedule.ages)) == 0
    message = (
        "life expectancy comes to {value} years. Check the mortality column's unit, and that the table reaches old "
        "age or ends like 60+."
    )
    # Unless its label says that it is open, a young last group is more likely a table that was cut short.
    most = 130 if schedule.ends[-1] == np.inf or schedule.ages[-1] >= OLD_AGE else 100
    schedules.refuse(
        schedule, first & ~((expectancy + schedule.ages < most) & (expectancy + schedule.ages > 4)), expectancy, message
    )
    closed = (np.arange(len(schedule.ages)) < reading.last[:, None]) & (survivors > 0.01)
    ours = {
        "life_expectancy": (expectancy, np.inf if schedule.coverage.stops else 0.5),
        "death_probability": (probability, 0.01 + 0.1 * probability),
        "death_rate": (reading.rate, 0.01 + 0.2 * reading.rate),
    }
    if "survivors" in schedule.values:
        radix = schedule.values["survivors"][:, :1]
        ours["survivors"] = (survivors * radix, 0.01 * radix)
    for name, (computed, tolerance) in ours.items():
        if name in schedule.values:
            message = (
                f"{name} is {{value}} at age {{age}}, which disagrees with the table's other columns. Check the row "
                "and its units."
            )
            schedules.refuse(
                schedule,
                closed & (np.abs(computed - schedule.values[name]) > tolerance),
                schedule.values[name],
                message,
            )


def _exposure(schedule: AgeSchedule, rate: Array, last: Array) -> dict[str, Array]:
    """The person-years behind the rates, if they come from counted deaths. The group at `last` has all above it."""
    values = schedule.values
    if "deaths" not in values or (exposure := values.get("exposure", values.get("people"))) is None:
        return {}
    exposure, past = np.nan_to_num(exposure), np.arange(len(schedule.ages)) - last[:, None]
    exposure = np.where(past < 0, exposure, tail_sum(exposure) * (past == 0))
    counted = np.abs((rate * exposure).sum(axis=1) / np.nansum(values["deaths"], axis=1) - 1) < 0.1
    return {"exposure": np.where(counted[:, None], exposure, np.nan)}


def _read(
    schedules: AgeSchedules, schedule: AgeSchedule, infant_rule: str, single: bool
) -> tuple[_DeathRates, LifeTable]:
    """Return the checked rates at all the schedule's ages, and their life table."""
    has = set(schedule.values)
    tabled = has & {"death_probability", "survivors", "survival"}
    if ({"deaths", "exposure"} <= has and not tabled) or ("death_rate" in has and ("ax" in has or not tabled)):
        reading = _from_rates(schedules, schedule, merge_open=not single)
    else:
        reading = _from_probabilities(schedules, schedule, infant_rule)
    beyond = np.arange(len(schedule.ages)) >= reading.last[:, None]
    rate = np.where(beyond, _at(reading.rate, reading.last)[:, None], reading.rate)
    ax = reading.ax.copy()
    ax[beyond] = constant_hazard_ax(rate[beyond], np.broadcast_to(group_widths(schedule.ages), ax.shape)[beyond])
    ax[:, -1] = np.nan
    reading = replace(reading, rate=rate, ax=ax)
    table = life_table(schedule.ages, rate[:, None], [schedule.sex], infant_rule, ax[:, None])
    _check_table(schedules, schedule, reading, table)
    return reading, table


def _closing_notes(schedule: AgeSchedule, last: Array) -> RowNotes:
    everyone, oldest = np.ones(len(last), bool), schedule.ages[-1]
    if schedule.coverage.stops:
        return [(everyone, note("table_stops", age=oldest))]
    early = np.unique(last[last < len(schedule.ages) - 1])
    notes = [(last == index, note("closed_early", age=float(schedule.ages[index]))) for index in early]
    opened = np.isfinite(schedule.ends[-1]) or (np.isnan(schedule.ends[-1]) and oldest < OLD_AGE)
    return [*notes, (everyone & opened, note("last_group_opened", age=oldest))]


def _by_end(schedule: AgeSchedule, single: bool) -> Iterator[AgeSchedule]:
    """Yield the tables that reach the end of life, and then those that stop early, each with an open group.

    A source's tables on one set of ages go as most of them do, so that chance in one year does not set it apart.
    """
    stops = partial_tables.stops_early(schedule)
    if not single:
        stops[:] = stops.mean() > 0.5
    if not stops.all():
        yield schedule.take(~stops) if stops.any() else schedule
    if stops.any():
        opened = partial_tables.with_open_group(schedule.take(stops))
        yield replace(opened, coverage=Coverage(end=float(opened.ages[-1])))


def _by_start(schedule: AgeSchedule) -> Iterator[tuple[AgeSchedule, Array | None]]:
    """Yield the schedule. Person-years alone, from an age above 0, are parted by where their radix lies.

    If it lies at their first age, they can be run backward like those from birth. If not, nothing tells how many were
    alive there, and so no death rate is known. Where it surely lies at birth, they come with an estimate of those
    survivors, and are scaled to them.
    """
    described = schedule.values.keys() & DESCRIPTIONS
    if schedule.ages[0] == 0 or "person_years" not in described or described - {"person_years", "life_expectancy"}:
        yield schedule, None
        return
    lived = schedule.values["person_years"]
    survivors, fall = partial_tables.first_survivors(schedule)
    share = survivors / partial_tables.radix_of(lived[:, 0] / (schedule.ages[1] - schedule.ages[0]))
    from_birth = (share > 0.5) & (share < 1 - fall)
    from_first_age = np.abs(share - 1) <= fall / 3
    unrated = replace(schedule, coverage=replace(schedule.coverage, has_rates=False))
    if from_birth.any():
        scaled = replace(unrated, values=schedule.values | {"person_years": lived / share[:, None]})
        yield scaled.take(from_birth), survivors[from_birth]
    if from_first_age.any():
        yield schedule.take(from_first_age), None
    if (unsure := ~from_birth & ~from_first_age).any():
        yield unrated.take(unsure), None


def _tables(
    schedules: AgeSchedules, schedule: AgeSchedule, survivors: Array | None, infant_rule: str, single: bool
) -> Iterator[tuple[AgeSchedule, RowNotes]]:
    """Read one part of a schedule. `survivors` are those at its first age, if they had to be estimated."""
    reading, table = _read(schedules, schedule, infant_rule, single)
    everyone, first = np.ones(len(reading.last), bool), schedule.ages[0]
    notes = reading.notes + _closing_notes(schedule, reading.last)
    if not schedule.coverage.has_rates:
        notes.append((everyone, note("person_years_alone", age=first)))
    values = {"death_rate": reading.rate, "ax": reading.ax}
    if schedule.coverage == EVERY_AGE:
        values |= _exposure(schedule, reading.rate, reading.last)
    result = replace(schedule, values=values)
    if survivors is None:
        may_have_radix = first > 0 and schedule.coverage.has_rates
        survivors = (
            partial_tables.survivors_from_birth(schedule, table) if may_have_radix else np.full(len(everyone), np.nan)
        )
    radix = partial_tables.radix_of(survivors)
    for each in np.unique(radix[np.isfinite(radix)]).tolist():
        notes.append((radix == each, note("table_starts_late", age=first, radix=each)))
    lasts = reading.last if single else np.full(len(everyone), len(schedule.ages) - 1)
    for last in np.unique(lasts).tolist():
        for from_birth in (False, True):
            if not (rows := (lasts == last) & (np.isfinite(survivors) == from_birth)).any():
                continue
            some = result.take(rows, slice(last + 1)) if single or not rows.all() else result
            if from_birth:
                some = partial_tables.with_childhood(some, (survivors / radix)[rows], table.ax[rows, 0, 0])
            yield some, [(mask[rows], each) for mask, each in notes]


def _with_complete_expectancy(schedules: AgeSchedules, schedule: AgeSchedule) -> AgeSchedule:
    """Add half a year to an actuary's curtate life expectancy, which counts only the whole years that are lived."""
    values = schedule.values
    if not {"survivors", "life_expectancy"} <= values.keys() or (np.diff(schedule.ages) != 1).any():
        return schedule
    survivors, printed = np.nan_to_num(values["survivors"]), values["life_expectancy"]
    whole_years = ratio(tail_sum(survivors) - survivors, survivors)
    common = survivors > 0.1 * survivors[:, :1]
    curtate = ((np.abs(whole_years - printed) < 0.06) | ~common).all(axis=1) & (
        survivors[:, -1] < 0.03 * survivors[:, 0]
    )
    schedules.remark(
        (pair for pair, found in zip(schedule.pairs, curtate, strict=True) if found), note("curtate_expectancy")
    )
    return replace(schedule, values=values | {"life_expectancy": printed + 0.5 * curtate[:, None]})


@quiet
def read_mortality(
    schedules: AgeSchedules, schedule: AgeSchedule, infant_rule: str, single: bool
) -> list[tuple[AgeSchedule, RowNotes]]:
    """Schedules of `death_rate`, `ax` and any `exposure`, keeping a publisher's own L, a and open group.

    A table whose top ages are missing closes earlier. Each `single` table is cut there; in a source of many
    the open group's rate fills the remaining ages, which is the same table on a grid that all years share.
    A table that stops before old age, or starts after the birth that its radix counts, says so in its `coverage`.
    """
    _check_values(schedules, schedule)
    schedule = _with_complete_expectancy(schedules, schedule)
    if _is_made_from_deaths(schedule):
        schedule = replace(schedule, values=schedule.values | {"death_rate": _observed_rates(schedule)})
        schedule.values["ax"] = np.full(schedule.values["deaths"].shape, np.nan)
    return [
        table
        for ended in _by_end(schedule, single)
        for part, survivors in _by_start(ended)
        for table in _tables(schedules, part, survivors, infant_rule, single)
    ]
