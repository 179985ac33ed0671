"""Reading one file's labels: by the user's `labels` key if it names them, and otherwise by their own words."""

import math
from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum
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
    AgeBounds,
    age_label,
    is_real_age,
    mentions_total,
    parse_age_or_special,
)
from stablepop.sheets.numbers import is_number
from stablepop.sheets.worded_ages import WordedAge, look_like_age_starts, worded_ages

SEXES = ("female", "male", "both")
QUANTITIES: tuple[str, ...] = get_args(Quantity)
_SPECIAL_AGES = {"total": TOTAL, "unknown": UNKNOWN, "ignore": IGNORED}  # by their keys in `labels`


class AgeLikeness(IntEnum):
    """How much some labels look like ages."""

    NONE = 0
    POSSIBLE = 1  # numbers that run as ages do
    CERTAIN = 2  # labels that can only be ages, such as 5-9


class LabelReader:
    """Says which age, sex or quantity each label of one file stands for.

    `user_labels` is the user's `labels` key: the file's labels for each meaning, like {"female": ["2"]}. `worded` has
    the labels in which an age group was found among other words, and grows with `learn_worded_ages`.
    """

    def __init__(
        self, user_labels: Mapping[str, Sequence[str]], human: bool, worded: Mapping[Cell, WordedAge] | None = None
    ) -> None:
        self.human = human
        self.worded = dict(worded or {})
        self._meanings_by_label: dict[str, list[str]] = {}
        allowed = (*SEXES, *_SPECIAL_AGES, *QUANTITIES)
        for meaning, labels in user_labels.items():
            if meaning not in allowed and not age_label(meaning):
                raise InputError(
                    f"`labels` has '{meaning}'.{did_you_mean(meaning, allowed)} Its keys are an age such as 85+, or "
                    f"{listing(allowed, 30)}."
                )
            for label in labels:
                self._meanings_by_label.setdefault(caseless(label).removesuffix(".0"), []).append(meaning)

    def _user_meanings(self, cell: Cell) -> Sequence[str]:
        if not self._meanings_by_label:
            return ()
        return self._meanings_by_label.get(caseless(text_of(cell)), ())

    def user_meaning(self, cell: Cell, among: Sequence[str]) -> str | None:
        """Return the meaning that the user gives a label, if it is `among` these."""
        return next((meaning for meaning in self._user_meanings(cell) if meaning in among), None)

    def plain_age(self, cell: Cell) -> Cell:
        """Return an age's label written plainly: as the user's `labels` have it, or without its other words."""
        for meaning in self._user_meanings(cell):
            if meaning in _SPECIAL_AGES or age_label(meaning):
                return meaning
        return self.worded[cell].label if cell in self.worded else cell

    def other_words(self, cell: Cell) -> str:
        """Return what an age's label says besides the age."""
        return self.worded[cell].other_words if cell in self.worded else ""

    def age(self, cell: Cell) -> AgeBounds | None:
        """Return a label's age group or special age, or None if it has neither."""
        if not (self._meanings_by_label or self.worded):
            return parse_age_or_special(cell, self.human)
        plain = self.plain_age(cell)
        if plain in _SPECIAL_AGES and plain is not cell:  # the user's word, and not the file's
            return AgeBounds(_SPECIAL_AGES[str(plain)])
        return parse_age_or_special(plain, self.human)

    def start(self, cell: Cell) -> float:
        """Return the age at which a label's group starts, or its special age, or NaN if it has neither."""
        span = self.age(cell)
        return span.start if span else math.nan

    def is_age_group(self, cell: Cell) -> bool:
        """Say whether a label is that of a real age or age group, unlike a total or an unknown age."""
        return is_real_age(self.start(cell))

    def learn_worded_ages(self, cells: Iterable[Cell], known_as_ages: bool, with_totals: bool = False) -> None:
        """Find and remember the ages inside the longer labels of one column or row.

        It is `known_as_ages` if its header or the user says so. `with_totals` takes a label such as "Total, country"
        for the ages' total.
        """
        spans = {cell: self.age(cell) for cell in dict.fromkeys(cells)}
        unread = [text_of(cell) for cell, span in spans.items() if not span and not is_number(cell)]
        plain_spans = [span for span in spans.values() if span and 0 <= span.start <= OLDEST]
        with_digits = [text for text in unread if any(map(str.isdigit, text))]
        new_ages = worded_ages(with_digits, plain_spans, self.human, known_as_ages) if with_digits else {}
        self.worded.update(new_ages.items())
        if with_totals and self.human and len(plain_spans) + len(new_ages) > 2:
            for text in unread:
                if text not in with_digits and mentions_total(text):
                    self.worded[text] = WordedAge("Total", "")

    def likeness_to_ages(self, cells: Iterable[Cell]) -> AgeLikeness:
        """Return how much the cells of one column or row look like ages."""
        spans = {cell: self.age(cell) for cell in set(cells) - {""}}
        ages = {cell: span for cell, span in spans.items() if span and 0 <= span.start <= OLDEST}
        starts = {span.start for span in ages.values()}
        if self.human and sum(end - start in (5, 10) for start, end in ages.values()) > 5:
            return AgeLikeness.CERTAIN
        readable = sum(span is not None for span in spans.values())
        if len(starts) < (3 if self.human else 2) or 5 * readable < 3 * len(spans):
            return AgeLikeness.NONE
        more_than_numbers = sum(not math.isnan(span.end) or text_of(cell)[-1:].isalpha() for cell, span in ages.items())
        if more_than_numbers > 1:
            return AgeLikeness.CERTAIN
        too_old = sum(span is not None and span.start > OLDEST for span in spans.values())  # one may be a code like 999
        if look_like_age_starts(starts, self.human) and too_old <= 1 and len(starts) >= (5 if self.human else 2):
            return AgeLikeness.POSSIBLE
        return AgeLikeness.NONE
