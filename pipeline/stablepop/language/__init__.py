"""The words of reports and notes, one catalogue per language. `report/wording.py` adds each language's own rules."""

import math
import tomllib
from functools import cache, reduce
from pathlib import Path
from typing import Any

from stablepop.notes import Note

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Words:
    """`overlay` names a section of the catalogue whose texts take the place of those of the same keys."""

    def __init__(self, language: str, overlay: str = "") -> None:
        self.language = language
        self.catalogue = tomllib.loads((Path(__file__).parent / f"{language}.toml").read_text(encoding="utf-8"))
        for section, texts in self.catalogue.get(overlay, {}).items():
            self.catalogue[section] |= texts
        self._marks = str.maketrans({"-": "−"})

    def text(self, key: str) -> str:
        """The text under a dotted key."""
        found: Any = reduce(lambda section, name: section[name], key.split("."), self.catalogue)
        return found

    def __call__(self, key: str, /, **blanks: object) -> str:
        """The same, with its blanks filled."""
        return self.text(key).format(**blanks)

    def _localised(self, digits: str) -> str:
        return digits.translate(self._marks)

    def scientific(self, value: float, signed: bool = False) -> str:
        digits, exponent = f"{value:{'+' * signed}.2e}".split("e")
        return f"{self._localised(digits)} × 10{str(int(exponent)).translate(_RAISED)}"

    def fixed(self, value: float, decimals: int, signed: bool = False) -> str:
        """Rounded, with no sign on a zero."""
        if abs(value) >= 1e15:
            return self.scientific(value, signed)
        value = round(value, decimals) + 0.0
        return self._localised(f"{value:{'+' * (signed and value != 0)},.{decimals}f}")

    def significant(self, value: float, digits: int = 3, signed: bool = False) -> str:
        """At least `digits` digits, and every digit before the point."""
        if 0 < abs(value) < 1e-5:
            return self.scientific(value, signed)
        return self.fixed(value, max(digits - 1 - math.floor(math.log10(abs(value))), 0) if value else 0, signed)

    def plain(self, value: float) -> str:
        """As a user would type it: years and ages without a thousands separator."""
        return self._localised(f"{value + 0.0:.10g}" if abs(value) < 1e4 else f"{value:,.12g}")

    def joined(self, items: list[str]) -> str:
        return self("list.and", most=", ".join(items[:-1]), last=items[-1]) if len(items) > 1 else items[0]

    def note(self, note: Note) -> str:
        blanks = {name: value if isinstance(value, str) else self.plain(value) for name, value in note.values.items()}
        return self(f"note.{note.code}", **blanks)


@cache
def words(language: str) -> Words:
    return Words(language)
