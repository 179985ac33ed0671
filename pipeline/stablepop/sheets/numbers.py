"""Reading cells as numbers, with a point or a comma as the decimal mark. One that could be either is never guessed."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache

from stablepop.errors import InputError, SuggestedFix
from stablepop.sheets.cells import Cell, text_of
from stablepop.sheets.error_cells import UNCALCULATED, is_error
from stablepop.suggested_fixes import as_yaml

# What offices print for a figure that does not exist, and for one that they keep secret. Both are read as blanks.
MISSING = {"", "-", "--", ".", "..", "...", "…", "–", "—", "na", "n/a", "nan", "null", "none", "#n/a", "n.a."}
MISSING |= {":", "....", ".....", "......", "n.d.", "n.d", "n/d", "s/d", "·", "not applicable"}
WITHHELD = {"x", "[x]", "[c]", "[z]", "(x)", "c", "s", "/", "*", "**", "suppressed", "unreliable"}
DASHES = {"-", "–", "—"}
# A flag after a number, such as p for provisional. A k or an m could mean thousands or millions, and is refused.
_FLAG = re.compile(
    r"(?<=[\d:])(?: [bcdefimnprsuz]{2,5}| [bcdefinprsuz]| [EPR]| ?[*†‡¹²³⁰-⁾]+| ?[(\[]\w{1,2}[)\]]| \d\))$"
)
_LARGEST_NUMBER = 1e100
_LONG_COLUMN = 10  # distinct cells
_EXPONENT = r"(?:[eE][-+]?\d{1,3})?"
_PATTERN_BY_DECIMAL_MARK = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{separator} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}", re.ASCII
    )
    for mark, separator in ((".", ","), (",", "."))
}


@lru_cache(maxsize=65536)
def values_by_decimal_mark(cell: Cell) -> dict[str, float]:
    """Return the cell's value under each decimal mark that can read it: "1.000" gives {".": 1, ",": 1000}.

    Fractions, percentages and flags are understood. A cell that is not a number gives an empty mapping.
    """
    if not isinstance(cell, str):
        return {".": cell, ",": cell} if abs(cell) < _LARGEST_NUMBER else {}
    if len(cell) < 16 and cell.isascii() and cell.isdigit():
        return dict.fromkeys(_PATTERN_BY_DECIMAL_MARK, float(cell))
    if len(cell) > 400:
        return {}
    text = _FLAG.sub("", cell).replace("−", "-").replace("’", "'").removeprefix("'")
    if fraction := re.fullmatch(r"(\d{1,9})/([1-9]\d{0,8})", text, re.ASCII):
        return dict.fromkeys(_PATTERN_BY_DECIMAL_MARK, int(fraction[1]) / int(fraction[2]))
    divisor = 1
    if text.endswith("%"):
        text = text[:-1].strip()
        divisor = 100
    values = {}
    for mark, pattern in _PATTERN_BY_DECIMAL_MARK.items():
        if pattern.fullmatch(text):
            without_separators = re.sub(rf"[^\d{mark}eE+-]", "", text)
            value = float(without_separators.replace(",", ".")) / divisor
            if abs(value) < _LARGEST_NUMBER:
                values[mark] = value
    return values


def is_number(cell: Cell) -> bool:
    """Say whether a cell is a number.

    A failed formula counts as one, so that its row and column are read and refused, and never passed over as text.
    """
    if isinstance(cell, str):
        return bool(values_by_decimal_mark(cell)) or is_error(cell)
    return abs(cell) < _LARGEST_NUMBER


def is_missing(cell: Cell) -> bool:
    """Say whether a cell is blank, or marks a figure as missing or withheld. Eurostat's ":" may carry a flag."""
    if not isinstance(cell, str):
        return False
    text = cell.lower()
    return text in MISSING or text in WITHHELD or (text.startswith(": ") and len(text) < 9)


def is_text(cell: Cell) -> bool:
    """Say whether a cell holds words, and so neither a number nor the mark of a missing one."""
    return not (is_number(cell) or is_missing(cell))


def proven_decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """Return each decimal mark that is the only way to read one of the cells, as the comma is for "0,25"."""
    marks: set[str] = set()
    for cell in set(cells):
        if isinstance(cell, str) and len(values := values_by_decimal_mark(cell)) == 1:
            marks.update(values)
    return marks


class Numbers:
    """Reads the columns of one table as numbers.

    A cell such as `1.000` or `13,472` has two possible values. The user's `decimal_mark` decides between them, or else
    the other cells of its column, or else all the table's `cells`. If nothing does, the user is asked.
    """

    def __init__(self, cells: Iterable[Cell], delimiter: str, decimal_mark: str | None) -> None:
        self._cells = cells
        self._delimiter = delimiter
        self._decimal_mark = decimal_mark

    @cached_property
    def _marks_of_table(self) -> set[str]:
        return proven_decimal_marks(self._cells)

    def column(
        self, cells: Sequence[Cell], place: Callable[[int], str], header: str, counts_people: bool = False
    ) -> list[float]:
        """Return a column's numbers, with NaN for a blank. `place(i)` and `header` locate `cells[i]` in an error.

        If it `counts_people`, a long column in which nothing proves a decimal mark is taken to hold whole numbers.
        """

        def describe(index: int) -> str:
            return f"{place(index)}: '{cells[index]!s:.40}' under '{header}'"

        users_mark = self._decimal_mark
        values: list[float] = []
        ambiguous: dict[int, dict[str, float]] = {}
        marks: set[str] = set()
        for index, cell in enumerate(cells):
            if not isinstance(cell, str) and abs(cell) < _LARGEST_NUMBER:
                values.append(cell)
            elif (by_mark := values_by_decimal_mark(cell)) and (users_mark is None or users_mark in by_mark):
                values.append(by_mark[users_mark or next(iter(by_mark))])
                if len(by_mark) == 1:
                    marks.update(by_mark)
                elif by_mark["."] != by_mark[","] and not users_mark:
                    ambiguous[index] = by_mark
            elif is_missing(cell):
                values.append(math.nan)
            else:
                raise self._not_a_number_error(cell, describe(index))
        if ambiguous and not marks:
            marks = self._marks_of_table
        for index, by_mark in ambiguous.items():
            if len(marks) == 1:
                values[index] = by_mark[next(iter(marks))]
            elif not marks and self._delimiter == "," and "." in str(cells[index]):
                values[index] = by_mark["."]  # where commas separate the cells, the point is the decimal mark
            elif not marks and counts_people and len(cells) >= _LONG_COLUMN:
                values[index] = max(by_mark.values())
            else:
                fixes = (SuggestedFix({"decimal": mark}, f"for {by_mark[mark]:g}") for mark in _PATTERN_BY_DECIMAL_MARK)
                raise InputError(f"{describe(index)} could be {by_mark['.']:g} or {by_mark[',']:g}.").offering(*fixes)
        return values

    def _not_a_number_error(self, cell: Cell, description: str) -> InputError:
        if cell == UNCALCULATED:
            return InputError(
                f"{description} is a formula with no result. Open the workbook in a spreadsheet, and save it."
            )
        with_mark = f" with the decimal mark {self._decimal_mark!r}" if values_by_decimal_mark(cell) else ""
        key = f"read_as: {{{as_yaml(text_of(cell)[:200], quoted=True)}: NUMBER}}"
        return InputError(
            f"{description} is not a number{with_mark}. Say what it stands for with `{key}`, or null for a blank."
        )
