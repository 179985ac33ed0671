"""Reading the sheets of an xlsx, xls or ods workbook as grids of cells."""

import io
import re
import zipfile
from dataclasses import replace
from typing import Any

lazy import fastexcel

from stablepop.sheets.cells import Cell, Grid, column_number, grid_from_rows, refuse_too_many_cells
from stablepop.sheets.damage import undamaged
from stablepop.sheets.error_cells import with_errors_as_text, xls_sheets_with_errors

# The column letters and the row number of each cell that holds something, in a sheet's XML.
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]{1,4})(\d{1,9})["'][^<>]*(?<!/)>\s*<(?!/)""")
_WORKSHEET_FILE = re.compile(r"xl/worksheets/[^/]*\.xml")


def _refuse_huge_range(xml: bytes) -> None:
    """Refuse a sheet with a filled cell far away, for which fastexcel would allocate the whole range.

    A cell that is only formatted does no such harm.
    """
    if addresses := _FILLED_CELL.findall(xml):
        columns, lines = map(set, zip(*addresses, strict=True))
        refuse_too_many_cells(max(map(int, lines)) * max(column_number(letters.decode()) for letters in columns))


def _chart_sheets(archive: zipfile.ZipFile) -> set[int]:
    """Return the numbers of the sheets that hold only a chart, of which fastexcel would complain on stderr."""
    if not any("chartsheets/" in name for name in archive.namelist()):
        return set()
    relations = re.findall(rb"<[^<>]*chartsheets/[^<>]*>", archive.read("xl/_rels/workbook.xml.rels"))
    chart_ids = {chart_id for tag in relations for chart_id in re.findall(rb"""\bId=["']([^"']*)""", tag)}
    sheet_ids = re.findall(rb"""<(?:\w+:)?sheet\s[^<>]*?:id=["']([^"']*)""", archive.read("xl/workbook.xml"))
    return {number for number, sheet_id in enumerate(sheet_ids) if sheet_id in chart_ids}


def _text_or_number(as_text: str | None, as_number: float | None, as_boolean: bool | None) -> Cell | None:
    """Return a cell as the type that the workbook gave it, from what fastexcel reads for each type.

    As text a number loses digits, and as a number a typed "1.000" loses its meaning. Only true numbers, and true and
    false themselves, can be read as booleans.
    """
    return as_text if as_boolean is None or as_text in ("true", "false") else as_number


class Workbook:
    """An opened workbook, whose sheets' names are in `names`. An xlsx or ods file `is_zipped`, and an xls file not."""

    def __init__(self, content: bytes, is_zipped: bool) -> None:
        read_excel = fastexcel.read_excel  # a failure to import it is not the file's fault
        charts: set[int] = set()
        with undamaged("a workbook"):
            if is_zipped:
                with zipfile.ZipFile(io.BytesIO(content)) as archive:
                    for name in filter(_WORKSHEET_FILE.fullmatch, archive.namelist()):
                        _refuse_huge_range(archive.read(name))
                    charts = _chart_sheets(archive)
                content = with_errors_as_text(content)
            self._book = read_excel(content)
            self._sheets_with_errors = {} if is_zipped else xls_sheets_with_errors(content)
        self.names = [name for number, name in enumerate(self._book.sheet_names) if number not in charts]

    def _load_as(self, name: str, cell_type: Any) -> Any:
        return self._book.load_sheet(name, header_row=None, skip_rows=0, dtypes=cell_type)

    def grid(self, name: str, even_hidden: bool) -> Grid:
        """Return a sheet's cells. A hidden sheet gives an empty grid, unless `even_hidden` is set."""
        with undamaged("a workbook"):
            as_text = self._load_as(name, "string")
            if as_text.visible != "visible" and not even_hidden:
                return Grid([], sheet=name)
            if name in self._sheets_with_errors:
                return grid_from_rows(enumerate(self._sheets_with_errors[name], 1), sheet=name)
            refuse_too_many_cells(as_text.height * as_text.width)
            versions = (as_text, self._load_as(name, "float"), self._load_as(name, "boolean"))
            versions_by_row = zip(*(sheet.to_polars().rows() for sheet in versions), strict=True)
            rows = (list(map(_text_or_number, *row_versions, strict=False)) for row_versions in versions_by_row)
            grid = grid_from_rows(enumerate(rows, 1), sheet=name)
            margin = next((column.absolute_index for column in as_text.available_columns()), 0)
            return replace(grid, margin=margin)
