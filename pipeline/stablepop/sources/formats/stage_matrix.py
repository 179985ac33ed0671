"""A stage matrix as rates, checked entry by entry."""

from collections.abc import Sequence

import numpy as np

from stablepop import limits
from stablepop.demography.arrays import Array
from stablepop.errors import InputError, Mend, located
from stablepop.models import StageRates
from stablepop.names import caseless
from stablepop.notes import Note, note
from stablepop.scenario.document import Document, Location
from stablepop.scenario.populations import MatrixPopulation, SplitMatrix
from stablepop.sheets.square import read_square
from stablepop.sources.source import STARTING_NEWBORNS, OwnRates

_TINY, _ROUNDING = 1e-6, 0.002  # an entry this far below 0, and a sum this far above 1, are rounding at any precision
_MANY_OFFSPRING = 1.2


def matrix_parts(entry: MatrixPopulation) -> dict[str, str | list[list[float]]]:
    if isinstance(entry.matrix, SplitMatrix):
        return {"survival": entry.matrix.survival, "fertility": entry.matrix.fertility}
    return {"matrix": entry.matrix}


def _inline(rows: Sequence[Sequence[float]]) -> Array:
    if not rows or any(len(row) != len(rows) for row in rows):
        raise InputError(f"has {len(rows)} rows, so each needs {len(rows)} numbers. Make the matrix square.")
    return np.array(rows, float)


def _transposed(matrix: Array, fertility: Array | None) -> tuple[bool, bool]:
    """Whether it plainly is, and whether it may be.

    Transposed, offspring lie in the first column. A seed bank or a coral also has stages that give more than one
    individual to a later stage, but its first stage does not.
    """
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


def _checked(part: str, matrix: Array, names: Sequence[str], notes: list[Note]) -> Array:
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
    for stage in np.flatnonzero(matrix.sum(axis=0) > 1 + 1e-9).tolist() if part == "survival" else []:
        if (total := matrix[:, stage].sum()) > 1 + _slack(matrix[:, stage]):
            raise InputError(f"survival from stage {names[stage]} sums to {total:g}, above 1.").offering(
                Mend({"from_in": "rows"}, "if the rows are the 'from' stages"),
                otherwise="Move offspring to `fertility`.",
            )
        notes.append(note("survival_rounded", stage=names[stage], total=round(total, 6)))
    return matrix


def stage_matrix(entry: MatrixPopulation, document: Document, location: Location) -> OwnRates:
    matrices, places, names = {}, {}, entry.stages
    notes = [] if entry.count else [note("starts_from_newborns", count=STARTING_NEWBORNS)]
    for part, given in matrix_parts(entry).items():
        places[part] = (
            str(document.file(given)) if isinstance(given, str) else document.place((*location, "matrix", part))
        )
        with located(places[part]):
            matrix, own, read = (
                read_square(document.file(given), entry) if isinstance(given, str) else (_inline(given), None, [])
            )
            notes += read
            if np.isnan(matrix).any():
                matrix, notes = np.nan_to_num(matrix), [*notes, note("blank_entries")]
            if len(matrix) > limits.STAGES:
                raise InputError(f"has {len(matrix)} stages; the limit is {limits.STAGES}. Merge stages.")
            if own and names and sorted(map(caseless, own)) == sorted(map(caseless, names)):
                order = [[caseless(name) for name in own].index(caseless(name)) for name in names]
                matrix = matrix[np.ix_(order, order)]
            elif own and names and not entry.stages:
                raise InputError("its stages differ from the survival matrix's. Name them alike.")
            matrices[part], names = matrix.T if entry.from_in == "rows" else matrix, names or own
    size = len(next(iter(matrices.values())))
    names = names or [str(number + 1) for number in range(size)]
    with located(document.place(location)):
        lengths = {
            "stages": len(names),
            "count": len(entry.count or names),
            "fertility": len(matrices.get("fertility", names)),
        }
        for key, length in lengths.items():
            if length != size:
                raise InputError(f"the matrix has {size} stages but `{key}` has {length}. Make them agree.")
        if len(set(map(caseless, names))) < size:
            raise InputError("two stages have the same name. Rename one.")
        plainly, maybe = _transposed(sum(matrices.values(), np.zeros(1)), matrices.get("fertility"))
        if entry.from_in is None and plainly:
            raise InputError(
                "the matrix looks transposed: offspring are in the first column, not the first row."
            ).offering(
                Mend({"from_in": "rows"}, "if rows are the 'from' stages"),
                Mend({"from_in": "columns"}, "if the first stage truly gives rise to that many"),
            )
        notes += [note("maybe_transposed")] * (entry.from_in is None and maybe)
    for part, matrix in matrices.items():
        with located(places[part]):
            matrices[part] = _checked(part, matrix, names, notes)
    rates = StageRates.of(tuple(names), entry.step, next(iter(matrices.values())), matrices.get("fertility"))
    counts = np.array(entry.count or np.eye(size)[0] * STARTING_NEWBORNS, float)[None, None]
    return OwnRates(rates, counts, notes)
