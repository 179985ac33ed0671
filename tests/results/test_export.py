import csv
import zipfile

import polars as pl

from stablepop.results import export
from support import cli, snapshot, write_yaml


def test_export_keeps_text_as_text(here, monkeypatch, unpainted):
    write_yaml(
        here / "s [1].yaml",
        {
            "populations": [{"name": "=1+1 ã", "matrix": [[0.1, 0.2], [0.3, 0.4]]}],
            "cases": {"@x": {"matrix": {"scale": 2}}},
        },
    )
    folder = here / "results/s [1]"
    cli("run", "s [1].yaml")
    assert cli("export", folder, "--to", "csv").code == 0
    rows = list(csv.DictReader((folder / "export/stable.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert rows[1]["population"] == "'=1+1 ã"
    assert rows[1]["case"] == "'@x"
    assert float(rows[0]["r"]) < 0

    monkeypatch.setattr(export, "SHEET_ROWS", 30)
    assert cli("export", folder, "--to", "xlsx").code == 0
    sheets = pl.read_excel(folder / "export/tables.xlsx", sheet_id=0, raise_if_empty=False, drop_empty_cols=False)
    assert sheets["stable"].select("population", "case").row(1) == ("=1+1 ã", "@x")
    assert len(sheets["totals"]) + len(sheets["totals 2"]) == 42
    assert sheets["columns"].columns == ["table", "column", "unit", "meaning"]
    with zipfile.ZipFile(folder / "export/tables.xlsx") as book:
        assert not any(b"<f>" in book.read(name) for name in book.namelist())

    write_yaml(here / "mine/stable.csv", "mine")
    assert cli("export", folder, "--to", "csv", "--out", "mine").code == 2
    assert snapshot(here / "mine") == {"stable.csv": b"mine"}
