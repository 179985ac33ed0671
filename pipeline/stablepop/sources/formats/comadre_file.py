"""Reading the R objects of a COMADRE or COMPADRE file, in either of the forms that the databases are published in.

One form is a list of `metadata`, `matrixClass` and `mat`. The other is the S4 class CompadreDB of the R package
Rcompadre, whose `data` is the metadata with a column `mat`.
"""

import re
import warnings
from typing import NamedTuple

from stablepop.demography.arrays import Array
from stablepop.errors import InputError
from stablepop.sheets.cells import refuse_too_many_cells
from stablepop.sheets.damage import undamaged
from stablepop.sheets.r_values import RValue
from stablepop.sheets.stata_r import parsed_r

_FILE_KIND = "a COMADRE or COMPADRE file"
_SLOT_BY_PART = {"matrix": "matA", "survival": "matU", "fertility": "matF", "clonal": "matC"}


class StoredMatrix(NamedTuple):
    """One matrix as the database has it, unchecked.

    `parts` maps those of "matrix", "survival", "fertility" and "clonal" that are there to their (to stage, from stage)
    entries, with NaN for a missing one. `stages` are the authors' names for the stages, and may be empty.
    """

    parts: dict[str, Array]
    stages: list[str]

    def has_positive(self, part: str) -> bool:
        """Return whether the matrix has this part, with an entry above 0."""
        return part in self.parts and bool((self.parts[part] > 0).any())


class MatrixDatabase(NamedTuple):
    """The contents of a COMADRE or COMPADRE file.

    `metadata` maps each header to a column of texts, with one text for each of the `matrices`. `release_year` is None
    if the file does not give it.
    """

    metadata: dict[str, list[str]]
    matrices: list[StoredMatrix]
    release_year: int | None = None


def _stored_matrix(matrix: RValue, listed_classes: RValue | None) -> StoredMatrix:
    """Return one matrix's parts and stages. An S4 matrix holds its classes, and the list form has `listed_classes`."""
    slots = matrix.named()
    parts = {}
    for part, slot in _SLOT_BY_PART.items():
        if slot in slots and (entries := slots[slot].matrix()) is not None:
            parts[part] = entries
    classes = slots.get("matrixClass", listed_classes)
    names = classes.named().get("MatrixClassAuthor") if classes else None
    return StoredMatrix(parts, names.texts() if names else [])


def _release_year(slots: dict[str, RValue]) -> int | None:
    """Return the year in the release's `DateCreated`, which is written like Nov_28_2017."""
    version = slots.get("version") or slots.get("VersionData")
    created = version.named().get("DateCreated") if version else None
    year = re.search(r"20\d\d", " ".join(created.texts())) if created else None
    return int(year[0]) if year else None


def _as_database(value: RValue) -> MatrixDatabase | None:
    """Return an R object as a database, or None if it is not one."""
    slots = value.named()
    if "metadata" in slots and "mat" in slots:
        columns = slots["metadata"].named()
        matrices = slots["mat"].items()
    else:
        frame = slots.get("data") or slots.get("CompadreData")  # Rcompadre has used both names
        columns = frame.named() if frame else slots
        matrices = columns.pop("mat").items() if "mat" in columns else []
    if not matrices:
        return None
    refuse_too_many_cells(len(columns) * len(matrices))
    metadata = {header: texts for header, column in columns.items() if (texts := column.texts())}
    if not metadata:
        return None
    wrong_lengths = {len(texts) for texts in metadata.values()} - {len(matrices)}
    if wrong_lengths:
        raise InputError(
            f"has {len(matrices):,} matrices and {min(wrong_lengths):,} rows of metadata, so it is not known "
            "which row describes which matrix. Use the whole database, and choose in `where`."
        )
    classes = slots["matrixClass"].items() if "matrixClass" in slots else []
    has_classes = len(classes) == len(matrices)
    stored = []
    for row, matrix in enumerate(matrices):
        stored.append(_stored_matrix(matrix, classes[row] if has_classes else None))
    return MatrixDatabase(metadata, stored, _release_year(slots))


def read_database(content: bytes) -> MatrixDatabase:
    """Return the one database in a workspace (.RData, .rda) or in a single saved object (.rds)."""
    with undamaged(_FILE_KIND), warnings.catch_warnings(action="ignore"):
        saved = RValue(parsed_r(content).object)
        if database := _as_database(saved):
            return database
        databases = {name: database for name, value in saved.named().items() if (database := _as_database(value))}
    if len(databases) > 1:
        raise InputError(f"holds several databases: {', '.join(databases)}. Use a file of one, as it is given out.")
    if not databases:
        raise InputError(
            f"is not {_FILE_KIND}: it holds neither a CompadreDB, nor a list of `metadata`, `matrixClass` and `mat`. "
            "Use the file that compadre-db.org gives out."
        )
    return next(iter(databases.values()))
