"""An animal's survival by age, from any one description of mortality under a stated design."""

from dataclasses import dataclass

import numpy as np

from stablepop.demography.arrays import Array, following, ratio, reaching, tail_sum
from stablepop.demography.field_table import survival_from_life_expectancy, survival_from_person_years
from stablepop.errors import InputError, Mend
from stablepop.models.field import ALMOST_NONE
from stablepop.notes import Note, note
from stablepop.scenario.populations import TablePopulation
from stablepop.sheets.meanings import DESCRIPTIONS


@dataclass(frozen=True)
class WildlifeColumns:
    """`open_label` says that the last age is written like 3+."""

    ages: Array
    columns: dict[str, Array]
    open_label: bool

    def refuse(self, wrong: Array, values: Array, message: str, *mends: Mend, otherwise: str = "") -> None:
        if wrong.any():
            fault = message.format(age=f"{self.ages[wrong.argmax()]:g}", value=f"{values[wrong.argmax()]:g}")
            raise InputError(fault).offering(*mends, otherwise=otherwise)

    @property
    def census(self) -> Array | None:
        return self.columns.get("survivors", self.columns.get("count"))

    @property
    def bearers(self) -> Array | None:
        """Those among whom `births` were counted."""
        return next((self.columns[name] for name in ("exposure", "count", "survivors") if name in self.columns), None)

    @property
    def stated_last_survival(self) -> float:
        return self.columns["survival"][-1] if "survival" in self.columns else np.nan


def _from_survivors(survivors: Array) -> Array:
    if not survivors[0] > 0:
        raise InputError("nobody is alive at the first age. Start the table at the age of newborns.")
    blank_end = np.cumprod(np.isnan(survivors[::-1]))[::-1] > 0
    survivors = np.where(blank_end, 0, survivors)
    return ratio(following(survivors), survivors, 0)


def _with_open_class(table: WildlifeColumns, survival: Array, now: Array, arrived: float) -> Array:
    """An open class's next count, `arrived`, holds the survivors of both the last two classes.

    Unless its own survival is stated, the two are taken to survive alike.
    """
    own = table.stated_last_survival
    if np.isnan(own) and table.open_label:
        survival[-2:] = ratio(arrived, now[-2:].sum(), 0)
    elif own > 0:
        survival[-2:] = ratio(arrived - own * now[-1], now[-2], 0), own
        table.refuse(
            survival < 0,
            survival,
            "the open class's survival leaves no room for arrivals from age {age}. Lower it, or check the counts.",
        )
    return survival


def _from_counts(table: WildlifeColumns, entry: TablePopulation, design: str) -> dict[str, Array]:
    columns, census = table.columns, table.census
    if design != "cohort" and entry.census:
        raise InputError(
            f"with `design: {design}`, counts made after the newborns' first losses cannot tell their survival. Give "
            "`survival` "
            "between birthdays; or, if the counts were made at breeding, remove `census` and move it in a case."
        )
    if design == "two_census":
        if census is None or "count_next" not in columns or np.ptp(np.diff(table.ages)) > 1e-4:
            raise InputError(
                "`design: two_census` needs `count` and `count_next`, on evenly spaced ages one step apart."
            )
        survival = _with_open_class(
            table, ratio(following(columns["count_next"]), census, 0), census, columns["count_next"][-1]
        )
        table.refuse(
            survival > 1,
            census,
            "the {value} of age {age} are more at the next census. This design needs a closed population: check the "
            "counts.",
        )
        return {"count_next": survival}
    if design == "static" and census is not None and "deaths" in columns:
        if entry.growth_rate:
            raise InputError("with deaths, survival needs no `growth_rate`. Remove it.")
        table.refuse(
            columns["deaths"] > census,
            columns["deaths"],
            "{value} deaths at age {age} are more than were counted. Check both.",
        )
        return {"deaths": ratio(census - columns["deaths"], census, 0)}
    if census is None or (design == "cohort" and "survivors" not in columns):
        return {}
    growth = np.exp((entry.growth_rate or 0) * (table.ages - table.ages[0]))
    survival = _from_survivors(census * growth)
    why = "Nobody joins a cohort. Check the count; if this is one census, smooth it and use `design: static`."
    if design == "static":
        survival = _with_open_class(table, survival, census, census[-1] * growth[-1] / growth[-2])
        why = (
            "One census falls with age only if births were steady. Give `growth_rate`, smooth the counts, or use two "
            "censuses."
        )
    rising = np.append(False, (survival > 1 + 1e-12)[:-1] | ((census[:-1] == 0) & (census[1:] > 0)))
    table.refuse(rising, census, f"the counts rise to {{value}} at age {{age}}. {why}")
    return {"survivors": np.minimum(survival, 1)}


def _from_rate(rate: Array, widths: Array) -> Array:
    """Deaths per unit of time lived, with L = n·(l(x) + l(x+n))/2; constant hazard where that would give q > 1."""
    hazard = rate * widths
    return np.where(hazard <= 2 + 1e-9, np.maximum((2 - hazard) / (2 + hazard), 0), np.exp(-hazard))


def _last_resort(table: WildlifeColumns, widths: Array) -> dict[str, Array]:
    columns = table.columns
    if "deaths" in columns and "exposure" in columns:
        return {"deaths": _from_rate(ratio(columns["deaths"], columns["exposure"]), widths)}
    if "deaths" in columns and table.census is None:
        return {"deaths": _from_survivors(tail_sum(columns["deaths"]))}
    for name, solve in (
        ("person_years", survival_from_person_years),
        ("life_expectancy", survival_from_life_expectancy),
    ):
        if name in columns:
            given = np.nan_to_num(columns[name])
            survival = np.round(solve(widths, given), 13) * (given > 0)
            table.refuse(
                (survival < 0) | (survival > 1),
                given,
                f"{name} of {{value}} at age {{age}} fits no life table. Check it and its neighbours.",
            )
            return {name: survival}
    if table.census is not None:
        raise InputError("the counts could be a census or a cohort. A cohort's column is named `survivors`.").offering(
            Mend({"design": "static"}, "for one census", whole=True)
        )
    raise InputError(
        f"no column describes mortality. Give one of {', '.join(DESCRIPTIONS)}; if it is there under another header, "
        "name it in `columns`."
    )


def _descriptions(table: WildlifeColumns, widths: Array, entry: TablePopulation, design: str) -> dict[str, Array]:
    """Survival by each description that the table has, the most direct first."""
    columns, found = table.columns, _from_counts(table, entry, design)
    if "survival" in columns:
        found["survival"] = columns["survival"]
    if "death_probability" in columns:
        found["death_probability"] = 1 - columns["death_probability"]
    if "death_rate" in columns:
        found["death_rate"] = _from_rate(columns["death_rate"], widths)
        if len(found) > 1:  # only a check, which a hazard or a share dying passes too
            readings = np.array(
                [found["death_rate"], np.exp(-columns["death_rate"] * widths), 1 - columns["death_rate"]]
            )
            found["death_rate"] = readings[np.nansum(np.abs(readings - next(iter(found.values()))), axis=1).argmin()]
    return found or _last_resort(table, widths)


def survival_by_age(
    table: WildlifeColumns, widths: Array, entry: TablePopulation, design: str, notes: list[Note]
) -> Array:
    """Survival over each row's width. It is above 0 in the last row only for an open class."""
    (name, survival), *others = _descriptions(table, widths, entry, design).items()
    survival, inner = survival.copy(), np.arange(len(widths)) < len(widths) - 1
    if entry.environments:  # a year that one age does not survive still has older ones
        older = np.nan_to_num(survival) + np.nan_to_num(table.columns.get("fertility", 0 * survival))
        survival[(survival == 0) & (following(tail_sum(older)) > 0)] = ALMOST_NONE
    alive = np.cumsum(survival == 0) - (survival == 0) == 0
    table.refuse(
        np.isnan(survival) & inner & alive,
        survival,
        f"{name} is missing at or just after age {{age}}. Fill it in, or remove the row.",
    )
    for other, values in others if not entry.growth_rate else []:
        slack = 0.02 + ratio(0.01, reaching(survival), 1)  # rounded l tells less as it falls
        apart = np.abs(values - survival) > slack
        table.refuse(
            inner & alive & apart, values, f"{other} and {name} disagree at age {{age}}. Correct one, or remove it."
        )
    last = table.stated_last_survival
    if np.isnan(last) and (table.open_label or name == "life_expectancy"):
        last = next((each[-1] for each in (survival, *(values for _, values in others)) if each[-1] > 0), 0)
    if not last > 0 and alive[-1] and (survival[-1] > 0 or table.open_label):
        notes.append(note("last_row_closed", age=table.ages[-1]))
    survival[-1] = np.nan_to_num(last)
    if design == "static" and table.census is None and (entry.growth_rate or "deaths" not in table.columns):
        notes.append(note("key_unused", key="growth_rate" if entry.growth_rate else "design", needs="count"))
    elif entry.growth_rate:
        notes.append(note("design_static_growing", rate=entry.growth_rate))
    elif entry.design or name in ("survivors", "count_next"):
        notes.append(note(f"design_{design}{'_deaths' * (design == 'static' and name == 'deaths')}"))
    if entry.model == "flow" and design != "cohort":
        notes.append(note("flow_from_census"))
    return np.where(alive, survival, 0)
