"""A failed formula is refused by its place in every kind of file, and never read as a blank."""

import zipfile

import pytest
from pytest import approx

from support import matrix, refusal, row, run, table
from workbooks import ERROR, csv, ods, ods_with_a_zero, xls, xlsx

SQUARE = [["stage", "seed", "small", "large"], ["seed", 0, 0.5, 17], ["small", 0.1, 0.5, 0.1], ["large", 0, 0.2, 0.8]]
BY_AGE = [["age", "survival", "fertility"], [0, 0.16, 0], [1, 0.45, 2.6], [2, 0.5, 3.4]]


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
