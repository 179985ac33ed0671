"""A stage matrix as rates, checked entry by entry."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stablepop import limits
from stablepop.demography.arrays import Array
from stablepop.errors import InputError, Mend, located
from stablepop.models import StageRates
from stablepop.names import caseless
from stablepop.notes import Note, note
from stablepop.scenario.document import Document, Location
from stablepop.scenario.matrices import Matrix, MatrixPopulation, SplitMatrix
from stablepop.sheets.square import read_square

_TINY, _ROUNDING = 1e-6, 0.002  # an entry this far below 0, and a sum this far above 1, are rounding at any precision
_MANY_OFFSPRING = 1.2


class Read(NamedTuple):
    """One matrix: its (to, from) `parts`, where each is written, and the names of the stages that it leaves."""

    parts: dict[str, Array]
    places: dict[str, str]
    names: list[str] | None

    @property
    def size(self) -> int:
        return len(next(iter(self.parts.values())))


def parts_of(matrix: Matrix) -> dict[str, str | list[list[float]]]:
    if isinstance(matrix, SplitMatrix):
        return {name: part for name, part in vars(matrix).items() if part is not None}
    return {"matrix": matrix}


def place_of(given: object, document: Document, location: Location) -> str:
    return str(document.file(given)) if isinstance(given, str) else document.place(location)


def _inline(rows: Sequence[Sequence[float]]) -> Array:
    if not rows or any(len(row) != len(rows) for row in rows):
        raise InputError(f"has {len(rows)} rows, so each needs {len(rows)} numbers. Make the matrix square.")
    return np.array(rows, float)


def numbered_stages(size: int) -> list[str]:
    return [str(number + 1) for number in range(size)]


def check_size(size: int) -> None:
    if size > limits.STAGES:
        raise InputError(f"has {size} stages; the limit is {limits.STAGES}. Merge stages.")


def check_total_entries(environments: int, catastrophes: int, seasons: int, stages: int) -> None:
    """Each season of each environment has a matrix for each catastrophe, and one for none."""
    matrices = environments * (catastrophes + 1) * seasons
    if matrices * stages**2 > limits.STAGE_ENTRIES:
        raise InputError(
            f"its environments, catastrophes and seasons make {matrices:,} matrices of {stages:,} stages, which is "
            f"{matrices * stages**2:,} entries; the limit is {limits.STAGE_ENTRIES:,}. Use fewer of them, or merge "
            "stages."
        )


def filled(matrix: Array, notes: list[Note]) -> Array:
    check_size(max(matrix.shape))
    if not np.isnan(matrix).any():
        return matrix
    notes.append(note("blank_entries"))
    return np.nan_to_num(matrix)


def order_of(own: Sequence[str], names: Sequence[str]) -> list[int] | None:
    """Where each of `names` is among a file's `own`, if they are the same."""
    known = [caseless(name) for name in own]
    return [known.index(caseless(name)) for name in names] if sorted(known) == sorted(map(caseless, names)) else None


def _transposed(parts: dict[str, Array]) -> tuple[bool, bool]:
    """Return whether a matrix plainly is transposed, and whether it may be.

    Transposed, offspring lie in the first column. A seed bank or a coral also has stages that give more than one
    individual to a later stage, but its first stage seldom does.
    """
    survival = parts.get("survival")
    if survival is not None and survival[1:, 0].any() and not survival[0, 1:].any():
        return False, False  # turned round, nobody would grow out of the first stage
    matrix = sum(parts.values(), np.zeros(1))
    fertility = parts.get("fertility")
    could_be = (matrix[1:].sum(axis=0) > 1 + 1e-9).any() and (matrix[:, 1:].sum(axis=1) <= 1 + _ROUNDING).all()
    from_first = matrix[1:, 0].sum()
    only_first_breeds = fertility is not None and fertility[1:, 0].any() and not fertility[:, 1:].any()
    leslie = matrix[2:, 0].any() and not np.tril(matrix[1:, 1:], -1).any() and not np.triu(matrix, 2).any()
    plainly = could_be and matrix[0, 1:].any() and (from_first > _MANY_OFFSPRING or only_first_breeds)
    return bool(plainly), bool((could_be and from_first > 1 + _ROUNDING) or only_first_breeds or leslie)


def _slack(entries: Array) -> float:
    """By how much entries that are rounded as these are, to two decimals or more, can exceed their true sum."""
    decimals = next((each for each in range(2, 4) if np.allclose(entries, entries.round(each), rtol=0, atol=1e-12)), 4)
    return max((np.count_nonzero(entries) // 2) * 10.0**-decimals, _ROUNDING) + 1e-9


def stages_with_survival_above_one(survival: Array) -> list[int]:
    """Return the stages whose survival sums to above 1 by more than rounding explains."""
    totals = survival.sum(axis=0)
    above = np.flatnonzero(totals > 1 + 1e-9).tolist()
    return [stage for stage in above if totals[stage] > 1 + _slack(survival[:, stage])]


def checked(part: str, matrix: Array, names: Sequence[str], notes: list[Note]) -> Array:
    """Rounding is let pass with a note, and the published entries are kept."""
    if (negative := matrix < -_TINY).any():
        to, origin = np.argwhere(negative)[0]
        raise InputError(
            f"the entry from stage {names[origin]} to stage {names[to]} is {matrix[to, origin]:g}. It cannot be "
            "negative."
        )
    if (matrix < 0).any():
        matrix = np.maximum(matrix, 0)
        notes.append(note("tiny_negative"))
    if part != "survival":
        return matrix
    totals = matrix.sum(axis=0)
    if overfull := stages_with_survival_above_one(matrix):
        stage = overfull[0]
        raise InputError(f"survival from stage {names[stage]} sums to {totals[stage]:g}, above 1.").offering(
            Mend({"from_in": "rows"}, "if the rows are the 'from' stages"),
            otherwise="Move offspring to `fertility`.",
        )
    for stage in np.flatnonzero(totals > 1 + 1e-9).tolist():
        notes.append(note("survival_rounded", stage=names[stage], total=round(totals[stage], 6)))
    return matrix


def read_matrix(
    matrix: Matrix,
    entry: MatrixPopulation,
    names: list[str] | None,
    document: Document,
    location: Location,
    notes: list[Note],
) -> Read:
    """`names` are those known so far, in whose order the stages are put."""
    parts, places = dict[str, Array](), dict[str, str]()
    for part, given in parts_of(matrix).items():
        places[part] = place_of(given, document, (*location, part))
        with located(places[part]):
            entries, own, read = (
                read_square(document.file(given), entry) if isinstance(given, str) else (_inline(given), None, [])
            )
            notes += read
            entries = filled(entries, notes)
            if own and names and (order := order_of(own, names)):
                entries = entries[np.ix_(order, order)]
            elif own and names and not entry.stages:
                raise InputError(
                    f"its stages differ from the {'survival' if parts else 'first'} matrix's. Name them alike."
                )
            parts[part] = entries.T if entry.from_in == "rows" else entries
            names = names or own
    return Read(parts, places, names)


def check_distinct(names: Sequence[str]) -> None:
    if len(set(map(caseless, names))) < len(names):
        raise InputError("two stages have the same name. Rename one.")


def check_layout(read: Read, names: Sequence[str], entry: MatrixPopulation, notes: list[Note]) -> None:
    """That its sizes agree, and that it is the right way round."""
    parts, size = read.parts, read.size
    if list(parts) == ["survival"]:
        raise InputError("needs 'fertility'. Add it.")
    lengths = {"stages": len(names), "count": len(entry.count or names)}
    lengths |= {key: len(each) for key, each in parts.items()}
    for key, length in lengths.items():
        if length != size:
            other = "the first environment" if key == "stages" and not entry.stages else f"`{key}`"
            raise InputError(f"the matrix has {size} stages but {other} has {length}. Make them agree.")
    check_distinct(names)
    plainly, maybe = _transposed(parts)
    if entry.from_in is None and plainly:
        raise InputError("the matrix looks transposed: offspring are in the first column, not the first row.").offering(
            Mend({"from_in": "rows"}, "if rows are the 'from' stages"),
            Mend({"from_in": "columns"}, "if the first stage truly gives rise to that many"),
            otherwise="Say in `from_in` where the 'from' stages are, and check the unit of its fertility.",
        )
    notes += [note("maybe_transposed")] * (entry.from_in is None and maybe)


def with_fertility_factor(parts: list[StageRates], factor: float | None, notes: list[Note]) -> list[StageRates]:
    """Multiply the fertility of each environment and season. Clones are left alone."""
    if factor is None:
        return parts
    if not all(part.split for part in parts):
        raise InputError(
            "`fertility_factor` needs to know which entries are births. Give the matrix as {survival, fertility}."
        )
    notes.append(note("matrix_fertility_factor", factor=factor))
    return [replace(part, fertility=part.fertility * factor) for part in parts]


def stage_rates(read: Read, names: Sequence[str], step: float, notes: list[Note]) -> StageRates:
    parts = {}
    for part, matrix in read.parts.items():
        with located(read.places[part]):
            parts[part] = checked(part, matrix, names, notes)
    if "matrix" in parts:
        return StageRates.of(tuple(names), step, parts["matrix"], None)
    survival = parts["survival"]
    return StageRates.of(tuple(names), step, survival, parts.get("fertility", 0 * survival), parts.get("clonal"))
