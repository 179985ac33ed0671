"""A workbook's failed formulas as the text that they show, as in CSV. Our reader would take them for blanks."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

UNCALCULATED = "#FORMULA!"  # stands for a formula that was saved without its result
_SHOWN = re.compile(r"#\S+[!?]|Err:\d+")

_XLSX_ERROR = re.compile(rb"""\st=["']e["'](?=[^<>]*>)""")
_XLSX_FORMULA = re.compile(rb"<(\w+:|)f[\s>/]")
_XLSX_NO_RESULT = re.compile(
    rb"<(\w+:|)c(\s[^<>]*|)>\s*<\1f(?:\s[^<>]*)?(?:/>|>[^<]*</\1f>)\s*(?:<\1v\s*/>|<\1v></\1v>)?\s*</\1c>"
)
_XLSX_TYPE = re.compile(rb"""\st=["'](\w+)["']""")
_ODS_ERROR = re.compile(rb"""<table:table-cell\s[^<>]*calcext:value-type=["']error["'][^<>]*>""")
_ODS_VALUE = re.compile(rb"""\soffice:[\w-]*value(?:-type)?=(?:"[^"]*"|'[^']*')""")


def is_error(cell: object) -> bool:
    return isinstance(cell, str) and _SHOWN.fullmatch(cell) is not None


def _no_result(cell: re.Match[bytes]) -> bytes:
    prefix, attributes = cell.groups()
    if _XLSX_TYPE.findall(attributes) == [b"str"]:  # its result is empty text
        return cell[0]
    attributes = _XLSX_TYPE.sub(b"", attributes)
    return b'<%bc%b t="str"><%bv>%b</%bv></%bc>' % (prefix, attributes, prefix, UNCALCULATED.encode(), prefix, prefix)


def _as_text(name: str, xml: bytes) -> bytes:
    if name == "content.xml" and b"error" in xml:
        return _ODS_ERROR.sub(
            lambda tag: _ODS_VALUE.sub(b"", tag[0]).replace(b"-cell", b'-cell office:value-type="string"', 1), xml
        )
    if "worksheets/" in name and name.endswith(".xml"):
        xml = _XLSX_ERROR.sub(b' t="str"', xml)
        return _XLSX_NO_RESULT.sub(_no_result, xml) if _XLSX_FORMULA.search(xml) else xml
    return xml


def with_errors_as_text(content: bytes) -> bytes:
    """An xlsx or ods workbook, in which each failed formula is a cell of text."""
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        parts = ((name, book.read(name)) for name in book.namelist() if name.endswith(".xml"))
        changed = {name: text for name, xml in parts if (text := _as_text(name, xml)) != xml}
        if not changed:
            return content
        with zipfile.ZipFile(result := io.BytesIO(), "w") as copy:
            for name in dict.fromkeys(book.namelist()):
                copy.writestr(name, changed.get(name) or book.read(name))
    return result.getvalue()


def _xls_rows(book: Any, sheet: Any) -> Iterator[list[Any]]:
    import xlrd

    def shown(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
        if cell.ctype == xlrd.XL_CELL_DATE:
            return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    return ([shown(cell) for cell in row] for row in sheet.get_rows())


def xls_sheets_with_errors(content: bytes) -> dict[str, Iterator[list[Any]]]:
    """The rows of each sheet of an old workbook that has a failed formula."""
    import xlrd

    with suppress(xlrd.XLRDError, xlrd.compdoc.CompDocError):  # the main reader says what is wrong with it
        book = xlrd.open_workbook(
            file_contents=content, logfile=io.StringIO(), ragged_rows=True, ignore_workbook_corruption=True
        )
        return {
            sheet.name: _xls_rows(book, sheet)
            for sheet in book.sheets()
            if any(xlrd.XL_CELL_ERROR in sheet.row_types(row) for row in range(sheet.nrows))
        }
    return {}
