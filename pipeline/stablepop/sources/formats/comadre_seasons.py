"""Finding the whole years among the dated seasons of one population.

Two things must agree before seasons are taken for a year. By their dates, each starts where the last one ended, and
the last one ends where the first began. And their projection intervals add up to one year, which shows that none is
missing and that each matrix is applied once.
"""

from collections.abc import Sequence
from typing import NamedTuple

from stablepop import limits
from stablepop.errors import InputError

_MONTHS = "January February March April May June July August September October November December".split()  # noqa: SIM905
# Older releases number the seasons. Each stands here at its middle month, from 0 for January.
_SEASONS = {"spring": 3, "1": 3, "summer": 6, "2": 6, "autumn": 9, "fall": 9, "3": 9, "winter": 0, "4": 0}
_SEASON_NAMES = {0: "winter", 3: "spring", 6: "summer", 9: "autumn"}
_WINTER = 0
_ROUNDING = 0.005  # of an interval, which the newer releases give to two decimals


class Date(NamedTuple):
    """The start or the end of a season, as the file gives it. Any part may be blank."""

    year: int | None
    season: str
    month: str


class Season(NamedTuple):
    """One season's matrix, by its `row` in the file.

    `start` and `end` count months from a January, and `end` is under a year after `start`. They are known to within
    `precision` months: 1, or 3 if the file only names seasons. `years` are the first and last year that the file
    gives. A season is `dated` if it was lived once, and `start` then counts from the year 0.
    """

    row: int
    interval: float
    start: int
    end: int
    precision: int
    years: tuple[int, int] | None
    dated: bool


def _months(start: Date, end: Date) -> tuple[int, int, int]:
    """Return the months of the two dates, from 0 for January, and their precision."""
    if all(date.month.isdecimal() and 1 <= int(date.month) <= 12 for date in (start, end)):
        return int(start.month) - 1, int(end.month) - 1, 1
    if all(date.season.lower() in _SEASONS for date in (start, end)):
        return _SEASONS[start.season.lower()], _SEASONS[end.season.lower()], 3
    raise InputError("the file does not say in which month or season it starts and ends")


def season_of(row: int, interval: float | None, start: Date, end: Date) -> Season:
    """Place a season in time. The error says why it cannot be placed."""
    first, last, precision = _months(start, end)
    if interval is None:
        raise InputError("the file does not say how long its step is")
    length = (last - first) % 12
    if start.year is None or end.year is None:
        return Season(row, interval, first, first + length, precision, None, dated=False)
    new_years = end.year - start.year
    if precision == 3 and first == _WINTER:
        # A winter that leads into the next year began in December. One within a single year could be either winter.
        dated = new_years in (0, 1) and last != _WINTER
        january = 12 * end.year
    elif precision == 3 and last == _WINTER:
        dated = new_years in (0, 1)
        january = 12 * start.year
    else:
        dated = new_years == (first + length) // 12
        january = 12 * start.year
    first += january if dated else 0
    return Season(row, interval, first, first + length, precision, (start.year, end.year), dated)


def _leads_to(season: Season, start: int) -> bool:
    """Return whether a season ends at this start. Some files give its last month, and some the next one's first."""
    return start - season.end in (0, season.precision)


def _is_a_year(seasons: Sequence[Season]) -> bool:
    """Return whether these seasons, in this order, make up exactly one year."""
    if not 2 <= len(seasons) <= limits.SEASONS or len({season.precision for season in seasons}) > 1:
        return False
    if len({(season.start, season.end) for season in seasons}) < len(seasons):
        return False
    starts = [*(season.start for season in seasons[1:]), seasons[0].start + 12]
    closed = all(_leads_to(season, start) for season, start in zip(seasons, starts, strict=True))
    total = sum(season.interval for season in seasons)
    return closed and abs(total - 1) <= min(_ROUNDING * len(seasons), 0.5 / len(seasons)) + 1e-9


def _in_time(seasons: Sequence[Season]) -> list[Season]:
    return sorted(seasons, key=lambda season: (season.start, season.end))


def _overlap(season: Season, other: Season) -> bool:
    same_dates = (season.start, season.end) == (other.start, other.end)
    return same_dates or (season.start < other.end and other.start < season.end)


def overlaps_another(season: Season, seasons: Sequence[Season]) -> bool:
    """Return whether another of the population's matrices covers some of the same time."""
    return any(other.row != season.row and other.dated == season.dated and _overlap(season, other) for other in seasons)


def _dated_years(seasons: Sequence[Season]) -> list[list[Season]]:
    """Return the years that were lived one by one. Each starts with the earliest season that is not yet used."""
    left = _in_time([season for season in seasons if not overlaps_another(season, seasons)])
    years = []
    while left:
        runs = (left[:count] for count in range(2, min(len(left), limits.SEASONS) + 1))
        year = next(filter(_is_a_year, runs), [])
        if year:
            years.append(year)
        left = left[len(year) or 1 :]
    return years


def _cycle(seasons: Sequence[Season]) -> list[Season]:
    """Return all these seasons as one year, which starts with the file's first; or nothing if they are no year."""
    on_one_calendar = []
    for season in seasons:
        january = season.start - season.start % 12
        on_one_calendar.append(season._replace(start=season.start - january, end=season.end - january))
    year = _in_time(on_one_calendar)
    if not _is_a_year(year):
        return []
    first = year.index(min(year, key=lambda season: season.row))
    return year[first:] + year[:first]


def _spans_years(season: Season) -> bool:
    return season.years is not None and not season.dated and season.years[0] < season.years[1]


def whole_years(seasons: Sequence[Season]) -> list[list[Season]]:
    """Return each whole year among the seasons of one population and treatment, in the order lived.

    Seasons that are not dated one by one make a year only as a complete set: those with no year, those that are means
    over the same period, or those that the file puts in one and the same year.
    """
    years = _dated_years([season for season in seasons if season.dated])
    used = {season.row for year in years for season in year}
    left = [season for season in seasons if season.row not in used]
    sets: dict[object, list[Season]] = {}
    for season in left:
        sets.setdefault("means" if _spans_years(season) else season.years, []).append(season)
    for members in sets.values():
        periods = [season.years for season in members if season.years]
        if not periods or max(first for first, _ in periods) <= min(last for _, last in periods):
            years.append(_cycle(members))
    return [year for year in years if year]


def has_calendar_year(year: Sequence[Season]) -> bool:
    """Return whether the seasons were lived in a known year, rather than being means or having no date."""
    return all(season.years and not _spans_years(season) for season in year)


def season_names(year: Sequence[Season]) -> list[str]:
    """Name each season by its start, or by its start and end if two start alike."""

    def word(month: int) -> str:
        return _MONTHS[month % 12] if year[0].precision == 1 else _SEASON_NAMES[month % 12]

    starts = [word(season.start) for season in year]
    if len(set(starts)) == len(starts):
        return starts
    return [f"{word(season.start)} to {word(season.end)}" for season in year]
