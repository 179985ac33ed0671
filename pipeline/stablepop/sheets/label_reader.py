"""What a file's labels mean: by the user's `labels`, and otherwise by their own words."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import get_args

from stablepop.errors import InputError, listing
from stablepop.names import caseless, did_you_mean
from stablepop.scenario.populations import Quantity
from stablepop.sheets.cells import Cell, text_of
from stablepop.sheets.labels import (
    IGNORED,
    OLDEST,
    TOTAL,
    UNKNOWN,
    AgeSpan,
    age_label,
    mentions_total,
    parse_age_or_special,
)
from stablepop.sheets.numbers import is_number
from stablepop.sheets.worded_ages import WordedAge, look_like_age_starts, worded_ages

SEXES = ("female", "male", "both")
QUANTITIES: tuple[str, ...] = get_args(Quantity)
_KINDS = {"total": TOTAL, "unknown": UNKNOWN, "ignore": IGNORED}


class LabelReader:
    """`worded` has the labels in which an age group was found among other words."""

    def __init__(
        self, labels: Mapping[str, Sequence[str]], human: bool, worded: Mapping[Cell, WordedAge] | None = None
    ) -> None:
        self.human = human
        self.worded = dict(worded or {})
        self._meanings: dict[str, list[str]] = {}
        for meaning, codes in labels.items():
            if meaning not in (known := (*SEXES, *_KINDS, *QUANTITIES)) and not age_label(meaning):
                raise InputError(
                    f"`labels` has '{meaning}'.{did_you_mean(meaning, known)} Its keys are an age such as 85+, or "
                    f"{listing(known, 30)}."
                )
            for code in codes:
                self._meanings.setdefault(caseless(code).removesuffix(".0"), []).append(meaning)

    def user_meaning(self, cell: Cell, among: Sequence[str]) -> str | None:
        meanings = self._meanings.get(caseless(text_of(cell)), ()) if self._meanings else ()
        return next((each for each in meanings if each in among), None)

    def plain_age(self, cell: Cell) -> Cell:
        """Return an age's label written plainly: as the user's `labels` have it, or without its other words."""
        for meaning in self._meanings.get(caseless(text_of(cell)), ()) if self._meanings else ():
            if meaning in _KINDS or age_label(meaning):
                return meaning
        return self.worded[cell].label if cell in self.worded else cell

    def other_words(self, cell: Cell) -> str:
        """Return what an age's label says besides the age."""
        return self.worded[cell].rest if cell in self.worded else ""

    def age(self, cell: Cell) -> AgeSpan | None:
        if not (self._meanings or self.worded):
            return parse_age_or_special(cell, self.human)
        plain = self.plain_age(cell)
        return (
            (_KINDS[str(plain)], math.nan)
            if plain in _KINDS and plain is not cell
            else parse_age_or_special(plain, self.human)
        )

    def learn_worded_ages(self, cells: Iterable[Cell], named: bool, totals: bool = False) -> None:
        """Find the ages inside the longer labels of one column or row, which is `named` if it is said to hold ages.

        With `totals`, a label such as "Total, country" is their total.
        """
        spans = {cell: self.age(cell) for cell in dict.fromkeys(cells)}
        unread = [text_of(cell) for cell, span in spans.items() if not span and not is_number(cell)]
        plain = [span for span in spans.values() if span and 0 <= span[0] <= OLDEST]
        numbered = [text for text in unread if any(map(str.isdigit, text))]
        found = worded_ages(numbered, plain, self.human, named) if numbered else {}
        self.worded.update(found.items())
        if totals and self.human and len(plain) + len(found) > 2:
            wordy = (text for text in unread if text not in numbered and mentions_total(text))
            self.worded.update(dict.fromkeys(wordy, WordedAge("Total", "")).items())

    def start(self, cell: Cell, otherwise: float = TOTAL) -> float:
        """Where its age group starts, which is below 0 for the kinds that stand for none."""
        span = self.age(cell)
        return span[0] if span else otherwise

    def likeness_to_ages(self, cells: Iterable[Cell]) -> int:
        """2 for labels that can only be ages, such as 5-9; 1 for numbers that run as ages do; otherwise 0."""
        labels = {cell: self.age(cell) for cell in set(cells) - {""}}
        ages = {cell: span for cell, span in labels.items() if span and 0 <= span[0] <= OLDEST}
        starts = sorted({start for start, _ in ages.values()})
        if self.human and sum(end - start in (5, 10) for start, end in ages.values()) > 5:
            return 2
        if len(starts) < (3 if self.human else 2) or 5 * sum(map(bool, labels.values())) < 3 * len(labels):
            return 0
        worded = [cell for cell, (_, end) in ages.items() if end == end or text_of(cell)[-1:].isalpha()]
        if len(worded) > 1:
            return 2
        others = sum(span is not None and span[0] > OLDEST for span in labels.values())
        return int(look_like_age_starts(starts, self.human) and others <= 1 and len(starts) >= (5 if self.human else 2))
