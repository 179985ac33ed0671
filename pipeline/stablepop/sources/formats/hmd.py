"""Human Mortality and Fertility Database files: one country's or all countries', in a folder or a zip."""

import re
import zipfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import polars as pl

from stablepop.errors import InputError, listing
from stablepop.notes import note
from stablepop.scenario.populations import TableFile
from stablepop.sheets import Purpose, Shelf
from stablepop.sheets.opening import members
from stablepop.sources.panels.assemble import assemble
from stablepop.sources.panels.long_form import add_frames, need_mortality
from stablepop.sources.panels.schedules import AgeSchedules
from stablepop.sources.places import codes_by_iso3, known_places, named_place, with_years
from stablepop.sources.source import Place, Source

# Period files of single years only, the most wanted first: finer ages, and a publisher's own life table before rates.
_KINDS = [
    f"{kind}_{ages}x1" for ages in (1, 5) for kind in ("fltper", "mltper", "bltper", "Deaths", "Exposures", "Mx")
] + ["Population", "Population5", "asfrRR"]
# A c before the kind marks a cohort's file.
_NAME = re.compile(
    rf"(?:(.*?)[_.]?)(?<![_.]c)(?<!^c)({'|'.join(_KINDS)})(?:[_. -]+([^.]*))?\.txt(?:\.gz)?", re.IGNORECASE
)
_TITLE = re.compile(
    r"(Life tables|Death rates|Deaths|Exposure to risk) \(period ([15])x1\)(?:, (\w))?|Population size \((\w)"
)
_TITLED = {"Death rates": "Mx", "Deaths": "Deaths", "Exposure to risk": "Exposures", "F": "fltper", "M": "mltper"}
_SEX = {"fltper": "female", "mltper": "male", "bltper": "both"}
_COLUMN = {
    "Deaths": "deaths",
    "Exposures": "exposure",
    "Mx": "death_rate",
    "Population": "count",
    "Population5": "count",
}
_NATIONAL = re.compile(r"[A-Z]{3}(?:TNP|_NP)?")


class _File(NamedTuple):
    """`member` is its name in a zip, and `country` what its name has besides its kind."""

    path: Path
    member: str | None
    country: str
    kind: str


def _by_name(name: str) -> tuple[str, str] | None:
    if not (match := _NAME.fullmatch(name)):
        return None
    kind = next(kind for kind in _KINDS if kind.lower() == match[2].lower())
    return match[1].upper() or re.sub(r"^\(\d+\)$", "", match[3] or ""), kind


def _by_title(path: Path) -> tuple[str, str] | None:
    """A file under any other name, by its first line."""
    with suppress(OSError), path.open("rb") as file:
        line = file.readline(500).decode("latin-1")
        if "Last modified" in line and (match := _TITLE.search(line)):
            if match[4]:
                return "", "Population" if match[4] == "1" else "Population5"
            return "", f"{_TITLED.get(match[1]) or _TITLED.get(match[3], 'bltper')}_{match[2]}x1"
    return None


def _files_in(path: Path) -> list[_File]:
    if path.suffix.lower() != ".zip":
        found = _by_name(path.name) or _by_title(path)
        return [_File(path, None, *found)] if found else []
    with suppress(zipfile.BadZipFile, OSError, ValueError, NotImplementedError), zipfile.ZipFile(path) as archive:
        named = ((name, _by_name(PurePosixPath(name).name)) for name in members(archive))
        return [_File(path, name, *found) for name, found in named if found]
    return []


def recognise(files: list[Path]) -> list[Path]:
    found = [each for file in files for each in _files_in(file)]
    return list(dict.fromkeys(each.path for each in found)) if any(each.kind.endswith("x1") for each in found) else []


def _place(key: int, label: str, title: str, shares_name: bool) -> Place:
    """Of a country's several series, only that of its whole population takes its codes."""
    country = known_places().get(codes_by_iso3().get(label[:3], 0)) if re.fullmatch(r"[A-Z_]{3,7}", label) else None
    words = [each.strip() for each in re.sub(r"^The ", "", title).split(",")]
    national = _NATIONAL.fullmatch(label) is not None
    if title and not shares_name:
        place = named_place(key, words[0])
    elif title:
        whole = named_place(key, words[0]) if national or "Total Population" in words else Place(key, "")
        place = replace(whole, name=", ".join(words[:2]) if len(words) > 2 else f"{words[0]} ({label})")
    elif country:
        place = named_place(key, country.name) if national else Place(key, f"{country.name} ({label})")
    else:
        place = named_place(key, label)
    return replace(place, aliases=(*place.aliases, label))


def _read(files: list[_File]) -> tuple[dict[tuple[str, str], tuple[str, pl.DataFrame]], dict[str, str]]:
    """Each country's table of each kind, and the titles that name the countries."""
    tables: dict[tuple[str, str], tuple[str, pl.DataFrame]] = {}
    titles: dict[str, str] = {}
    prefixes = sorted({file.country for file in files} - {""})
    for file in sorted(files, key=lambda file: _KINDS.index(file.kind)):
        series = file.kind.split("_")[0]
        keys = {"sex": _SEX.get(series), "columns": {_COLUMN[series]: ["Female", "Male"]} if series in _COLUMN else {}}
        given = TableFile.model_validate({"path": file.path.name, "sheet": file.member, **keys})
        found = Shelf().read(file.path, given, Purpose(human=True))
        if "year" not in found.columns:
            raise InputError(f"{found.origin}: has no Year column. Use the file as downloaded.")
        frame = found.frame.with_columns(pl.col("sex").fill_null("female"))
        title = (
            found.title.split("Last modified")[0] if "," in found.title and "population" not in frame.columns else ""
        )
        if "population" in frame.columns:
            parts = {str(name): part for (name,), part in frame.partition_by("population", as_dict=True).items()}
        elif file.country or len(prefixes) == 1:
            parts = {file.country or prefixes[0]: frame}
        elif prefixes:
            raise InputError(
                f"{file.path.parent}: some file names lack a country code, and there are several countries. Add it, as "
                "in USA_Mx_1x1.txt."
            )
        else:  # a title that is cut off or differently worded must not make another country
            named = title.split(",")[0] if _by_name(PurePosixPath(file.member or file.path.name).name) is None else ""
            parts = {named: frame}
        for label, part in parts.items():
            if (label, file.kind) in tables:
                raise InputError(f"{found.origin}: holds the same series as {tables[label, file.kind][0]}. Keep one.")
            tables[label, file.kind] = found.origin, part
            titles |= {label: title} if title and label not in titles else {}
    return tables, titles


def open_hmd(paths: list[Path]) -> Source:
    tables, titles = _read([each for path in paths for each in _files_in(path)])
    labels = sorted({label for label, _ in tables})
    first_words = [titles.get(label, label).split(",")[0] for label in labels]
    folder = paths[0].stem if paths[0].suffix == ".zip" else paths[0].parent.resolve().name
    places = [
        _place(key, label or folder, titles.get(label, ""), first_words.count(first_words[key]) > 1)
        for key, label in enumerate(labels)
    ]
    frames, stand_in, alone = [], False, []
    for (label, kind), (origin, frame) in tables.items():
        frame = frame.with_columns(place=labels.index(label))
        if kind == "Exposures_1x1" and (label, "Population") not in tables:
            frame, stand_in = frame.with_columns(count="exposure"), True
        if kind.startswith("Deaths") and (exposures := tables.get((label, kind.replace("Deaths", "Exposures")))):
            keys = ["year", "sex", "age"]
            frame = frame.join(exposures[1].select(*keys, "exposure"), on=keys)
        if "deaths" not in frame.columns or len({"exposure", "survivors"} & set(frame.columns)):
            frames.append((origin, frame))
        else:
            alone.append(Path(origin).name)
    # Each country's deaths meet only its own exposures, which keeps the all-countries files quick.
    schedules = AgeSchedules({place.key: place.name for place in places})
    for key in range(len(places)):
        add_frames(schedules, [(origin, frame) for origin, frame in frames if frame["place"].first() == key])
    need_mortality(schedules, str(paths[0]))
    panels = assemble(schedules, "andreev-kingkade")
    notes = [note("hmd"), *[note("exposure_as_population")] * stand_in]
    return Source(
        with_years(places, panels),
        lambda places, years: panels,
        "hmd",
        (*notes, *[note("files_unused", files=listing(dict.fromkeys(alone), 8))] * bool(alone)),
        period=1,
        mid_year=stand_in,
        most_ages=max(len(schedule.ages) for schedule in schedules.mortality),
    )
