"""Recognising files of the Human Mortality and Human Fertility Databases, by name or by title, loose or in a zip."""

import re
import zipfile
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from stablepop.sheets.opening import members

# The kinds of file that are read: period data by single year only. "1x1" is by single age, and "5x1" by age group.
# The most wanted come first: finer ages, and the publisher's own life table (female, male or both) before rates.
KINDS = [
    *(
        f"{series}_{width}x1"
        for width in (1, 5)
        for series in ("fltper", "mltper", "bltper", "Deaths", "Exposures", "Mx")
    ),
    "Population",
    "Population5",
    "asfrRR",
]
_KIND_BY_LOWER_CASE = {kind.lower(): kind for kind in KINDS}
# A c just before the kind marks a cohort's file, which does not match.
_FILE_NAME = re.compile(
    rf"(?P<prefix>.*?)[_.]?(?<![_.]c)(?<!^c)(?P<kind>{'|'.join(KINDS)})(?:[_. -]+(?P<suffix>[^.]*))?\.txt(?:\.gz)?",
    re.IGNORECASE,
)
_COPY_NUMBER = re.compile(r"\(\d+\)")  # which a browser adds to the name of a second download
_TITLE = re.compile(
    r"(?P<series>Life tables|Death rates|Deaths|Exposure to risk) \(period (?P<width>[15])x1\)(?:, (?P<sex>\w))?"
    r"|Population size \((?P<population_width>\w)"
)
_SERIES_BY_TITLE = {"Death rates": "Mx", "Deaths": "Deaths", "Exposure to risk": "Exposures"}
_LIFE_TABLE_BY_SEX = {"F": "fltper", "M": "mltper"}


class HmdFile(NamedTuple):
    """One file of the databases.

    - `member` is its name within the zip at `path`, or None if `path` is the file itself.
    - `kind` is one of `KINDS`.
    - `country` is what its name has besides the kind, such as "USA". It may be empty.
    - `has_usual_name` is false if only its title shows what it is.
    """

    path: Path
    member: str | None
    kind: str
    country: str
    has_usual_name: bool


def _recognise_by_name(path: Path, member: str | None) -> HmdFile | None:
    match = _FILE_NAME.fullmatch(path.name if member is None else PurePosixPath(member).name)
    if not match:
        return None
    suffix = match["suffix"] or ""
    if _COPY_NUMBER.fullmatch(suffix):
        suffix = ""
    country = match["prefix"].upper() or suffix
    return HmdFile(path, member, _KIND_BY_LOWER_CASE[match["kind"].lower()], country, has_usual_name=True)


def _recognise_by_title(path: Path) -> HmdFile | None:
    """Recognise a file that was saved under any other name, by its first line."""
    try:
        with path.open("rb") as file:
            first_line = file.readline(500).decode("latin-1")
    except OSError:
        return None
    match = _TITLE.search(first_line) if "Last modified" in first_line else None
    if not match:
        return None
    if match["population_width"]:
        kind = "Population" if match["population_width"] == "1" else "Population5"
    else:
        series = _SERIES_BY_TITLE.get(match["series"]) or _LIFE_TABLE_BY_SEX.get(match["sex"], "bltper")
        kind = f"{series}_{match['width']}x1"
    return HmdFile(path, None, kind, country="", has_usual_name=False)


def hmd_files_in(path: Path) -> list[HmdFile]:
    """Return the databases' files in a zip, or the file itself if it is one of theirs."""
    if path.suffix.lower() != ".zip":
        file = _recognise_by_name(path, None) or _recognise_by_title(path)
        return [file] if file else []
    with suppress(zipfile.BadZipFile, OSError, ValueError, NotImplementedError), zipfile.ZipFile(path) as archive:
        return [file for member in members(archive) if (file := _recognise_by_name(path, member))]
    return []
