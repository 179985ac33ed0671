"""What a file's labels mean: by the user's `labels`, and otherwise by their own words."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import get_args

from stablepop.errors import InputError, listing
from stablepop.names import caseless, did_you_mean
from stablepop.scenario.populations import Quantity
from stablepop.sheets.cells import Cell, text_of
from stablepop.sheets.labels import IGNORED, TOTAL, UNKNOWN, Span, age_label, age_or_kind

SEXES = ("female", "male", "both")
QUANTITIES: tuple[str, ...] = get_args(Quantity)
_KINDS = {"total": TOTAL, "unknown": UNKNOWN, "ignore": IGNORED}
_WITH_UNIT = re.compile(
    r"(\d{1,3}(?: ?[-–~〜] ?\d{1,3})?\+?) ?(?!(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec))[^\W\d]+\.?"
)
_OLDEST, _OLDEST_START = 150, 20


class Codes:
    def __init__(self, labels: Mapping[str, Sequence[str]], human: bool, any_unit: bool = False) -> None:
        """With `any_unit`, one word after an age is taken as its unit: the user has said that these are the ages."""
        self.human, self.any_unit = human, any_unit
        self._meanings: dict[str, list[str]] = {}
        for meaning, codes in labels.items():
            if meaning not in (known := (*SEXES, *_KINDS, *QUANTITIES)) and not age_label(meaning):
                raise InputError(
                    f"`labels` has '{meaning}'.{did_you_mean(meaning, known)} Its keys are an age such as 85+, or "
                    f"{listing(known, 30)}."
                )
            for code in codes:
                self._meanings.setdefault(caseless(code).removesuffix(".0"), []).append(meaning)

    def meaning(self, cell: Cell, among: Sequence[str]) -> str | None:
        meanings = self._meanings.get(caseless(text_of(cell)), ()) if self._meanings else ()
        return next((each for each in meanings if each in among), None)

    def age(self, cell: Cell) -> Span | None:
        for meaning in self._meanings.get(caseless(text_of(cell)), ()) if self._meanings else ():
            if span := ((_KINDS[meaning], math.nan) if meaning in _KINDS else age_label(meaning)):
                return span
        span = age_or_kind(cell, self.human)
        if span is None and self.any_unit and (match := _WITH_UNIT.fullmatch(text_of(cell))):
            return age_or_kind(match[1], self.human)
        return span

    def start(self, cell: Cell, otherwise: float = TOTAL) -> float:
        """Where its age group starts, which is below 0 for the kinds that stand for none."""
        span = self.age(cell)
        return span[0] if span else otherwise

    def likeness_to_ages(self, cells: Iterable[Cell]) -> int:
        """2 for labels that can only be ages, such as 5-9; 1 for numbers that run as ages do; otherwise 0."""
        labels = {cell: self.age(cell) for cell in set(cells) - {""}}
        ages = {cell: span for cell, span in labels.items() if span and 0 <= span[0] <= _OLDEST}
        starts = sorted({start for start, _ in ages.values()})
        if len(starts) < (3 if self.human else 2) or 5 * sum(map(bool, labels.values())) < 3 * len(labels):
            return 0
        worded = [cell for cell, (_, end) in ages.items() if end == end or any(map(str.isalpha, text_of(cell)[-1:]))]
        if len(worded) > 1:
            return 2
        steps = {later - start for start, later in pairwise(starts)}
        regular = steps == {1} or (steps <= {1, 4, 5, 10} and all(start % 5 == 0 or start == 1 for start in starts))
        others = sum(span is not None and span[0] > _OLDEST for span in labels.values())
        from_birth = starts[0] == 0 or (self.human and 10 <= starts[0] <= _OLDEST_START)
        return int(regular and from_birth and others <= 1 and len(starts) >= (5 if self.human else 2))
