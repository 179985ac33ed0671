"""Survival by age for an animal or a plant, from whichever measure of mortality its table gives.

How counts are read depends on the study's design. A `cohort` is followed from birth. A `static` table is one census
of all ages. `two_census` counts the same population twice, one time step apart.
"""

import numpy as np

from stablepop.demography.arrays import Array, following, ratio, share_reaching, tail_sum
from stablepop.demography.field_table import survival_from_life_expectancy, survival_from_person_years
from stablepop.errors import InputError, SuggestedFix
from stablepop.models.wildlife.by_age import ALMOST_NONE
from stablepop.notes import Note, note
from stablepop.scenario.populations import TablePopulation
from stablepop.sheets.meanings import MORTALITY_QUANTITIES
from stablepop.sources.formats.wildlife_columns import WildlifeColumns

type _Estimates = dict[str, Array]  # survival by row, under the name of the column that it was worked out from

_SURVIVAL_SOLVERS = {"person_years": survival_from_person_years, "life_expectancy": survival_from_life_expectancy}


def _from_survivors(survivors: Array) -> Array:
    """Return l(x+n) / l(x). Blanks at the end of the column mean that nobody is left."""
    if not survivors[0] > 0:
        raise InputError("nobody is alive at the first age. Start the table at the age of newborns.")
    is_trailing_blank = np.cumprod(np.isnan(survivors[::-1]))[::-1] > 0
    survivors = np.where(is_trailing_blank, 0, survivors)
    return ratio(following(survivors), survivors, 0)


def _from_death_rate(death_rate: Array, widths: Array) -> Array:
    """Return survival from deaths per unit of time lived.

    The time lived is taken as L = n·(l(x) + l(x+n))/2. Where that would give q > 1, the hazard is taken as constant.
    """
    hazard = death_rate * widths
    linear_survival = (2 - hazard) / (2 + hazard)
    return np.where(hazard <= 2 + 1e-9, np.maximum(linear_survival, 0), np.exp(-hazard))


def _correct_for_open_class(table: WildlifeColumns, survival: Array, counts: Array, next_open_count: float) -> Array:
    """Correct the last two rows of `survival` in place, if the last is an open class, and return it.

    The open class's count one step later holds the survivors of both these rows. Unless the table states the open
    class's survival, the two are taken to survive alike.
    """
    open_survival = table.stated_last_survival
    if np.isnan(open_survival) and table.last_age_is_open:
        survival[-2:] = ratio(next_open_count, counts[-2:].sum(), 0)
    elif open_survival > 0:
        survival[-2] = ratio(next_open_count - open_survival * counts[-1], counts[-2], 0)
        survival[-1] = open_survival
        table.refuse(
            survival < 0,
            survival,
            "at the open class's survival, its own survivors outnumber its next count, so the survival from age {age} "
            "would be negative. Lower the open class's survival, or check the counts.",
        )
    return survival


def _from_two_censuses(table: WildlifeColumns) -> Array:
    """Return the share of each age at the first census that is counted, one class older, at the second."""
    first_counts = table.alive
    if first_counts is None or "count_next" not in table.columns or np.ptp(np.diff(table.ages)) > 1e-4:
        raise InputError("`design: two_census` needs `count` and `count_next`, on evenly spaced ages one step apart.")
    second_counts = table.columns["count_next"]
    survival = ratio(following(second_counts), first_counts, 0)
    survival = _correct_for_open_class(table, survival, first_counts, second_counts[-1])
    table.refuse(
        survival > 1,
        first_counts,
        "the {value} individuals of age {age} have grown in number by the next census. This design needs a closed "
        "population: check the counts.",
    )
    return survival


def _from_census_with_deaths(table: WildlifeColumns, counts: Array, entry: TablePopulation) -> Array:
    """Return the share of each age at a census that did not die."""
    if entry.growth_rate:
        raise InputError("with deaths, survival needs no `growth_rate`. Remove it.")
    deaths = table.columns["deaths"]
    table.refuse(deaths > counts, deaths, "{value} deaths at age {age} are more than were counted. Check both.")
    return ratio(counts - deaths, counts, 0)


def _from_falling_counts(table: WildlifeColumns, counts: Array, entry: TablePopulation, design: str) -> Array:
    """Return survival from the fall in numbers with age, in a cohort or in one census of a stable population."""
    # In a growing population, the older ages were born into smaller cohorts.
    log_growth = (entry.growth_rate or 0) * (table.ages - table.ages[0])
    growth = np.exp(log_growth)
    survival = _from_survivors(counts * growth)
    if design == "static":
        next_open_count = counts[-1] * growth[-1] / growth[-2]  # in a stable population, one step later
        survival = _correct_for_open_class(table, survival, counts, next_open_count)
        advice = (
            "One census falls with age only if births were steady. Give `growth_rate`, smooth the counts, or use two "
            "censuses."
        )
    else:
        advice = "Nobody joins a cohort. Check the count; if this is one census, smooth it and use `design: static`."
    rises_from_zero = (counts[:-1] == 0) & (counts[1:] > 0)
    has_risen = np.append(False, (survival > 1 + 1e-12)[:-1] | rises_from_zero)
    table.refuse(has_risen, counts, f"the counts rise to {{value}} at age {{age}}. {advice}")
    return np.minimum(survival, 1)


def _estimate_from_counts(table: WildlifeColumns, entry: TablePopulation, design: str) -> _Estimates:
    """Return the survival that the numbers alive imply under the design, or nothing if they imply none."""
    if design != "cohort" and entry.census:
        raise InputError(
            f"with `design: {design}`, counts made after the newborns' first losses cannot tell their survival. Give "
            "`survival` between birthdays; or, if the counts were made at breeding, remove `census` here. A "
            "`census` change under `cases` can then show the population at another time of year."
        )
    if design == "two_census":
        return {"count_next": _from_two_censuses(table)}
    counts = table.alive
    if counts is None or (design == "cohort" and "survivors" not in table.columns):
        return {}
    if design == "static" and "deaths" in table.columns:
        return {"deaths": _from_census_with_deaths(table, counts, entry)}
    return {"survivors": _from_falling_counts(table, counts, entry, design)}


def _indirect_estimate(table: WildlifeColumns, widths: Array) -> _Estimates:
    """Return survival from deaths, person-years or life expectancy, for a table that gives nothing more direct."""
    columns = table.columns
    if "deaths" in columns and "exposure" in columns:
        return {"deaths": _from_death_rate(ratio(columns["deaths"], columns["exposure"]), widths)}
    if "deaths" in columns and table.alive is None:
        return {"deaths": _from_survivors(tail_sum(columns["deaths"]))}
    for name, solve in _SURVIVAL_SOLVERS.items():
        if name in columns:
            values = np.nan_to_num(columns[name])
            survival = np.round(solve(widths, values), 13) * (values > 0)  # so that 1 + 1e-16 is not refused
            table.refuse(
                (survival < 0) | (survival > 1),
                values,
                f"{name} of {{value}} at age {{age}} fits no life table. Check it and its neighbours.",
            )
            return {name: survival}
    if table.alive is not None:
        raise InputError("the counts could be a census or a cohort. A cohort's column is named `survivors`.").offering(
            SuggestedFix({"design": "static"}, "for one census", whole=True)
        )
    raise InputError(
        f"no column describes mortality. Give one of {', '.join(MORTALITY_QUANTITIES)}; if it is there under another "
        "header, name it in `columns`."
    )


def _closest_reading_of_rate(death_rate: Array, widths: Array, survival: Array) -> Array:
    """Return the survival that is nearest to `survival`, of those that a column headed as a death rate may mean.

    It may be a central death rate, a constant hazard, or the share that dies.
    """
    readings = np.array([_from_death_rate(death_rate, widths), np.exp(-death_rate * widths), 1 - death_rate])
    distances = np.nansum(np.abs(readings - survival), axis=1)
    return readings[distances.argmin()]


def _estimates(table: WildlifeColumns, widths: Array, entry: TablePopulation, design: str) -> _Estimates:
    """Return survival by each measure of mortality that the table has, with the most direct first."""
    columns = table.columns
    estimates = _estimate_from_counts(table, entry, design)
    if "survival" in columns:
        estimates["survival"] = columns["survival"]
    if "death_probability" in columns:
        estimates["death_probability"] = 1 - columns["death_probability"]
    if "death_rate" in columns:
        if estimates:  # the rate then serves only as a check, which any of its meanings may pass
            most_direct = next(iter(estimates.values()))
            estimates["death_rate"] = _closest_reading_of_rate(columns["death_rate"], widths, most_direct)
        else:
            estimates["death_rate"] = _from_death_rate(columns["death_rate"], widths)
    return estimates or _indirect_estimate(table, widths)


def _keep_older_ages_reachable(table: WildlifeColumns, survival: Array) -> None:
    """Raise a survival of 0 to almost 0, in place, wherever an older age survives or breeds.

    This is for a table that describes one kind of year among several. If all of one age die in a bad year, there are
    still older individuals from better years, so the table must not end there.
    """
    survival_and_fertility = np.nan_to_num(survival)
    if "fertility" in table.columns:
        survival_and_fertility = survival_and_fertility + np.nan_to_num(table.columns["fertility"])
    has_older_ages = following(tail_sum(survival_and_fertility)) > 0
    survival[(survival == 0) & has_older_ages] = ALMOST_NONE


def _open_class_survival(table: WildlifeColumns, column_used: str, estimates: list[Array]) -> float:
    """Return the survival of those who stay in the last row, or 0 if that row is not an open class.

    A life expectancy in the last row that is longer than the row itself implies an open class.
    """
    if not np.isnan(table.stated_last_survival):
        return table.stated_last_survival
    if table.last_age_is_open or column_used == "life_expectancy":
        for estimate in estimates:
            if estimate[-1] > 0:
                return estimate[-1]
    return 0.0


def _design_notes(table: WildlifeColumns, entry: TablePopulation, design: str, column_used: str) -> list[Note]:
    """Return the notes that say what the design assumes, or that a key about it had no effect."""
    notes = []
    if design == "static" and table.alive is None and (entry.growth_rate or "deaths" not in table.columns):
        notes.append(note("key_unused", key="growth_rate" if entry.growth_rate else "design", needs="count"))
    elif entry.growth_rate:
        notes.append(note("design_static_growing", rate=entry.growth_rate))
    elif entry.design or column_used in ("survivors", "count_next"):
        if design == "static" and column_used == "deaths":
            notes.append(note("design_static_deaths"))
        else:
            notes.append(note(f"design_{design}"))
    if entry.model == "flow" and design != "cohort":
        notes.append(note("flow_from_census"))
    return notes


def survival_by_age(
    table: WildlifeColumns, widths: Array, entry: TablePopulation, design: str, notes: list[Note]
) -> Array:
    """Return the (row,) chance of surviving each row's width, and add what was assumed to `notes`.

    The most direct measure of mortality is used, and any other must agree with it. The last row's survival is above
    0 only if it is an open class. Rows that nobody reaches have 0.
    """
    estimates = _estimates(table, widths, entry, design)
    column_used = next(iter(estimates))
    survival = estimates.pop(column_used).copy()
    if entry.environments:
        _keep_older_ages_reachable(table, survival)
    all_die = survival == 0
    is_reached = np.cumsum(all_die) - all_die == 0
    is_before_last = np.arange(len(widths)) < len(widths) - 1
    is_needed = is_reached & is_before_last
    table.refuse(
        is_needed & np.isnan(survival),
        survival,
        f"{column_used} is missing at or just after age {{age}}. Fill it in, or remove the row.",
    )
    if not entry.growth_rate:  # a correction for growth would make the counts disagree with any other column
        for other_column, other_survival in estimates.items():
            # The rounding of l(x) matters more where l(x) is small.
            tolerance = 0.02 + ratio(0.01, share_reaching(survival), 1)
            table.refuse(
                is_needed & (np.abs(other_survival - survival) > tolerance),
                other_survival,
                f"{other_column} and {column_used} disagree at age {{age}}. Correct one, or remove it.",
            )
    last_survival = _open_class_survival(table, column_used, [survival, *estimates.values()])
    if not last_survival > 0 and is_reached[-1] and (survival[-1] > 0 or table.last_age_is_open):
        notes.append(note("last_row_closed", age=table.ages[-1]))
    survival[-1] = np.nan_to_num(last_survival)
    notes += _design_notes(table, entry, design, column_used)
    return np.where(is_reached, survival, 0)
