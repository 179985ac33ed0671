"""What a COMADRE or COMPADRE file holds, in either of the forms that the databases have been given out in.

One form is a list of `metadata`, `matrixClass` and `mat`. The other is the S4 class CompadreDB of the R package
Rcompadre, whose `data` is the metadata with a column `mat`.
"""

import re
import warnings
from typing import NamedTuple

from stablepop.demography.arrays import Array
from stablepop.errors import InputError
from stablepop.sheets.cells import refuse_many
from stablepop.sheets.damage import undamaged
from stablepop.sheets.r_values import RValue
from stablepop.sheets.stata_r import parsed_r

_KIND = "a COMADRE or COMPADRE file"
_PARTS = {"matrix": "matA", "survival": "matU", "fertility": "matF", "clonal": "matC"}


class StoredMatrix(NamedTuple):
    """One matrix as the database has it: those of its (to, from) parts that are there, and the authors' stages."""

    parts: dict[str, Array]
    stages: list[str]


class MatrixDatabase(NamedTuple):
    """Each column of `metadata` has a text for each of the `matrices`. `released` is a year, if the file gives one."""

    metadata: dict[str, list[str]]
    matrices: list[StoredMatrix]
    released: int | None = None


def _stored_matrix(matrix: RValue, listed_classes: RValue | None) -> StoredMatrix:
    """An S4 matrix holds its own classes. The list form keeps them in a list apart."""
    slots = matrix.named()
    parts = {}
    for part, slot in _PARTS.items():
        if slot in slots and (entries := slots[slot].matrix()) is not None:
            parts[part] = entries
    classes = slots.get("matrixClass", listed_classes)
    names = classes.named().get("MatrixClassAuthor") if classes else None
    return StoredMatrix(parts, names.texts() if names else [])


def _released(slots: dict[str, RValue]) -> int | None:
    """Return the year in the release's `DateCreated`, which is written like Nov_28_2017."""
    version = slots.get("version") or slots.get("VersionData")
    created = version.named().get("DateCreated") if version else None
    year = re.search(r"20\d\d", " ".join(created.texts())) if created else None
    return int(year[0]) if year else None


def _database(value: RValue) -> MatrixDatabase | None:
    """Return the database that an object of R is, if it is one."""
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
    refuse_many(len(columns) * len(matrices))
    metadata = {header: texts for header, column in columns.items() if (texts := column.texts())}
    if not metadata:
        return None
    if rows := {len(texts) for texts in metadata.values()} - {len(matrices)}:
        raise InputError(
            f"has {len(matrices):,} matrices and {min(rows):,} rows of metadata, so it is not known which row tells "
            "of which matrix. Use the whole database, and choose in `where`."
        )
    classes = slots["matrixClass"].items() if "matrixClass" in slots else []
    in_step = len(classes) == len(matrices)
    stored = [_stored_matrix(matrix, classes[row] if in_step else None) for row, matrix in enumerate(matrices)]
    return MatrixDatabase(metadata, stored, _released(slots))


def read_database(content: bytes) -> MatrixDatabase:
    """Return the one database in a workspace (.RData, .rda) or in a single saved object (.rds)."""
    with undamaged(_KIND), warnings.catch_warnings(action="ignore"):
        saved = RValue(parsed_r(content).object)
        if database := _database(saved):
            return database
        databases = {name: database for name, value in saved.named().items() if (database := _database(value))}
    if len(databases) > 1:
        raise InputError(f"holds several databases: {', '.join(databases)}. Use a file of one, as it is given out.")
    if not databases:
        raise InputError(
            f"is not {_KIND}: it holds neither a CompadreDB, nor a list of `metadata`, `matrixClass` and `mat`. Use "
            "the file that compadre-db.org gives out."
        )
    return next(iter(databases.values()))
