"""Rows saved in each kind of file. A cell that holds ERROR becomes a failed formula."""

import zipfile

import xlsxwriter
import xlwt

ERROR = "#DIV/0!"


def csv(path, rows):
    path.write_text("".join(",".join(map(str, cells)) + "\n" for cells in rows))


def xlsx(path, rows):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for line, cells in enumerate(rows):
            for column, cell in enumerate(cells, 2):
                if cell == ERROR:
                    sheet.write_formula(line, column, "=1/0", None, ERROR)
                else:
                    sheet.write(line, column, cell)


def xls(path, rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("A")
    for line, cells in enumerate(rows):
        for column, cell in enumerate(cells, 2):
            if cell == ERROR:
                sheet.row(line).set_cell_error(column, ERROR)
            else:
                sheet.write(line, column, cell)
    book.save(path)


def ods(path, rows, failed='office:value-type="string" office:string-value=""'):
    def written(cell):
        kind = f'office:value-type="float" office:value="{cell}"'
        if isinstance(cell, str):
            kind = f'{failed} calcext:value-type="error"' if cell == ERROR else 'office:value-type="string"'
        return f"<table:table-cell {kind}><text:p>{cell}</text:p></table:table-cell>"

    body = "".join(f"<table:table-row>{''.join(map(written, cells))}</table:table-row>" for cells in rows)
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr(
            "content.xml",
            "<office:document-content><office:body><office:spreadsheet><table:table "
            f'table:name="A">{body}</table:table></office:spreadsheet></office:body></office:document-content>',
        )


def ods_with_a_zero(path, rows):
    ods(path, rows, 'office:value-type="float" office:value="0"')
