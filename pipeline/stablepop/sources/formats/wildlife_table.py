"""An ecologist's table as rates and a starting population."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stablepop import limits
from stablepop.demography.arrays import Array, quiet, ratio, reaching, tail_sum
from stablepop.demography.field_table import common_step
from stablepop.errors import InputError, Mend, located
from stablepop.models import FieldMortality, FieldRates
from stablepop.notes import Note, note
from stablepop.scenario.populations import TablePopulation
from stablepop.sheets import Found
from stablepop.sheets.long_table import rows_of, stacked
from stablepop.sources.formats.stage_table import stage_table
from stablepop.sources.formats.unused_input import unused_quantity_notes
from stablepop.sources.formats.wildlife_ages import (
    fertility_counts_recruits,
    split_into_years,
    survival_to_first_age,
    with_row_for_age_zero,
)
from stablepop.sources.formats.wildlife_samples import age_tally
from stablepop.sources.formats.wildlife_survival import WildlifeColumns, survival_by_age
from stablepop.sources.formats.wildlife_table_checks import table_warnings
from stablepop.sources.source import STARTING_NEWBORNS, OwnRates

_OF_PEOPLE = {"sex_ratio", "net_migrants"}
_YEARLY = {"survival", "death_probability", "fertility", "count", "age_end"}  # the columns that can be split by year
_OF_STAGES = {*_YEARLY, "duration", "sample_size"}


def _first_filled(ages: Array, given_ages: Array, values: Array) -> Array:
    """For each age, the first of the values given for it that is not blank."""
    found, filled = np.full(len(ages), np.nan), np.flatnonzero(~np.isnan(values))[::-1]
    found[np.searchsorted(ages, given_ages[filled])] = values[filled]
    return found


def _with_mothers(table: Found) -> Found:
    """The sample sizes in a file of fertility alone are its own."""
    if set(table.values) != {"fertility", "sample_size"}:
        return table
    return replace(
        table, columns=table.columns | {"mothers": table.columns["sample_size"]}, values=("fertility", "mothers")
    )


def _sex_followed(tables: Sequence[Found], entry: TablePopulation, notes: list[Note]) -> str:
    """Return the one sex that the model follows: the one asked for, or else females unless all rows are of males."""
    if entry.sex:
        return entry.sex
    sexes = {sex for table in tables for sex in table.distinct("sex")}
    if {"female", "male"} <= sexes:
        notes.append(note("females_only"))
    elif {"female", "both"} <= sexes:
        notes.append(note("rows_of_both_unused"))
    elif {"male", "both"} <= sexes:
        raise InputError("has rows of males and of both sexes, and none of females. Choose one of them in `sex`.")
    return "male" if sexes == {"male"} else "female"


def _joined(tables: Sequence[Found]) -> WildlifeColumns:
    tables = [_with_mothers(table) for table in tables] if len(tables) > 1 else tables
    names = [name for table in tables for name in table.values]
    if twice := {name for name in names if names.count(name) > 1} - {"sample_size"}:
        raise InputError(f"{min(twice)} is in more than one file. Keep it in one.")
    long = stacked([{name: table.columns[name] for name in ("sex", "age", "end", *table.values)} for table in tables])
    if len(set(long["sex"].tolist()) - {None}) > 1:
        long = rows_of(long, np.array([sex in (None, "female") for sex in long["sex"]]))
    ages = np.array(sorted(set(long["age"].tolist())))
    if not np.array_equal(ages, long["age"]):
        long = {name: _first_filled(ages, long["age"], long[name]) for name in ("end", *names)}
    if "sample_size" in names:  # a code such as -999 stands for a size that is not known
        long["sample_size"] = np.where(long["sample_size"] < 0, np.nan, long["sample_size"])
    columns = {name: long[name] for name in names if not np.isnan(long[name]).all()}
    table = WildlifeColumns(ages, columns, long["end"][-1:].tolist() == [np.inf])
    if len(table.ages) < 2:
        raise InputError("a table needs two or more ages. Add rows.")
    for name, values in table.columns.items():
        table.refuse(values < 0, values, f"{name} is {{value}} at age {{age}}. It cannot be negative.")
        if name in ("survival", "death_probability"):
            table.refuse(
                values > 1,
                values,
                f"{name} is {{value}} at age {{age}}, above 1.",
                Mend({"per": {name: 100}}, "for percentages"),
                otherwise="Give its unit in `per`. If it holds counts, name it in `columns` as `survivors`.",
            )
    return table


def _fertility(table: WildlifeColumns, entry: TablePopulation, sex: str, recruits: bool, notes: list[Note]) -> Array:
    columns = table.columns
    if "fertility" in columns:
        fertility = columns["fertility"]
    elif "births" in columns:
        mothers = table.bearers
        if mothers is None or np.nanmax(mothers) <= 1:
            raise InputError("births need the number of mothers. Add `count`, or give `fertility` per female.")
        fertility = ratio(columns["births"], mothers, 0)
    else:
        fertility = np.full(len(table.ages), np.nan)
    fertile = np.nan_to_num(fertility) > 0
    if sex == "male" and not fertile.any():  # a 0 beside males does not say that the population has no young
        notes.append(note("males_alone"))
        fertility = np.full(len(table.ages), np.nan)
    if np.isnan(fertility).all():
        if entry.fertility_factor:
            notes.append(note("key_unused", key="fertility_factor", needs="fertility"))
        return fertility
    table.refuse(
        np.isnan(fertility) & (np.cumsum(fertile) > 0) & (tail_sum(fertile) > 0),
        fertility,
        "fertility is blank at age {age}, between fertile ages. Write its value, or 0.",
    )
    if entry.model == "pulse" and fertile[0] and not recruits:
        raise InputError(
            f"fertility is {fertility[0]:g} in the first row, which holds the newborns, and they cannot breed at "
            "birth. If it is the top row of a matrix, give that as `matrix`. Continuous breeders are another model."
        )
    if (np.isnan(fertility) & (np.nan_to_num(columns.get("survivors", fertility + 1), nan=1) > 0))[1:].any():
        notes.append(note("blank_fertility"))
    if entry.fertility_factor:
        notes.append(note("fertility_factor", factor=entry.fertility_factor))
    return np.nan_to_num(fertility) * (entry.fertility_factor or 1)


def _counts(table: WildlifeColumns, rates: FieldRates, design: str, recruits: bool, notes: list[Note]) -> Array:
    """Recruits are counted just before breeding, when class x holds those who are about to turn x + 1."""
    given = table.columns.get("count", table.columns.get("survivors") if design != "cohort" else None)
    counts = np.zeros((1, 1, len(rates.ages)))
    if given is None:
        counts[..., rates.mortality.starts[1] - 1 if recruits else 0] = STARTING_NEWBORNS * rates.has_fertility[0]
        notes += [note("starts_from_newborns", count=STARTING_NEWBORNS)] if counts.any() else []
        return counts
    classes = rates.mortality.starts[recruits:] - recruits
    counts[0, 0, classes] = np.nan_to_num(given)[recruits : len(rates.mortality.ages)]
    if len(rates.ages) > len(rates.mortality.ages):
        notes.append(note("counts_at_listed_ages"))
    counts *= rates.occupied[:, None]
    if (lost := np.nansum(given) - counts.sum()) > 1e-9 * np.nansum(given):
        notes.append(note("counts_dropped", count=lost))
    return counts


def _step(ages: Array) -> float:
    step = common_step(ages)
    if (classes := (ages[-1] - ages[0]) / step + 1) > limits.AGE_CLASSES:
        raise InputError(
            f"these ages need {classes:,.0f} classes of {step:g}; the limit is {limits.AGE_CLASSES:,}. Round the "
            "ages, or use a longer unit."
        )
    return step


def _lives_on_after(table: WildlifeColumns, kept: int) -> bool:
    """Return whether a row after the first `kept`, which nobody reaches, is given a chance of surviving."""
    if "survival" in table.columns:
        return bool((table.columns["survival"][kept:] > 0).any())
    if "death_probability" in table.columns:
        return bool((table.columns["death_probability"][kept:] < 1).any())
    return False


def _by_age(table: WildlifeColumns, entry: TablePopulation, sex: str, notes: list[Note]) -> OwnRates:
    step = _step(table.ages)
    recruits = fertility_counts_recruits(table, entry, step)
    step = _step(np.append(0, table.ages)) if recruits else step
    gaps = np.rint(np.diff(table.ages) / step) * step
    if not gaps.all():
        raise InputError("two ages are too close to tell apart. Use a shorter unit of age.")
    widths = np.append(gaps, step)
    design = entry.design or ("two_census" if "count_next" in table.columns else "cohort")
    # Recruits need no survival from birth, so a census of any season will do.
    survival = survival_by_age(
        table, widths, entry.model_copy(update={"census": None}) if recruits else entry, design, notes
    )
    fertility = _fertility(table, entry, sex, recruits, notes)
    tally = age_tally(table, widths, entry, design)
    if survival[-1] > 0:
        if gaps[-1] != step and "life_expectancy" not in table.columns:
            raise InputError(
                f"the last row is an open class, and it is unclear whether it repeats every {gaps[-1]:g} or every "
                f"{step:g}, the table's step."
            ).offering(
                Mend({"survival_per": "year"}, "if survival is yearly", True),
                otherwise="Add a last row one step later.",
            )
        notes.append(note("open_class", age=table.ages[-1]))
    if gaps.max() > 1 and table.columns.keys() & {"survival", "death_probability"} and not entry.survival_per:
        notes += [] if "survivors" in table.columns else [note("survival_per_interval", width=gaps.max())]
    notes += table_warnings(table, survival, fertility, entry, notes)
    if recruits:
        reached = survival_to_first_age(table, entry)
        notes.append(note("recruits" if reached == 1 else "survivors_from_birth", age=table.ages[0]))
        survival, fertility = np.append(reached, survival), np.append(0, fertility)
        widths, table = np.append(table.ages[0], widths), with_row_for_age_zero(table)
    elif table.ages[0] != 0:
        notes.append(note("first_row_is_newborns", age=table.ages[0]))
        if not entry.fertility_counts and not np.isnan(fertility).all():
            notes.append(note("maybe_recruits", age=table.ages[0]))
    if np.ptp(widths[:-1]) > 0:
        notes.append(note("uneven_ages", step=step))
    # Rows that nobody reaches go, but for one that ends a wide last interval.
    living = int((reaching(survival) > 0).sum())
    kept = max(living + (living < len(widths) and widths[living - 1] != step), 2)
    widths = np.append(widths[: kept - 1], step)
    if _lives_on_after(table, kept):
        notes.append(note("rows_unreached", age=table.ages[kept]))
    mortality = FieldMortality(
        (sex,), step, tuple(table.ages[:kept].tolist()), tuple(widths.tolist()), survival[None, :kept]
    )
    rates = FieldRates.of(
        mortality, fertility[None, :kept], recruits or entry.model == "pulse", 1.0 if recruits else entry.census or 0.0
    )
    counts = _counts(table, rates, design, recruits, notes)
    if tally:
        followed, mothers = (np.append([0] * recruits, each)[:kept] for each in tally[:2])
        tally = tally._replace(followed=followed, mothers=mothers, years=bool(entry.environments))
    rates = rates if entry.census is None else replace(rates, census=np.full(1, entry.census))
    return OwnRates(rates, counts, notes, tallies=(tally,))


@quiet
def read_wildlife_table(tables: Sequence[Found], entry: TablePopulation) -> OwnRates:
    notes = [each for table in tables for each in table.notes]
    with located(tables[0].origin):
        sex = _sex_followed(tables, entry, notes)
        table = _joined(tables)
        if "duration" in table.columns:
            if sex == "male" and not np.nansum(table.columns.get("fertility", 0)):
                raise InputError("its stages are of males, who bear no young. Give the females' rows, with fertility.")
            notes += unused_quantity_notes(tables, table.columns.keys() - _OF_STAGES)
            # The rows were numbered as ages before those of another sex were left out.
            names = tuple(name for row, name in enumerate(tables[0].stages) if row in table.ages)
            return stage_table(table, names, entry, notes)
        annual = any(each.yearly for each in tables) and (tables[0].unit or entry.unit).startswith("year")
        wide = np.diff(table.ages).max() > 1 and not (table.ages % 1).any()
        if entry.survival_per == "year" or (annual and wide and not entry.survival_per):
            if entry.sample_sizes:
                raise InputError(
                    "its classes are split into years, which were not sampled one by one. Remove `sample_sizes`."
                )
            notes += unused_quantity_notes(tables, table.columns.keys() - _YEARLY)
            table = split_into_years(table, tables[0].columns["end"][tables[0].columns["age"].argmax()], notes)
        else:
            one_census = entry.design in ("cohort", "static")
            notes += unused_quantity_notes(tables, _OF_PEOPLE | {"count_next"} if one_census else _OF_PEOPLE)
        return _by_age(table, entry, sex, notes)
