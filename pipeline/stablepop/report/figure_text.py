"""Text and numbers that fit in a figure."""

import re
import unicodedata
from itertools import accumulate, pairwise

from matplotlib.ticker import Formatter

from stablepop.language import Words

LETTERS_AN_INCH = 13.5


def width(text: str) -> int:
    """In Latin letters, of which an East Asian character takes two."""
    return len(text) if text.isascii() else sum(1 + (unicodedata.east_asian_width(each) in "WF") for each in text)


def _start(text: str, room: int) -> str:
    return text[: sum(used <= room for used in accumulate(map(width, text)))]


def short(text: str, room: int = 30) -> str:
    return text if width(text) <= room else f"{_start(text, room // 2)}…{_start(text[::-1], room // 2 - 1)[::-1]}"


def wrapped(text: str, room: int, most_lines: int = 2) -> str:
    """Broken at spaces, or anywhere in a word that is longer than a line. The last line is shortened if need be."""
    lines: list[str] = []
    while width(text) > room and len(lines) < most_lines - 1:
        line = _start(text, room)
        whole_words = re.match(r"(.+) ", _start(text, room + 1))
        lines.append(whole_words[1] if whole_words else line)
        text = text[len(lines[-1]) :].lstrip()
    return "\n".join([*lines, short(text, room)])


class TickFormatter(Formatter):
    """Numbers in the report's language, with as many decimals as their spacing needs. Years get no separator."""

    def __init__(self, words: Words, unsigned: bool = False, years: bool = False) -> None:
        self.words, self.unsigned, self.years = words, unsigned, years

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        words, ticks = self.words, [abs(value) if self.unsigned else value for value in values]
        if self.years:
            return [words.plain(round(tick, 6)) for tick in ticks]
        sizes = [abs(tick) for tick in ticks if abs(tick) > 1e-300] or [1]
        logarithmic = self.axis is not None and self.axis.get_scale() == "log"  # type: ignore[union-attr]
        if max(sizes) > 1e10 or (min(sizes) < 1e-5 and logarithmic):
            return [words.scientific(tick).removeprefix(f"{words.fixed(1, 2)} × ") if tick else "0" for tick in ticks]
        if logarithmic:
            return [words.significant(tick, 1) for tick in ticks]
        gap = min((abs(b - a) for a, b in pairwise(values)), default=1)
        decimals = next((n for n in range(10) if all(abs(round(tick, n) - tick) < gap * 1e-3 for tick in ticks)), 3)
        return [words.fixed(tick, decimals) for tick in ticks]
