"""Finding the whole years among the seasonal matrices of one population in COMADRE or COMPADRE.

Two things must agree before seasons are taken for a year. By their dates, each starts where the last one ended, and
the last one ends where the first began. And their projection intervals add up to one year, which shows that none is
missing and that each matrix is applied once.
"""

from collections.abc import Sequence
from typing import NamedTuple

from stablepop import limits
from stablepop.errors import InputError

_MONTH_NAMES = "January February March April May June July August September October November December".split()  # noqa: SIM905
# A named season stands at its middle month, from 0 for January. Older releases number the seasons.
_MONTH_OF_SEASON = {"spring": 3, "1": 3, "summer": 6, "2": 6, "autumn": 9, "fall": 9, "3": 9, "winter": 0, "4": 0}
_SEASON_OF_MONTH = {0: "winter", 3: "spring", 6: "summer", 9: "autumn"}
_WINTER = _MONTH_OF_SEASON["winter"]
# How precisely a date is known, in months.
_TO_THE_MONTH = 1
_TO_THE_SEASON = 3
_INTERVAL_ROUNDING = 0.005  # years. The newer releases give a projection interval to two decimals.


class SeasonDate(NamedTuple):
    """The start or the end of a season, as the file gives it. Any part may be blank."""

    year: int | None
    season: str
    month: str


class YearRange(NamedTuple):
    """The first and the last calendar year that the file gives for a matrix."""

    first: int
    last: int


class SeasonSpan(NamedTuple):
    """The time that one seasonal matrix covers.

    - `matrix_number` is its place in the file, from 1.
    - `interval` is its projection interval, in years.
    - `start` and `end` count months from a January. `end` is under a year after `start`.
    - `precision` is how well they are known, in months: 1, or 3 if the file only names seasons.
    - `years` is None if the file gives no years.
    - `is_dated` is true if the season was lived once, in a known year. Its months then count from the year 0.
    """

    matrix_number: int
    interval: float
    start: int
    end: int
    precision: int
    years: YearRange | None
    is_dated: bool

    @property
    def is_mean_of_years(self) -> bool:
        """Return whether the matrix stands for the same season in several years."""
        return self.years is not None and not self.is_dated and self.years.first < self.years.last


def _precision(dates: Sequence[SeasonDate]) -> int:
    """Return the precision in months to which all these dates are given."""
    if all(date.month.isdecimal() and 1 <= int(date.month) <= 12 for date in dates):
        return _TO_THE_MONTH
    if all(date.season.lower() in _MONTH_OF_SEASON for date in dates):
        return _TO_THE_SEASON
    raise InputError("the file does not say in which month or season it starts and ends")


def _month(date: SeasonDate, precision: int) -> int:
    """Return a date's month, from 0 for January."""
    return int(date.month) - 1 if precision == _TO_THE_MONTH else _MONTH_OF_SEASON[date.season.lower()]


def season_span(matrix_number: int, interval: float | None, start: SeasonDate, end: SeasonDate) -> SeasonSpan:
    """Place a season in time, or raise an input error that says why it cannot be placed."""
    precision = _precision([start, end])
    if interval is None:
        raise InputError("the file does not say how long its step is")
    start_month = _month(start, precision)
    end_month = _month(end, precision)
    length = (end_month - start_month) % 12
    if start.year is None or end.year is None:
        return SeasonSpan(matrix_number, interval, start_month, start_month + length, precision, None, is_dated=False)
    new_years_crossed = end.year - start.year
    year_of_start = start.year
    if precision == _TO_THE_SEASON and start_month == _WINTER:
        # A winter that leads into the next year began in December. One within a single year could be either winter.
        is_dated = new_years_crossed in (0, 1) and end_month != _WINTER
        year_of_start = end.year
    elif precision == _TO_THE_SEASON and end_month == _WINTER:
        is_dated = new_years_crossed in (0, 1)
    else:
        is_dated = new_years_crossed == (start_month + length) // 12
    if is_dated:
        start_month += 12 * year_of_start
    years = YearRange(start.year, end.year)
    return SeasonSpan(matrix_number, interval, start_month, start_month + length, precision, years, is_dated)


def _ends_at(season: SeasonSpan, next_start: int) -> bool:
    """Return whether a season ends at `next_start`. Some files give its last month, and some the next one's first."""
    return next_start - season.end in (0, season.precision)


def _make_one_year(seasons: Sequence[SeasonSpan]) -> bool:
    """Return whether these seasons, in this order, make up exactly one year."""
    if not 2 <= len(seasons) <= limits.SEASONS or len({season.precision for season in seasons}) > 1:
        return False
    if len({(season.start, season.end) for season in seasons}) < len(seasons):
        return False
    next_starts = [*(season.start for season in seasons[1:]), seasons[0].start + 12]
    dates_join_up = all(_ends_at(season, start) for season, start in zip(seasons, next_starts, strict=True))
    total_interval = sum(season.interval for season in seasons)
    # Rounding must not be able to hide half of a season.
    tolerance = min(_INTERVAL_ROUNDING * len(seasons), 0.5 / len(seasons)) + 1e-9
    return dates_join_up and abs(total_interval - 1) <= tolerance


def _in_time_order(seasons: Sequence[SeasonSpan]) -> list[SeasonSpan]:
    return sorted(seasons, key=lambda season: (season.start, season.end))


def overlaps_another(season: SeasonSpan, seasons: Sequence[SeasonSpan]) -> bool:
    """Return whether another of the population's matrices covers some of the same time."""
    for other in seasons:
        if other.matrix_number == season.matrix_number or other.is_dated != season.is_dated:
            continue
        has_same_dates = season.start == other.start and season.end == other.end
        if has_same_dates or (season.start < other.end and other.start < season.end):
            return True
    return False


def _dated_years(seasons: Sequence[SeasonSpan]) -> list[list[SeasonSpan]]:
    """Return the years that were lived one by one. Each starts with the earliest season that is not yet used."""
    remaining = _in_time_order([season for season in seasons if not overlaps_another(season, seasons)])
    years = []
    while remaining:
        candidates = (remaining[:count] for count in range(2, min(len(remaining), limits.SEASONS) + 1))
        if year := next(filter(_make_one_year, candidates), None):
            years.append(year)
            remaining = remaining[len(year) :]
        else:
            remaining = remaining[1:]
    return years


def _as_annual_cycle(seasons: Sequence[SeasonSpan]) -> list[SeasonSpan]:
    """Return all these seasons as one year, which starts with the file's first; or nothing if they make no year."""
    in_one_calendar_year = []
    for season in seasons:
        january = season.start - season.start % 12
        in_one_calendar_year.append(season._replace(start=season.start - january, end=season.end - january))
    year = _in_time_order(in_one_calendar_year)
    if not _make_one_year(year):
        return []
    first = year.index(min(year, key=lambda season: season.matrix_number))
    return year[first:] + year[:first]


def _share_a_year(seasons: Sequence[SeasonSpan]) -> bool:
    """Return whether some calendar year lies within the years of every season that has any."""
    ranges = [season.years for season in seasons if season.years]
    return not ranges or max(years.first for years in ranges) <= min(years.last for years in ranges)


def whole_years(seasons: Sequence[SeasonSpan]) -> list[list[SeasonSpan]]:
    """Return each whole year among the seasons of one population and treatment, with its seasons in the order lived.

    Seasons that are not dated one by one make a year only as a complete set: those with no year, those that are means
    over the same period, or those that the file puts in one and the same year.
    """
    years = _dated_years([season for season in seasons if season.is_dated])
    chained_numbers = {season.matrix_number for year in years for season in year}
    sets: dict[object, list[SeasonSpan]] = {}
    for season in seasons:
        if season.matrix_number not in chained_numbers:
            sets.setdefault("means" if season.is_mean_of_years else season.years, []).append(season)
    for members in sets.values():
        if _share_a_year(members) and (year := _as_annual_cycle(members)):
            years.append(year)
    return years


def has_calendar_year(seasons: Sequence[SeasonSpan]) -> bool:
    """Return whether the seasons were lived in a known year, rather than being means or having no date."""
    return all(season.years and not season.is_mean_of_years for season in seasons)


def season_names(seasons: Sequence[SeasonSpan]) -> list[str]:
    """Name each season of a year by its start, or by its start and end if two start alike."""

    def name_of(month: int) -> str:
        if seasons[0].precision == _TO_THE_MONTH:
            return _MONTH_NAMES[month % 12]
        return _SEASON_OF_MONTH[month % 12]

    starts = [name_of(season.start) for season in seasons]
    if len(set(starts)) == len(starts):
        return starts
    return [f"{name_of(season.start)} to {name_of(season.end)}" for season in seasons]
