"""A report's texts under the rules of its language: plurals, number marks and names of places, from Babel."""

import re
import unicodedata
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from functools import cached_property
from string import Formatter
from typing import Any, override

from babel import Locale

from stablepop.language import Words
from stablepop.names import fold
from stablepop.notes import Note
from stablepop.sources.places import known_places

# Pairs of keys under [when]: the first is for a calendar year, and the second for a time since the start.
POINT_IN_TIME = ("in", "after")
DEADLINE = ("by", "within")

_ALREADY_ISOLATED = re.compile("\u2068[^\u2068\u2069]*\u2069")
_LANGUAGE_OF_SOURCES = "en"  # the language in which sources name their places
# The notes whose `place` or `places` are a source's names, and so can be translated.
_NOTES_ON_PLACES = (
    "borrowed_constant",
    "borrowed_fertility",
    "borrowed_mortality",
    "borrowed_sex_ratio",
    "borrowed_sexes",
    "borrowed_trend",
    "crisis_elsewhere",
    "doubt_thousands",
    "doubt_too_few",
    "doubt_too_many",
    "doubt_counted_twice",
    "doubt_size",
    "doubt_ages_older",
    "doubt_ages_younger",
    "doubt_e0_of_country",
    "doubt_tfr_of_country",
    "place_left_out",
    "region_lacks",
)
# The notes whose `column` is a header in the user's file, and so is not translated.
_NOTES_ON_USER_COLUMNS = ("rows_chosen", "rows_added", "part_chosen")


def isolated(text: str) -> str:
    """Put right-to-left text between Unicode marks that keep it from reordering the words and numbers around it."""
    if text.isascii():
        return text
    unmarked = _ALREADY_ISOLATED.sub("", text)
    if any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in unmarked):
        return f"\u2068{text}\u2069"
    return text


def capital(text: str) -> str:
    """Make the first letter a capital, and leave the rest as it is."""
    return text[:1].upper() + text[1:]


class Wording(Words, Formatter):
    """A catalogue of texts that also knows its language's plurals, number marks and names of places.

    In a text, `{count:case|cases}` becomes the word that suits the number in the blank `count`, as it is written.
    """

    def __init__(self, language: str, overlay: str = "") -> None:
        super().__init__(language, overlay)
        self._locale = Locale(language)
        symbols = self._locale.number_symbols["latn"]
        self._number_marks |= str.maketrans({",": symbols["group"], ".": symbols["decimal"]})
        self._to_python_marks = str.maketrans({symbols["group"]: "", symbols["decimal"]: ".", "−": "-"})

    @override
    def __call__(self, key: str, /, **blanks: object) -> str:
        return self.vformat(self.text(key), (), blanks)

    @override
    def format_field(self, value: Any, format_spec: str) -> str:
        if "|" in format_spec:
            singular, plural = format_spec.split("|")
            return singular if self.is_singular(value) else plural
        return isolated(str(value))

    def is_singular(self, number: object) -> bool:
        """Say whether a number, or a number already written in this language, takes the singular."""
        digits = number.translate(self._to_python_marks) if isinstance(number, str) else str(number)
        try:
            decimal = Decimal(digits)
        except InvalidOperation:
            return False
        return decimal.is_finite() and self._locale.plural_form(decimal) == "one"

    @override
    def joined(self, items: list[str]) -> str:
        return super().joined([isolated(item) for item in items])

    def first_few(self, items: list[str], most: int, count: int | None = None) -> str:
        """Join at most so many items, like "a, b and 3 others". Give `count` if `items` are only the first of many."""
        shown = items[:most]
        total = len(items) if count is None else count
        if omitted := total - len(shown):
            shown.append(self("answer.others", count=omitted))
        return self.joined(shown)

    def unit(self, unit: str, number: object = 1) -> str:
        """Return a unit of time in the form that follows this number. An uncommon unit stays as the user wrote it."""
        singular = unit.lower().removesuffix("s")
        return self(f"unit.{singular}", number=number) if singular in self.catalogue["unit"] else unit

    def when(self, row: Mapping[str, Any], time: float, keys: tuple[str, str] = POINT_IN_TIME) -> str:
        """Word a time of the population in this row, like "in 2050" or "after 3 months".

        The calendar is used if the population has a base year and counts time in years.
        """
        calendar_key, duration_key = keys
        if row["year"] is not None and row["unit"] == self.unit("year"):
            return self(f"when.{calendar_key}", time=self.plain(time))
        duration = self.plain(round(time - (row["year"] or 0), 10))
        return self(f"when.{duration_key}", time=duration, units=self.unit(row["given_unit"], duration))

    def quantity(self, column: str) -> str:
        """Name what a column holds. Any other name is one of the user's measures, and is put in quotes."""
        return self(f"quantity.{column}") if column in self.catalogue["quantity"] else self("quoted", text=column)

    @cached_property
    def _place_names(self) -> dict[str, str]:
        """Map the folded English names of countries and regions to their names in this language."""
        translated = self._locale.territories
        names = {}
        for country in known_places().values():
            two_letter_code = country.iso[1]
            if two_letter_code in translated:
                for name in (*country.aliases, country.name):
                    names[fold(name)] = translated[two_letter_code]
        for code, name in Locale(_LANGUAGE_OF_SOURCES).territories.items():
            if str(code).isdigit() or code == "EU":  # regions have numeric codes
                names[fold(name)] = translated[code]
        return names | {fold(english): name for english, name in self.catalogue["region"].items()}

    def place(self, name: str, code: str = "") -> str:
        """Translate a source's name of a place. A country may come with its two-letter `code`."""
        if self.language == _LANGUAGE_OF_SOURCES:
            return name
        return self._locale.territories.get(code) or self._place_names.get(fold(name), name)

    def _translated_places(self, places: str) -> str:
        """Translate places that are separated by semicolons. Each may end in its years, like "Peru (2020-2021)"."""
        translated = []
        for place in places.split("; "):
            name, *years = re.split(r"(?= \([\d-]+\)$)", place)
            translated.append(self.place(name) + "".join(years))
        return "; ".join(translated)

    def _translated_column(self, match: re.Match[str]) -> str:
        """Put "→ column" into words, where it says what a header was read as."""
        column = match[1]
        return f"→ {self.quantity(column)}" if column in self.catalogue["quantity"] else match[0]

    def note_value(self, code: str, blank: str, value: str | float) -> str:
        """Word the value for one blank of the note with this code. Notes hold names as the result tables have them."""
        if not isinstance(value, str):
            return self.plain(value)
        if blank == "column" and code not in _NOTES_ON_USER_COLUMNS:
            return self.quantity(value)
        if blank == "parameter":
            return self("quoted", text=self(f"parameter.{value.rpartition('.')[2]}"))
        if blank == "analysis":
            return self("quoted", text=self(f"heading.{value}"))
        if code == "columns_read" and blank == "columns":
            return re.sub(r"→ (\w+)(?=$|; | \(× )", self._translated_column, value)
        if blank in ("place", "places") and code in _NOTES_ON_PLACES:
            return self._translated_places(value)
        return value

    @override
    def note(self, note: Note) -> str:
        blanks = {name: self.note_value(note.code, name, value) for name, value in note.values.items()}
        return self(f"note.{note.code}", **blanks)
