"""The sheets of an xlsx, xls or ods workbook, as grids."""

import io
import re
import zipfile
from dataclasses import replace
from typing import Any

from stablepop.sheets.cells import Cell, Grid, column_number, grid_from_rows, refuse_many
from stablepop.sheets.damage import undamaged
from stablepop.sheets.error_cells import with_errors_as_text, xls_sheets_with_errors

_FILLED = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]{1,4})(\d{1,9})["'][^<>]*(?<!/)>\s*<(?!/)""")


def _check_extent(xml: bytes) -> None:
    """One filled cell far away makes the reader allocate the whole range. One that is only formatted does not."""
    if filled := _FILLED.findall(xml):
        letters, lines = map(set, zip(*filled, strict=True))
        refuse_many(max(map(int, lines)) * max(column_number(each.decode()) for each in letters))


def _charts(archive: zipfile.ZipFile) -> set[int]:
    """The numbers of the sheets that hold only a chart, of which the reader would complain on stderr."""
    if not any("chartsheets/" in name for name in archive.namelist()):
        return set()
    relations = re.findall(rb"<[^<>]*chartsheets/[^<>]*>", archive.read("xl/_rels/workbook.xml.rels"))
    ids = {each for tag in relations for each in re.findall(rb"""\bId=["']([^"']*)""", tag)}
    sheets = re.findall(rb"""<(?:\w+:)?sheet\s[^<>]*?:id=["']([^"']*)""", archive.read("xl/workbook.xml"))
    return {number for number, each in enumerate(sheets) if each in ids}


class Workbook:
    def __init__(self, content: bytes, zipped: bool) -> None:
        import fastexcel

        charts: set[int] = set()
        with undamaged("a workbook"):
            if zipped:
                with zipfile.ZipFile(io.BytesIO(content)) as archive:
                    for name in filter(re.compile(r"xl/worksheets/[^/]*\.xml").fullmatch, archive.namelist()):
                        _check_extent(archive.read(name))
                    charts = _charts(archive)
                content = with_errors_as_text(content)
            self._book = fastexcel.read_excel(content)
            self._failed = {} if zipped else xls_sheets_with_errors(content)
        self.names = [name for number, name in enumerate(self._book.sheet_names) if number not in charts]

    def _load(self, name: str, kind: Any) -> Any:
        return self._book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind)

    def grid(self, name: str, even_hidden: bool) -> Grid:
        """A hidden sheet is empty, unless it is asked for."""

        def cell(text: str | None, number: float | None, truth: bool | None) -> Cell | None:
            return text if truth is None or text in ("true", "false") else number

        with undamaged("a workbook"):
            texts = self._load(name, "string")
            if texts.visible != "visible" and not even_hidden:
                return Grid([], sheet=name)
            if name in self._failed:
                return grid_from_rows(enumerate(self._failed[name], 1), sheet=name)
            refuse_many(texts.height * texts.width)
            # As text a number loses digits, and as a number a typed "1.000" loses its meaning.
            # Only true numbers read as booleans.
            values_by_decimal_mark = (
                each.to_polars().rows() for each in (texts, self._load(name, "float"), self._load(name, "boolean"))
            )
            grid = grid_from_rows(
                enumerate(
                    (list(map(cell, *rows, strict=False)) for rows in zip(*values_by_decimal_mark, strict=True)), 1
                ),
                sheet=name,
            )
            return replace(grid, margin=next((each.absolute_index for each in texts.available_columns()), 0))
