"""The time that each matrix of COMADRE or COMPADRE covers, which the releases write in two opposite ways."""

import math
from typing import NamedTuple

from stablepop.notes import Note, note
from stablepop.sources.formats.comadre_file import MatrixDatabase

_FIRST_RELEASE_IN_YEARS = 2019  # COMADRE 3 and COMPADRE 5
_UNUSUALLY_LONG = 12  # years. Such a number is often one of months, or of steps in a year.


class ProjectionInterval(NamedTuple):
    """One matrix's time step: its `text` in the file, its length in `years` if that is clear, and any `warnings`."""

    text: str
    years: float | None
    warnings: list[Note]


def _interval(text: str, is_steps_per_year: bool) -> ProjectionInterval:
    """Read one cell, which holds either the length of a step in years or the number of steps in a year."""
    try:
        number = float(text)
    except ValueError:
        return ProjectionInterval(text, None, [])
    if not 1e-6 <= number <= 1e6:
        return ProjectionInterval(text, None, [])
    years = 1 / number if is_steps_per_year else number
    warnings = []
    if is_steps_per_year and number != 1:
        warnings.append(note("steps_per_year", count=float(f"{number:.4g}"), step=float(f"{years:.4g}")))
    elif years < 0.1 and math.isclose(years, round(years, 2)):
        warnings.append(note("step_rounded", step=years))
    elif years >= _UNUSUALLY_LONG:
        warnings.append(note("step_long", step=years))
    return ProjectionInterval(text, years, warnings)


def projection_intervals(database: MatrixDatabase) -> list[ProjectionInterval]:
    """Return the time step of each matrix.

    `ProjectionInterval` is in years. The earlier releases have `AnnualPeriodicity`, the number of steps in a year.
    Rcompadre gives that column the later name and keeps its numbers, so the name alone does not tell which it is.
    """
    intervals = database.metadata.get("ProjectionInterval")
    periodicities = database.metadata.get("AnnualPeriodicity")
    if intervals is None:
        is_steps_per_year = True
    elif periodicities is None:
        is_steps_per_year = database.release_year is not None and database.release_year < _FIRST_RELEASE_IN_YEARS
    else:
        is_steps_per_year = intervals == periodicities
    texts = intervals or periodicities or [""] * len(database.matrices)
    return [_interval(text, is_steps_per_year) for text in texts]
