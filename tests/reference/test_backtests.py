"""The fitted parameters, and the targets that the intervals must meet. docs/uncertainty.md has the figures."""

import re
import runpy
import tomllib

import numpy as np
import pytest

from stablepop import fitted
from support import ROOT


@pytest.fixture(scope="module")
def tool(shared):
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "tools")
        return runpy.run_path(str(ROOT / "tools/fit_uncertainty.py"))


@pytest.mark.slow
def test_the_shipped_parameters_are_those_that_the_script_fits(shared, tool):
    found = tomllib.loads(tool["as_toml"](tool["parameters"](shared / "data")))
    for section, numbers in tomllib.loads(fitted.FILE.read_text()).items():
        assert numbers == {name: pytest.approx(value, rel=0.01) for name, value in found[section].items()}


@pytest.mark.slow
def test_the_preset_un_has_the_widths_of_wpp_2019(shared, tool):
    ratios = tool["backtests"].width_ratios(tool["Revision"](shared / "data/wpp2019"), fitted.fitted(), preset="un")
    assert len(ratios) == 10
    for (name, _), ratio in ratios.items():
        assert (0.8 if name == "world" else 0.85) <= ratio <= 1.15, name


@pytest.mark.slow
def test_history_refitted_to_1990_holds_what_followed(shared, tool):
    revision = tool["Revision"](shared / "data/wpp2019")
    found = tool["backtests"].hindcast(revision, tool["refitted"](revision, 1990, shared / "data"), 1990)
    eighty, ninety_five = np.array([found[name, years] for name in ("tfr", "total") for years in (10, 20, 30)]).T
    assert 72 <= eighty.min() <= eighty.max() <= 90
    assert ninety_five.min() >= 87


@pytest.fixture(scope="module")
def around(shared, tool):
    """The forecasts around each earlier revision, with the parameters fitted on that revision alone."""
    data, forecasts = shared / "data", {}
    for name in ("wpp2012", "wpp2017"):
        revision = tool["Revision"](data / name)
        refitted = tool["refitted"](revision, revision.last_year, data)
        published = data / "wpp2024-published"
        forecasts[name] = tool["backtests"].against_2024(revision, refitted, published, single_years=False)
    return forecasts


@pytest.mark.slow
def test_history_around_wpp_2012_holds_what_wpp_2024_found(around):
    found = around["wpp2012"]
    assert np.greater_equal(found["`history`", "tfr"].held, [77, 90]).all()
    assert np.greater_equal(found["`history`", "total"].held, [70, 83]).all()
    assert found["the UN's own", "tfr"].held[0] == pytest.approx(63, abs=0.5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["wpp2012", "wpp2017"])
def test_the_manual_has_the_rows_that_the_script_prints(shared, tool, around, name):
    header, _, *rows = tool["table_of_revision"](tool["Revision"](shared / "data" / name), around[name]).splitlines()
    _, after_header = (ROOT / "docs/uncertainty.md").read_text().split(f"{header}\n")
    stated = after_header.split("\n\n")[0].splitlines()
    assert [row for row in rows if row not in stated] == []


def test_the_readmes_figures_are_those_of_the_manuals_tables():
    """The table of WPP 2015 is the one that no test works out again, since its files are not in ../shared."""

    def column(whose, place):
        rows = re.findall(rf"^\| {whose} \|(.*)\|$", manual, re.MULTILINE)
        return np.array([float(re.search(r"[\d.]+", row.split("|")[place])[0]) for row in rows])

    manual = (ROOT / "docs/uncertainty.md").read_text()
    readme = " ".join((ROOT / "README.md").read_text().split())
    ours, theirs = column("`history`", 2), column("the UN's own", 2)
    assert len(ours) == 3
    assert f"held {ours.min():.0f} to {ours.max():.0f}% of" in readme
    assert f"held {theirs.min():.0f} and {theirs.max():.0f}%" in readme
    assert np.round(column("`history`", 3)[:2] / column("the UN's own", 3)).tolist() == [4, 4]
    assert "about four times as wide" in readme


def test_width_score_and_flat_band_of_three_countries_worked_by_hand(tool):
    """In logs the ranges reach 0.1, 0.2 and 0.6 to each side, and the outcomes lie 0, 0.3 and -0.5 from the middle."""
    middle = np.array([10.0, 2000, 300, 5])
    half = np.array([0.1, 0.2, 0.6, 9])
    ends = {level: (middle / np.exp(n * half), middle * np.exp(n * half)) for level, n in (("80", 1), ("95", 2))}
    forecast = tool["backtests"].Forecast(ends, middle * np.exp([0, 0.3, -0.5, np.nan]))
    assert forecast.held == pytest.approx((200 / 3, 100))
    assert forecast.width() == pytest.approx(0.4)
    assert forecast.score == pytest.approx((0.2 + (0.4 + 10 * 0.1) + 1.2) / 3)
    flat = forecast.as_flat_band(middle)
    assert flat.held == pytest.approx((100 / 3, 200 / 3))
    assert flat.score == pytest.approx(0.4 + 10 * (0.1 + 0.3) / 3)
