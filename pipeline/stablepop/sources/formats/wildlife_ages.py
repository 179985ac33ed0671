"""The ages of a wildlife table whose rows are not simply one time step each, counted from birth.

A row may span several years and give a yearly survival. Or the table may start with recruits: young that are first
counted at some age above 0.
"""

from dataclasses import replace

import numpy as np

from stablepop import limits
from stablepop.demography.arrays import Array
from stablepop.errors import InputError
from stablepop.notes import Note, note
from stablepop.scenario.populations import TablePopulation
from stablepop.sources.formats.wildlife_columns import WildlifeColumns


def _end_of_last_class(table: WildlifeColumns, end_of_label: float) -> float:
    """Return the age at which the last class ends, or NaN if the table does not close it."""
    if "age_end" not in table.columns:
        return end_of_label if np.isfinite(end_of_label) else np.nan
    ends = table.columns["age_end"]
    # Some tables give each class's last age (1-4, 5-9), and some the next class's first (1-5, 5-10).
    gives_last_age = ends[-2] == table.ages[-1] - 1
    return ends[-1] + 1 if gives_last_age else ends[-1]


def _counts_by_year(class_counts: Array, widths: Array, yearly_survival: Array) -> Array:
    """Share each class's count among its years of age, in proportion to the survivors of a cohort."""
    class_starts = np.cumsum(widths) - widths
    years_into_class = np.arange(len(yearly_survival)) - np.repeat(class_starts, widths)
    survivors = np.nan_to_num(yearly_survival) ** years_into_class
    return survivors * np.repeat(class_counts / np.add.reduceat(survivors, np.unique(class_starts)), widths)


def split_into_years(table: WildlifeColumns, end_of_label: float, notes: list[Note]) -> WildlifeColumns:
    """Return a table with a row for each unit of age, from wider classes whose rates hold in each unit that they span.

    `end_of_label` is where the last row's label ends, such as 10 for "5-9". It is not finite for "5" or "5+".
    """
    last_end = _end_of_last_class(table, end_of_label)
    is_closed = not np.isnan(last_end)
    edges = np.append(table.ages, last_end if is_closed else table.ages[-1] + 1)
    if not table.has_any("survival", "death_probability"):
        raise InputError("`survival_per: year` needs `survival` or `death_probability`. Name it in `columns`.")
    if (edges % 1).any() or edges[-1] <= edges[-2] or edges[-1] - edges[0] > limits.AGE_CLASSES:
        raise InputError(
            f"`survival_per: year` needs whole ages that rise, and span at most {limits.AGE_CLASSES:,} units. Use "
            "another `unit`."
        )
    widths = np.diff(edges).astype(int)
    if "survival" in table.columns:
        survival = np.repeat(table.columns["survival"], widths)
    else:
        survival = 1 - np.repeat(table.columns["death_probability"], widths)
    columns = {"survival": np.append(survival[:-1], 0) if is_closed else survival}
    if "fertility" in table.columns:
        columns["fertility"] = np.repeat(table.columns["fertility"], widths)
    if "count" in table.columns:
        columns["count"] = _counts_by_year(table.columns["count"], widths, survival)
    notes.append(note("yearly_survival"))
    return WildlifeColumns(np.arange(edges[0], edges[-1]), columns, table.last_age_is_open and not is_closed)


def fertility_counts_recruits(table: WildlifeColumns, entry: TablePopulation, step: float) -> bool:
    """Return whether fertility counts recruits, who have lived to the table's first age, and not newborns.

    The scenario may say which. Otherwise a first row above age 0 that breeds holds recruits, since newborns do not.
    """
    starts_after_birth = table.ages[0] > 0
    if entry.fertility_counts == "recruits" and not starts_after_birth:
        raise InputError("`fertility_counts: recruits` needs a first age above 0, which they have reached. Remove it.")
    if entry.fertility_counts:
        return entry.fertility_counts == "recruits"
    first_row_breeds = any(table.columns[name][0] > 0 for name in ("fertility", "births") if name in table.columns)
    return bool(starts_after_birth and first_row_breeds and (entry.model == "pulse" or table.ages[0] == step))


def survival_to_first_age(table: WildlifeColumns, entry: TablePopulation) -> float:
    """Return the survival from birth to the first age of a table of recruits.

    It is 1, since early deaths are already taken out of the fertility. But survivors that start below 1 are a share
    of all who were born, unless the scenario says what fertility counts.
    """
    if "survivors" not in table.columns or entry.fertility_counts:
        return 1.0
    first_survivors = table.columns["survivors"][0]
    return first_survivors if 0 < first_survivors < 1 else 1.0


def with_row_for_age_zero(table: WildlifeColumns) -> WildlifeColumns:
    """Return the table with a blank row for age 0 in front."""
    columns = {name: np.append(np.nan, values) for name, values in table.columns.items()}
    return replace(table, ages=np.append(0, table.ages), columns=columns)
