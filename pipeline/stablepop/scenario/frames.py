"""Polars frames in a scenario that is given from Python, each standing where a file would."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from stablepop import limits
from stablepop.scenario.document import Document, NamedFrame

_TAKE_FILES = ("table", "source", "path", "weights", "profile", "cause", "matrices")


def document_of(scenario: Any) -> Document:
    """In its data, each frame is replaced by a name."""
    frames: dict[int, NamedFrame] = {}

    def named(value: Any, takes_files: bool, depth: int, parent: str = "") -> Any:
        if takes_files and isinstance(value, pl.DataFrame | pl.LazyFrame):
            if id(value) not in frames:
                frames[id(value)] = NamedFrame(f"<frame {len(frames) + 1}>", value.lazy().collect())
            return frames[id(value)].name
        if depth > limits.YAML_DEPTH:
            return value
        of_environments = parent == "environments"
        if isinstance(value, list):
            return [named(each, takes_files or of_environments, depth + 1) for each in value]
        if not isinstance(value, Mapping) or (takes_files and "path" not in value):
            return value
        return {
            key: each if key == "matrix" else named(each, key in _TAKE_FILES or of_environments, depth + 1, key)
            for key, each in value.items()
        }

    data = named(scenario, False, 0)
    return Document(data, "scenario", Path(), frames={frame.name: frame for frame in frames.values()})
