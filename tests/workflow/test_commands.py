import csv
import os
import shutil
import subprocess
import sys
import zipfile

import polars as pl
import pytest
from polars.testing import assert_series_equal

import stablepop
from stablepop import InputError
from stablepop.workflow import export, start
from support import FORMAT_1, ROOT, cli, refusal, snapshot, write_yaml


def test_init_overwrites_nothing_and_validate_writes_nothing(here):
    mine = write_yaml(here / "scenarios/countries.yaml", "populations: {locations: Peru}")
    assert "kept" in cli("init").out
    assert mine.read_text() == "populations: {locations: Peru}"
    before = sorted(here.rglob("*"))
    assert (cli("validate").out.count("fine"), cli("run", "--dry-run").code) == (2, 0)
    assert sorted(here.rglob("*")) == before


def test_the_slurm_profile_is_found_without_a_clone_and_ones_own_comes_first(here, monkeypatch):
    def refuse(command, **options):
        raise InputError(command[command.index("--profile") + 1])

    monkeypatch.setattr(start.subprocess, "Popen", refuse)
    cli("init")
    for name in ("slurm", "profiles/slurm"):
        assert cli("run", "--profile", name).err.strip() == str(ROOT / "profiles/slurm")
    cli("init", "--slurm")
    assert cli("run", "--profile", "slurm").err.strip() == "profiles/slurm"
    assert "has no config.yaml" in cli("run", "--profile", "pbs").err


def test_config_errors(here):
    assert "stablepop init" in cli("run").err
    assert "no such file" in cli("validate", "nope.yaml").err
    write_yaml(here / "config.yaml", "scenarios: [x/*.yaml]\nresult: out\n")
    assert "config.yaml:2: result: unknown key 'result'. Did you mean 'results'" in cli("run").err
    write_yaml(here / "config.yaml", "scenarios: [x/*.yaml]\n")
    assert "matches no file" in cli("run").err
    assert "share the result folder" in cli("run", "a/s.yaml", "b/S.yaml").err


def test_locations():
    assert len(cli("locations").out.splitlines()) == 1 + 187 + 1
    assert cli("locations", "--search", "sao tome").out.splitlines()[1].split() == [
        "678",
        "STP",
        "Sao",
        "Tome",
        "and",
        "Principe",
        "1950-2100,",
        "every",
        "10",
        "years",
    ]
    assert "Did you mean 'Brazil'" in cli("locations", "--search", "Brazzil").out


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [(["--help"], {"numpy", "polars", "pydantic"}), (["validate", str(ROOT / "scenarios/game-bird.yaml")], set())],
)
def test_light_commands_load_neither_snakemake_nor_matplotlib(arguments, unwanted):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "stablepop", *arguments], capture_output=True, text=True, check=True
    )
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "stablepop.cli" in loaded
    assert not loaded & {"snakemake", "matplotlib", *unwanted}


# The columns in which today's results differ from the stored ones, and why the stored ones were wrong.
CORRECTED = {
    ("growth", "migration"): "one year's stated migration stood for the decade; it is now the residual",
    ("growth", "momentum"): "it took the error of that migration",
}
ADDED_NOTES = ["growth_holds_error"]


def test_results_of_format_1_open_whole_and_their_scenario_gives_them_again(here):
    shutil.copytree(FORMAT_1, here, dirs_exist_ok=True)
    stored = stablepop.read("results/everything")
    assert set(stored.tables) == {path.stem for path in here.glob("results/everything/*.parquet")}
    assert cli("export", "results/everything", "--to", "csv").code == 0
    assert cli("run").code == 0
    fresh = stablepop.read("results/everything")
    for name, frame in stored.tables.items():
        now = fresh.tables[name]
        now = now.filter(~pl.col("note_code").is_in(ADDED_NOTES)) if name == "notes" else now
        for column in frame.columns:
            if (name, column) in CORRECTED:
                assert (now[column] - frame[column]).abs().min() > 1e-6, CORRECTED[name, column]
            elif column not in ("note", "details"):
                assert_series_equal(now[column], frame[column], rel_tol=1e-7, abs_tol=1e-6)
    parts = [each.growth["migration"] + each.growth["momentum"] for each in (stored, fresh)]
    assert_series_equal(*parts, rel_tol=1e-12, abs_tol=0)


def test_a_later_format_is_refused(here):
    pl.DataFrame({"r": [1]}).write_parquet("stable.parquet", metadata={"stablepop_format": "99"})
    assert "Upgrade stablepop" in refusal(stablepop.read, ".")
    assert "no result tables" in cli("export", "nowhere", "--to", "csv").err


def test_export_keeps_text_as_text(here, monkeypatch):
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
    assert (rows[1]["population"], rows[1]["case"], float(rows[0]["r"]) < 0) == ("'=1+1 ã", "'@x", True)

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


def test_progress_bars_on_a_terminal(here):
    import pty

    write_yaml(here / "[red].yaml", {"populations": [{"name": "x", "matrix": [[0.1, 0.2], [0.3, 0.4]]}]})
    ours, theirs = pty.openpty()
    environment = {name: value for name, value in os.environ.items() if name != "CI"} | {"TERM": "xterm"}
    with subprocess.Popen([sys.executable, "-m", "stablepop", "run", "[red].yaml"], stdout=theirs, env=environment):
        os.close(theirs)
        shown = b""
        while b"report.html" not in shown:
            shown += os.read(ours, 4096)
    os.close(ours)
    assert all(part.encode() in shown for part in ("[red]", "━", "6/6", "done"))
