"""A report's words under the rules of its language: plurals, number marks and names of places, from Babel."""

import re
import unicodedata
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from functools import cached_property
from string import Formatter
from typing import Any

from babel import Locale

from stablepop.language import Words
from stablepop.names import fold
from stablepop.notes import Note
from stablepop.sources.places import known_places

_ISOLATED = re.compile("\u2068[^\u2068\u2069]*\u2069")
_OF_THE_SOURCES = "en"  # the language in which they name their places
# The notes whose places are a source's.
_ABOUT_PLACES = ("borrowed_", "crisis_", "doubt_", "place_left_out", "region_lacks")


def isolated(text: str) -> str:
    """Right-to-left text between marks that keep it from reordering the words and numbers around it."""
    if text.isascii():
        return text
    loose = _ISOLATED.sub("", text)
    return f"\u2068{text}\u2069" if any(unicodedata.bidirectional(each) in ("R", "AL") for each in loose) else text


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


class Wording(Words, Formatter):
    """In a catalogue, `{count:case|cases}` is the word that suits that blank's number, as it is written."""

    def __init__(self, language: str, overlay: str = "") -> None:
        super().__init__(language, overlay)
        self._locale = Locale(language)
        symbols = self._locale.number_symbols["latn"]
        self._marks |= str.maketrans({",": symbols["group"], ".": symbols["decimal"]})
        self._unmarked = str.maketrans({symbols["group"]: "", symbols["decimal"]: ".", "−": "-"})

    def __call__(self, key: str, /, **blanks: object) -> str:
        return self.vformat(self.text(key), (), blanks)

    def format_field(self, value: Any, format_spec: str) -> str:
        if "|" in format_spec:
            return format_spec.split("|")[not self.is_singular(value)]
        return isolated(str(value))

    def is_singular(self, number: object) -> bool:
        try:
            written = Decimal(number.translate(self._unmarked) if isinstance(number, str) else str(number))
        except InvalidOperation:
            return False
        return written.is_finite() and self._locale.plural_form(written) == "one"

    def joined(self, items: list[str]) -> str:
        return super().joined([isolated(item) for item in items])

    def first_few(self, items: list[str], most: int, count: int | None = None) -> str:
        """Joined, with the number of those left out. `count` is that of them all, if `items` are only the first."""
        more = (len(items) if count is None else count) - len(items[:most])
        return self.joined([*items[:most], *([self("answer.others", count=more)] if more else [])])

    def unit(self, unit: str, number: object = 1) -> str:
        """A common unit of time, to follow that number; any other as the user wrote it."""
        known = unit.lower().removesuffix("s")
        return self(f"unit.{known}", number=number) if known in self.catalogue["unit"] else unit

    def when(self, row: Mapping[str, Any], time: float, keys: tuple[str, str] = ("in", "after")) -> str:
        """By the calendar where this population's time runs in years from a named one, and else from the start."""
        if row["year"] is not None and row["unit"] == self.unit("year"):
            return self(f"when.{keys[0]}", time=self.plain(time))
        span = self.plain(round(time - (row["year"] or 0), 10))
        return self(f"when.{keys[1]}", time=span, units=self.unit(row["given_unit"], span))

    def quantity(self, column: str) -> str:
        """What a column holds. A name that is no column's is one of the user's measures."""
        return self(f"quantity.{column}") if column in self.catalogue["quantity"] else self("quoted", text=column)

    @cached_property
    def _places(self) -> dict[str, str]:
        """By their folded English names."""
        own, english = self._locale.territories, Locale(_OF_THE_SOURCES).territories
        regions = {fold(english[code]): own[code] for code in english if str(code).isdigit() or code == "EU"}
        regions |= {fold(key): name for key, name in self.catalogue["region"].items()}
        countries = (each for each in known_places().values() if each.iso[1] in own)
        return {fold(name): own[each.iso[1]] for each in countries for name in (*each.aliases, each.name)} | regions

    def place(self, name: str, code: str = "") -> str:
        """A source's place, which has a two-letter `code` if it is a country."""
        if self.language == _OF_THE_SOURCES:
            return name
        return self._locale.territories.get(code) or self._places.get(fold(name), name)

    def _column_read(self, reading: re.Match[str]) -> str:
        return f"→ {self.quantity(reading[1])}" if reading[1] in self.catalogue["quantity"] else reading[0]

    def filling(self, code: str, blank: str, value: str | float) -> str:
        """For a blank of the note of this code, which holds names as the tables have them."""
        if not isinstance(value, str):
            return self.plain(value)
        if blank == "column" and code not in ("rows_chosen", "rows_added", "part_chosen"):
            return self.quantity(value)
        if blank == "parameter":
            return self("quoted", text=self(f"parameter.{value.rpartition('.')[2]}"))
        if blank == "analysis":
            return self("quoted", text=self(f"heading.{value}"))
        if code == "columns_read" and blank == "columns":
            return re.sub(r"→ (\w+)(?=$|; | \(× )", self._column_read, value)
        if blank in ("place", "places") and code.startswith(_ABOUT_PLACES):
            parts = (re.split(r"(?= \([\d-]+\)$)", each) for each in value.split("; "))  # a name may end in its years
            return "; ".join(self.place(name) + "".join(years) for name, *years in parts)
        return value

    def note(self, note: Note) -> str:
        blanks = {name: self.filling(note.code, name, value) for name, value in note.values.items()}
        return self(f"note.{note.code}", **blanks)
