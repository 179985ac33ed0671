"""The matrices of a COMADRE or COMPADRE file, which the user brings."""

import warnings
from collections import Counter
from importlib.util import find_spec
from typing import Any

import numpy as np

from stablepop.errors import InputError
from stablepop.names import caseless, one_line
from stablepop.scenario.matrices import ManyMatrices
from stablepop.sheets.cells import Row, text_of
from stablepop.sheets.damage import undamaged
from stablepop.sheets.records import Records
from stablepop.sheets.stata_r import frame_cells, r_objects
from stablepop.sources.formats.long_matrices import Listed

_KIND = "a COMADRE or COMPADRE file"
_PARTS = {"matrix": "matA", "survival": "matU", "fertility": "matF", "clonal": "matC"}
_USUAL = ("Unmanipulated", "Individual", "NA", "NDY", "")  # labels that add nothing to a name


def _database(content: bytes) -> dict[str, Any]:
    if not find_spec("rdata"):
        raise InputError("is a data file of R. Run `pip install 'stablepop[stata-r]'` to read it.")
    with undamaged(_KIND), warnings.catch_warnings(action="ignore"):
        saved = r_objects(content)
    for each in (saved, *saved.values()) if isinstance(saved, dict) else ():
        if isinstance(each, dict) and {"metadata", "mat"} <= each.keys():
            return each
    raise InputError(
        f"is not {_KIND} as the database gives it out: a list of `metadata`, `matrixClass` and `mat`. Use that file, "
        "or save the entries as a table."
    )


def _stages(classes: Any, size: int) -> list[str]:
    """The authors' names, numbered where they repeat."""
    named = classes is not None and "MatrixClassAuthor" in classes and len(classes) == size
    names = (
        [one_line(each) if isinstance(each, str) else "" for each in classes["MatrixClassAuthor"]]
        if named
        else [""] * size
    )
    counts = Counter(map(caseless, names))
    return [
        name if name and counts[caseless(name)] == 1 else f"{name} {number}".strip()
        for number, name in enumerate(names, 1)
    ]


class _Metadata:
    def __init__(self, records: Records, keys: ManyMatrices) -> None:
        self.records, self.keys, self._known = records, keys, dict[tuple[str, ...], int | None]()

    def text(self, row: Row, *headers: str) -> str:
        """Under the first of these headers that the file has. They differ between the databases' versions."""
        if headers not in self._known:
            self._known[headers] = self.records.find(*headers)
        return "" if (column := self._known[headers]) is None else text_of(row[column])

    def name(self, row: Row) -> str:
        if stated := self.keys.columns.get("population"):
            return ", ".join(filter(None, (text_of(row[self.records.column(header)]) for header in stated)))
        species = self.text(row, "SpeciesAuthor", "SpeciesAccepted").replace("_", " ")
        more = [self.text(row, header) for header in ("MatrixPopulation", "MatrixTreatment", "MatrixComposite")]
        return ", ".join([species, *(each for each in more if each not in _USUAL)])

    def problem(self, row: Row) -> str:
        if self.text(row, "MatrixComposite") == "Seasonal":
            return "is one season's, so its λ is no year's. List a year's matrices under `seasons`."
        return "has no measured fertility (MatrixFec), so its λ is not the population's." * (
            self.text(row, "MatrixFec") == "No"
        )

    def listed(self, row: Row, matrices: Any, classes: Any) -> Listed:
        year = self.text(row, *self.keys.columns.get("year", ["MatrixStartYear"]))
        is_a_year = self.text(row, "MatrixComposite") in ("Individual", "")
        name = self.name(row) or f"matrix {row.line}"
        found = Listed(
            name, int(year) if year.isdecimal() and len(year) < 5 else None, name if is_a_year else None, year
        )
        parts = {part: np.atleast_2d(np.array(matrices[key], float)) for part, key in _PARTS.items()}
        whole, interval = parts["matrix"], self.text(row, "ProjectionInterval", "AnnualPeriodicity")
        found.stages, found.problem = _stages(classes, len(whole)), self.problem(row)
        found.step = float(interval) if interval.replace(".", "", 1).isdecimal() else 0
        if whole.shape[0] != whole.shape[1]:
            found.problem = "is not square."
        elif not np.isfinite(whole).all():
            to, origin = np.argwhere(~np.isfinite(whole))[0]
            found.problem = f"the entry from {found.stages[origin]} to {found.stages[to]} is missing."
        elif not (found.step or self.keys.step):
            found.problem = "does not say how long its step is. Choose it in `where`, and give `step`."
        found.problem = found.problem and f"matrix {row.line}: {found.problem}"
        split = all(np.isfinite(each).all() and each.shape == whole.shape for each in parts.values())
        if split and self.text(row, "MatrixSplit") != "Indivisible":
            found.parts = {part: each for part, each in parts.items() if part != "clonal" or each.any()}
        else:
            found.parts = {"matrix": whole}
        return found


def comadre_matrices(content: bytes, keys: ManyMatrices) -> list[Listed]:
    database = _database(content)
    if key := next((key for key in ("stages", "sheet", "range") if getattr(keys, key)), None):
        raise InputError(f"`{key}` is for a table of entries. Remove it.")
    with undamaged(_KIND):
        grid = frame_cells(database["metadata"], "")
        records = Records(grid, grid.rows[0], grid.rows[1:])
        metadata, classes = _Metadata(records, keys), database.get("matrixClass")
        for header in keys.columns.get("year", []):
            records.column(header)
        return [
            metadata.listed(row, database["mat"][row.line - 1], classes[row.line - 1] if classes else None)
            for row in records.where(keys.where)
        ]
