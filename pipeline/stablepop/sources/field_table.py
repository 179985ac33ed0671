"""An ecologist's table as rates: survival from any one description of mortality, under a stated design."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from stablepop import limits
from stablepop.demography.arrays import Array, following, quiet, ratio, reaching, tail_sum
from stablepop.demography.field_table import common_step, survival_from_life_expectancy, survival_from_person_years
from stablepop.errors import InputError, located
from stablepop.models import FieldMortality, FieldRates
from stablepop.notes import Note, note
from stablepop.scenario.populations import TablePopulation
from stablepop.sources.mortality import DESCRIPTIONS
from stablepop.sources.tables import Found

STARTING_NEWBORNS = 100


@dataclass(frozen=True)
class _Table:
    ages: Array
    columns: dict[str, Array]

    def refuse(self, wrong: Array, values: Array, message: str) -> None:
        if wrong.any():
            raise InputError(message.format(age=f"{self.ages[wrong.argmax()]:g}", value=f"{values[wrong.argmax()]:g}"))


def _joined(tables: Sequence[Found]) -> _Table:
    frames = [table.frame for table in tables]
    if len({sex for frame in frames for sex in frame["sex"].drop_nulls()}) > 1:
        frames = [frame.filter(pl.col("sex").is_null() | (pl.col("sex") == "female")) for frame in frames]
    names = [name for table in tables for name in table.values]
    if twice := {name for name in names if names.count(name) > 1}:
        raise InputError(f"{min(twice)} is in more than one file. Keep it in one.")
    frame = pl.concat(frames, how="diagonal").group_by("age").agg(pl.col(names).drop_nulls().first()).sort("age")
    table = _Table(frame["age"].to_numpy(), {name: frame[name].to_numpy() for name in names if frame[name].count()})
    if len(table.ages) < 2:
        raise InputError("a table needs two or more ages. Add rows.")
    for name, values in table.columns.items():
        table.refuse(values < 0, values, f"{name} is {{value}} at age {{age}}. It cannot be negative.")
        if name in ("survival", "death_probability"):
            table.refuse(
                values > 1,
                values,
                f"{name} is {{value}} at age {{age}}, above 1. For percentages add `per: {{{{{name}: 100}}}}`; counts "
                "are `survivors`.",
            )
    return table


def _from_survivors(table: _Table, survivors: Array, design: str) -> Array:
    why = (
        "One census falls with age only if births were steady. Give `growth_rate`, smooth the counts, or use two "
        "censuses."
        if design == "static"
        else "Nobody joins a cohort. Check the count; if this is one census, smooth it and use `design: static`."
    )
    table.refuse(
        np.diff(survivors, prepend=np.inf) > 0, survivors, f"the counts rise to {{value}} at age {{age}}. {why}"
    )
    if not survivors[0] > 0:
        raise InputError("nobody is alive at the first age. Start the table at the age of newborns.")
    blank_end = np.cumprod(np.isnan(survivors[::-1]))[::-1] > 0
    survivors = np.where(blank_end, 0, survivors)
    return ratio(following(survivors), survivors, 0)


def _from_rate(rate: Array, widths: Array) -> Array:
    """Deaths per unit of time lived, with L = n·(l(x) + l(x+n))/2; constant hazard where that would give q > 1."""
    hazard = rate * widths
    return np.where(hazard <= 2 + 1e-9, np.maximum((2 - hazard) / (2 + hazard), 0), np.exp(-hazard))


def _descriptions(table: _Table, widths: Array, entry: TablePopulation, design: str) -> dict[str, Array]:
    """Survival by each description that the table has, the most direct first."""
    columns, found = table.columns, {}
    census = columns.get("survivors", columns.get("count"))
    if design == "two_census":
        if census is None or "count_next" not in columns or np.ptp(np.diff(table.ages)) > 1e-4:
            raise InputError(
                "`design: two_census` needs `count` and `count_next`, on evenly spaced ages one step apart."
            )
        found["count_next"] = ratio(following(columns["count_next"]), census, 0)
        table.refuse(
            found["count_next"] > 1,
            census,
            "the {value} of age {age} are more at the next census. This design needs a closed population: check the "
            "counts.",
        )
    elif design == "static" and census is not None and "deaths" in columns:
        found["deaths"] = ratio(census - columns["deaths"], census, 0)
        table.refuse(
            found["deaths"] < 0,
            columns["deaths"],
            "{value} deaths at age {age} are more than were counted. Check both.",
        )
    elif "survivors" in columns or (design == "static" and census is not None):
        weight = np.exp((entry.growth_rate or 0) * (table.ages - table.ages[0]))
        found["survivors"] = _from_survivors(table, census * weight, design)
    if "survival" in columns:
        found["survival"] = columns["survival"]
    if "death_probability" in columns:
        found["death_probability"] = 1 - columns["death_probability"]
    if found:
        return found
    if "death_rate" in columns:
        return {"death_rate": _from_rate(columns["death_rate"], widths)}
    if "deaths" in columns and "exposure" in columns:
        return {"deaths": _from_rate(ratio(columns["deaths"], columns["exposure"]), widths)}
    if "deaths" in columns and census is None:
        return {"deaths": _from_survivors(table, tail_sum(columns["deaths"]), design)}
    for name, solve in (
        ("person_years", survival_from_person_years),
        ("life_expectancy", survival_from_life_expectancy),
    ):
        if name in columns:
            survival = np.round(solve(widths, np.nan_to_num(columns[name])), 13) * (np.nan_to_num(columns[name]) > 0)
            table.refuse(
                (survival < 0) | (survival > 1),
                columns[name],
                f"{name} of {{value}} at age {{age}} fits no life table. Check it and its neighbours.",
            )
            return {name: survival}
    if census is not None:
        raise InputError(
            "the counts could be a census or a cohort. Add `design: static` for one census, or name a cohort's "
            "column `survivors`."
        )
    raise InputError(
        f"no column describes mortality. Give one of {', '.join(DESCRIPTIONS)}; if it is there under another header, "
        f"add a line like `columns: {{survivors: HEADER}}`."
    )


def _survival(table: _Table, widths: Array, entry: TablePopulation, design: str, notes: list[Note]) -> Array:
    found = _descriptions(table, widths, entry, design)
    (name, survival), *others = found.items()
    survival, inner = survival.copy(), np.arange(len(widths)) < len(widths) - 1
    alive = ~(reaching(survival) == 0) & (np.cumsum(survival == 0) - (survival == 0) == 0)
    table.refuse(
        np.isnan(survival) & inner & alive,
        survival,
        f"{name} is missing at or just after age {{age}}. Fill it in, or remove the row.",
    )
    for other, values in others if not entry.growth_rate else []:
        message = f"{other} and {name} disagree at age {{age}}. Correct one, or remove it."
        table.refuse(
            inner & alive & (np.abs(values - survival) > 0.02 + ratio(0.01, reaching(survival), 1)), values, message
        )
    opens = table.columns["survival"][-1] if "survival" in table.columns else survival[-1] * (name == "life_expectancy")
    if not opens > 0 and survival[-1] > 0 and alive[-1]:
        notes.append(note("last_row_closed", age=table.ages[-1]))
    survival[-1] = np.nan_to_num(opens)
    fixed = (
        "static_deaths" if (design, name) == ("static", "deaths") else "static_growing" if entry.growth_rate else design
    )
    if entry.design or name in ("survivors", "count_next"):
        notes.append(note(f"design_{fixed}", **({"rate": entry.growth_rate} if entry.growth_rate else {})))
    return np.where(alive, survival, 0)


def _fertility(table: _Table, entry: TablePopulation, notes: list[Note]) -> Array:
    columns = table.columns
    if "fertility" in columns:
        fertility = columns["fertility"]
    elif "births" in columns:
        mothers = next((columns[name] for name in ("exposure", "count", "survivors") if name in columns), None)
        if mothers is None or np.nanmax(mothers) <= 1:
            raise InputError("births need the number of mothers. Add `count`, or give `fertility` per female.")
        fertility = ratio(columns["births"], mothers, 0)
    else:
        return np.full(len(table.ages), np.nan)
    fertile = np.nan_to_num(fertility) > 0
    table.refuse(
        np.isnan(fertility) & (np.cumsum(fertile) > 0) & (tail_sum(fertile) > 0),
        fertility,
        "fertility is blank at age {age}, between fertile ages. Write its value, or 0.",
    )
    if entry.model == "pulse" and fertile[0]:
        raise InputError(
            f"fertility is {fertility[0]:g} in the first row, which holds the newborns, and they cannot breed at "
            "birth. "
            "Add a first row for newborns with fertility 0, or use `model: flow`."
        )
    if (np.isnan(fertility) & (np.nan_to_num(columns.get("survivors", fertility + 1), nan=1) > 0))[1:].any():
        notes.append(note("blank_fertility"))
    if entry.fertility_factor:
        notes.append(note("fertility_factor", factor=entry.fertility_factor))
    return np.nan_to_num(fertility) * (entry.fertility_factor or 1)


def _counts(table: _Table, rates: FieldRates, design: str, notes: list[Note]) -> Array:
    given = table.columns.get("count", table.columns.get("survivors") if design != "cohort" else None)
    counts = np.zeros((1, 1, len(rates.ages)))
    if given is None:
        counts[..., 0] = STARTING_NEWBORNS * rates.has_fertility[0]
        notes += [note("starts_from_newborns", count=STARTING_NEWBORNS)] if counts.any() else []
        return counts
    counts[0, 0, rates.mortality.starts] = np.nan_to_num(given)[: len(rates.mortality.ages)]
    counts *= rates.occupied[:, None]
    if (lost := np.nansum(given) - counts.sum()) > 1e-9 * np.nansum(given):
        notes.append(note("counts_dropped", count=lost))
    return counts


@quiet
def field_table(tables: Sequence[Found], entry: TablePopulation) -> tuple[FieldRates, Array, list[Note]]:
    """One population's rates, its starting counts, and what was assumed."""
    notes = [each for table in tables for each in table.notes]
    with located(tables[0].origin):
        table = _joined(tables)
        step = common_step(table.ages)
        if (classes := (table.ages[-1] - table.ages[0]) / step + 1) > limits.AGE_CLASSES:
            raise InputError(
                f"these ages need {classes:,.0f} classes of {step:g}; the limit is {limits.AGE_CLASSES:,}. Round the "
                "ages, or use a longer unit."
            )
        gaps = np.rint(np.diff(table.ages) / step) * step
        if not gaps.all():
            raise InputError("two ages are too close to tell apart. Use a shorter unit of age.")
        widths = np.append(gaps, step)
        design = entry.design or ("two_census" if "count_next" in table.columns else "cohort")
        survival, fertility = _survival(table, widths, entry, design, notes), _fertility(table, entry, notes)
        if survival[-1] > 0:
            if "survival" in table.columns and gaps[-1] != step:
                raise InputError(
                    f"the last row is an open class, and it is unclear whether it repeats every {gaps[-1]:g} or every "
                    f"{step:g}, the table's step. Add a last row one step later."
                )
            notes.append(note("open_class", age=table.ages[-1]))
    # Rows that nobody reaches go, but for one that ends a wide last interval.
    living = int((reaching(survival) > 0).sum())
    kept = max(living + (living < len(widths) and widths[living - 1] != step), 2)
    widths = np.append(widths[: kept - 1], step)
    if table.ages[0] != 0:
        notes.append(note("first_row_is_newborns", age=table.ages[0]))
    if np.ptp(gaps) > 0:
        notes.append(note("uneven_ages", step=step))
    sexes = ("female",) if entry.sex is None else (entry.sex,)
    mortality = FieldMortality(
        sexes, step, tuple(table.ages[:kept].tolist()), tuple(widths.tolist()), survival[None, :kept]
    )
    rates = FieldRates.of(mortality, fertility[None, :kept], entry.model == "pulse", entry.census or 0.0)
    return rates, _counts(table, rates, design, notes), notes
