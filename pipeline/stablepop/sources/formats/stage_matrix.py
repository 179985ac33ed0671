"""Reading one stage matrix, checking it entry by entry, and turning it into rates.

A matrix has one or more parts: "survival", "fertility" and "clonal", which add up, or "matrix" if it is not split.
Every array is (to stage, from stage). Functions that take `notes` add to that list what they assumed.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stablepop import limits
from stablepop.demography.arrays import Array
from stablepop.errors import InputError, SuggestedFix, located
from stablepop.models import StageRates
from stablepop.names import caseless
from stablepop.notes import Note, note
from stablepop.scenario.document import Document, Location
from stablepop.scenario.matrices import Matrix, MatrixPopulation, SplitMatrix
from stablepop.sheets.square import read_square

type PathOrRows = str | list[list[float]]  # one part of a matrix, as a scenario gives it

_NEGATIVE_BY_ROUNDING = 1e-6  # an entry this far below 0 is put down to rounding, at any precision
_EXCESS_BY_ROUNDING = 0.002  # and so is a stage's survival that is this far above 1
_TOO_MANY_FROM_FIRST_STAGE = 1.2  # individuals in later stages, for each one in the first


class MatrixAsRead(NamedTuple):
    """One matrix before its entries are checked.

    - `parts` maps the name of each part to its entries.
    - `places` maps it to the file or the line of the scenario that it came from, for errors.
    - `stages` are the names of the stages, if the scenario or a file gives them.
    """

    parts: dict[str, Array]
    places: dict[str, str]
    stages: list[str] | None

    @property
    def stage_count(self) -> int:
        """Return the number of stages in the first part."""
        return len(next(iter(self.parts.values())))


class _TransposeSigns(NamedTuple):
    """How strongly a matrix suggests that its rows, and not its columns, are the 'from' stages."""

    is_clear: bool
    is_possible: bool


def parts_of(matrix: Matrix) -> dict[str, PathOrRows]:
    """Return the parts that a scenario gives for a matrix, by name."""
    if not isinstance(matrix, SplitMatrix):
        return {"matrix": matrix}
    parts = {"survival": matrix.survival, "fertility": matrix.fertility, "clonal": matrix.clonal}
    return {name: part for name, part in parts.items() if part is not None}


def place_of(part: PathOrRows, document: Document, location: Location) -> str:
    """Return where an error about a part should point: its file, or its line in the scenario."""
    return str(document.file(part)) if isinstance(part, str) else document.place(location)


def numbered_stages(stage_count: int) -> list[str]:
    """Return "1", "2" and so on, as names for stages that have none."""
    return [str(number + 1) for number in range(stage_count)]


def check_stage_count(stage_count: int) -> None:
    """Refuse more stages than the limit."""
    if stage_count > limits.STAGES:
        raise InputError(f"has {stage_count} stages; the limit is {limits.STAGES}. Merge stages.")


def check_total_entries(environments: int, catastrophes: int, seasons: int, stages: int) -> None:
    """Refuse a population whose matrices would together have more entries than the limit.

    Each season of each environment has a matrix for each catastrophe, and one for none.
    """
    matrices = environments * (catastrophes + 1) * seasons
    entries = matrices * stages**2
    if entries > limits.STAGE_ENTRIES:
        raise InputError(
            f"its environments, catastrophes and seasons make {matrices:,} matrices of {stages:,} stages, which is "
            f"{entries:,} entries; the limit is {limits.STAGE_ENTRIES:,}. Use fewer of them, or merge stages."
        )


def check_distinct(stages: Sequence[str]) -> None:
    """Refuse two stages of one name, ignoring case."""
    if len(set(map(caseless, stages))) < len(stages):
        raise InputError("two stages have the same name. Rename one.")


def with_blanks_as_zero(matrix: Array, notes: list[Note]) -> Array:
    """Return the matrix with 0 for each NaN. Refuse it first if it has too many stages."""
    check_stage_count(max(matrix.shape))
    if not np.isnan(matrix).any():
        return matrix
    notes.append(note("blank_entries"))
    return np.nan_to_num(matrix)


def positions_in(stages: Sequence[str], wanted_stages: Sequence[str]) -> list[int] | None:
    """Return the position in `stages` of each wanted stage, or None unless both list the same names, ignoring case."""
    names = [caseless(name) for name in stages]
    wanted_names = [caseless(name) for name in wanted_stages]
    if sorted(names) != sorted(wanted_names):
        return None
    return [names.index(name) for name in wanted_names]


def _square_array(rows: Sequence[Sequence[float]]) -> Array:
    if not rows or any(len(row) != len(rows) for row in rows):
        raise InputError(f"has {len(rows)} rows, so each needs {len(rows)} numbers. Make the matrix square.")
    return np.array(rows, float)


def read_matrix(
    matrix: Matrix,
    entry: MatrixPopulation,
    stages: list[str] | None,
    document: Document,
    location: Location,
    notes: list[Note],
) -> MatrixAsRead:
    """Read each part of a square matrix from its file or from the scenario.

    `stages` are the names that are known so far. A file that lists them in another order is put in theirs.
    """
    parts: dict[str, Array] = {}
    places = {}
    for part, path_or_rows in parts_of(matrix).items():
        places[part] = place_of(path_or_rows, document, (*location, part))
        with located(places[part]):
            if isinstance(path_or_rows, str):
                entries, stages_in_file, file_notes = read_square(document.file(path_or_rows), entry)
                notes += file_notes
            else:
                entries = _square_array(path_or_rows)
                stages_in_file = None
            entries = with_blanks_as_zero(entries, notes)
            if stages_in_file and stages:
                if order := positions_in(stages_in_file, stages):
                    entries = entries[np.ix_(order, order)]
                elif not entry.stages:
                    earlier = "survival" if parts else "first"
                    raise InputError(f"its stages differ from the {earlier} matrix's. Name them alike.")
            parts[part] = entries.T if entry.from_in == "rows" else entries
            stages = stages or stages_in_file
    return MatrixAsRead(parts, places, stages)


def _transpose_signs(parts: dict[str, Array]) -> _TransposeSigns:
    """Judge whether a matrix is transposed, which puts offspring in the first column.

    A seed bank or a coral also has stages that give more than one individual to a later stage, but its first stage
    seldom does.
    """
    survival = parts.get("survival")
    if survival is not None and survival[1:, 0].any() and not survival[0, 1:].any():
        # Turned round, nobody would grow out of the first stage.
        return _TransposeSigns(is_clear=False, is_possible=False)
    matrix = sum(parts.values(), np.zeros(1))
    # The entries outside the first row are usually survival, which sums to at most 1 for each stage.
    survival_exceeds_one = (matrix[1:].sum(axis=0) > 1 + 1e-9).any()
    fits_when_transposed = (matrix[:, 1:].sum(axis=1) <= 1 + _EXCESS_BY_ROUNDING).all()
    better_transposed = survival_exceeds_one and fits_when_transposed
    from_first_stage = matrix[1:, 0].sum()
    fertility = parts.get("fertility")
    only_first_stage_breeds = fertility is not None and fertility[1:, 0].any() and not fertility[:, 1:].any()
    is_transposed_leslie = (
        matrix[2:, 0].any() and not np.tril(matrix[1:, 1:], -1).any() and not np.triu(matrix, 2).any()
    )
    first_stage_is_odd = from_first_stage > _TOO_MANY_FROM_FIRST_STAGE or only_first_stage_breeds
    first_stage_multiplies = from_first_stage > 1 + _EXCESS_BY_ROUNDING
    return _TransposeSigns(
        is_clear=bool(better_transposed and matrix[0, 1:].any() and first_stage_is_odd),
        is_possible=bool(
            (better_transposed and first_stage_multiplies) or only_first_stage_breeds or is_transposed_leslie
        ),
    )


def check_layout(matrix: MatrixAsRead, stages: Sequence[str], entry: MatrixPopulation, notes: list[Note]) -> None:
    """Refuse a matrix that lacks fertility, disagrees with the number of stages or counts, or is clearly transposed."""
    if list(matrix.parts) == ["survival"]:
        raise InputError("needs 'fertility'. Add it.")
    lengths = {"stages": len(stages), "count": len(entry.count or stages)}
    lengths |= {part: len(entries) for part, entries in matrix.parts.items()}
    for key, length in lengths.items():
        if length != matrix.stage_count:
            other = "the first environment" if key == "stages" and not entry.stages else f"`{key}`"
            raise InputError(f"the matrix has {matrix.stage_count} stages but {other} has {length}. Make them agree.")
    check_distinct(stages)
    if entry.from_in is not None:
        return
    signs = _transpose_signs(matrix.parts)
    if signs.is_clear:
        raise InputError("the matrix looks transposed: offspring are in the first column, not the first row.").offering(
            SuggestedFix({"from_in": "rows"}, "if rows are the 'from' stages"),
            SuggestedFix({"from_in": "columns"}, "if the first stage truly gives rise to that many"),
            otherwise="Say in `from_in` where the 'from' stages are, and check the unit of its fertility.",
        )
    if signs.is_possible:
        notes.append(note("maybe_transposed"))


def _decimals_used(entries: Array) -> int:
    """Return the number of decimals that the entries are rounded to, counting at least 2 and at most 4."""
    for decimals in (2, 3):
        if np.allclose(entries, entries.round(decimals), rtol=0, atol=1e-12):
            return decimals
    return 4


def _rounding_allowance(entries: Array) -> float:
    """Return how far rounding alone can put the sum of these entries above their true sum."""
    last_digit = 10.0 ** -_decimals_used(entries)
    return max((np.count_nonzero(entries) // 2) * last_digit, _EXCESS_BY_ROUNDING) + 1e-9


def stages_with_survival_above_one(survival: Array) -> list[int]:
    """Return the stages whose survival sums to above 1 by more than rounding explains."""
    totals = survival.sum(axis=0)
    above_one = np.flatnonzero(totals > 1 + 1e-9).tolist()
    return [stage for stage in above_one if totals[stage] > 1 + _rounding_allowance(survival[:, stage])]


def checked_part(part: str, entries: Array, stages: Sequence[str], notes: list[Note]) -> Array:
    """Return a part's entries, after refusing a negative one, or a stage whose survival sums to above 1.

    What rounding explains passes with a note: a tiny negative becomes 0, and a sum just above 1 is kept as published.
    """
    is_negative = entries < -_NEGATIVE_BY_ROUNDING
    if is_negative.any():
        to_stage, from_stage = np.argwhere(is_negative)[0].tolist()
        raise InputError(
            f"the entry from stage {stages[from_stage]} to stage {stages[to_stage]} is "
            f"{entries[to_stage, from_stage]:g}. It cannot be negative."
        )
    if (entries < 0).any():
        entries = np.maximum(entries, 0)
        notes.append(note("tiny_negative"))
    if part != "survival":
        return entries
    totals = entries.sum(axis=0)
    if impossible_stages := stages_with_survival_above_one(entries):
        stage = impossible_stages[0]
        raise InputError(f"survival from stage {stages[stage]} sums to {totals[stage]:g}, above 1.").offering(
            SuggestedFix({"from_in": "rows"}, "if the rows are the 'from' stages"),
            otherwise="Move offspring to `fertility`.",
        )
    for stage in np.flatnonzero(totals > 1 + 1e-9).tolist():
        notes.append(note("survival_rounded", stage=stages[stage], total=round(totals[stage], 6)))
    return entries


def stage_rates(matrix: MatrixAsRead, stages: Sequence[str], step: float, notes: list[Note]) -> StageRates:
    """Check the entries of each part, and return the matrix as rates for a time step of length `step`."""
    parts = {}
    for part, entries in matrix.parts.items():
        with located(matrix.places[part]):
            parts[part] = checked_part(part, entries, stages, notes)
    if "matrix" in parts:
        return StageRates.of(tuple(stages), step, parts["matrix"], None)
    survival = parts["survival"]
    fertility = parts.get("fertility", np.zeros_like(survival))
    return StageRates.of(tuple(stages), step, survival, fertility, parts.get("clonal"))


def with_fertility_factor(matrices: list[StageRates], factor: float | None, notes: list[Note]) -> list[StageRates]:
    """Return the rates of each environment and season with fertility multiplied by `factor`. Clones are left alone."""
    if factor is None:
        return matrices
    if not all(rates.split for rates in matrices):
        raise InputError(
            "`fertility_factor` needs to know which entries are births. Give the matrix as {survival, fertility}."
        )
    notes.append(note("matrix_fertility_factor", factor=factor))
    return [replace(rates, fertility=rates.fertility * factor) for rates in matrices]
