"""The texts of reports and notes, in one TOML catalogue per language, and the writing of numbers.

`report/wording.py` adds each language's plurals and number marks. Those need Babel, which is slow to import.
"""

import math
import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from stablepop.notes import Note

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Words:
    """One language's catalogue of texts. Call it with a key to get that text with its blanks filled.

    `overlay` names a section of the catalogue whose texts replace the usual texts of the same keys.
    """

    def __init__(self, language: str, overlay: str = "") -> None:
        self.language = language
        self.catalogue = tomllib.loads((Path(__file__).parent / f"{language}.toml").read_text(encoding="utf-8"))
        for section, texts in self.catalogue.get(overlay, {}).items():
            self.catalogue[section] |= texts
        self._number_marks = str.maketrans({"-": "−"})

    def text(self, key: str) -> str:
        """Return the text under a dotted key, such as `heading.notes`, with its blanks unfilled."""
        entry: Any = self.catalogue
        for name in key.split("."):
            entry = entry[name]
        return entry

    def __call__(self, key: str, /, **blanks: object) -> str:
        """Return the text under a dotted key, with its blanks filled."""
        return self.text(key).format(**blanks)

    def _localised(self, digits: str) -> str:
        """Replace Python's marks in a formatted number by those that are printed, such as a true minus sign."""
        return digits.translate(self._number_marks)

    def scientific(self, value: float, signed: bool = False) -> str:
        """Write a number like "1.23 × 10⁴". With `signed`, a positive number gets a plus sign."""
        sign = "+" if signed else ""
        digits, exponent = f"{value:{sign}.2e}".split("e")
        return f"{self._localised(digits)} × 10{str(int(exponent)).translate(_SUPERSCRIPTS)}"

    def fixed(self, value: float, decimals: int, signed: bool = False) -> str:
        """Write a number to so many decimals, with thousands separated. A zero never has a sign."""
        if abs(value) >= 1e15:
            return self.scientific(value, signed)
        value = round(value, decimals) + 0.0  # adding zero turns -0.0 into 0.0
        sign = "+" if signed and value != 0 else ""
        return self._localised(f"{value:{sign},.{decimals}f}")

    def significant(self, value: float, digits: int = 3, signed: bool = False) -> str:
        """Write a number with at least `digits` significant digits, and with every digit before the point."""
        if value == 0:
            return self.fixed(value, 0, signed)
        if abs(value) < 1e-5:
            return self.scientific(value, signed)
        magnitude = math.floor(math.log10(abs(value)))
        return self.fixed(value, max(digits - 1 - magnitude, 0), signed)

    def plain(self, value: float) -> str:
        """Write a number as a user would type it, so that years and ages have no thousands separator."""
        return self._localised(f"{value + 0.0:.10g}" if abs(value) < 1e4 else f"{value:,.12g}")

    def joined(self, items: list[str]) -> str:
        """Join one or more items like "a, b and c"."""
        if len(items) > 1:
            return self("list.and", most=", ".join(items[:-1]), last=items[-1])
        return items[0]

    def note(self, note: Note) -> str:
        """Return the text of a note, with its values filled in."""
        blanks = {name: value if isinstance(value, str) else self.plain(value) for name, value in note.values.items()}
        return self(f"note.{note.code}", **blanks)


@cache
def words(language: str) -> Words:
    """Return the catalogue of a language, which is read only once."""
    return Words(language)
