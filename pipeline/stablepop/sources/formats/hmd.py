"""A folder of Human Mortality Database and Human Fertility Database files."""

import re
from pathlib import Path

import polars as pl

from stablepop.errors import InputError
from stablepop.notes import note
from stablepop.scenario.populations import TableFile
from stablepop.sheets import read_table
from stablepop.sources.panels.assemble import assemble
from stablepop.sources.panels.long_form import schedules_from
from stablepop.sources.places import known_places, named_place, with_years
from stablepop.sources.source import Source

# Period files of single years only, the most wanted first: finer ages, and a publisher's own life table before rates.
_KINDS = [
    f"{kind}_{ages}x1" for ages in (1, 5) for kind in ("fltper", "mltper", "bltper", "Deaths", "Exposures", "Mx")
] + ["Population", "Population5", "asfrRR"]
_NAME = re.compile(rf"(?:(.*?)[_.]?)({'|'.join(_KINDS)})\.txt", re.IGNORECASE)
_SEX = {"fltper": "female", "mltper": "male", "bltper": "both"}
_COLUMN = {
    "Deaths": "deaths",
    "Exposures": "exposure",
    "Mx": "death_rate",
    "Population": "count",
    "Population5": "count",
}


def _parts(file: Path) -> tuple[str, str]:
    match = _NAME.fullmatch(file.name)
    return (match[1].upper(), next(kind for kind in _KINDS if kind.lower() == match[2].lower())) if match else ("", "")


def recognise(files: list[Path]) -> list[Path]:
    found = [file for file in files if _parts(file)[1]]
    return found if any(_parts(file)[1].endswith("x1") for file in found) else []


def open_hmd(files: list[Path]) -> Source:
    prefixes = sorted({_parts(file)[0] for file in files} - {""})
    if len(prefixes) > 1 and any(not _parts(file)[0] for file in files):
        raise InputError(
            f"{files[0].parent}: some file names lack a country code, and there are several countries. Add it, as in "
            "USA_Mx_1x1.txt."
        )
    tables: dict[tuple[int, str], tuple[str, pl.DataFrame]] = {}
    titles: dict[int, str] = {}
    for file in sorted(files, key=lambda file: _KINDS.index(_parts(file)[1])):
        prefix, kind = _parts(file)
        key, series = prefixes.index(prefix) if prefix else 0, kind.split("_")[0]
        columns = {_COLUMN[series]: ["Female", "Male"]} if series in _COLUMN else {}
        found = read_table(
            file, TableFile.model_validate({"path": file.name, "sex": _SEX.get(series), "columns": columns}), "human"
        )
        if "year" not in found.columns:
            raise InputError(f"{file}: has no Year column. Use the file as downloaded.")
        tables[key, kind] = str(file), found.frame.with_columns(pl.col("sex").fill_null("female"), place=key)
        if "," in found.title:
            titles.setdefault(key, re.sub(r"^The ", "", found.title.split(",")[0].strip()))

    by_iso = {place.iso[0]: place.name for place in known_places().values()}
    labels = prefixes or [files[0].parent.resolve().name]
    places = [named_place(key, titles.get(key) or by_iso.get(label, label)) for key, label in enumerate(labels)]
    frames, stand_in = [], False
    for (key, kind), (origin, frame) in tables.items():
        if kind == "Exposures_1x1" and (key, "Population") not in tables:
            frame, stand_in = frame.with_columns(count="exposure"), True
        if kind.startswith("Deaths") and (exposures := tables.get((key, kind.replace("Deaths", "Exposures")))):
            keys = ["year", "sex", "age"]
            frame = frame.join(exposures[1].select(*keys, "exposure"), on=keys)
        if "deaths" not in frame.columns or len({"exposure", "survivors"} & set(frame.columns)):
            frames.append((origin, frame))
    schedules = schedules_from(frames, {place.key: place.name for place in places})
    panels = assemble(schedules, "andreev-kingkade")
    return Source(
        with_years(places, panels),
        lambda places, years: panels,
        "hmd",
        (note("hmd"), *([note("exposure_as_population")] if stand_in else [])),
        period=1,
        mid_year=stand_in,
        most_ages=max(len(schedule.ages) for schedule in schedules.mortality),
    )
