"""A table whose rows are stages, each with its duration, and no ages."""

import re
from dataclasses import replace

import numpy as np

from stablepop.errors import InputError
from stablepop.sheets.labels import age_start
from stablepop.sheets.table import CellColumn, CellTable


def with_stages_numbered(table: CellTable) -> CellTable:
    """With its rows numbered as their ages. Durations beside real ages are only their widths, and are set aside."""
    duration = table.column_for("duration") or next(
        (each for each in table.columns if each.header.hint == "duration"), None
    )
    age = table.column_for("age")
    if not duration or not age or duration.rows is not None:
        return table
    steps = np.diff(np.array([age_start(cell) for cell in age.cells])[age.codes])
    widths = np.array([age_start(cell) for cell in duration.cells])[duration.codes]
    only_widths = age.header.name == "age" or (steps != 1).any() or (widths[:-1] == 1).all()
    if age is not duration and not duration.meaning and only_widths:
        if (steps == 1).all() and (widths[:-1] > 1).any():
            raise InputError(
                f"the ages under '{age.header.text}' are one apart, but '{duration.header.text}' gives the rows other "
                "lengths. If the rows are stages, head the first column `stage`. If not, remove the durations."
            )
        return table.with_columns({duration: replace(duration, meaning="label")})
    numbers = CellColumn.from_cells(age.header, map(float, range(len(table))), meaning="age")
    endless = ["" if re.fullmatch(r">.*|.*\+", str(cell)) else cell for cell in duration.cells]
    lasting = replace(duration, cells=endless, meaning="duration")
    return table.with_columns({duration: lasting, age: [numbers, lasting] if age is duration else numbers})
