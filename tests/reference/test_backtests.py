"""The fitted parameters, and the targets that the intervals must meet. docs/uncertainty.md has the figures."""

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
        return runpy.run_path(ROOT / "tools/fit_uncertainty.py")


def test_the_shipped_parameters_are_those_that_the_script_fits(shared, tool):
    found = tomllib.loads(tool["as_toml"](tool["parameters"](shared / "data")))
    for section, numbers in tomllib.loads(fitted.FILE.read_text()).items():
        assert numbers == {name: pytest.approx(value, rel=0.01) for name, value in found[section].items()}


def test_the_preset_un_has_the_widths_of_wpp_2019(shared, tool):
    ratios = tool["backtests"].width_ratios(tool["Revision"](shared / "data/wpp2019"), fitted.fitted(), preset="un")
    assert len(ratios) == 10
    for (name, _), ratio in ratios.items():
        assert (0.8 if name == "world" else 0.85) <= ratio <= 1.15, name


def test_history_refitted_to_1990_holds_what_followed(shared, tool):
    revision = tool["Revision"](shared / "data/wpp2019")
    found = tool["backtests"].hindcast(revision, tool["refitted"](revision, 1990, shared / "data"), 1990)
    eighty, ninety_five = np.array([found[name, years] for name in ("tfr", "total") for years in (10, 20, 30)]).T
    assert 72 <= eighty.min() <= eighty.max() <= 90
    assert ninety_five.min() >= 87


def test_history_around_wpp_2012_holds_what_wpp_2024_found(shared, tool):
    revision = tool["Revision"](shared / "data/wpp2012")
    refitted = tool["refitted"](revision, 2010, shared / "data")
    found = tool["backtests"].against_2024(revision, refitted, shared / "data/wpp2024-published", single_years=False)
    assert np.greater_equal([found["`history`", "tfr"], found["`history`", "total"]], [[77, 90], [70, 83]]).all()
    assert found["the UN's own", "tfr"][0] == pytest.approx(63, abs=0.5)
