"""The text files of the UN's `wpp` R packages: five-year periods and groups, or annual and single-age."""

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
_FILES = {f"{series}{suffix}.txt".lower(): series for series in _SERIES for suffix in ("", "projMed")}
_TIME = r"\d{4}(?:-\d{4})?"
_SEXES = {"F": "female", "M": "male"}


def recognise(files: list[Path]) -> list[Path]:
    found = [file for file in files if file.name.lower() in _FILES]
    return found if any(file.name.lower().startswith("mx") for file in found) else []


@dataclass(frozen=True)
class _Wide:
    """One file's values, a row for each place and year."""

    schedule: AgeSchedule
    names: dict[int, str]
    period: int


def _frame(file: Path) -> pl.DataFrame:
    """Columns of years are numbers, unless one of them holds something else."""
    content = read_bytes(file, 10 * limits.TABLE_BYTES)
    refuse_web_page(content)
    text = decode(content)
    years = dict.fromkeys(re.findall(_TIME, text.partition("\n")[0]), pl.Float64)
    read = partial(pl.read_csv, text.encode(), separator="\t", infer_schema=False, null_values=["NA", ""])
    try:
        try:
            frame = read(schema_overrides=years)
        except pl.exceptions.PolarsError:
            frame = read()
    except pl.exceptions.PolarsError as error:
        raise InputError(f"is not tab-separated text ({str(error).splitlines()[0]}). Download it again.") from None
    if "country_code" not in frame.columns:
        raise InputError("has no column country_code. Use the package's tab-separated file as it comes.")
    return frame.with_row_index("line", 2).filter(pl.col("country_code").is_not_null())


def _numbers(frame: pl.DataFrame, columns: list[str]) -> Array:
    numbers = []
    for given in (frame[column] for column in columns):
        read = given.str.strip_chars().cast(pl.Float64, strict=False) if given.dtype == pl.String else given
        numbers.append(read.to_numpy())
        if (~np.isfinite(numbers[-1])).sum() > given.null_count():
            row = int((~np.isfinite(numbers[-1]) & given.is_not_null().to_numpy()).argmax())
            raise InputError(
                f"line {frame['line'][row]}: '{given[row]}' under {given.name} is not a number. Correct it."
            )
    return np.stack(numbers, axis=1)


def _read_located(file: Path) -> _Wide:
    with located(file):
        return _read(file)


def _read(file: Path) -> _Wide:
    frame = _frame(file)
    times = [column for column in frame.columns if re.fullmatch(_TIME, column)]
    if not times or frame.is_empty():
        raise InputError("has no rows, or no columns of years such as 2015 or 2015-2020. Download it again.")
    code, values = _numbers(frame, ["country_code"])[:, 0].astype(int), _numbers(frame, times)
    texts = frame["age"].fill_null("").to_list() if "age" in frame.columns else ["0"] * len(frame)
    labels = {text: label for text in set(texts) if (label := age_label(text))}
    if unread := set(texts) - labels.keys():
        raise InputError(f"line {frame['line'][texts.index(min(unread))]}: '{min(unread)}' is not an age. Correct it.")
    ages, age_index = np.unique([labels[text][0] for text in texts], return_inverse=True)
    codes, code_index = np.unique(code, return_inverse=True)
    dense = np.full((len(codes), len(ages), len(times)), np.nan)
    dense[code_index, age_index] = values
    kept = dense[code_index, age_index]
    if (clash := ((kept != values) & ~(np.isnan(kept) & np.isnan(values))).any(axis=1)).any():
        row = int(clash.argmax())
        raise InputError(
            f"line {frame['line'][row]}: code {code[row]}, age {texts[row]} comes again later with other values. Keep "
            "one."
        )
    years = np.array([int(time[:4]) for time in times])
    by_row = {"values": dense.transpose(0, 2, 1).reshape(-1, len(ages))}
    ends = np.array([dict(labels.values())[age] for age in ages])
    ends[:-1][np.isinf(ends[:-1])] = np.nan  # WPP 2012 closes some places at 100+, and goes on to 110 for others
    schedule = AgeSchedule(
        str(file), "female", np.repeat(codes, len(years)), np.tile(years, len(codes)), ages, ends, by_row
    )
    name = next((frame[column] for column in ("name", "country") if column in frame.columns), frame["country_code"])
    period = int(times[0][5:]) - years[0] if "-" in times[0] else 1
    schedule = schedule.take(np.flatnonzero(~np.isnan(by_row["values"]).all(axis=1)))
    return _Wide(schedule, dict(zip(code.tolist(), name.fill_null("").to_list(), strict=True)), int(period))


def _by_key(files: list[_Wide], factor: float = 1) -> dict[tuple[int, int], float]:
    found: dict[tuple[int, int], float] = {}
    for wide in files:
        sums = wide.schedule.values["values"].sum(axis=1) * factor
        found.update(zip(wide.schedule.pairs, sums.tolist(), strict=True))
    return found


def _counts(schedule: AgeSchedule, sex: str, shift: int) -> Iterator[AgeSchedule]:
    """Before 1990, WPP 2017 leaves the oldest groups NA, and its row 80-84 holds everyone from 80."""
    counts = 1000 * schedule.values["values"]
    sizes = len(schedule.ages) - np.isnan(counts[:, ::-1]).argmin(axis=1)
    whole = replace(schedule, sex=sex, year=schedule.year + shift, values={"count": counts})
    for size in np.unique(sizes):
        yield whole.take(np.flatnonzero(sizes == size), slice(size))


def _fertility(schedule: AgeSchedule, tfr: dict[tuple[int, int], float], period: int) -> AgeSchedule:
    levels = np.array([tfr.get(key, np.nan) for key in schedule.pairs])
    width = schedule.ages[1] - schedule.ages[0] if len(schedule.ages) > 1 else period
    rates = levels[:, None] * schedule.values["values"] / 100 / width
    return replace(schedule, values={"fertility": rates}).take(np.flatnonzero(~np.isnan(rates).any(axis=1)))


def _members(file: Path, countries: set[int]) -> dict[int, frozenset[int]]:
    """Each aggregate's countries, from the columns that give a country's regions."""
    frame = _frame(file)
    regions = [column for column in frame.columns if column in ("reg_code", "area_code") or column.startswith("agcode")]
    members: dict[int, set[int]] = {FIRST_AGGREGATE: countries}
    for code, *parents in np.nan_to_num(_numbers(frame, ["country_code", *regions])).astype(int).tolist():
        for parent in parents if code in countries else []:
            members.setdefault(parent, set()).add(code)
    return {code: frozenset(inside) for code, inside in members.items() if code >= FIRST_AGGREGATE}


def open_un_text(files: list[Path]) -> Source:
    series: dict[str, list[_Wide]] = {name: [] for name in _SERIES}
    listing = next((file for file in files if _FILES[file.name.lower()] == "UNlocations"), None)
    tables = [file for file in files if file != listing]
    with ThreadPoolExecutor(2) as pool:
        for file, wide in zip(tables, pool.map(_read_located, tables), strict=True):
            series[_FILES[file.name.lower()]].append(wide)
    first = (series["mxF"] + series["mxM"])[0]
    annual, tfr = first.period == 1, _by_key(series["tfr"])
    schedules = AgeSchedules(
        first.names,
        sex_ratio=_by_key(series["sexRatio"]),
        net_migrants=_by_key(series["migration"], 1000 / first.period),
    )
    for letter, sex in _SEXES.items():
        for wide in series[f"mx{letter}"]:
            schedules.mortality.append(
                replace(wide.schedule, sex=sex, values={"death_rate": wide.schedule.values["values"]})
            )
        for wide in series[f"pop{letter}"]:
            schedules.counts += _counts(wide.schedule, sex, shift=int(annual))  # annual columns are dated 31 December
    schedules.fertility = [_fertility(wide.schedule, tfr, first.period) for wide in series["percentASFR"]]
    panels = assemble(schedules, "andreev-kingkade" if annual else "coale-demeny")
    with located(listing):
        members = _members(listing, {code for code in first.names if code < FIRST_AGGREGATE}) if listing else {}
    places = [
        replace(un_place(code, name), members=members.get(code, frozenset())) for code, name in first.names.items()
    ]
    return Source(
        with_years(sorted(places, key=lambda place: (not place.country, place.name)), panels),
        lambda places, years: panels,
        "wpp",
        (note("un_annual" if annual else "un_periods"),),
        period=first.period,
        mid_year=not annual,
        most_ages=len(first.schedule.ages),
    )
