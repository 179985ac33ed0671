"""A source from the text files of the UN's `wpp` R packages: by five-year period and group, or annual by single age.

Each file holds one series, with a row for each place and age and a column for each year or period.
"""

import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from stablepop import limits
from stablepop.decoding import decode, read_bytes, refuse_web_page
from stablepop.demography.arrays import Array
from stablepop.errors import InputError, located
from stablepop.notes import note
from stablepop.sheets.labels import age_label
from stablepop.sources.panels.assemble import assemble
from stablepop.sources.panels.schedules import AgeSchedule, AgeSchedules
from stablepop.sources.places import FIRST_AGGREGATE, un_place, with_years
from stablepop.sources.source import Source

_SERIES = ("mxF", "mxM", "popF", "popM", "tfr", "percentASFR", "sexRatio", "migration", "UNlocations")
# A series may have a second file, for the medium projection.
_SERIES_BY_FILE_NAME = {f"{series}{suffix}.txt".lower(): series for series in _SERIES for suffix in ("", "projMed")}
_YEAR_OR_PERIOD = r"\d{4}(?:-\d{4})?"
_SEX_BY_LETTER = {"F": "female", "M": "male"}


@dataclass(frozen=True)
class _SeriesFile:
    """One file's figures, before they are given a meaning.

    `schedule` has a row for each place and year, and its sex is only a placeholder. `place_names` are by UN code.
    `period` is the number of years that a column spans.
    """

    schedule: AgeSchedule
    place_names: dict[int, str]
    period: int

    @property
    def values(self) -> Array:
        """Return the (row, age) figures, in the file's units. A series without ages has one column."""
        return self.schedule.values["values"]


def recognise(files: list[Path]) -> list[Path]:
    """Return those of the files that are named as in a `wpp` package, or none unless some hold death rates."""
    named_files = [file for file in files if file.name.lower() in _SERIES_BY_FILE_NAME]
    return named_files if any(file.name.lower().startswith("mx") for file in named_files) else []


def _read_frame(file: Path) -> pl.DataFrame:
    """Return a file's rows with their line numbers. Columns of years are numbers, unless one holds something else."""
    content = read_bytes(file, 10 * limits.TABLE_BYTES)
    refuse_web_page(content)
    text = decode(content)
    header_line = text.partition("\n")[0]
    year_types = dict.fromkeys(re.findall(_YEAR_OR_PERIOD, header_line), pl.Float64)
    read_csv = partial(pl.read_csv, text.encode(), separator="\t", infer_schema=False, null_values=["NA", ""])
    try:
        try:
            frame = read_csv(schema_overrides=year_types)
        except pl.exceptions.PolarsError:
            frame = read_csv()  # as text, so that the cell at fault can be named
    except pl.exceptions.PolarsError as error:
        raise InputError(f"is not tab-separated text ({str(error).splitlines()[0]}). Download it again.") from None
    if "country_code" not in frame.columns:
        raise InputError("has no column country_code. Use the package's tab-separated file as it comes.")
    return frame.with_row_index("line", 2).filter(pl.col("country_code").is_not_null())


def _numbers(frame: pl.DataFrame, headers: list[str]) -> Array:
    """Return the (row, column) numbers under these headers, with NaN for blanks. Refuse any other cell."""
    columns = []
    for header in headers:
        cells = frame[header]
        parsed = cells.str.strip_chars().cast(pl.Float64, strict=False) if cells.dtype == pl.String else cells
        numbers = parsed.to_numpy()
        is_no_number = ~np.isfinite(numbers)
        if is_no_number.sum() > cells.null_count():
            row = int((is_no_number & cells.is_not_null().to_numpy()).argmax())
            raise InputError(f"line {frame['line'][row]}: '{cells[row]}' under {header} is not a number. Correct it.")
        columns.append(numbers)
    return np.stack(columns, axis=1)


def _age_groups(frame: pl.DataFrame, age_texts: list[str]) -> tuple[Array, Array, Array]:
    """Return where each distinct age group starts and ends, and the index of each row's group."""
    starts_by_text = {}
    ends_by_start = {}
    for text in sorted(set(age_texts)):
        label = age_label(text)
        if not label:
            raise InputError(f"line {frame['line'][age_texts.index(text)]}: '{text}' is not an age. Correct it.")
        start, end = label
        starts_by_text[text] = start
        ends_by_start[start] = end
    starts, group_of_row = np.unique([starts_by_text[text] for text in age_texts], return_inverse=True)
    ends = np.array([ends_by_start[start] for start in starts])
    ends[:-1][np.isinf(ends[:-1])] = np.nan  # WPP 2012 closes some places at 100+, and goes on to 110 for others
    return starts, ends, group_of_row


def _parse_series(file: Path) -> _SeriesFile:
    """Read a file, and turn its columns of years into rows. Places and years that have no figure are left out."""
    frame = _read_frame(file)
    time_headers = [header for header in frame.columns if re.fullmatch(_YEAR_OR_PERIOD, header)]
    if not time_headers or frame.is_empty():
        raise InputError("has no rows, or no columns of years such as 2015 or 2015-2020. Download it again.")
    code_of_row = _numbers(frame, ["country_code"])[:, 0].astype(int)
    values = _numbers(frame, time_headers)
    age_texts = frame["age"].fill_null("").to_list() if "age" in frame.columns else ["0"] * len(frame)
    ages, ends, age_index = _age_groups(frame, age_texts)
    codes, place_index = np.unique(code_of_row, return_inverse=True)

    by_place_age_year = np.full((len(codes), len(ages), len(time_headers)), np.nan)
    by_place_age_year[place_index, age_index] = values
    stored = by_place_age_year[place_index, age_index]
    both_blank = np.isnan(stored) & np.isnan(values)
    was_overwritten = ((stored != values) & ~both_blank).any(axis=1)
    if was_overwritten.any():
        row = int(was_overwritten.argmax())
        raise InputError(
            f"line {frame['line'][row]}: code {code_of_row[row]}, age {age_texts[row]} comes again later with other "
            "values. Keep one."
        )

    years = np.array([int(header[:4]) for header in time_headers])
    by_age = by_place_age_year.transpose(0, 2, 1).reshape(-1, len(ages))
    schedule = AgeSchedule(
        str(file), "female", np.repeat(codes, len(years)), np.tile(years, len(codes)), ages, ends, {"values": by_age}
    )
    has_figures = ~np.isnan(by_age).all(axis=1)
    name_header = next(header for header in ("name", "country", "country_code") if header in frame.columns)
    place_names = dict(zip(code_of_row.tolist(), frame[name_header].fill_null("").to_list(), strict=True))
    first_year, _, end_year = time_headers[0].partition("-")
    period = int(end_year) - int(first_year) if end_year else 1
    return _SeriesFile(schedule.take(np.flatnonzero(has_figures)), place_names, period)


def _read_series(file: Path) -> _SeriesFile:
    with located(file):
        return _parse_series(file)


def _totals_by_place_and_year(files: list[_SeriesFile], factor: float = 1) -> dict[tuple[int, int], float]:
    """Return a series summed over any ages and multiplied by `factor`, by UN code and year."""
    totals: dict[tuple[int, int], float] = {}
    for file in files:
        sums = file.values.sum(axis=1) * factor
        totals.update(zip(file.schedule.pairs, sums.tolist(), strict=True))
    return totals


def _count_schedules(file: _SeriesFile, sex: str, is_annual: bool) -> Iterator[AgeSchedule]:
    """Yield a file's counts of people, with one schedule for each number of age groups.

    Before 1990, WPP 2017 leaves the oldest groups NA, and its row 80-84 holds everyone from 80.
    """
    counts = 1000 * file.values
    trailing_blanks = np.isnan(counts[:, ::-1]).argmin(axis=1)
    group_counts = len(file.schedule.ages) - trailing_blanks
    # An annual column is dated 31 December, which is the start of the next year.
    year = file.schedule.year + 1 if is_annual else file.schedule.year
    schedule = replace(file.schedule, sex=sex, year=year, values={"count": counts})
    for group_count in np.unique(group_counts):
        yield schedule.take(np.flatnonzero(group_counts == group_count), slice(group_count))


def _fertility_schedule(percentages: _SeriesFile, tfr: dict[tuple[int, int], float], period: int) -> AgeSchedule:
    """Return age-specific fertility, from each age group's percentage of the TFR, wherever both are known."""
    schedule = percentages.schedule
    tfr_by_row = np.array([tfr.get(place_and_year, np.nan) for place_and_year in schedule.pairs])
    group_width = schedule.ages[1] - schedule.ages[0] if len(schedule.ages) > 1 else period
    rates = tfr_by_row[:, None] * percentages.values / 100 / group_width
    is_complete = ~np.isnan(rates).any(axis=1)
    return replace(schedule, values={"fertility": rates}).take(np.flatnonzero(is_complete))


def _members_of_aggregates(locations_file: Path, countries: set[int]) -> dict[int, frozenset[int]]:
    """Return each aggregate's countries by its UN code, from the columns that give a country's regions."""
    frame = _read_frame(locations_file)
    region_headers = [
        header for header in frame.columns if header in ("reg_code", "area_code") or header.startswith("agcode")
    ]
    rows = np.nan_to_num(_numbers(frame, ["country_code", *region_headers])).astype(int).tolist()
    members: dict[int, set[int]] = {FIRST_AGGREGATE: countries}  # that code is the world's
    for code, *regions in rows:
        if code in countries:
            for region in regions:
                members.setdefault(region, set()).add(code)
    return {region: frozenset(codes) for region, codes in members.items() if region >= FIRST_AGGREGATE}


def open_un_text(files: list[Path]) -> Source:
    """Return the source in these files. Its places, and its length of period, are those of the death rates."""
    series_of = {file: _SERIES_BY_FILE_NAME[file.name.lower()] for file in files}
    locations_file = next((file for file in files if series_of[file] == "UNlocations"), None)
    data_files = [file for file in files if file != locations_file]
    series: dict[str, list[_SeriesFile]] = {name: [] for name in _SERIES}
    with ThreadPoolExecutor(2) as pool:
        for file, contents in zip(data_files, pool.map(_read_series, data_files), strict=True):
            series[series_of[file]].append(contents)
    death_rates = (series["mxF"] + series["mxM"])[0]
    period = death_rates.period
    is_annual = period == 1
    place_names = death_rates.place_names

    schedules = AgeSchedules(
        place_names,
        sex_ratio=_totals_by_place_and_year(series["sexRatio"]),
        net_migrants=_totals_by_place_and_year(series["migration"], 1000 / period),  # from thousands per period
    )
    for letter, sex in _SEX_BY_LETTER.items():
        for contents in series[f"mx{letter}"]:
            schedules.mortality.append(replace(contents.schedule, sex=sex, values={"death_rate": contents.values}))
        for contents in series[f"pop{letter}"]:
            schedules.counts += _count_schedules(contents, sex, is_annual)
    tfr = _totals_by_place_and_year(series["tfr"])
    schedules.fertility = [_fertility_schedule(contents, tfr, period) for contents in series["percentASFR"]]
    panels = assemble(schedules, "andreev-kingkade" if is_annual else "coale-demeny")

    members = {}
    if locations_file:
        with located(locations_file):
            members = _members_of_aggregates(locations_file, {code for code in place_names if code < FIRST_AGGREGATE})
    places = [
        replace(un_place(code, name), members=members.get(code, frozenset())) for code, name in place_names.items()
    ]
    places.sort(key=lambda place: (not place.country, place.name))
    return Source(
        places=with_years(places, panels),
        read=lambda places, years: panels,
        credit="wpp",
        notes=(note("un_annual" if is_annual else "un_periods"),),
        period=period,
        mid_year=not is_annual,
        most_ages=len(death_rates.schedule.ages),
    )
