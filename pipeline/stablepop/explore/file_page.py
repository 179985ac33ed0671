"""The page of a user's scenario file, which has a slider for each number in its cases.

The page state can change only those numbers, so it can never make the server read another file.
"""

import os
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from stablepop import limits
from stablepop.errors import InputError
from stablepop.explore.case_numbers import case_numbers, selection_hint, slider_labels
from stablepop.explore.controls import Button, Control, ControlGroup, Menu, MenuOption, Slider, toggle
from stablepop.explore.draft import DraftScenario
from stablepop.explore.engine import Engine
from stablepop.explore.page_state import PageState
from stablepop.explore.yaml_positions import ScalarSpan, replace_scalars, scalar_spans
from stablepop.explore.yaml_text import inline_yaml, number_text
from stablepop.report.metadata import ReportMetadata
from stablepop.scenario.document import parsed_text, read_text
from stablepop.study.study import Study


class _FileVersion(NamedTuple):
    """What changes when a file is written, replaced or made readable, or when a folder gains or loses a file."""

    modified_ns: int
    status_changed_ns: int
    size: int
    inode: int


def _file_version(path: Path) -> _FileVersion | None:
    """Return the present version of a file or folder, or None if it is missing or cannot be looked at."""
    try:
        status = path.stat()
    except OSError:
        return None
    return _FileVersion(status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino)


def _watched_paths(study: Study) -> set[Path]:
    """Return every path that the study's inputs depend on, whether or not there is anything at it yet."""
    named_paths = {study.document.path(name) for _, name, _ in study.inputs()}
    folders = filter(os.path.isdir, named_paths)  # unlike `Path.is_dir`, it does not raise where it may not look
    inner_folders = {inner for folder in folders for inner in folder.glob("*/")}
    return named_paths | inner_folders | set(study.paths.values())


class FilePage:
    """The page of one scenario file. It reads the file again when that, or a file that it names, changes."""

    def __init__(self, path: Path, engine: Engine) -> None:
        self._path = path
        self._engine = engine
        self._read()

    def _read(self) -> None:
        """Read the scenario and its inputs, and find the numbers that get sliders."""
        self._engine.forget()
        self._versions: dict[Path, _FileVersion | None] = {}  # it stays empty if the reading fails
        version = _file_version(self._path)  # taken first, so that an edit during the reading is noticed
        text = read_text(self._path)
        study = self._engine.study(parsed_text(text, self._path))
        spans = scalar_spans(text)
        numbers = case_numbers(spans)
        if len(numbers) > limits.EXPLORED_NUMBERS:
            raise InputError(
                f"{study.document.place(['cases'])}: holds {len(numbers):,} numbers; the page's limit is "
                f"{limits.EXPLORED_NUMBERS:,}. Explore a copy with fewer cases."
            )
        self._text = text
        self._study = study
        self._spans = spans
        self._numbers = numbers
        self.language = study.scenario.language
        self._longest_step = max((step for step in ReportMetadata.of(study).steps() if step), default=1)
        self._hints = {number: selection_hint(number, spans) for number in numbers}
        self._versions = {path: _file_version(path) for path in _watched_paths(study)}
        self._versions[self._path] = version

    def _needs_reading(self) -> bool:
        """Return whether the last reading failed, or any watched file has since changed, appeared or gone."""
        if not self._versions:
            return True
        return any(_file_version(path) != version for path, version in self._versions.items())

    def _absolute_paths(self) -> dict[ScalarSpan, str]:
        """Return the replacements that make the scenario's paths absolute, so that it runs from any folder."""
        document = self._study.document
        replacements = {}
        for input_location, name, _ in self._study.inputs():
            path = document.path(name)
            if name == "builtin" or not path.exists():
                continue
            prefix = document.written(input_location)
            for location, span in self._spans.items():
                if location[: len(prefix)] == prefix and span.text == name:
                    replacements[span] = inline_yaml(path.absolute().as_posix())
        return replacements

    def _moved_numbers(self, state: PageState) -> dict[ScalarSpan, str]:
        """Return the replacement for each number whose slider the user has set."""
        replacements = {}
        for number in self._numbers:
            value = state.number(number.control_key)
            if value is not None:
                replacements[number.span] = number_text(value)
        return replacements

    def _slider_groups(self, state: PageState) -> Iterator[ControlGroup]:
        """Yield a group of sliders for each case that has numbers."""
        for case_name, numbers_of_case in groupby(self._numbers, key=lambda number: number.case_name):
            numbers = list(numbers_of_case)
            sliders: list[Control] = []
            for number, label in zip(numbers, slider_labels(numbers, state.words), strict=True):
                file_value = float(f"{number.value:.12g}")
                slider_range = number.slider_range(self._longest_step)
                sliders.append(Slider(number.control_key, label, file_value, slider_range, self._hints[number]))
            yield ControlGroup(f"case {case_name}", case_name, sliders)

    def _file_controls(self, state: PageState, has_paths: bool) -> ControlGroup:
        """Return the button that resets every slider, and the toggle that keeps the file's own paths."""
        words = state.words
        controls: list[Control] = []
        sentences = []
        if self._numbers:
            unset_all = {number.control_key: "" for number in self._numbers}
            controls.append(Button("reset", words("explore.reset_all"), unset_all))
        else:
            sentences.append(words("explore.no_numbers"))
        if has_paths:
            controls.append(toggle("relative", words("explore.relative")))
            sentences.append(words("explore.save_beside" if state["relative"] else "explore.full_paths"))
        return ControlGroup("file", "", controls, " ".join(sentences))

    def draft(self, state: PageState) -> DraftScenario:
        """Return the user's scenario with the sliders' numbers written into it, and the page's controls."""
        if self._needs_reading():
            self._read()
        moved_numbers = self._moved_numbers(state)
        text = replace_scalars(self._text, moved_numbers)
        document = parsed_text(text, self._path)
        absolute_paths = self._absolute_paths()
        if not state["relative"]:
            text = replace_scalars(self._text, moved_numbers | absolute_paths)

        populations = self._engine.population_rows(state.words)
        first_index = next(iter(populations))
        shown_index = next((index for index in populations if str(index) == state["show"]), first_index)
        population_menu: list[Control] = []
        if len(populations) > 1:
            options = [MenuOption(str(index), row["label"]) for index, row in populations.items()]
            population_menu.append(Menu("show", state.words("explore.show"), str(shown_index), options))
        groups = [
            ControlGroup("shown", "", population_menu),
            *self._slider_groups(state),
            self._file_controls(state, has_paths=bool(absolute_paths)),
        ]
        return DraftScenario(
            text=text,
            document=document,
            file_name=f"{self._path.stem}-explored.yaml",
            groups=groups,
            locations={number.control_key: number.location for number in self._numbers},
            shown_population=shown_index,
            active_case="",
        )
