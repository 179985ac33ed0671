"""Opening a file of any kind as named sheets, and searching them for the one that holds a table."""

import io
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field
from itertools import tee
from pathlib import Path, PurePosixPath

import polars as pl

from stablepop import limits
from stablepop.decoding import ASSUMED_ENCODING, decode, encoding_of, read_bytes, refuse_web_page
from stablepop.errors import InputError, SuggestedFix, listing
from stablepop.names import caseless, did_you_mean, fold, one_line
from stablepop.notes import Note, note
from stablepop.scenario.document import File
from stablepop.scenario.populations import CellReadingKeys
from stablepop.sheets.cells import Grid, grid_from_frame, grids_from_text, refuse_too_many_cells
from stablepop.sheets.cubes import Cube
from stablepop.sheets.damage import undamaged
from stablepop.sheets.dates import parse_date, year_in_label
from stablepop.sheets.json_stat import is_json, read_json_stat
from stablepop.sheets.label_columns import spellings
from stablepop.sheets.labels import FIRST_YEAR, sexes_in_labels
from stablepop.sheets.pc_axis import declared_encoding, is_pc_axis, read_pc_axis
from stablepop.sheets.stata_r import is_stata_or_r, read_stata_or_r
from stablepop.sheets.workbooks import Workbook

# The possible ways to read one sheet, the likeliest first. Only text has several: one for each delimiter.
type SheetVariants = Iterable[Grid | Cube]
type TableFinder[T] = Callable[[Grid | Cube], T | None]

_ZIP_MAGIC = b"PK\x03\x04"
_XLS_MAGIC = b"\xd0\xcf\x11\xe0"
_PARQUET_MAGIC = b"PAR1"
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype", "xl/workbook.xml"}  # a zip with one of these is a workbook
_SUFFIXES_WITHOUT_DATA = (
    *(".pdf", ".doc", ".docx", ".rtf", ".odt", ".md"),
    *(".html", ".htm", ".xml", ".png", ".jpg", ".zip"),
)
_UN_SHEETS = ({"estimates", "medium variant"}, {"estimates", "medium"})  # of a UN workbook, which are read as one


class NoTableError(InputError):
    """The file could be opened, but no sheet holds the kind of table that was sought."""


@dataclass
class SheetSearchResult[T]:
    """The table that was `tables` in each of the `sheets` that are read, which is nearly always one."""

    tables: list[T]
    sheets: list[str]
    notes: list[Note] = field(default_factory=list)


def members(archive: zipfile.ZipFile) -> list[str]:
    """Return the names of the files in a zip that may hold data."""
    names = []
    for name in dict.fromkeys(archive.namelist()):
        path = PurePosixPath(name)
        if not (name.endswith("/") or path.name.startswith(".") or path.suffix.lower() in _SUFFIXES_WITHOUT_DATA):
            names.append(name)
    return names


def _likely_sheets(names: Sequence[str], year: int | None) -> list[str]:
    """Return the sheets to search if the user names none: those of the year, or the UN's usual two, or else all."""
    dates = {name: date for name in names if (date := parse_date(name)) and date.year >= FIRST_YEAR}
    of_the_year = [name for name, date in dates.items() if year and date.year <= year < date.year + date.years]
    if 0 < len(of_the_year) < len(dates):
        return of_the_year
    for un_sheets in _UN_SHEETS:
        if un_sheets <= set(map(fold, names)):
            return [name for name in names if fold(name) in un_sheets]
    return list(names)


def _sheets_to_search(names: Sequence[str], wanted: str | None, year: int | None = None) -> list[str]:
    """Return the `wanted` sheet, matched exactly, loosely or without its folder. With none, return the likely ones."""
    if wanted is None:
        return _likely_sheets(names, year)
    for simplify in (str, fold, lambda name: fold(PurePosixPath(name).name)):
        if matches := [name for name in names if simplify(name) == simplify(wanted)]:
            return matches
    raise InputError(f"has no sheet '{wanted}'.{did_you_mean(wanted, names)} Its sheets are {listing(names)}.")


class _FileOpener:
    """Opens a file by the user's `keys`, such as `sheet` and `encoding`. `year` chooses among sheets named by years.

    Throughout, `member` is the content's name in a zip file, and is empty for content that is a file of its own.
    """

    def __init__(self, keys: CellReadingKeys, year: int | None) -> None:
        self.keys = keys
        self.year = year
        self.sheets_of_assumed_encoding: set[str] = set()

    def open(self, file: File) -> Iterable[tuple[str, SheetVariants]]:
        """Return the name and the content of each sheet of a file, or of a data frame."""
        if isinstance(file, Path):
            return self._sheets(read_bytes(file, limits.TABLE_BYTES))
        return [("", [grid_from_frame(file.frame)])]

    def _sheets(self, content: bytes, member: str = "") -> Iterator[tuple[str, SheetVariants]]:
        """Yield each sheet's name and content. The kind of file is told by its bytes, and never by its suffix."""
        refuse_web_page(content)
        if content.startswith(_ZIP_MAGIC):
            yield from self._sheets_of_zip(content, member)
        elif content.startswith(_XLS_MAGIC):
            yield from self._sheets_of_workbook(content, member)
        elif content.startswith(_PARQUET_MAGIC):
            with undamaged("a parquet file"):
                scan = pl.scan_parquet(io.BytesIO(content))
                refuse_too_many_cells(scan.select(pl.len()).collect().item() * len(scan.collect_schema()))
                grid = grid_from_frame(scan.collect(), member)
            yield member, [grid]
        elif is_stata_or_r(content):
            yield from self._datasets_as_sheets(read_stata_or_r(content, member), member)
        elif is_json(content):
            yield from self._datasets_as_sheets(read_json_stat(self._decode(content, member), member), member)
        elif is_pc_axis(content):
            yield member, [read_pc_axis(self._decode(content, member), member)]
        else:
            yield member, grids_from_text(self._decode(content, member), member)

    def _decode(self, content: bytes, member: str) -> str:
        encoding = self.keys.encoding
        if not encoding and encoding_of(content) == ASSUMED_ENCODING:
            encoding = declared_encoding(content)
            if not encoding:
                self.sheets_of_assumed_encoding.add(member)
        return decode(content, encoding)

    def _datasets_as_sheets(self, datasets: Sequence[Grid | Cube], member: str) -> list[tuple[str, SheetVariants]]:
        """Treat the datasets of an R or JSON-stat file as sheets, among which the key `sheet` chooses."""
        names = [dataset.sheet for dataset in datasets]
        if len(datasets) > 1 and not member:
            names = _sheets_to_search(names, self.keys.sheet)
        return [(dataset.sheet, [dataset]) for dataset in datasets if dataset.sheet in names]

    def _sheets_of_zip(self, content: bytes, member: str) -> Iterator[tuple[str, SheetVariants]]:
        """Yield the sheets of a zipped workbook, or of each file in a zip. A zip inside a zip is passed over."""
        with undamaged("a workbook or a zip file"):
            archive = zipfile.ZipFile(io.BytesIO(content))
        is_workbook = not _WORKBOOK_PARTS.isdisjoint(archive.namelist())
        limit = 5 * limits.TABLE_BYTES if is_workbook else limits.TABLE_BYTES
        names = archive.namelist() if is_workbook else _sheets_to_search(members(archive), self.keys.sheet)
        if sum(archive.getinfo(name).file_size for name in names) > limit:
            raise InputError(
                f"unpacks to more than the limit of {limit // limits.MEGABYTE} MB. Keep only the sheets that you need."
            )
        if is_workbook:
            yield from self._sheets_of_workbook(content, member)
            return
        if member:
            return
        for name in names:
            with undamaged("a zip file that can be opened without a password"):
                unpacked = archive.read(name)
            try:
                yield from self._sheets(unpacked, one_line(name))
            except InputError:
                is_binary = b"\x00" in unpacked
                if len(names) == 1 or not is_binary:  # a binary file beside others need not be a table
                    raise

    def _sheets_of_workbook(self, content: bytes, member: str) -> Iterator[tuple[str, SheetVariants]]:
        workbook = Workbook(content, is_zipped=content.startswith(_ZIP_MAGIC))
        wanted = None if member else self.keys.sheet
        for name in _sheets_to_search(workbook.names, wanted, self.year):
            yield name, [workbook.grid(name, even_hidden=wanted is not None)]


def _find_in_sheet[T](variants: SheetVariants, keys: CellReadingKeys, find: TableFinder[T]) -> T | None:
    """Return what `find` makes of the first variant that it accepts, after the user's `range` and `read_as`."""
    for cells in copy(variants):
        if keys.range:
            if isinstance(cells, Cube):
                raise InputError("has no cells for `range` to choose among. Use `where`.")
            cells = cells.within(keys.range)
        if keys.read_as:
            cells = cells.with_replacements(keys.read_as)
        if table := find(cells):
            return table
    return None


def _holds_a_table(variants: SheetVariants, keys: CellReadingKeys, find: TableFinder[object]) -> bool:
    """Say whether a sheet holds a table, even a faulty one."""
    try:
        return _find_in_sheet(variants, keys, find) is not None
    except InputError:
        return True


def _are_one_table(sheets: Collection[str]) -> bool:
    """Say whether these sheets are read together: the UN's estimates and medium variant, or one for each sex."""
    return set(map(fold, sheets)) in _UN_SHEETS or len(sexes_in_labels(list(sheets))) == len(sheets)


def _sheet_of_place(sheets: Collection[str], place: str) -> str:
    """Return the one sheet that is named for the place. Failing that, ask the user, offering the latest year first."""
    matches = [name for name in sheets if place and caseless(place) in spellings(name)]
    if len(matches) == 1:
        return matches[0]
    latest_first = sorted(sheets, key=lambda name: year_in_label(name) or 0, reverse=True)
    fixes = [SuggestedFix({"sheet": name}) for name in latest_first]
    error = InputError(f"several sheets hold a table: {listing(sheets)}.")
    raise error.offering(*fixes, otherwise="Choose one in `sheet`.")


def search[T](
    file: File,
    keys: CellReadingKeys,
    finders: Sequence[TableFinder[T]],
    problem_if_none: str,
    year: int | None = None,
    place: str = "",
) -> SheetSearchResult[T]:
    """Return the table in a file. Each of the `finders` in turn is tried on every sheet, until one finds a table.

    Among sheets that are named by years it takes that of the `year`, and among those named by places that of the
    `place`. If no sheet holds a table, it raises a `NoTableError` that ends with `problem_if_none`.
    """
    opener = _FileOpener(keys, year)
    # A copy of a tee goes over the same variants again, so each is made once, and only if it is needed.
    sheets = {name: tee(variants, 1)[0] for name, variants in opener.open(file)}
    for number, find in enumerate(finders):
        tables = {name: table for name, variants in sheets.items() if (table := _find_in_sheet(variants, keys, find))}
        if not tables:
            continue
        if len(tables) > 1 and not _are_one_table(tables):
            name = _sheet_of_place(tables, place)
            return SheetSearchResult([tables[name]], [name])
        notes = []
        if opener.sheets_of_assumed_encoding & tables.keys():
            notes.append(note("encoding_assumed", file=file.name))
        later_finders = finders[number + 1 :]
        unused = [
            name
            for name, variants in sheets.items()
            if name not in tables and any(_holds_a_table(variants, keys, later) for later in later_finders)
        ]
        if unused:
            notes.append(note("sheets_unused", file=file.name, sheets=listing(unused, 8)))
        return SheetSearchResult(list(tables.values()), list(tables), notes)
    raise NoTableError(f"is not a table that can be read: {problem_if_none}")
