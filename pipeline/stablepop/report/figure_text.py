"""Fitting text and numbers into a figure. Room is counted in Latin letters."""

import re
import unicodedata
from itertools import accumulate, pairwise
from typing import override

from matplotlib.ticker import Formatter

from stablepop.language import Words

LETTERS_PER_INCH = 13.5


def text_width(text: str) -> int:
    """Return the width of a text in Latin letters. A wide East Asian character counts as two."""
    if text.isascii():
        return len(text)
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)


def _start_that_fits(text: str, room: int) -> str:
    letter_count = sum(width <= room for width in accumulate(map(text_width, text)))
    return text[:letter_count]


def shortened(text: str, room: int = 30) -> str:
    """Replace the middle of a text by "…" if the text is wider than the room."""
    if text_width(text) <= room:
        return text
    start = _start_that_fits(text, room // 2)
    end = _start_that_fits(text[::-1], room // 2 - 1)[::-1]
    return f"{start}…{end}"


def wrapped(text: str, room: int, most_lines: int = 2) -> str:
    """Break a text at spaces, or anywhere in a word that is longer than a line. The last line may be shortened."""
    lines: list[str] = []
    while text_width(text) > room and len(lines) < most_lines - 1:
        whole_words = re.match(r"(.+) ", _start_that_fits(text, room + 1))
        line = whole_words[1] if whole_words else _start_that_fits(text, room)
        lines.append(line)
        text = text[len(line) :].lstrip()
    return "\n".join([*lines, shortened(text, room)])


def _decimals_needed(ticks: list[float], spacing: float) -> int:
    """Return the fewest decimals that give every tick to within a thousandth of the spacing."""
    for decimals in range(10):
        if all(abs(round(tick, decimals) - tick) < spacing * 1e-3 for tick in ticks):
            return decimals
    return 3


class TickFormatter(Formatter):
    """Writes an axis's numbers in the report's language, with as many decimals as their spacing needs.

    `unsigned` drops minus signs, as on the men's side of a pyramid. `years` get no thousands separator.
    """

    def __init__(self, words: Words, unsigned: bool = False, years: bool = False) -> None:
        self.words = words
        self.unsigned = unsigned
        self.years = years

    @override
    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    @override
    def format_ticks(self, values: list[float]) -> list[str]:
        words = self.words
        ticks = [abs(value) if self.unsigned else value for value in values]
        if self.years:
            return [words.plain(round(tick, 6)) for tick in ticks]
        sizes = [abs(tick) for tick in ticks if abs(tick) > 1e-300] or [1]
        is_logarithmic = self.axis is not None and self.axis.get_scale() == "log"  # type: ignore[union-attr]
        if max(sizes) > 1e10 or (min(sizes) < 1e-5 and is_logarithmic):
            one_times = f"{words.fixed(1, 2)} × "
            return [words.scientific(tick).removeprefix(one_times) if tick else "0" for tick in ticks]
        if is_logarithmic:
            return [words.significant(tick, 1) for tick in ticks]
        spacing = min((abs(second - first) for first, second in pairwise(values)), default=1)
        decimals = _decimals_needed(ticks, spacing)
        return [words.fixed(tick, decimals) for tick in ticks]
