"""The page of a user's scenario. Its settings change numbers in the cases, and so can name no other file."""

import os
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from stablepop import limits
from stablepop.errors import InputError
from stablepop.explore.case_numbers import CaseNumber, case_numbers, labels, selection
from stablepop.explore.controls import (
    Button,
    Control,
    ControlGroup,
    DraftScenario,
    Menu,
    PageState,
    Slider,
    toggle,
    written,
)
from stablepop.explore.engine import Engine
from stablepop.explore.yaml_positions import ScalarSpan, replace_scalars, scalar_spans
from stablepop.explore.yaml_text import inline_yaml
from stablepop.report.brief import Brief
from stablepop.scenario.document import parsed_text, read_text
from stablepop.study.study import Study


def _key(number: CaseNumber) -> str:
    return ".".join(map(str, number.location[1:]))


def _state(file: Path) -> tuple[int, ...] | None:
    """Return what changes when a file is written, replaced or made readable, or when a folder gains or loses a file."""
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino


def _watched(study: Study) -> set[Path]:
    """Return every path that the study's inputs depend on, whether or not there is anything at it yet."""
    named = {study.document.path(name) for _, name, _ in study.inputs()}
    folders = filter(os.path.isdir, named)  # unlike `Path.is_dir`, it does not raise where it may not look
    inner_folders = {inner for folder in folders for inner in folder.glob("*/")}
    return named | inner_folders | set(study.paths.values())


class FilePage:
    """It is read again whenever it, or a file that it names, has changed, come or gone."""

    def __init__(self, path: Path, engine: Engine) -> None:
        self._path, self._engine = path, engine
        self._read()

    def _read(self) -> None:
        self._engine.forget()
        self._states: dict[Path, tuple[int, ...] | None] = {}  # empty until it has been read whole
        state, text = _state(self._path), read_text(self._path)
        study = self._engine.study(parsed_text(text, self._path))
        marks = scalar_spans(text)
        numbers = case_numbers(marks)
        if len(numbers) > limits.EXPLORED_NUMBERS:
            raise InputError(
                f"{study.document.place(['cases'])}: holds {len(numbers):,} numbers; the page's limit is "
                f"{limits.EXPLORED_NUMBERS:,}. Explore a copy with fewer cases."
            )
        self._text, self._study, self._marks, self._numbers = text, study, marks, numbers
        self.language = study.scenario.language
        self._step = max(filter(None, Brief.of(study).steps()), default=1)
        self._hints = {number: selection(number, marks) for number in numbers}
        self._states = {file: _state(file) for file in _watched(study)} | {self._path: state}

    def _full_paths(self) -> dict[ScalarSpan, str]:
        document, found = self._study.document, dict[ScalarSpan, str]()
        for location, name, _ in self._study.inputs():
            if name != "builtin" and (path := document.path(name)).exists():
                at = document.written(location)
                own = (mark for place, mark in self._marks.items() if place[: len(at)] == at and mark.text == name)
                found |= dict.fromkeys(own, inline_yaml(path.absolute().as_posix()))
        return found

    def _case_groups(self, settings: PageState) -> Iterator[ControlGroup]:
        for case, of_case in groupby(self._numbers, key=lambda number: number.location[1]):
            numbers = list(of_case)
            controls: list[Control] = [
                Slider(_key(each), label, float(f"{each.value:.12g}"), each.span(self._step), self._hints[each])
                for each, label in zip(numbers, labels(numbers, settings.words), strict=True)
            ]
            yield ControlGroup(f"case {case}", str(case), controls)

    def _last_group(self, settings: PageState, has_paths: bool) -> ControlGroup:
        words, controls = settings.words, list[Control]()
        if self._numbers:
            controls.append(Button("reset", words("explore.reset_all"), dict.fromkeys(map(_key, self._numbers), "")))
        if has_paths:
            controls.append(toggle("relative", words("explore.relative")))
        about = [
            *[words("explore.no_numbers")] * (not self._numbers),
            *[words("explore.save_beside" if settings["relative"] else "explore.full_paths")] * has_paths,
        ]
        return ControlGroup("file", "", controls, " ".join(about))

    def draft(self, settings: PageState) -> DraftScenario:
        if not self._states or any(_state(file) != state for file, state in self._states.items()):
            self._read()
        typed = {number.mark: settings.number(_key(number)) for number in self._numbers}
        changes = {mark: written(value) for mark, value in typed.items() if value is not None}
        document, full_paths = parsed_text(replace_scalars(self._text, changes), self._path), self._full_paths()
        text = replace_scalars(self._text, changes if settings["relative"] else changes | full_paths)

        words, populations = settings.words, self._engine.named(settings.words)
        shown = next((index for index in populations if str(index) == settings["show"]), next(iter(populations)))
        controls: list[Control] = []
        if len(populations) > 1:
            options = [(str(index), row["label"], "") for index, row in populations.items()]
            controls.append(Menu("show", words("explore.show"), str(shown), options))
        groups = [
            ControlGroup("shown", "", controls),
            *self._case_groups(settings),
            self._last_group(settings, bool(full_paths)),
        ]
        locations = {_key(number): number.location for number in self._numbers}
        return DraftScenario(text, document, f"{self._path.stem}-explored.yaml", groups, locations, shown, "")
