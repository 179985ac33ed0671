"""Turning the columns of a wildlife table by age into survival, fertility and starting counts."""

from dataclasses import replace

import numpy as np

from stablepop import limits
from stablepop.demography.arrays import Array, ratio, share_reaching, tail_sum
from stablepop.demography.field_table import common_step
from stablepop.errors import InputError, SuggestedFix
from stablepop.models import AgeClassMortality, AgeClassRates
from stablepop.models.wildlife.samples import AgeTally
from stablepop.notes import Note, note
from stablepop.scenario.populations import TablePopulation
from stablepop.sources.formats.wildlife_ages import (
    fertility_counts_recruits,
    survival_to_first_age,
    with_row_for_age_zero,
)
from stablepop.sources.formats.wildlife_columns import WildlifeColumns
from stablepop.sources.formats.wildlife_samples import age_tally
from stablepop.sources.formats.wildlife_survival import survival_by_age
from stablepop.sources.formats.wildlife_table_checks import table_warnings
from stablepop.sources.source import STARTING_NEWBORNS, SinglePopulation


def _time_step(ages: Array) -> float:
    """Return the longest time step that divides every gap between the ages."""
    step = common_step(ages)
    classes = (ages[-1] - ages[0]) / step + 1
    if classes > limits.AGE_CLASSES:
        raise InputError(
            f"these ages need {classes:,.0f} classes of {step:g}; the limit is {limits.AGE_CLASSES:,}. Round the "
            "ages, or use a longer unit."
        )
    return step


def _written_fertility(table: WildlifeColumns) -> Array:
    """Return offspring per female as the table gives it, or as its births imply. It is NaN where it is blank."""
    if "fertility" in table.columns:
        return table.columns["fertility"]
    if "births" not in table.columns:
        return np.full(len(table.ages), np.nan)
    mothers = table.exposed_to_births
    if mothers is None or np.nanmax(mothers) <= 1:
        raise InputError("births need the number of mothers. Add `count`, or give `fertility` per female.")
    return ratio(table.columns["births"], mothers, 0)


def _fertility(
    table: WildlifeColumns, entry: TablePopulation, sex: str, counts_recruits: bool, notes: list[Note]
) -> Array:
    """Return the checked (row,) fertility, with 0 for blanks. It is all NaN if the table has no fertility."""
    fertility = _written_fertility(table)
    is_fertile = np.nan_to_num(fertility) > 0
    if sex == "male" and not is_fertile.any():  # a 0 beside males does not say that the population has no young
        notes.append(note("males_alone"))
        fertility = np.full(len(table.ages), np.nan)
    is_blank = np.isnan(fertility)
    if is_blank.all():
        if entry.fertility_factor:
            notes.append(note("key_unused", key="fertility_factor", needs="fertility"))
        return fertility
    is_within_fertile_ages = (np.cumsum(is_fertile) > 0) & (tail_sum(is_fertile) > 0)
    table.refuse(
        is_blank & is_within_fertile_ages,
        fertility,
        "fertility is blank at age {age}, between fertile ages. Write its value, or 0.",
    )
    if entry.model == "pulse" and is_fertile[0] and not counts_recruits:
        raise InputError(
            f"fertility is {fertility[0]:g} in the first row, which holds the newborns, and they cannot breed at "
            "birth. If it is the top row of a matrix, give that as `matrix`. Continuous breeders are another model."
        )
    # A blank is worth a note only after the first row, and at an age that someone may reach.
    may_be_reached = np.ones(len(table.ages), bool)
    if "survivors" in table.columns:
        may_be_reached = np.nan_to_num(table.columns["survivors"], nan=1) > 0
    if (is_blank & may_be_reached)[1:].any():
        notes.append(note("blank_fertility"))
    if entry.fertility_factor:
        notes.append(note("fertility_factor", factor=entry.fertility_factor))
    return np.nan_to_num(fertility) * (entry.fertility_factor or 1)


def _starting_counts(
    table: WildlifeColumns, rates: AgeClassRates, design: str, counts_recruits: bool, notes: list[Note]
) -> Array:
    """Return the (1, 1, class) counts that a projection starts from: the table's, or else a batch of newborns.

    Recruits are counted just before breeding, when class x holds those who are about to turn x + 1. Their table's
    first row is the blank one that was added for age 0.
    """
    row_counts = table.columns.get("count")
    if row_counts is None and design != "cohort":
        row_counts = table.columns.get("survivors")
    class_of_row = rates.mortality.starts
    counts = np.zeros((1, 1, rates.class_count))
    if row_counts is None:
        if rates.has_fertility[0]:
            counts[..., class_of_row[1] - 1 if counts_recruits else 0] = STARTING_NEWBORNS
            notes.append(note("starts_from_newborns", count=STARTING_NEWBORNS))
        return counts
    kept_counts = np.nan_to_num(row_counts)[: len(rates.mortality.ages)]
    if counts_recruits:
        counts[0, 0, class_of_row[1:] - 1] = kept_counts[1:]
    else:
        counts[0, 0, class_of_row] = kept_counts
    if rates.class_count > len(rates.mortality.ages):
        notes.append(note("counts_at_listed_ages"))
    counts *= rates.occupied[:, None]
    dropped = np.nansum(row_counts) - counts.sum()
    if dropped > 1e-9 * np.nansum(row_counts):
        notes.append(note("counts_dropped", count=dropped))
    return counts


def _check_open_class(table: WildlifeColumns, last_gap: float, step: float) -> None:
    """Refuse an open class if it is unclear what length of time its survival is for."""
    if last_gap != step and "life_expectancy" not in table.columns:
        raise InputError(
            f"the last row is an open class, and it is unclear whether it repeats every {last_gap:g} or every "
            f"{step:g}, the table's step."
        ).offering(
            SuggestedFix({"survival_per": "year"}, "if survival is yearly", whole=True),
            otherwise="Add a last row one step later.",
        )


def _rows_to_keep(survival: Array, widths: Array, step: float) -> int:
    """Return the number of rows that anyone reaches, plus one to end a wide last interval. It is at least two."""
    row_count = int((share_reaching(survival) > 0).sum())
    if row_count < len(widths) and widths[row_count - 1] != step:
        row_count += 1
    return max(row_count, 2)


def _has_survival_beyond(table: WildlifeColumns, row_count: int) -> bool:
    """Return whether a row after the first `row_count`, which nobody reaches, is given a chance of surviving."""
    if "survival" in table.columns:
        return bool((table.columns["survival"][row_count:] > 0).any())
    if "death_probability" in table.columns:
        return bool((table.columns["death_probability"][row_count:] < 1).any())
    return False


def _tally_of_kept_rows(tally: AgeTally, row_count: int, counts_recruits: bool, entry: TablePopulation) -> AgeTally:
    """Return the sample sizes on the rows of the rates. Nobody was followed in the row that recruits get for age 0."""
    added_rows = [0] if counts_recruits else []
    return tally._replace(
        followed=np.append(added_rows, tally.followed)[:row_count],
        mothers=np.append(added_rows, tally.mothers)[:row_count],
        years=bool(entry.environments),
    )


def _rates(
    mortality: AgeClassMortality, fertility: Array, entry: TablePopulation, counts_recruits: bool
) -> AgeClassRates:
    """Return a batch of one population's rates, with its census timed as the scenario says."""
    if counts_recruits:  # they are born in a pulse, and counted just before the next
        rates = AgeClassRates.of(mortality, fertility[None], True, 1.0)
    else:
        rates = AgeClassRates.of(mortality, fertility[None], entry.model == "pulse", entry.census or 0.0)
    if entry.census is None:
        return rates
    return replace(rates, census=np.full(1, entry.census))


def population_by_age(table: WildlifeColumns, entry: TablePopulation, sex: str, notes: list[Note]) -> SinglePopulation:
    """Return the rates, starting counts and sample sizes in a table by age, and add what was assumed to `notes`."""
    step = _time_step(table.ages)
    counts_recruits = fertility_counts_recruits(table, entry, step)
    if counts_recruits:
        step = _time_step(np.append(0, table.ages))
    gaps = np.rint(np.diff(table.ages) / step) * step
    if not gaps.all():
        raise InputError("two ages are too close to tell apart. Use a shorter unit of age.")
    widths = np.append(gaps, step)
    design = entry.design or ("two_census" if "count_next" in table.columns else "cohort")

    # Recruits need no survival from birth, so a census of any season will do.
    entry_for_survival = entry.model_copy(update={"census": None}) if counts_recruits else entry
    survival = survival_by_age(table, widths, entry_for_survival, design, notes)
    fertility = _fertility(table, entry, sex, counts_recruits, notes)
    tally = age_tally(table, widths, entry, design)
    if survival[-1] > 0:
        _check_open_class(table, gaps[-1], step)
        notes.append(note("open_class", age=table.ages[-1]))
    has_only_probabilities = table.has_any("survival", "death_probability") and "survivors" not in table.columns
    if gaps.max() > 1 and has_only_probabilities and not entry.survival_per:
        notes.append(note("survival_per_interval", width=gaps.max()))
    notes += table_warnings(table, survival, fertility, entry, notes)

    first_age = table.ages[0]
    if counts_recruits:
        early_survival = survival_to_first_age(table, entry)
        notes.append(note("recruits" if early_survival == 1 else "survivors_from_birth", age=first_age))
        survival = np.append(early_survival, survival)
        fertility = np.append(0, fertility)
        widths = np.append(first_age, widths)
        table = with_row_for_age_zero(table)
    elif first_age != 0:
        notes.append(note("first_row_is_newborns", age=first_age))
        if not entry.fertility_counts and not np.isnan(fertility).all():
            notes.append(note("maybe_recruits", age=first_age))
    if np.ptp(widths[:-1]) > 0:
        notes.append(note("uneven_ages", step=step))

    row_count = _rows_to_keep(survival, widths, step)
    if _has_survival_beyond(table, row_count):
        notes.append(note("rows_unreached", age=table.ages[row_count]))
    kept_ages = tuple(table.ages[:row_count].tolist())
    kept_widths = tuple(np.append(widths[: row_count - 1], step).tolist())
    mortality = AgeClassMortality((sex,), step, kept_ages, kept_widths, survival[None, :row_count])
    rates = _rates(mortality, fertility[:row_count], entry, counts_recruits)
    counts = _starting_counts(table, rates, design, counts_recruits, notes)
    if tally is not None:
        tally = _tally_of_kept_rows(tally, row_count, counts_recruits, entry)
    return SinglePopulation(rates, counts, notes, tallies=(tally,))
