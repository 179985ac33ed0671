"""Opening a file of any kind as sheets, and finding the one that holds a table."""

import io
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field
from itertools import tee
from pathlib import Path, PurePosixPath
from typing import TypeVar

import polars as pl

from stablepop import limits
from stablepop.decoding import ASSUMED_ENCODING, decode, encoding_of, read_bytes, refuse_web_page
from stablepop.errors import InputError, Mend, listing
from stablepop.names import caseless, did_you_mean, fold, one_line
from stablepop.notes import Note, note
from stablepop.scenario.document import File
from stablepop.scenario.populations import Cells
from stablepop.sheets.cells import Grid, grid_from_frame, grids_from_text, refuse_many
from stablepop.sheets.cubes import Cube
from stablepop.sheets.damage import undamaged
from stablepop.sheets.dates import parse_date
from stablepop.sheets.json_stat import is_json, read_json_stat
from stablepop.sheets.labels import FIRST_YEAR, sexes_in_labels
from stablepop.sheets.naming import spellings
from stablepop.sheets.pc_axis import declared_encoding, is_pc_axis, read_pc_axis
from stablepop.sheets.stata_r import is_stata_or_r, read_stata_or_r
from stablepop.sheets.workbooks import Workbook

T = TypeVar("T")
Sheet = Iterable[Grid | Cube]  # the ways to read it, the likeliest first
_ZIP, _OLD_WORKBOOK, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_NO_DATA = (".pdf", ".doc", ".docx", ".html", ".htm", ".xml", ".png", ".jpg", ".md", ".zip", ".rtf", ".odt")
_UN_SHEETS = ({"estimates", "medium variant"}, {"estimates", "medium"})  # of a UN workbook, which are read as one


@dataclass
class SheetSearchResult[T]:
    """What was `found` in each of the `sheets` that are read, which is nearly always one."""

    found: list[T] = field(default_factory=list)
    sheets: list[str] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)


def members(archive: zipfile.ZipFile) -> list[str]:
    """The files of a zip that may hold data."""
    paths = ((name, PurePosixPath(name)) for name in dict.fromkeys(archive.namelist()) if not name.endswith("/"))
    return [name for name, path in paths if not (path.name.startswith(".") or path.suffix.lower() in _NO_DATA)]


def _named(names: Sequence[str], sheet: str | None, year: int | None = None) -> list[str]:
    if sheet is None:
        dates = {name: date for name in names if (date := parse_date(name)) and date.year >= FIRST_YEAR}
        of_the_year = [name for name, date in dates.items() if year and date.year <= year < date.year + date.years]
        if 0 < len(of_the_year) < len(dates):
            return of_the_year
        together = next((each for each in _UN_SHEETS if each <= set(map(fold, names))), None)
        return [name for name in names if not together or fold(name) in together]
    for same in (str, fold, lambda name: fold(PurePosixPath(name).name)):
        if found := [name for name in names if same(name) == same(sheet)]:
            return found
    raise InputError(f"has no sheet '{sheet}'.{did_you_mean(sheet, names)} Its sheets are {listing(names)}.")


class _Opening:
    def __init__(self, keys: Cells, year: int | None = None) -> None:
        self.keys = keys
        self.year = year
        self.assumed: set[str] = set()  # the sheets whose encoding is a guess

    def _text(self, content: bytes, sheet: str) -> str:
        encoding = self.keys.encoding
        if not encoding and encoding_of(content) == ASSUMED_ENCODING:
            encoding = declared_encoding(content)
            self.assumed |= set() if encoding else {sheet}
        return decode(content, encoding)

    def _among(self, parts: Sequence[Grid | Cube], inside: str) -> Iterator[tuple[str, Sheet]]:
        names = [each.sheet for each in parts]
        chosen = _named(names, self.keys.sheet) if len(parts) > 1 and not inside else names
        return ((each.sheet, [each]) for each in parts if each.sheet in chosen)

    def _zipped(self, content: bytes, inside: str) -> Iterator[tuple[str, Sheet]]:
        with undamaged("a workbook or a zip file"):
            archive = zipfile.ZipFile(io.BytesIO(content))
        is_book = bool({"[Content_Types].xml", "mimetype", "xl/workbook.xml"} & set(archive.namelist()))
        limit = 5 * limits.TABLE_BYTES if is_book else limits.TABLE_BYTES
        names = archive.namelist() if is_book else _named(members(archive), self.keys.sheet)
        if sum(archive.getinfo(name).file_size for name in names) > limit:
            raise InputError(
                f"unpacks to more than the limit of {limit // limits.MEGABYTE} MB. Keep only the sheets that you need."
            )
        if is_book:
            yield from self._book(content, inside)
        for name in [] if is_book or inside else names:
            with undamaged("a zip file that can be opened without a password"):
                unpacked = archive.read(name)
            try:
                yield from self.sheets(unpacked, one_line(name))
            except InputError:
                if len(names) == 1 or b"\x00" not in unpacked:
                    raise

    def _book(self, content: bytes, inside: str) -> Iterator[tuple[str, Sheet]]:
        book = Workbook(content, content.startswith(_ZIP))
        wanted = None if inside else self.keys.sheet
        for name in _named(book.names, wanted, self.year):
            yield name, [book.grid(name, even_hidden=wanted is not None)]

    def sheets(self, content: bytes, inside: str = "") -> Iterator[tuple[str, Sheet]]:
        """`inside` is the content's name in a zip."""
        refuse_web_page(content)
        if content.startswith(_ZIP):
            yield from self._zipped(content, inside)
        elif content.startswith(_OLD_WORKBOOK):
            yield from self._book(content, inside)
        elif content.startswith(_PARQUET):
            with undamaged("a parquet file"):
                scan = pl.scan_parquet(io.BytesIO(content))
                refuse_many(scan.select(pl.len()).collect().item() * len(scan.collect_schema()))
                grid = grid_from_frame(scan.collect(), inside)
            yield inside, [grid]
        elif is_stata_or_r(content):
            yield from self._among(read_stata_or_r(content, inside), inside)
        elif is_json(content):
            yield from self._among(read_json_stat(self._text(content, inside), inside), inside)
        elif is_pc_axis(content):
            yield inside, [read_pc_axis(self._text(content, inside), inside)]
        else:
            yield inside, grids_from_text(self._text(content, inside), inside)

    def of(self, file: File) -> Iterable[tuple[str, Sheet]]:
        return (
            self.sheets(read_bytes(file, limits.TABLE_BYTES))
            if isinstance(file, Path)
            else [("", [grid_from_frame(file.frame)])]
        )

    def first(self, sheet: Sheet, find: Callable[[Grid | Cube], T | None]) -> T | None:
        """Each call goes over the same ways to read the sheet, which are made only once."""
        for each in copy(sheet):
            if self.keys.range and isinstance(each, Cube):
                raise InputError("has no cells for `range` to choose among. Use `where`.")
            cells = each.within(self.keys.range) if self.keys.range and isinstance(each, Grid) else each
            if found := find(cells.with_replacements(self.keys.read_as) if self.keys.read_as else cells):
                return found
        return None


def _are_one_table(sheets: Collection[str]) -> bool:
    """Say whether these sheets are read together: the UN's estimates and medium variant, or one for each sex."""
    return set(map(fold, sheets)) in _UN_SHEETS or len(sexes_in_labels(list(sheets))) == len(sheets)


def _sheet_mends(sheets: Collection[str]) -> list[Mend]:
    """Offer each sheet, the latest year's first."""
    latest_first = sorted(sheets, key=lambda name: -(parse_date(name) or (0,))[0])
    return [Mend({"sheet": name}) for name in latest_first]


def search[T](
    file: File,
    keys: Cells,
    finders: Sequence[Callable[[Grid | Cube], T | None]],
    wanted: str,
    year: int | None = None,
    place: str = "",
) -> SheetSearchResult[T]:
    """Return what the first of the `finders` that finds anything makes of the one sheet that holds a table.

    Where sheets are named by their years, it is that of the `year`; where by places, that of the `place`.
    """
    opening = _Opening(keys, year)
    sheets = {name: tee(each, 1)[0] for name, each in opening.of(file)}
    for number, find in enumerate(finders):
        if found := {name: table for name, each in sheets.items() if (table := opening.first(each, find))}:
            own = [name for name in found if place and caseless(place) in spellings(name)]
            if len(own) == 1 and len(found) > 1 and not _are_one_table(found):
                return SheetSearchResult([found[own[0]]], own)
            if len(found) > 1 and not _are_one_table(found):
                error = InputError(f"several sheets hold a table: {listing(found)}.")
                raise error.offering(*_sheet_mends(found), otherwise="Choose one in `sheet`.")
            notes = [note("encoding_assumed", file=file.name)] * bool(opening.assumed & found.keys())
            others = [
                name
                for name, each in sheets.items()
                if name not in found and any(_holds(opening, each, later) for later in finders[number + 1 :])
            ]
            notes += [note("sheets_unused", file=file.name, sheets=listing(others, 8))] if others else []
            return SheetSearchResult(list(found.values()), list(found), notes)
    raise InputError(f"is not a table that can be read: {wanted}")


def _holds(opening: _Opening, sheet: Sheet, find: Callable[[Grid | Cube], object]) -> bool:
    try:
        return opening.first(sheet, find) is not None
    except InputError:
        return True
