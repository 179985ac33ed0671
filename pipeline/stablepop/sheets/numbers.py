"""Numbers as people write them, in either convention, never guessed."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache

from stablepop.errors import InputError, Mend
from stablepop.mending import as_yaml
from stablepop.sheets.cells import Cell, text_of
from stablepop.sheets.error_cells import UNCALCULATED, is_error

MISSING = {"", "-", "--", ".", "..", "...", "…", "–", "—", "na", "n/a", "nan", "null", "none", "#n/a", "n.a."}
MISSING |= {":", "....", ".....", "......", "n.d.", "n.d", "n/d", "s/d", "·", "not applicable"}
WITHHELD = {"x", "[x]", "[c]", "[z]", "(x)", "c", "s", "/", "*", "**", "suppressed", "unreliable"}
DASHES = {"-", "–", "—"}
# After a number, as offices flag it. A k or an m could be its size, and is refused.
_FLAG = re.compile(
    r"(?<=[\d:])(?: [bcdefimnprsuz]{2,5}| [bcdefinprsuz]| [EPR]| ?[*†‡¹²³⁰-⁾]+| ?[(\[]\w{1,2}[)\]]| \d\))$"
)
_LARGEST, _LONG_COLUMN = 1e100, 10
_EXPONENT = r"(?:[eE][-+]?\d{1,3})?"
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}", re.ASCII
    )
    for mark, other in ((".", ","), (",", "."))
}


@lru_cache(maxsize=65536)
def values_by_decimal_mark(cell: Cell) -> dict[str, float]:
    """The cell's value under each decimal mark that can read it."""
    if not isinstance(cell, str):
        return {".": cell, ",": cell} if abs(cell) < _LARGEST else {}
    if len(cell) < 16 and cell.isascii() and cell.isdigit():
        return dict.fromkeys(_FORMS, float(cell))
    if len(cell) > 400:
        return {}
    text = _FLAG.sub("", cell).replace("−", "-").replace("’", "'").removeprefix("'")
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
    return (bool(values_by_decimal_mark(cell)) or is_error(cell)) if isinstance(cell, str) else abs(cell) < _LARGEST


def is_missing(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return False
    return (text := cell.lower()) in MISSING or text in WITHHELD or (text.startswith(": ") and len(text) < 9)


def is_text(cell: Cell) -> bool:
    """Say whether a cell holds words, and so neither a number nor the mark of a missing one."""
    return not (is_number(cell) or is_missing(cell))


def proven_decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that some cell proves."""
    return {
        mark
        for cell in set(cells)
        if isinstance(cell, str) and len(found := values_by_decimal_mark(cell)) == 1
        for mark in found
    }


class Numbers:
    """Reads a table's cells. `1.000` or `13,472` is settled by its column, else by the table, else by the user."""

    def __init__(self, cells: Iterable[Cell], delimiter: str, chosen: str | None) -> None:
        self.chosen, self._cells, self.delimiter = chosen, cells, delimiter

    @cached_property
    def _shown(self) -> set[str]:
        return proven_decimal_marks(self._cells)

    def column(
        self, cells: Sequence[Cell], place: Callable[[int], str], header: str, whole: bool = False
    ) -> list[float]:
        """NaN for a blank. `whole` is for counts of people, where a long column with no decimals can only be whole."""
        values: list[float] = []
        doubts: dict[int, dict[str, float]] = {}
        proved: set[str] = set()
        for index, cell in enumerate(cells):
            if not isinstance(cell, str) and abs(cell) < _LARGEST:
                values.append(cell)
            elif (found := values_by_decimal_mark(cell)) and (self.chosen is None or self.chosen in found):
                values.append(found[self.chosen or next(iter(found))])
                if len(found) == 1:
                    proved.update(found)
                elif found["."] != found[","] and not self.chosen:
                    doubts[index] = found
            elif is_missing(cell):
                values.append(math.nan)
            else:
                raise self._refusal(cell, f"{place(index)}: '{cell!s:.40}' under '{header}'")
        marks = (proved or self._shown) if doubts else proved
        for index, found in doubts.items():
            if len(marks) == 1:
                values[index] = found[next(iter(marks))]
            elif not marks and self.delimiter == "," and "." in str(cells[index]):
                values[index] = found["."]  # where commas part the cells, the point is the decimal mark
            elif not marks and whole and len(cells) >= _LONG_COLUMN:
                values[index] = max(found.values())
            else:
                what = f"{place(index)}: '{cells[index]!s:.40}' under '{header}'"
                mends = (Mend({"decimal": mark}, f"for {found[mark]:g}") for mark in _FORMS)
                raise InputError(f"{what} could be {found['.']:g} or {found[',']:g}.").offering(*mends)
        return values

    def _refusal(self, cell: Cell, what: str) -> InputError:
        if cell == UNCALCULATED:
            return InputError(f"{what} is a formula with no result. Open the workbook in a spreadsheet, and save it.")
        mark = f" with the decimal mark {self.chosen!r}" if values_by_decimal_mark(cell) else ""
        key = f"read_as: {{{as_yaml(text_of(cell)[:200], quoted=True)}: NUMBER}}"
        return InputError(f"{what} is not a number{mark}. Say what it stands for with `{key}`, or null for a blank.")
