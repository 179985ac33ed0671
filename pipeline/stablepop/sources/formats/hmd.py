"""A source from the Human Mortality and Fertility Databases: one country's files or all countries', maybe zipped."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import polars as pl

from stablepop.errors import InputError, listing
from stablepop.notes import note
from stablepop.scenario.populations import TableFile
from stablepop.sheets import LongTable, Purpose, TableCache
from stablepop.sources.formats.hmd_files import KINDS, HmdFile, hmd_files_in
from stablepop.sources.panels.assemble import assemble
from stablepop.sources.panels.long_form import add_frames, need_mortality
from stablepop.sources.panels.schedules import AgeSchedules
from stablepop.sources.places import Place, codes_by_iso3, known_places, named_place, with_years
from stablepop.sources.source import Source

_SEX_OF_LIFE_TABLE = {"fltper": "female", "mltper": "male", "bltper": "both"}
# What the columns Female and Male hold, in the series that have them.
_QUANTITY_OF_SERIES = {
    "Deaths": "deaths",
    "Exposures": "exposure",
    "Mx": "death_rate",
    "Population": "count",
    "Population5": "count",
}
_ANY_POPULATION_CODE = re.compile(r"[A-Z_]{3,7}")
_WHOLE_COUNTRY_CODE = re.compile(r"[A-Z]{3}(?:TNP|_NP)?")  # such as FRATNP, but not FRACNP, the civilians


class _CountryRows(NamedTuple):
    """One country's `rows` in one file, and that file's `origin` for errors."""

    origin: str
    rows: pl.DataFrame


@dataclass
class _HmdTables:
    """The rows of each country and kind of file, and the first title that was found for each country.

    A country goes by its label: its code, or its name in a title, or "" if the files give neither.
    """

    by_label_and_kind: dict[tuple[str, str], _CountryRows] = field(default_factory=dict)
    titles: dict[str, str] = field(default_factory=dict)


def recognise(files: list[Path]) -> list[Path]:
    """Return those of the files that belong to the databases, or none unless at least one is about mortality."""
    hmd_files = [hmd_file for file in files for hmd_file in hmd_files_in(file)]
    if not any(hmd_file.kind.endswith("x1") for hmd_file in hmd_files):
        return []
    return list(dict.fromkeys(hmd_file.path for hmd_file in hmd_files))


def _read_file(file: HmdFile) -> LongTable:
    series = file.kind.split("_")[0]
    columns = {_QUANTITY_OF_SERIES[series]: ["Female", "Male"]} if series in _QUANTITY_OF_SERIES else {}
    keys = {"path": file.path.name, "sheet": file.member, "sex": _SEX_OF_LIFE_TABLE.get(series), "columns": columns}
    table = TableCache().read(file.path, TableFile.model_validate(keys), Purpose(human=True))
    if "year" not in table.columns:
        raise InputError(f"{table.origin}: has no Year column. Use the file as downloaded.")
    return table


def _country_label(file: HmdFile, title: str, countries_in_names: list[str]) -> str:
    """Return the label of the one country in a file, given the countries that all the files' names give."""
    if file.country:
        return file.country
    if len(countries_in_names) == 1:
        return countries_in_names[0]
    if countries_in_names:
        raise InputError(
            f"{file.path.parent}: some file names lack a country code, and there are several countries. Add it, as "
            "in USA_Mx_1x1.txt."
        )
    # Among files with the usual names, a title that is cut off or differently worded must not make another country.
    return "" if file.has_usual_name else title.split(",")[0]


def _read_files(files: list[HmdFile]) -> _HmdTables:
    """Read the files, with the most wanted kinds first. Refuse two of one kind for one country."""
    tables = _HmdTables()
    countries_in_names = sorted({file.country for file in files} - {""})
    for file in sorted(files, key=lambda file: KINDS.index(file.kind)):
        table = _read_file(file)
        frame = table.frame.with_columns(pl.col("sex").fill_null("female"))  # fertility has no sex
        title = ""
        if "population" in frame.columns:
            partitions = frame.partition_by("population", as_dict=True)
            rows_by_label = {str(label): rows for (label,), rows in partitions.items()}
        else:
            if "," in table.title:
                title = table.title.split("Last modified")[0]
            rows_by_label = {_country_label(file, title, countries_in_names): frame}
        for label, rows in rows_by_label.items():
            if earlier := tables.by_label_and_kind.get((label, file.kind)):
                raise InputError(f"{table.origin}: holds the same series as {earlier.origin}. Keep one.")
            tables.by_label_and_kind[label, file.kind] = _CountryRows(table.origin, rows)
            if title:
                tables.titles.setdefault(label, title)
    return tables


def _place(key: int, label: str, title: str, shares_name: bool) -> Place:
    """Return the place of one population, named from its title or else from its label.

    A country may have several populations, which then share its name. Only the whole one takes the country's codes.
    """
    is_whole_country = _WHOLE_COUNTRY_CODE.fullmatch(label) is not None
    country = None
    if _ANY_POPULATION_CODE.fullmatch(label):
        country = known_places().get(codes_by_iso3().get(label[:3], 0))
    phrases = [phrase.strip() for phrase in title.removeprefix("The ").split(",")]
    if title and not shares_name:
        place = named_place(key, phrases[0])
    elif title:
        name = ", ".join(phrases[:2]) if len(phrases) > 2 else f"{phrases[0]} ({label})"
        if is_whole_country or "Total Population" in phrases:
            place = replace(named_place(key, phrases[0]), name=name)
        else:
            place = Place(key, name)
    elif country:
        place = named_place(key, country.name) if is_whole_country else Place(key, f"{country.name} ({label})")
    else:
        place = named_place(key, label)
    return replace(place, aliases=(*place.aliases, label))


def _places(labels: list[str], titles: dict[str, str], first_path: Path) -> list[Place]:
    """Return a place for each label, whose key is its position. An empty label takes the folder's or zip's name."""
    country_names = [titles.get(label, label).split(",")[0] for label in labels]
    folder_name = first_path.stem if first_path.suffix == ".zip" else first_path.parent.resolve().name
    places = []
    for key, label in enumerate(labels):
        shares_name = country_names.count(country_names[key]) > 1
        places.append(_place(key, label or folder_name, titles.get(label, ""), shares_name))
    return places


def open_hmd(paths: list[Path]) -> Source:
    """Return the source in these files. A country that has no file of population counts uses its exposures instead."""
    tables = _read_files([file for path in paths for file in hmd_files_in(path)])
    by_label_and_kind = tables.by_label_and_kind
    labels = sorted({label for label, _ in by_label_and_kind})
    places = _places(labels, tables.titles, paths[0])
    frames = []
    counts_are_exposures = False
    deaths_without_exposure = []
    for (label, kind), (origin, frame) in by_label_and_kind.items():
        frame = frame.with_columns(place=labels.index(label))
        if kind == "Exposures_1x1" and (label, "Population") not in by_label_and_kind:
            frame = frame.with_columns(count="exposure")
            counts_are_exposures = True
        exposures_kind = kind.replace("Deaths", "Exposures")
        if kind.startswith("Deaths") and (exposures := by_label_and_kind.get((label, exposures_kind))):
            keys = ["year", "sex", "age"]
            frame = frame.join(exposures.rows.select(*keys, "exposure"), on=keys)
        if "deaths" in frame.columns and {"exposure", "survivors"}.isdisjoint(frame.columns):
            deaths_without_exposure.append(Path(origin).name)
        else:
            frames.append((origin, frame))
    # Each country's deaths meet only its own exposures, which keeps the all-countries files quick.
    schedules = AgeSchedules({place.key: place.name for place in places})
    for key in range(len(places)):
        add_frames(schedules, [(origin, frame) for origin, frame in frames if frame["place"].first() == key])
    need_mortality(schedules, str(paths[0]))
    panels = assemble(schedules, "andreev-kingkade")
    notes = [note("hmd")]
    if counts_are_exposures:
        notes.append(note("exposure_as_population"))
    if deaths_without_exposure:
        notes.append(note("files_unused", files=listing(dict.fromkeys(deaths_without_exposure), 8)))
    return Source(
        places=with_years(places, panels),
        read=lambda places, years: panels,
        credit="hmd",
        notes=tuple(notes),
        period=1,
        mid_year=counts_are_exposures,
        most_ages=max(len(schedule.ages) for schedule in schedules.mortality),
    )
