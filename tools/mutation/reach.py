"""A pytest plugin that records which lines of the package each test depends on, through `sys.monitoring`."""

import importlib
import sys
import time
from collections import defaultdict
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from types import CodeType, FrameType
from typing import Any

import pytest

from mutation.faults import SourceLine

_TOOL = sys.monitoring.COVERAGE_ID
_NEW_PROCESS_EVENTS = {"subprocess.Popen", "os.fork", "os.posix_spawn", "_posixsubprocess.fork_exec"}


@dataclass
class RecordedTest:
    """What one test did on the code as it is.

    `lines` are the watched lines that it ran, or that a cache or a shared fixture ran for it. `functions` counts the
    package's functions that it called: the fewer, the more specific the test.
    """

    node_id: str
    passed: bool = True
    seconds: float = 0
    functions: int = 0
    starts_process: bool = False
    lines: set[SourceLine] = field(default_factory=set)


@dataclass
class Recording:
    """The tests that were run, and the watched lines that ran on import, which any test may depend on."""

    tests: list[RecordedTest] = field(default_factory=list)
    import_lines: set[SourceLine] = field(default_factory=set)


class ReachRecorder:
    """Fills a `recording` of the `watched` lines, as pytest runs in the project at `root`.

    Python reports each line once, and is asked to report again as each test or shared fixture begins. Work that is
    done once and then reused, by a `functools` cache or a shared fixture, counts for every test that reuses it.
    """

    def __init__(self, root: Path, package: Path, watched: set[SourceLine]) -> None:
        self.recording = Recording()
        self._root = root
        self._package = package
        self._watched = watched
        self._watched_files = {str(root / file): file for file, _ in watched}
        self._package_folder = str(root / package)
        self._test = RecordedTest("on import", lines=self.recording.import_lines)
        self._caches: dict[CodeType, Any] = {}  # each cached function, by the code that it wraps
        self._caches_above: dict[CodeType, set[CodeType]] = defaultdict(set)
        self._lines_of_cache: dict[CodeType, set[SourceLine]] = defaultdict(set)
        self._lines_of_fixture: dict[str, set[SourceLine]] = defaultdict(set)
        self._fixtures_being_set_up: list[str] = []

    def start(self) -> None:
        """Begin to watch, and import the whole package, so that no test is charged with a module's top level."""
        events = sys.monitoring.events
        sys.monitoring.use_tool_id(_TOOL, "mutants")
        sys.monitoring.register_callback(_TOOL, events.PY_START, self._on_call)
        sys.monitoring.register_callback(_TOOL, events.LINE, self._on_line)
        sys.monitoring.set_events(_TOOL, events.PY_START)
        sys.addaudithook(self._on_audit)
        for path in sorted((self._root / self._package).rglob("*.py")):
            if path.stem != "__main__":
                parts = path.relative_to(self._root / self._package.parent).with_suffix("").parts
                importlib.import_module(".".join(parts).removesuffix(".__init__"))

    def _on_audit(self, event: str, _arguments: tuple) -> None:
        if event in _NEW_PROCESS_EVENTS:
            self._test.starts_process = True

    def _on_call(self, code: CodeType, _offset: int) -> object:
        if code.co_filename.startswith(self._package_folder):
            self._test.functions += 1
        if code.co_filename in self._watched_files:
            sys.monitoring.set_local_events(_TOOL, code, sys.monitoring.events.LINE)
            frame: FrameType | None = sys._getframe(1)
            while frame:
                if frame.f_code.co_filename.startswith(str(self._root)) and frame.f_code in self._caches:
                    self._caches_above[code].add(frame.f_code)
                frame = frame.f_back
        return sys.monitoring.DISABLE

    def _on_line(self, code: CodeType, number: int) -> object:
        line = (self._watched_files[code.co_filename], number)
        if line in self._watched:
            self._test.lines.add(line)
            for cache in tuple(self._caches_above.get(code, ())):
                self._lines_of_cache[cache].add(line)
            for fixture in self._fixtures_being_set_up:
                self._lines_of_fixture[fixture].add(line)
        return sys.monitoring.DISABLE

    def _project_objects(self) -> Iterator[object]:
        """Yield what the modules of the package and of its tests define, and what their classes do."""
        for module in list(sys.modules.values()):
            namespace = getattr(module, "__dict__", {})
            if str(namespace.get("__file__")).startswith(str(self._root)):
                for value in list(namespace.values()):
                    yield value
                    if isinstance(value, type):
                        yield from vars(value).values()

    def pytest_collection_finish(self) -> None:
        """Find the cached functions."""
        for candidate in self._project_objects():
            if hasattr(type(candidate), "cache_info"):
                wrapped = getattr(candidate, "__wrapped__", None)
                if code := getattr(wrapped, "__code__", None):
                    self._caches[code] = candidate

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(self, fixturedef: pytest.FixtureDef) -> Generator[None, object, object]:
        """Keep the lines that a shared fixture runs."""
        if fixturedef.scope == "function":
            return (yield)
        self._fixtures_being_set_up.append(fixturedef.argname)
        sys.monitoring.restart_events()
        try:
            return (yield)
        finally:
            self._fixtures_being_set_up.pop()

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item: pytest.Function) -> Generator[None, object, object]:
        """Record one test, with its fixtures."""
        test = self._test = RecordedTest(item.nodeid)
        hits_before = {code: cached.cache_info().hits for code, cached in self._caches.items()}
        sys.monitoring.restart_events()
        began = time.perf_counter()
        outcome = yield
        test.seconds = time.perf_counter() - began
        for code, cached in self._caches.items():
            if cached.cache_info().hits != hits_before[code]:
                test.lines |= self._lines_of_cache[code]
        for fixture in item.fixturenames:
            test.lines |= self._lines_of_fixture[fixture]
        self.recording.tests.append(test)
        return outcome

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        """Note a test that fails on the code as it is, since it can kill nothing."""
        if report.failed:
            self._test.passed = False
