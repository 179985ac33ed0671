"""One matrix out of a file that holds many, in the form that the readers of all such files give."""

import re
from dataclasses import dataclass, field

from stablepop.demography.arrays import Array
from stablepop.notes import Note

PARTS_ROUNDING = 0.0051  # how far rounding may put the sum of published parts from the whole matrix's entry


@dataclass
class ListedMatrix:
    """One matrix of a file, or one year's chain of seasonal matrices.

    - `name` and `year` identify it in the results, if it is run alone.
    - `series` is the name of the population that it is one year of. It is None for a matrix that must not be joined
      with others, such as a mean over years.
    - `year_label` is its year as the file writes it, which names it within that series.
    - `parts` maps "matrix", "survival", "fertility" or "clonal" to (to stage, from stage) entries.
    - `step` is the time that it covers, which in COMADRE and COMPADRE is in years.
    - `problem` says why it cannot be used, if it cannot. It may then have no parts.
    - `seasons` has the matrices of a chained year by name, in the order lived. Such a year has no parts of its own.
    - `sex` is the sex that was studied, as the file writes it.
    """

    name: str
    year: int | None
    series: str | None
    year_label: str
    stages: list[str] = field(default_factory=list)
    parts: dict[str, Array] = field(default_factory=dict)
    step: float = 1
    problem: str = ""
    notes: list[Note] = field(default_factory=list)
    seasons: dict[str, ListedMatrix] = field(default_factory=dict)
    sex: str = ""

    @property
    def chain(self) -> list[ListedMatrix]:
        """Return the matrices that are applied in turn to make one step: the seasons, or else this one alone."""
        return list(self.seasons.values()) or [self]


def year_of(text: str) -> int | None:
    """Return the year that a cell gives, if it gives one. Programs write 2021 as 2021.0 in a column with blanks."""
    match = re.fullmatch(r"(\d{1,4})(?:[.,]0+)?", text)
    return int(match[1]) if match else None
