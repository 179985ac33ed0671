"""Parsing labels of time: the year in a label, with the period that it starts or the date within it."""

import re
from functools import lru_cache
from typing import NamedTuple

from stablepop.names import fold
from stablepop.notes import Note, note
from stablepop.sheets.labels import month_mentioned, parse_year

_YEAR = r"(?:1[5-9]|2[0-2])\d\d"
_LONGEST_PERIOD = 30  # years
_MIDDLE_OF_MONTH = 15  # the day that is assumed where a label gives only a month
_MONTHS_BY_PATTERN = {
    r"[hs] ?[12]|[12] ?[hs]": 6,  # H1 or 2S
    r"[qkt] ?[1-4]|[1-4] ?[qkt]": 3,  # Q1, K2 or 3T
    r"m?(0?[1-9]|1[0-2])": 1,  # M03 or 3
}
TIME_OF_YEAR = "time of year"  # the header of the column that holds the months, quarters or days of labels of years


class DateLabel(NamedTuple):
    """A parsed label of time. `within` is what it says besides its year, such as Q2. `years` is its period's length."""

    year: int
    within: str = ""
    years: int = 1


def _period_length(first: int, last_digits: str) -> int:
    """Return the years in a period such as 2017-19. The UN's 2010-2015 has five, and a school year 2019/20 has one."""
    last = int(str(first)[: -len(last_digits)] + last_digits)
    if not 1 < last - first <= _LONGEST_PERIOD:
        return 1
    return last - first if first % 5 == 0 == last % 5 else last - first + 1


@lru_cache(maxsize=4096)
def parse_date(text: str) -> DateLabel | None:
    """Return the one year or period in a label that is known to be a time, such as 2020-Q2, 2020.03 or Mid-2020."""
    period = re.search(rf"(?<!\d)({_YEAR}) ?(?:[-–/~]|to|a|bis) ?(\d{{4}}|\d\d)(?![\d./-])", text)
    years = {period[1]} if period else set(re.findall(rf"(?<!\d){_YEAR}(?=\d\d(?:\d\d)?(?!\d)|\D|$)", text))
    if len(years) != 1:
        label = parse_year(text)
        return DateLabel(label.year) if label else None
    year = years.pop()
    within = " ".join(text.replace(year, " ", 1).split()).strip(" .,-_/:")
    if not within.strip("0"):  # as in 2020.0
        within = ""
    return DateLabel(int(year), within, _period_length(int(year), period[2]) if period else 1)


def year_in_label(text: str) -> int | None:
    """Return the year of a label that is known to be a time, or its period's first year, or None."""
    date = parse_date(text)
    return date.year if date else None


def is_date(text: str) -> bool:
    """Say whether a label is a year with its month, quarter or day, and says nothing else."""
    date = parse_date(text)
    if not date or fraction_of_year(date.within) is None:
        return False
    return all(len(word) < 3 or month_mentioned(word) for word in re.findall(r"[^\W\d]+", date.within))


def _fraction_at(month: int, day: int = _MIDDLE_OF_MONTH) -> float:
    return (month - 1) / 12 + (day - 1) / 365


def fraction_of_year(within: str) -> float | None:
    """Return how much of the year has passed at a time of year such as "1 July" or Q2, or None if it is not one."""
    numbers = [int(digits) for digits in re.findall(r"\d\d?", within)]
    if month := month_mentioned(within):
        return _fraction_at(month, *numbers[:1])
    if re.fullmatch(r"(?i)[qkt]\s?[1-4]|[1-4]\s?[qkt]", within):  # the middle of a quarter
        return (numbers[0] - 0.5) / 4
    if re.fullmatch(r"\d\d?/\d\d?", within) and (numbers[1] > 12 or numbers[1] == 1):
        return _fraction_at(month=numbers[0], day=numbers[1])
    if re.fullmatch(r"\d\d?[./]\d\d?", within) and numbers[1] <= 12:
        return _fraction_at(month=numbers[1], day=numbers[0])
    if re.fullmatch(r"(?i)m?\d\d?(-?\d\d)?\D?", within) and 1 <= numbers[0] <= 12:  # a month, and then any day
        return _fraction_at(*numbers[:2])
    return None


def months_covered(text: str) -> int | None:
    """Return the months in a half, a quarter, a month or a run of months. A day or "year ended June" gives None."""
    words = fold(text).split()
    months = [month for word in words if (month := month_mentioned(word))]
    if len(months) == 2:
        first, last = months
        return (last - first) % 12 + 1
    for pattern, month_count in _MONTHS_BY_PATTERN.items():
        if re.fullmatch(pattern, " ".join(words)):
            return month_count
    other_words = [word for word in words if not month_mentioned(word)]
    return 1 if months and all(len(word) < 3 and word.isalpha() for word in other_words) else None


def months_in_title(title: str) -> int:
    """Return how many months a title says that its figures cover: 12, unless it says otherwise."""
    if (date := parse_date(title)) and date.years > 1:
        return 12 * date.years
    if two_years := re.search(rf"\b({_YEAR}) (?:and|e|y|et|und) ({_YEAR})\b", title):
        return 24 if int(two_years[2]) == int(two_years[1]) + 1 else 12
    two_words = re.search(r"([^\W\d]{3,}) ?(?:[-–]|to |a |à |bis ) ?([^\W\d]{3,})", title)
    if two_words and all(map(month_mentioned, two_words.groups())):
        return months_covered(two_words[0]) or 12
    return 12


def note_on_period(file: str, name: str, years: float, unit: float) -> Note:
    """Return the warning that births or deaths, by their `name`, seem to cover `years` years and not one.

    `unit` is what they were already divided by, which the `per` that the warning advises must include.
    """
    return note(
        "events_of_period",
        file=file,
        column=name,
        holds=name,
        months=round(12 * years),
        divisor=f"{years * unit:.4g}",
        unit=f"{unit:g}",
    )
