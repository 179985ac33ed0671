"""Numbers as people write them, in either convention, never guessed."""

import re
from collections.abc import Iterable
from functools import lru_cache

from stablepop.errors import InputError
from stablepop.sheets.cells import Cell
from stablepop.sheets.error_cells import UNCALCULATED, is_error

MISSING = {"", "-", "--", ".", "..", "...", "…", "–", "—", "na", "n/a", "nan", "null", "none", "#n/a", "n.a."}
_LARGEST = 1e100
_EXPONENT = r"(?:[eE][-+]?\d{1,3})?"
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}", re.ASCII
    )
    for mark, other in ((".", ","), (",", "."))
}


@lru_cache(maxsize=65536)
def readings(cell: Cell) -> dict[str, float]:
    """The cell's value under each decimal mark that can read it."""
    if not isinstance(cell, str):
        return {".": cell, ",": cell} if abs(cell) < _LARGEST else {}
    text = cell.replace("−", "-").replace("’", "'").removeprefix("'")
    if fraction := re.fullmatch(r"(\d{1,9})/([1-9]\d{0,8})", text, re.ASCII):
        return dict.fromkeys(_FORMS, int(fraction[1]) / int(fraction[2]))
    text, divisor = (text[:-1].strip(), 100) if text.endswith("%") else (text, 1)
    found = {
        mark: float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(",", ".")) / divisor
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }
    return {mark: value for mark, value in found.items() if abs(value) < _LARGEST}


def is_number(cell: Cell) -> bool:
    """A failed formula counts, so that its row and column are read, and refused, and never passed over as text."""
    return (bool(readings(cell)) or is_error(cell)) if isinstance(cell, str) else abs(cell) < _LARGEST


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in MISSING


def marks_shown(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that some cell proves."""
    return {
        mark for cell in set(cells) if isinstance(cell, str) and len(found := readings(cell)) == 1 for mark in found
    }


class Numbers:
    """Reads a table's cells. `1.000` or `13,472` is settled by its column, else by the table, else by the user."""

    def __init__(self, cells: Iterable[Cell], delimiter: str, chosen: str | None) -> None:
        self.chosen, self.shown, self.delimiter = chosen, marks_shown(cells), delimiter

    def column(self, cells: list[Cell], places: list[str], header: str) -> list[float | None]:
        marks = {self.chosen} if self.chosen else marks_shown(cells) or self.shown
        values: dict[Cell, float | None] = {}
        for cell, place in zip(cells, places, strict=True):
            if not isinstance(cell, str) and abs(cell) < _LARGEST:
                values[cell] = cell
            elif cell not in values:
                values[cell] = (
                    None if is_missing(cell) else self._value(cell, marks, f"{place}: '{cell!s:.40}' under '{header}'")
                )
        return [values[cell] for cell in cells]

    def _value(self, cell: Cell, marks: set[str], what: str) -> float:
        found = readings(cell)
        if cell == UNCALCULATED:
            raise InputError(f"{what} is a formula with no result. Open the workbook in a spreadsheet, and save it.")
        if not found or (self.chosen and self.chosen not in found):
            raise InputError(
                f"{what} is not a number{f' with the decimal mark {self.chosen!r}' if found else ''}. Correct it, or "
                "leave it blank."
            )
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if len(marks) == 1:
            return found[next(iter(marks))]
        if not marks and self.delimiter == "," and "." in str(cell):
            return found["."]  # where commas part the cells, the point is the decimal mark
        raise InputError(
            f"{what} could be {found['.']:g} or {found[',']:g}. Add `decimal: '.'` for the first or `decimal: ','` "
            "for the second."
        )
