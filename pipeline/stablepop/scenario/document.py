"""YAML read as users mean it, with the line of every key kept for error messages."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from stablepop import limits
from stablepop.decoding import decode, read_bytes
from stablepop.errors import InputError, located

Location = tuple[str | int, ...]

_INTEGER = re.compile(r"[-+]?\d{1,30}(_\d{1,30}){0,9}")
_NUMBER = re.compile(r"[-+]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d+)?")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}


@dataclass(frozen=True, eq=False)
class NamedFrame:
    """A polars frame that stands where a file would, in a scenario given from Python."""

    name: str
    frame: Any

    def __str__(self) -> str:
        return self.name


File = Path | NamedFrame


@dataclass(frozen=True)
class Document:
    """`name` is the file as the user gave it, and `folder` where its relative paths start."""

    data: Any
    name: str
    folder: Path
    lines: Mapping[Location, int] = field(default_factory=dict)
    frames: Mapping[str, NamedFrame] = field(default_factory=dict)

    def written(self, location: Sequence[str | int]) -> Location:
        """Without the parts that the user did not write."""
        node, found = self.data, []
        for part in location:
            if isinstance(node, Mapping):
                present = part in node
            else:
                present = isinstance(node, list | tuple) and isinstance(part, int) and part < len(node)
            if present:
                node = node[part]
                found.append(part)
        return tuple(found)

    def place(self, location: Sequence[str | int]) -> str:
        """`file:line: cases.safer[0].mortality`"""
        found = self.written(location)
        line = self.lines.get(found)
        keys = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in found).lstrip(".")
        return self.name + (f":{line}" if line else "") + (f": {keys}" if keys else "")

    def portable(self, problem: str) -> str:
        """A message fit to be stored with results: without this file's name, its lines or the folder that it is in."""
        problem = re.sub(rf"^{re.escape(self.name)}(:\d+)?: ", "", problem)
        return problem if self.folder == Path() else problem.replace(f"{self.folder}{os.sep}", "")

    def file(self, text: str) -> File:
        return self.frames.get(text) or self.path(text)

    def path(self, text: str) -> Path:
        """A path as written in this file, with either kind of slash."""
        path = Path(text.replace("\\", "/"))
        return self.folder / (path.expanduser() if text.startswith(("~/", "~\\")) else path)


def _line(event: Any) -> int:
    return event.start_mark.line + 1


def _scalar(event: yaml.ScalarEvent) -> Any:
    """YAML 1.2's reading, so NO is text, 076 is 76 and 1e-3 is a number."""
    text = event.value
    if event.style:
        return text
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _NUMBER.fullmatch(text) else _WORDS.get(text.lower(), text)


class _Builder:
    """Builds values from the parser's events, counting them as aliases expand."""

    def __init__(self, text: str, name: str, loader: Any) -> None:
        self.events = yaml.parse(text, Loader=loader)
        self.name = name
        self.lines: dict[Location, int] = {}
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.count = 0

    def fail(self, event: Any, message: str) -> InputError:
        return InputError(f"{self.name}:{_line(event)}: {message}")

    def document(self) -> Any:
        documents: list[Any] = []
        for event in self.events:
            if isinstance(event, yaml.NodeEvent) and (value := self.value(event, ())) is not None:
                if documents:
                    raise self.fail(event, "a second document starts here. Give each its own file.")
                documents.append(value)
        return documents[0] if documents else None

    def value(self, event: Any, location: Location) -> Any:
        self.lines.setdefault(location, _line(event))
        before = self.count
        if len(location) > limits.YAML_DEPTH:
            raise self.fail(event, f"nested more than {limits.YAML_DEPTH} levels deep. Check the brackets.")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.fail(event, f"*{event.anchor} refers to no finished &{event.anchor} above it.")
            value, size = self.anchors[str(event.anchor)]
            self.count += size
        else:
            if event.tag:
                raise self.fail(event, f"tags such as {event.tag} are not read. Put text that starts with ! in quotes.")
            self.count += 1
            value = self.fresh(event, location)
            if event.anchor:
                self.anchors[event.anchor] = value, self.count - before
        if self.count > limits.YAML_VALUES:
            raise self.fail(event, f"more than {limits.YAML_VALUES:,} values, aliases included. Move tables to files.")
        return value

    def fresh(self, event: Any, location: Location) -> Any:
        if isinstance(event, yaml.ScalarEvent):
            return _scalar(event)
        if isinstance(event, yaml.MappingStartEvent):
            return self.mapping(location)
        items: list[Any] = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.append(self.value(event, (*location, len(items))))
        return items

    def mapping(self, location: Location) -> dict[str, Any]:
        items: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.fail(event, "a key must be plain text. Check the brackets and colons.")
            key = (*location, event.value)
            if event.value in items:
                raise self.fail(event, f"'{event.value}' repeats the key on line {self.lines[key]}. Keep one of them.")
            self.lines[key] = _line(event)
            items[event.value] = self.value(next(self.events), key)
        merged = items.pop("<<") if isinstance(items.get("<<"), dict) else {}
        return merged | items


def _parsed(text: str, name: str) -> tuple[Any, dict[Location, int]]:
    """libyaml's parser is ten times as quick. Python's reads what they read apart: errors, tabs and stray BOMs."""
    if yaml.__with_libyaml__ and "\t" not in text and "\ufeff" not in text:
        with suppress(yaml.YAMLError):
            builder = _Builder(text, name, yaml.CSafeLoader)
            return builder.document(), builder.lines
    builder = _Builder(text, name, yaml.SafeLoader)
    return builder.document(), builder.lines


def _tidied(text: str) -> str:
    """Text pasted from a web page or a word processor brings these along."""
    return re.sub(r"[ \t]+$", "", text.replace("\u00a0", " ").replace("\u200b", ""), flags=re.MULTILINE)


def read_text(path: Path) -> str:
    with located(path):
        return _tidied(decode(read_bytes(path, limits.YAML_BYTES)))


def read_document(path: Path) -> Document:
    return parsed_text(read_text(path), path)


def parsed_text(text: str, path: Path | str) -> Document:
    text = _tidied(text)
    try:
        data, lines = _parsed(text, str(path))
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        if "'\\t'" in str(error.problem):
            raise InputError(f"{path}:{line}: YAML does not allow a tab here. Use spaces.") from None
        raise InputError(
            f"{path}:{line}: not valid YAML: {error.problem}. Check the indentation and brackets on and above this "
            "line, and put text that holds ': ' in quotes."
        ) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{path}:{line}: holds a control character. Remove it, or save the file as UTF-8.") from None
    return Document(data, str(path), Path(path).parent, lines)
