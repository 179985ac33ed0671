"""Scenarios that are given as Python dictionaries, in which a polars frame may stand where a file's path would."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from stablepop import limits
from stablepop.scenario.document import Document, NamedFrame

_KEYS_THAT_TAKE_FILES = ("table", "source", "path", "weights", "profile", "cause", "matrices")


def document_of(scenario: Any) -> Document:
    """Return a Python scenario as a document. In its data each frame is replaced by a name like "<frame 1>"."""
    frames_by_id: dict[int, NamedFrame] = {}

    def name_of(frame: pl.DataFrame | pl.LazyFrame) -> str:
        if id(frame) not in frames_by_id:
            frames_by_id[id(frame)] = NamedFrame(f"<frame {len(frames_by_id) + 1}>", frame.lazy().collect())
        return frames_by_id[id(frame)].name

    def replace_frames(value: Any, may_be_file: bool, depth: int, parent_key: str = "") -> Any:
        if may_be_file and isinstance(value, pl.DataFrame | pl.LazyFrame):
            return name_of(value)
        if depth > limits.YAML_DEPTH:
            return value
        holds_environments = parent_key == "environments"  # each of which may be a file
        if isinstance(value, list):
            return [replace_frames(item, may_be_file or holds_environments, depth + 1) for item in value]
        if not isinstance(value, Mapping):
            return value
        if may_be_file and "path" not in value:  # a table that is written out in place of a file
            return value
        replaced = {}
        for key, item in value.items():
            if key == "matrix":  # it takes no frame, and may have very many entries
                replaced[key] = item
            else:
                replaced[key] = replace_frames(item, key in _KEYS_THAT_TAKE_FILES or holds_environments, depth + 1, key)
        return replaced

    data = replace_frames(scenario, may_be_file=False, depth=0)
    return Document(data, "scenario", Path(), frames={frame.name: frame for frame in frames_by_id.values()})
