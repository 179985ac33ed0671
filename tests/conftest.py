import gc
import os
import shutil

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis.internal.conjecture import providers

from stablepop import sources
from stablepop.report.painting import Painting
from stablepop.sources.formats import builtin
from support import ROOT

SHARED = ROOT.parent / "shared"
_BLANK = Painting(b"<svg><defs></defs></svg>", [(0, 0, 1, 1)], [], [])

# The same examples in every run. `--hypothesis-profile deep` draws many new ones, and shrinks any that fails.
_UNTIMED = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("seeded", max_examples=40, derandomize=True, phases=[Phase.generate], **_UNTIMED)
settings.register_profile("deep", max_examples=500, derandomize=False, phases=list(Phase), **_UNTIMED)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _own_folders(tmp_path_factory):
    """No test reads or fills the user's downloads or cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("STABLEPOP_DATA", str(tmp_path_factory.mktemp("data")))
        patch.setenv("STABLEPOP_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session", autouse=True)
def _seeded_examples():
    """Hypothesis also draws numbers from whichever of our modules are loaded, so any edit would change them."""
    none = providers.Constants()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(providers, "_get_local_constants", lambda: none)
        yield


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("needs the published data and answers in ../shared, which is not there")
    return SHARED


@pytest.fixture
def tenth_years(monkeypatch):
    """The built-in data with nothing between its tenth years, and no list of crises: a source of distant years."""
    rows = builtin._rows
    monkeypatch.setattr(builtin, "_YEARS", builtin._YEARS[::10])
    monkeypatch.setattr(builtin, "_rows", lambda file, codes, years=None: rows(file, codes, years or builtin._YEARS))
    monkeypatch.setattr(builtin, "_crises", tuple)
    sources._opened.cache_clear()
    yield
    sources._opened.cache_clear()


@pytest.fixture
def unpainted(monkeypatch):
    """Figures are still put together from the tables."""
    monkeypatch.setattr("stablepop.report.painting.Sketch.painting", lambda sketch: _BLANK)


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def browser():
    """Chromium, which can reach no host but this machine's loopback."""
    found = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not found:
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        rules = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        opened = driver.chromium.launch(executable_path=found, args=[rules])
        yield opened
        opened.close()


def pytest_collection_modifyitems(items):
    """The slowest tests go first, so that no worker is left waiting for one at the end."""
    slow = [
        "test_install.py",
        "test_run.py",
        "test_agreement.py",
        "test_stopping.py",
        "test_chain.py",
        "test_commands.py",
    ]
    items.sort(key=lambda item: slow.index(item.path.name) if item.path.name in slow else len(slow))


def pytest_collection_finish():
    """As the `stablepop` process does: going over the libraries' objects again and again would only cost time."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(200_000, 20, 20)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI with ../shared present, a skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("CI") == "true" and SHARED.is_dir():
        report.outcome, report.longrepr = "failed", f"skipped in CI: {report.longrepr}"
    return report
