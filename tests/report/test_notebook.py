"""`Results` in a notebook, and figures drawn again from a result folder."""

import base64
import copy
import json
import pickle
import re
import shutil
import subprocess
import sys

import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

import stablepop
from support import ROOT, cli, matrix, places, refusal, run, values, write_yaml

SCENARIO = {
    "title": "<b>A question",
    "populations": [places("Peru", years=[2025])],
    "cases": {"later": {"fertility": {"tfr": {2025: 2, 2040: 1.5}}}},
    "projection": {"years": 20},
    "tables": ["totals"],
}


def points(figure):
    return [line.get_xydata().tolist() for panel in figure.axes for line in panel.lines]


@pytest.mark.slow
def test_a_folder_gives_the_opening_and_the_figures_of_a_run_in_memory_without_its_scenario(here):
    write_yaml(here / "s.yaml", SCENARIO)
    assert cli("run", "s.yaml").code == 0
    fresh = stablepop.run("s.yaml")
    (here / "s.yaml").unlink()
    stored, names = stablepop.read("results/s"), fresh.figure_names()
    assert stored.figure_names() == names
    assert (names[0], sorted(names)) == ("trajectories", sorted(each.stem for each in here.glob("results/s/figures/*")))
    assert all(points(stored.figure(name)) == points(fresh.figure(name)) for name in names)

    shown = fresh._repr_html_()
    assert shown == stored._repr_html_()
    assert "&lt;b&gt;A question" in shown and "Peru: In 2045 it would number" in shown and "<td>later</td>" in shown
    svg = base64.b64decode(re.search('base64,(.*?)"', shown)[1])
    assert svg == (here / "results/s/figures/trajectories.svg").read_bytes()

    figure = stored.figure()
    assert isinstance(figure, Figure)
    assert figure.axes[0].lines[-1].get_ydata().tolist() == [
        x / 1e6 for x in values(fresh.totals, "total", case="later")
    ]
    figure.axes[0].clear()
    assert points(stored.figure())
    assert "Did you mean 'paths'?" in refusal(stored.figure, "path")

    assert cli("export", "results/s", "--to", "csv").code == cli("export", "results/s", "--to", "png").code == 0
    assert sorted(each.stem for each in here.glob("results/s/export/*.png")) == sorted(names)
    picture = imread(here / "results/s/export/trajectories.png")
    assert picture.shape[1] == 1080 and picture[..., :3].min() < 0.3
    assert (here / "results/s/export/totals.csv").exists()

    (here / "results/s/report.json").write_text(json.dumps({"version": 1, "entries": [[1]]}))
    outcome = cli("export", "results/s", "--to", "png")
    assert (outcome.code, "Run its scenario again" in outcome.err) == (2, True)
    assert (here / "results/s/export/trajectories.png").exists()


def test_a_folder_that_lacks_tables_shows_its_opening_and_draws_nothing(tmp_path):
    for name in ("provenance.json", "stable.parquet"):
        shutil.copy(ROOT / "results/game-bird" / name, tmp_path)
    results = stablepop.read(tmp_path)
    assert "the cases rank" in results._repr_html_()
    assert "totals.parquet" in refusal(results.figure).partition("lacks")[2]


def test_warnings_are_shown_though_the_notes_are_not_asked_for():
    results = run(matrix([[0, 2], [0.5, 0.9]]), cases={"up": {"matrix": {"scale": 1.5}}}, tables=["matrix"])
    assert list(results.tables) == ["matrix"]
    assert "add up to more than 1" in results._repr_html_()
    assert "has no figure" in refusal(results.figure)


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_results_can_be_copied_and_pickled(copied):
    results = run(places("Peru"), years=0)
    twin = copied(results)
    assert twin.stable.equals(results.stable)
    assert twin._repr_html_() is stablepop.Results(results.tables)._repr_html_() is None
    assert "tables alone" in refusal(twin.figure)


@pytest.mark.slow
def test_a_run_waits_for_neither_matplotlib_nor_babel():
    code = "import stablepop, sys; stablepop.run({'populations': {'locations': 'Peru'}}); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"matplotlib", "babel", "jinja2"} & set(loaded)


@pytest.mark.filterwarnings("error")
def test_a_letter_that_no_font_has_is_named_once(here, monkeypatch):
    monkeypatch.setattr("matplotlib.font_manager.findSystemFonts", list)
    write_yaml(here / "s.yaml", {"populations": [matrix([[1.1]], name="東é")], "tables": "totals"})
    assert cli("run", "s.yaml").err == ""
    assert cli("export", "results/s", "--to", "png").err.startswith("No font here has 東, so boxes")
