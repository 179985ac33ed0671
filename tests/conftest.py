"""The fixtures and settings that all tests share."""

import gc
import os
import shutil
from collections import Counter

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis.internal.conjecture import providers
lazy from playwright.sync_api import sync_playwright

from stablepop import sources
from stablepop.report.painting import Painting
from stablepop.sources.formats import builtin
from support import ROOT

SHARED = ROOT.parent / "shared"
_BLANK = Painting(b"<svg><defs></defs></svg>", [(0, 0, 1, 1)], [], [])
_LONGEST_FILES = ["test_install.py", "test_run.py", "test_agreement.py", "test_stopping.py", "test_commands.py"]

# The same examples in every run. `--hypothesis-profile deep` draws many new ones, and shrinks any that fails.
_UNTIMED = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("seeded", max_examples=40, derandomize=True, phases=[Phase.generate], **_UNTIMED)
settings.register_profile("deep", max_examples=500, derandomize=False, phases=list(Phase), **_UNTIMED)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _temporary_data_and_cache(tmp_path_factory):
    """Keep every test from reading or filling the user's downloads or cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("STABLEPOP_DATA", str(tmp_path_factory.mktemp("data")))
        patch.setenv("STABLEPOP_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session", autouse=True)
def _seeded_examples():
    """Stop Hypothesis from drawing the numbers written in our modules, since any edit would change its examples."""
    no_constants = providers.Constants()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(providers, "_get_local_constants", lambda: no_constants)
        yield


@pytest.fixture(scope="session")
def shared():
    """Return the folder of published data and answers, or skip the test if it is missing."""
    if not SHARED.is_dir():
        pytest.skip("needs the published data and answers in ../shared, which is not there")
    return SHARED


@pytest.fixture
def tenth_years(monkeypatch):
    """Make the built-in data a source of distant years: only every tenth year, and no list of crises."""
    rows = builtin._rows
    monkeypatch.setattr(builtin, "_YEARS", builtin._YEARS[::10])
    monkeypatch.setattr(builtin, "_rows", lambda file, codes, years=None: rows(file, codes, years or builtin._YEARS))
    monkeypatch.setattr(builtin, "_crises", tuple)
    sources._opened.cache_clear()
    yield
    sources._opened.cache_clear()


@pytest.fixture
def unpainted(monkeypatch):
    """Skip the painting of figures, which is slow. They are still put together from the tables."""
    monkeypatch.setattr("stablepop.report.painting.Sketch.painting", lambda sketch: _BLANK)


@pytest.fixture
def here(tmp_path, monkeypatch):
    """Return an empty folder, which is the working directory during the test."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def browser():
    """Yield Chromium, which can reach no host but this machine's loopback. A test that uses it is marked slow."""
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        pytest.skip("needs Chromium on the PATH")
    with sync_playwright() as driver:
        rules = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        chromium = driver.chromium.launch(executable_path=program, args=[rules])
        yield chromium
        chromium.close()


@pytest.hookimpl(tryfirst=True)  # before `-m` chooses by the marks
def pytest_collection_modifyitems(items):
    """Mark the slow tests, and put the longest first, so that no worker is left waiting for one at the end."""
    cases_seen = Counter()
    for item in items:
        if "browser" in item.fixturenames:
            item.add_marker(pytest.mark.slow)
        if quick_cases := item.get_closest_marker("slow_except"):
            if cases_seen[item.function] not in quick_cases.args:
                item.add_marker(pytest.mark.slow)
            cases_seen[item.function] += 1
    ranks = {name: rank for rank, name in enumerate(_LONGEST_FILES)}
    items.sort(key=lambda item: ranks.get(item.path.name, len(ranks)))


def pytest_collection_finish():
    """Collect garbage seldom, as the `stablepop` process does: going over the libraries' objects only costs time."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(200_000, 20, 20)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Turn a skip into a failure in CI, if ../shared is there."""
    report = yield
    if report.skipped and os.environ.get("CI") == "true" and SHARED.is_dir():
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report
