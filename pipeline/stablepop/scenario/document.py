"""A scenario or config file as plain data, with what is needed to name a place in it and to find the files it names."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from stablepop import limits
from stablepop.decoding import decode, read_bytes
from stablepop.errors import located
from stablepop.scenario.yaml_values import Location, parse_yaml


@dataclass(frozen=True, eq=False)
class NamedFrame:
    """A polars `frame` that stands where a file would, in a scenario given from Python. Messages call it `name`."""

    name: str
    frame: Any

    def __str__(self) -> str:
        return self.name


File = Path | NamedFrame


@dataclass(frozen=True)
class Document:
    """The content of a scenario or config file, before it is checked.

    `data` is its dictionaries, lists and values. `name` is the file as the user named it, and `folder` is where its
    relative paths start. `lines` holds the line number of each key and list item. `frames` holds, by name, the polars
    frames of a scenario that was given from Python.
    """

    data: Any
    name: str
    folder: Path
    lines: Mapping[Location, int] = field(default_factory=dict)
    frames: Mapping[str, NamedFrame] = field(default_factory=dict)

    def written(self, location: Sequence[str | int]) -> Location:
        """Return a location without the parts that the user did not write, such as the keys that a shorthand omits."""
        node = self.data
        written_parts = []
        for part in location:
            if isinstance(node, Mapping):
                is_written = part in node
            else:
                is_written = isinstance(node, list | tuple) and isinstance(part, int) and part < len(node)
            if is_written:
                node = node[part]
                written_parts.append(part)
        return tuple(written_parts)

    def place(self, location: Sequence[str | int]) -> str:
        """Return a location as a message names it, like `scenario.yaml:7: cases.safer[0].mortality`."""
        written_parts = self.written(location)
        text = self.name
        if line := self.lines.get(written_parts):
            text += f":{line}"
        keys = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in written_parts).lstrip(".")
        if keys:
            text += f": {keys}"
        return text

    def portable(self, problem: str) -> str:
        """Return a message without this file's name, line number or folder, so that it can be stored with results."""
        problem = re.sub(rf"^{re.escape(self.name)}(:\d+)?: ", "", problem)
        if self.folder == Path():
            return problem
        return problem.replace(f"{self.folder}{os.sep}", "")

    def file(self, text: str) -> File:
        """Return the frame of this name if there is one, and otherwise the path that the text stands for."""
        return self.frames.get(text) or self.path(text)

    def path(self, text: str) -> Path:
        """Return the path that a text in this file stands for. It may have either kind of slash, and start with `~`."""
        path = Path(text.replace("\\", "/"))
        if text.startswith(("~/", "~\\")):
            path = path.expanduser()
        return self.folder / path


def _clean_whitespace(text: str) -> str:
    """Remove the no-break, zero-width and trailing spaces that come with text from a web page or a word processor."""
    text = text.replace("\u00a0", " ").replace("\u200b", "")
    return re.sub(r"[ \t]+$", "", text, flags=re.MULTILINE)


def read_text(path: Path) -> str:
    """Return the text of a YAML file, in whatever encoding it was saved."""
    with located(path):
        return _clean_whitespace(decode(read_bytes(path, limits.YAML_BYTES)))


def read_document(path: Path) -> Document:
    """Return the content of a YAML file."""
    return parsed_text(read_text(path), path)


def parsed_text(text: str, path: Path | str) -> Document:
    """Return the content of a YAML text, as if it had been read from the file at `path`."""
    parsed = parse_yaml(_clean_whitespace(text), str(path))
    return Document(parsed.data, str(path), Path(path).parent, parsed.lines)
