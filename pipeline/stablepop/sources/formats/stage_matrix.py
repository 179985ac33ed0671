"""A stage matrix as rates, checked entry by entry."""

from collections.abc import Sequence

import numpy as np

from stablepop import limits
from stablepop.demography.arrays import Array
from stablepop.errors import InputError, located
from stablepop.models import StageRates
from stablepop.names import caseless
from stablepop.notes import note
from stablepop.scenario.document import Document, Location
from stablepop.scenario.populations import MatrixPopulation, SplitMatrix
from stablepop.sheets.square import read_square
from stablepop.sources.formats.field_table import STARTING_NEWBORNS
from stablepop.sources.source import OwnRates


def matrix_parts(entry: MatrixPopulation) -> dict[str, str | list[list[float]]]:
    if isinstance(entry.matrix, SplitMatrix):
        return {"survival": entry.matrix.survival, "fertility": entry.matrix.fertility}
    return {"matrix": entry.matrix}


def _inline(rows: Sequence[Sequence[float]]) -> Array:
    if not rows or any(len(row) != len(rows) for row in rows):
        raise InputError(f"has {len(rows)} rows, so each needs {len(rows)} numbers. Make the matrix square.")
    return np.array(rows, float)


def _looks_transposed(matrix: Array) -> bool:
    """Offspring belong in the first row. Here the other rows hold more than everyone, and would not if transposed."""
    return bool(
        (matrix[1:].sum(axis=0) > 1 + 1e-9).any()
        and (matrix[:, 1:].sum(axis=1) <= 1 + 1e-9).all()
        and matrix[1:, 0].any()
    )


def _check(part: str, matrix: Array, names: Sequence[str]) -> None:
    if (matrix < 0).any():
        to, origin = np.argwhere(matrix < 0)[0]
        raise InputError(
            f"the entry from stage {names[origin]} to stage {names[to]} is {matrix[to, origin]:g}. It cannot be "
            "negative."
        )
    if part == "survival" and (excess := matrix.sum(axis=0) > 1 + 1e-9).any():
        raise InputError(
            f"survival from stage {names[excess.argmax()]} sums to {matrix.sum(axis=0)[excess.argmax()]:g}, above 1. "
            "Move offspring to `fertility`; if the rows are the 'from' stages, add `from_in: rows`."
        )


def stage_matrix(entry: MatrixPopulation, document: Document, location: Location) -> OwnRates:
    matrices, places, names = {}, {}, entry.stages
    notes = [] if entry.count else [note("starts_from_newborns", count=STARTING_NEWBORNS)]
    for part, given in matrix_parts(entry).items():
        places[part] = (
            str(document.path(given)) if isinstance(given, str) else document.place((*location, "matrix", part))
        )
        with located(places[part]):
            matrix, own = (
                read_square(document.path(given), entry.sheet, entry.decimal)
                if isinstance(given, str)
                else (_inline(given), None)
            )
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
        if entry.from_in is None and _looks_transposed(sum(matrices.values(), np.zeros(1))):
            raise InputError(
                "the matrix looks transposed: offspring seem to be in the first column, not the first row. Add "
                "`from_in: rows` if rows are the 'from' stages, or `from_in: columns` if it is right as it is."
            )
    for part, matrix in matrices.items():
        with located(places[part]):
            _check(part, matrix, names)
    rates = StageRates.of(tuple(names), entry.step, next(iter(matrices.values())), matrices.get("fertility"))
    counts = np.array(entry.count or np.eye(size)[0] * STARTING_NEWBORNS, float)[None, None]
    return OwnRates(rates, counts, notes)
