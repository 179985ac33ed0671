"""Reading a workbook's failed formulas as the text that they show, such as #DIV/0!, as a CSV file would have them.

fastexcel would take them for blanks, and a missing figure would then pass unnoticed.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

lazy import xlrd

UNCALCULATED = "#FORMULA!"  # stands for a formula that was saved without its result
_ERROR_TEXT = re.compile(r"#\S+[!?]|Err:\d+")

_XLSX_ERROR_TYPE = re.compile(rb"""\st=["']e["'](?=[^<>]*>)""")
_XLSX_FORMULA = re.compile(rb"<(\w+:|)f[\s>/]")
_XLSX_CELL_WITHOUT_RESULT = re.compile(
    rb"<(\w+:|)c(\s[^<>]*|)>\s*<\1f(?:\s[^<>]*)?(?:/>|>[^<]*</\1f>)\s*(?:<\1v\s*/>|<\1v></\1v>)?\s*</\1c>"
)
_XLSX_TYPE = re.compile(rb"""\st=["'](\w+)["']""")
_ODS_ERROR_TAG = re.compile(rb"""<table:table-cell\s[^<>]*calcext:value-type=["']error["'][^<>]*>""")
_ODS_VALUE = re.compile(rb"""\soffice:[\w-]*value(?:-type)?=(?:"[^"]*"|'[^']*')""")


def is_error(cell: object) -> bool:
    """Say whether a cell holds what a spreadsheet shows for a failed formula."""
    return isinstance(cell, str) and _ERROR_TEXT.fullmatch(cell) is not None


def _mark_as_uncalculated(cell: re.Match[bytes]) -> bytes:
    """Return the XML of an xlsx cell that has a formula and no result, as a cell of the text `UNCALCULATED`."""
    prefix, attributes = cell.groups()
    if _XLSX_TYPE.findall(attributes) == [b"str"]:  # it has a result, which is empty text
        return cell[0]
    attributes = _XLSX_TYPE.sub(b"", attributes)
    return b'<%bc%b t="str"><%bv>%b</%bv></%bc>' % (prefix, attributes, prefix, UNCALCULATED.encode(), prefix, prefix)


def _mark_as_text(tag: re.Match[bytes]) -> bytes:
    """Return the opening tag of an ods cell without its value, so that the text inside it is read."""
    return _ODS_VALUE.sub(b"", tag[0]).replace(b"-cell", b'-cell office:value-type="string"', 1)


def _xml_with_errors_as_text(name: str, xml: bytes) -> bytes:
    """Return one of the files inside a workbook, with its failed formulas made into cells of text."""
    if name == "content.xml" and b"error" in xml:
        return _ODS_ERROR_TAG.sub(_mark_as_text, xml)
    if "worksheets/" in name:
        xml = _XLSX_ERROR_TYPE.sub(b' t="str"', xml)
        if _XLSX_FORMULA.search(xml):
            xml = _XLSX_CELL_WITHOUT_RESULT.sub(_mark_as_uncalculated, xml)
    return xml


def with_errors_as_text(content: bytes) -> bytes:
    """Return an xlsx or ods workbook in which each failed formula is a cell of text."""
    with zipfile.ZipFile(io.BytesIO(content)) as workbook:
        changed = {}
        for name in workbook.namelist():
            if name.endswith(".xml"):
                xml = workbook.read(name)
                new_xml = _xml_with_errors_as_text(name, xml)
                if new_xml != xml:
                    changed[name] = new_xml
        if not changed:
            return content
        new_content = io.BytesIO()
        with zipfile.ZipFile(new_content, "w") as copy:
            for name in dict.fromkeys(workbook.namelist()):
                copy.writestr(name, changed.get(name) or workbook.read(name))
    return new_content.getvalue()


def _xls_rows(workbook: Any, sheet: Any) -> Iterator[list[Any]]:
    """Return the rows of a sheet that xlrd has opened, with errors and dates as text."""

    def value_of(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
        if cell.ctype == xlrd.XL_CELL_DATE:
            return str(xlrd.xldate_as_datetime(cell.value, workbook.datemode))
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    return ([value_of(cell) for cell in row] for row in sheet.get_rows())


def xls_sheets_with_errors(content: bytes) -> dict[str, Iterator[list[Any]]]:
    """Return by name the rows of each sheet of an xls workbook that has a failed formula."""
    with suppress(xlrd.XLRDError, xlrd.compdoc.CompDocError):  # fastexcel says what is wrong with a damaged one
        workbook = xlrd.open_workbook(
            file_contents=content, logfile=io.StringIO(), ragged_rows=True, ignore_workbook_corruption=True
        )
        return {
            sheet.name: _xls_rows(workbook, sheet)
            for sheet in workbook.sheets()
            if any(xlrd.XL_CELL_ERROR in sheet.row_types(row) for row in range(sheet.nrows))
        }
    return {}
