"""Reading an ecologist's table: merging its files into one sex's columns, and telling ages from stages."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.errors import InputError, SuggestedFix, located
from stablepop.notes import Note, note
from stablepop.scenario.populations import TablePopulation
from stablepop.sheets import LongTable
from stablepop.sheets.long_table import rows_of, stacked
from stablepop.sources.formats.stage_table import population_by_stage
from stablepop.sources.formats.unused_input import unused_quantity_notes
from stablepop.sources.formats.wildlife_ages import split_into_years
from stablepop.sources.formats.wildlife_columns import WildlifeColumns
from stablepop.sources.formats.wildlife_rates import population_by_age
from stablepop.sources.source import SinglePopulation

_COLUMNS_OF_PEOPLE = {"sex_ratio", "net_migrants"}
_COLUMNS_SPLIT_BY_YEAR = {"survival", "death_probability", "fertility", "count", "age_end"}
_COLUMNS_OF_STAGES = {*_COLUMNS_SPLIT_BY_YEAR, "duration", "sample_size"}


def _sex_followed(tables: Sequence[LongTable], entry: TablePopulation, notes: list[Note]) -> str:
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


def _with_sample_sizes_as_mothers(table: LongTable) -> LongTable:
    """Rename the sample sizes to `mothers` if the file holds only fertility, since they say nothing of survival."""
    if set(table.values) != {"fertility", "sample_size"}:
        return table
    columns = table.columns | {"mothers": table.columns["sample_size"]}
    return replace(table, columns=columns, values=("fertility", "mothers"))


def _first_value_by_age(ages: Array, row_ages: Array, row_values: Array) -> Array:
    """Return for each of `ages` the value in its first row that is not blank, or NaN if it has no such row."""
    values = np.full(len(ages), np.nan)
    filled_rows = np.flatnonzero(~np.isnan(row_values))[::-1]  # backwards, so that the first is written last
    values[np.searchsorted(ages, row_ages[filled_rows])] = row_values[filled_rows]
    return values


def _merged_columns(tables: Sequence[LongTable]) -> WildlifeColumns:
    """Return the columns of all the files side by side, with one row for each age. Of several sexes, keep females."""
    if len(tables) > 1:
        tables = [_with_sample_sizes_as_mothers(table) for table in tables]
    quantities = [name for table in tables for name in table.values]
    repeated = {name for name in quantities if quantities.count(name) > 1} - {"sample_size"}
    if repeated:
        raise InputError(f"{min(repeated)} is in more than one file. Keep it in one.")
    rows = stacked([{name: table.columns[name] for name in ("sex", "age", "end", *table.values)} for table in tables])
    if len(set(rows["sex"].tolist()) - {None}) > 1:
        rows = rows_of(rows, np.array([sex in (None, "female") for sex in rows["sex"]]))
    ages = np.array(sorted(set(rows["age"].tolist())))
    if not np.array_equal(ages, rows["age"]):
        rows = {name: _first_value_by_age(ages, rows["age"], rows[name]) for name in ("end", *quantities)}
    if "sample_size" in quantities:  # a code such as -999 stands for a size that is not known
        rows["sample_size"] = np.where(rows["sample_size"] < 0, np.nan, rows["sample_size"])
    if len(ages) < 2:
        raise InputError("a table needs two or more ages. Add rows.")
    columns = {name: rows[name] for name in quantities if not np.isnan(rows[name]).all()}
    return WildlifeColumns(ages, columns, last_age_is_open=bool(rows["end"][-1] == np.inf))


def _check_ranges(table: WildlifeColumns) -> None:
    """Refuse a negative figure, or a probability above 1."""
    for name, values in table.columns.items():
        table.refuse(values < 0, values, f"{name} is {{value}} at age {{age}}. It cannot be negative.")
        if name in ("survival", "death_probability"):
            table.refuse(
                values > 1,
                values,
                f"{name} is {{value}} at age {{age}}, above 1.",
                SuggestedFix({"per": {name: 100}}, "for percentages"),
                otherwise="Give its unit in `per`. If it holds counts, name it in `columns` as `survivors`.",
            )


def _needs_splitting_into_years(table: WildlifeColumns, tables: Sequence[LongTable], entry: TablePopulation) -> bool:
    """Return whether survival is yearly in wider rows, as the scenario says, or else as a file's header does."""
    if entry.survival_per:
        return entry.survival_per == "year"
    ages_are_years = (tables[0].unit or entry.unit).startswith("year")
    headed_as_yearly = any(file_table.yearly for file_table in tables)
    spans_whole_years = np.diff(table.ages).max() > 1 and not (table.ages % 1).any()
    return bool(ages_are_years and headed_as_yearly and spans_whole_years)


@quiet
def read_wildlife_table(tables: Sequence[LongTable], entry: TablePopulation) -> SinglePopulation:
    """Return the rates and starting counts of an animal or a plant in one environment, from its one or more files."""
    notes = [table_note for file_table in tables for table_note in file_table.notes]
    first_file = tables[0]
    with located(first_file.origin):
        sex = _sex_followed(tables, entry, notes)
        table = _merged_columns(tables)
        _check_ranges(table)
        if "duration" in table.columns:
            if sex == "male" and not np.nansum(table.columns.get("fertility", 0)):
                raise InputError("its stages are of males, who bear no young. Give the females' rows, with fertility.")
            notes += unused_quantity_notes(tables, table.columns.keys() - _COLUMNS_OF_STAGES)
            # The rows were numbered as ages before those of another sex were left out.
            stages = tuple(name for row, name in enumerate(first_file.stages) if row in table.ages)
            return population_by_stage(table, stages, entry, notes)
        if _needs_splitting_into_years(table, tables, entry):
            if entry.sample_sizes:
                raise InputError(
                    "its classes are split into years, which were not sampled one by one. Remove `sample_sizes`."
                )
            notes += unused_quantity_notes(tables, table.columns.keys() - _COLUMNS_SPLIT_BY_YEAR)
            oldest_row = first_file.columns["age"].argmax()
            table = split_into_years(table, first_file.columns["end"][oldest_row], notes)
        elif entry.design in ("cohort", "static"):
            notes += unused_quantity_notes(tables, _COLUMNS_OF_PEOPLE | {"count_next"})
        else:
            notes += unused_quantity_notes(tables, _COLUMNS_OF_PEOPLE)
        return population_by_age(table, entry, sex, notes)
