"""What the rows of an animal's table stand for, where it is not one interval each from birth."""

from dataclasses import replace

import numpy as np

from stablepop import limits
from stablepop.errors import InputError
from stablepop.notes import Note, note
from stablepop.scenario.populations import TablePopulation
from stablepop.sources.formats.wildlife_survival import WildlifeColumns

_CHANCES = ("survival", "death_probability")


def _last_end(table: WildlifeColumns, label_end: float) -> float:
    """Where the last class ends, or NaN. Greatest ages may be each class's last age, or the next's first."""
    if (ends := table.columns.get("age_end")) is None:
        return label_end if np.isfinite(label_end) else np.nan
    return ends[-1] + (ends[-2] == table.ages[-1] - 1)


def split_into_years(table: WildlifeColumns, label_end: float, notes: list[Note]) -> WildlifeColumns:
    """A row for each unit of age, from classes whose survival and fertility hold for each unit that they span."""
    end = _last_end(table, label_end)
    edges = np.append(table.ages, table.ages[-1] + 1 if np.isnan(end) else end)
    if (chance := next((name for name in _CHANCES if name in table.columns), None)) is None:
        raise InputError("`survival_per: year` needs `survival` or `death_probability`. Name it in `columns`.")
    if (edges % 1).any() or edges[-1] <= edges[-2] or edges[-1] - edges[0] > limits.AGE_CLASSES:
        raise InputError(
            f"`survival_per: year` needs whole ages that rise, and span at most {limits.AGE_CLASSES:,} units. Use "
            "another `unit`."
        )
    widths = np.diff(edges).astype(int)
    columns = {name: np.repeat(table.columns[name], widths) for name in (chance, "fertility") if name in table.columns}
    survival = columns[chance] if chance == "survival" else 1 - columns[chance]
    if "count" in table.columns:  # each class is filled as a cohort would fill it
        first = np.repeat(np.cumsum(widths) - widths, widths)
        weights = np.nan_to_num(survival) ** (np.arange(len(survival)) - first)
        columns["count"] = weights * np.repeat(
            table.columns["count"] / np.add.reduceat(weights, np.unique(first)), widths
        )
    if not np.isnan(end):
        survival = np.append(survival[:-1], 0)
    notes.append(note("yearly_survival"))
    others = {name: column for name, column in columns.items() if name != chance}
    return WildlifeColumns(
        np.arange(edges[0], edges[-1]), {"survival": survival, **others}, table.open_label and np.isnan(end)
    )


def fertility_counts_recruits(table: WildlifeColumns, entry: TablePopulation, step: float) -> bool:
    """Newborns do not breed, so a first row above age 0 that does holds recruits."""
    if entry.fertility_counts == "recruits" and not table.ages[0] > 0:
        raise InputError("`fertility_counts: recruits` needs a first age above 0, which they have reached. Remove it.")
    if entry.fertility_counts:
        return entry.fertility_counts == "recruits"
    breeds = any(table.columns[name][0] > 0 for name in ("fertility", "births") if name in table.columns)
    return bool(table.ages[0] > 0 and breeds and (entry.model == "pulse" or table.ages[0] == step))


def survival_to_first_age(table: WildlifeColumns, entry: TablePopulation) -> float:
    """1 for recruits, unless survivors start below 1, and so are of all who were born."""
    first = table.columns.get("survivors", np.ones(1))[0]
    return first if 0 < first < 1 and not entry.fertility_counts else 1.0


def with_row_for_age_zero(table: WildlifeColumns) -> WildlifeColumns:
    """With a blank row for age 0."""
    return replace(
        table,
        ages=np.append(0, table.ages),
        columns={name: np.append(np.nan, each) for name, each in table.columns.items()},
    )
