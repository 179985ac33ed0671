"""A failed formula is refused by its place in every kind of file, and never read as a blank."""

import zipfile

import pytest
import xlsxwriter
import xlwt
from pytest import approx

from support import matrix, refusal, row, run, table

SQUARE = [["stage", "seed", "small", "large"], ["seed", 0, 0.5, 17], ["small", 0.1, 0.5, 0.1], ["large", 0, 0.2, 0.8]]
BY_AGE = [["age", "survival", "fertility"], [0, 0.16, 0], [1, 0.45, 2.6], [2, 0.5, 3.4]]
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


@pytest.fixture(params=[csv, xlsx, xls, ods, ods_with_a_zero], ids=lambda write: write.__name__)
def save(request, tmp_path):
    def saved(rows, failed=()):
        rows = [[ERROR if (y, x) in failed else cell for x, cell in enumerate(cells)] for y, cells in enumerate(rows)]
        request.param(tmp_path / "data", rows)
        return tmp_path / "data"

    return saved


@pytest.mark.parametrize(("rows", "population"), [(SQUARE, matrix), (BY_AGE, table)])
def test_one_failed_cell_anywhere(save, rows, population):
    for y in range(1, len(rows)):
        for x in range(1, len(rows[0])):
            assert f" {y + 1}: '{ERROR}' under '{rows[0][x]}'" in refusal(run, population(save(rows, [(y, x)])))


def test_a_whole_row_or_column_of_them_is_not_passed_over(save):
    assert f" 4: '{ERROR}' under 'seed'" in refusal(run, matrix(save(SQUARE, [(3, 1), (3, 2), (3, 3)])))
    assert f" 4: '{ERROR}' under 'survival'" in refusal(run, table(save(BY_AGE, [(3, 1), (3, 2)])))
    assert f" 2: '{ERROR}' under 'fertility'" in refusal(run, table(save(BY_AGE, [(1, 2), (2, 2), (3, 2)])))
    assert f" 4: '{ERROR}' is not an age" in refusal(run, table(save(BY_AGE, [(3, 0)])))


def test_one_in_a_column_that_is_not_used_does_no_harm(save):
    wider = [[*cells, 1 if line else "working"] for line, cells in enumerate(BY_AGE)]
    expected = row(run(table(save(BY_AGE))).stable)["lambda"]
    assert row(run(table(save(wider, [(3, 3)]))).stable)["lambda"] == approx(expected)


@pytest.mark.parametrize("result", [b"<v></v>", b"<v/>", b""])
def test_a_formula_saved_without_its_result(tmp_path, result):
    xlsx(tmp_path / "a.xlsx", [*BY_AGE[:3], [2, "=B1/2", 3.4]])
    with zipfile.ZipFile(tmp_path / "a.xlsx") as book, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as copy:
        for name in book.namelist():
            copy.writestr(name, book.read(name).replace(b"</f><v>0</v>", b"</f>" + result))
    assert "row 4: '#FORMULA!' under 'survival' is a formula with no result" in refusal(run, table(tmp_path / "b.xlsx"))


def test_the_reported_workbooks(shared):
    folder = shared / "faults/other"
    assert f"row 2: '{ERROR}' under 'large'" in refusal(run, matrix(folder / "matrix_error.xlsx"))
    assert f"row 5: '{ERROR}' under 'survival'" in refusal(run, table(folder / "eco_last_error.xlsx"))
