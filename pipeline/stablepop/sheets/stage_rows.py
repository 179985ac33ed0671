"""Reading a table of animals or plants whose rows are stages, each with its duration, in place of ages."""

import re
from dataclasses import replace

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError
from stablepop.sheets.labels import age_start
from stablepop.sheets.table import OTHER_LABEL, CellColumn, CellTable


def _numbers_by_row(column: CellColumn) -> Array:
    return np.array([age_start(cell) for cell in column.cells])[column.codes]


def with_stages_numbered(table: CellTable) -> CellTable:
    """Return a table of stages with the ages 0, 1, 2 and so on for its rows. Any other table keeps its ages.

    Durations beside real ages are only the widths of the age groups, and are not used.
    """
    hinted = (column for column in table.columns if column.header.hint == "duration")
    durations = table.column_for("duration") or next(hinted, None)
    ages = table.column_for("age")
    if not durations or not ages or durations.rows is not None:
        return table
    ages_are_one_apart = (np.diff(_numbers_by_row(ages)) == 1).all()
    closed_widths = _numbers_by_row(durations)[:-1]
    ages_are_real = ages.header.name == "age" or not ages_are_one_apart or (closed_widths == 1).all()
    if ages is not durations and not durations.meaning and ages_are_real:
        if ages_are_one_apart and (closed_widths > 1).any():
            raise InputError(
                f"the ages under '{ages.header.text}' are one apart, but '{durations.header.text}' gives the rows "
                "other lengths. If the rows are stages, head the first column `stage`. If not, remove the durations."
            )
        return table.with_meaning([durations], OTHER_LABEL)
    stage_numbers = CellColumn.from_cells(ages.header, map(float, range(len(table))), meaning="age")
    # A stage with no end, written as ">30" or "30+", has a blank duration.
    cells = ["" if re.fullmatch(r">.*|.*\+", str(cell)) else cell for cell in durations.cells]
    new_durations = replace(durations, cells=cells, meaning="duration")
    if ages is durations:  # the table was found by its durations, for lack of ages
        return table.with_columns({ages: [stage_numbers, new_durations]})
    return table.with_columns({ages: stage_numbers, durations: new_durations})
