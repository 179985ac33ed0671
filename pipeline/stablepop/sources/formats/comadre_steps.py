"""The time that each matrix of COMADRE or COMPADRE covers, which the releases write in two opposite ways."""

import math
from typing import NamedTuple

from stablepop.notes import Note, note
from stablepop.sources.formats.comadre_file import MatrixDatabase

_IN_YEARS_SINCE = 2019  # COMADRE 3 and COMPADRE 5
_UNUSUALLY_LONG = 12  # years. Such a number is often one of months, or of steps in a year.


class Step(NamedTuple):
    """One matrix's step as the file has `written` it, its length in `years` if that is clear, and any doubts of it."""

    written: str
    years: float | None
    doubts: list[Note]


def _step(written: str, per_year: bool) -> Step:
    try:
        number = float(written)
    except ValueError:
        return Step(written, None, [])
    if not 1e-6 <= number <= 1e6:
        return Step(written, None, [])
    years = 1 / number if per_year else number
    doubts = []
    if per_year and number != 1:
        doubts.append(note("steps_per_year", count=float(f"{number:.4g}"), step=float(f"{years:.4g}")))
    elif years < 0.1 and math.isclose(years, round(years, 2)):
        doubts.append(note("step_rounded", step=years))
    elif years >= _UNUSUALLY_LONG:
        doubts.append(note("step_long", step=years))
    return Step(written, years, doubts)


def projection_intervals(database: MatrixDatabase) -> list[Step]:
    """Return the step of each matrix.

    `ProjectionInterval` is in years. The earlier releases have `AnnualPeriodicity`, the number of steps in a year.
    Rcompadre gives that column the later name and keeps its numbers, so the name alone does not tell which it is.
    """
    interval = database.metadata.get("ProjectionInterval")
    periodicity = database.metadata.get("AnnualPeriodicity")
    is_early = database.released is not None and database.released < _IN_YEARS_SINCE
    if interval is None:
        per_year = True
    elif periodicity is None:
        per_year = is_early
    else:
        per_year = interval == periodicity
    column = interval or periodicity or ["" for _ in database.matrices]
    return [_step(written, per_year) for written in column]
