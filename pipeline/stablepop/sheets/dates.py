"""The year inside a label, with the period that it starts or the date within it."""

import re
from functools import lru_cache
from typing import NamedTuple

from stablepop.names import fold
from stablepop.notes import Note, note
from stablepop.sheets.labels import month_mentioned, parse_year

_YEAR = r"(?:1[5-9]|2[0-2])\d\d"
_LONGEST_PERIOD = 30
TIME_OF_YEAR = "time of year"  # the header of the column that holds what else the labels of years say


class DateLabel(NamedTuple):
    """`within` is what the label says besides its year, such as a quarter. `years` is the length of its period."""

    year: int
    within: str = ""
    years: int = 1


def _period(first: int, last_digits: str) -> int:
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
        plain = parse_year(text)
        return plain and DateLabel(plain[0])
    year = years.pop()
    within = " ".join(text.replace(year, " ", 1).split()).strip(" .,-_/:")
    return DateLabel(int(year), within if within.strip("0") else "", _period(int(year), period[2]) if period else 1)


def is_date(text: str) -> bool:
    """Say whether a label is a year with its month, quarter or day, and says nothing else."""
    dated = parse_date(text)
    if not dated or fraction_of_year(dated.within) is None:
        return False
    return all(len(word) < 3 or month_mentioned(word) for word in re.findall(r"[^\W\d]+", dated.within))


def fraction_of_year(within: str) -> float | None:
    """Return how much of the year has passed on the date that a label gives besides its year, if that can be told."""
    numbers = [int(each) for each in re.findall(r"\d\d?", within)]
    if month := month_mentioned(within):
        return (month - 1) / 12 + (numbers[0] - 1 if numbers else 14) / 365
    if re.fullmatch(r"(?i)[qkt]\s?[1-4]|[1-4]\s?[qkt]", within):
        return (numbers[0] - 0.5) / 4
    if re.fullmatch(r"\d\d?/\d\d?", within) and (numbers[1] > 12 or numbers[1] == 1):  # a month, and then its day
        return (numbers[0] - 1) / 12 + (numbers[1] - 1) / 365
    if re.fullmatch(r"\d\d?[./]\d\d?", within) and numbers[1] <= 12:  # a day, and then its month
        return (numbers[1] - 1) / 12 + (numbers[0] - 1) / 365
    if re.fullmatch(r"(?i)m?\d\d?(-?\d\d)?\D?", within) and 1 <= numbers[0] <= 12:  # a month, and then any day
        return (numbers[0] - 1) / 12 + (numbers[1] - 1 if numbers[1:] else 14) / 365
    return None


def months_covered(text: str) -> int | None:
    """Return the months of a half, a quarter, a month or a run of months. A day or "year ended June" has none."""
    words = fold(text).split()
    months = [month for word in words if (month := month_mentioned(word))]
    if len(months) == 2:
        return (months[1] - months[0]) % 12 + 1
    for form, length in ((r"[hs] ?[12]|[12] ?[hs]", 6), (r"[qkt] ?[1-4]|[1-4] ?[qkt]", 3), (r"m?(0?[1-9]|1[0-2])", 1)):
        if re.fullmatch(form, " ".join(words)):
            return length
    return (
        1 if months and all(len(word) < 3 and word.isalpha() for word in words if not month_mentioned(word)) else None
    )


def months_in_title(title: str) -> int:
    """Return the months that a title says its figures are of, which are 12 unless it says otherwise."""
    if (dated := parse_date(title)) and dated.years > 1:
        return 12 * dated.years
    if pair := re.search(rf"\b({_YEAR}) (?:and|e|y|et|und) ({_YEAR})\b", title):
        return 24 if int(pair[2]) == int(pair[1]) + 1 else 12
    run = re.search(r"([^\W\d]{3,}) ?(?:[-–]|to |a |à |bis ) ?([^\W\d]{3,})", title)
    return (months_covered(run[0]) or 12) if run and all(map(month_mentioned, run.groups())) else 12


def note_on_period(file: str, name: str, years: float, unit: float) -> Note:
    """Return the warning that births or deaths seem to be of so many years. A `per` must include their `unit`."""
    divisors = {"divisor": f"{years * unit:.4g}", "unit": f"{unit:g}"}
    return note("events_of_period", file=file, column=name, holds=name, months=round(12 * years), **divisors)
