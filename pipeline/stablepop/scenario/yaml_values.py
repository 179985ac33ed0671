"""Turning YAML text into Python values, within our limits, and recording the line of every key.

PyYAML does only the parsing. Its own loader follows YAML 1.1, which reads Norway's code NO as false and 076 as octal.
"""

import re
from contextlib import suppress
from typing import Any, NamedTuple

import yaml

from stablepop import limits
from stablepop.errors import InputError

# The keys and list positions that lead to a value, like ("cases", "safer", 0, "mortality").
Location = tuple[str | int, ...]

_INTEGER = re.compile(r"[-+]?\d{1,30}(_\d{1,30}){0,9}")
_FLOAT = re.compile(r"[-+]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d+)?")
_CONSTANTS = {"": None, "~": None, "null": None, "true": True, "false": False}
_MERGE_KEY = "<<"


class ParsedYaml(NamedTuple):
    """The `data` of a YAML text, and the line, counted from 1, on which each key or list item starts."""

    data: Any
    lines: dict[Location, int]


class _Anchored(NamedTuple):
    """A value that has an anchor (&name), with the number of values in it, which each alias (*name) adds again."""

    value: Any
    value_count: int


def _line_number(event: Any) -> int:
    return event.start_mark.line + 1


def _read_scalar(event: yaml.ScalarEvent) -> Any:
    """Return a single value as YAML 1.2 reads it, so that NO is text, 076 is 76 and 1e-3 is a number."""
    text = event.value
    if event.style:  # it is quoted, or a block of text
        return text
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    return _CONSTANTS.get(text.lower(), text)


class _ValueBuilder:
    """A reader of the parser's events, for one text. It counts the values, since aliases can multiply them hugely."""

    def __init__(self, text: str, file_name: str, loader: Any) -> None:
        self._events = yaml.parse(text, Loader=loader)
        self._file_name = file_name
        self._lines: dict[Location, int] = {}
        self._anchors: dict[str, _Anchored] = {}
        self._value_count = 0

    def build(self) -> ParsedYaml:
        """Return the text's one document, whose data is None if the text is empty."""
        data = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._read_value(event, ())) is not None:
                if data is not None:
                    raise self._error(event, "a second document starts here. Give each its own file.")
                data = value
        return ParsedYaml(data, self._lines)

    def _error(self, event: Any, message: str) -> InputError:
        return InputError(f"{self._file_name}:{_line_number(event)}: {message}")

    def _read_value(self, event: Any, location: Location) -> Any:
        """Return the value that starts with this event, and consume the rest of its events."""
        self._lines.setdefault(location, _line_number(event))
        if len(location) > limits.YAML_DEPTH:
            raise self._error(event, f"nested more than {limits.YAML_DEPTH} levels deep. Check the brackets.")
        value = self._read_alias(event) if isinstance(event, yaml.AliasEvent) else self._read_new_value(event, location)
        if self._value_count > limits.YAML_VALUES:
            raise self._error(
                event, f"more than {limits.YAML_VALUES:,} values, aliases included. Move tables to files."
            )
        return value

    def _read_alias(self, event: yaml.AliasEvent) -> Any:
        """Return the value that an alias repeats."""
        name = str(event.anchor)
        if name not in self._anchors:
            raise self._error(
                event,
                f"*{name} has no finished &{name} above it. Mark an earlier value with &{name}, outside this one.",
            )
        anchored = self._anchors[name]
        self._value_count += anchored.value_count
        return anchored.value

    def _read_new_value(self, event: Any, location: Location) -> Any:
        """Return a value that is written out, and remember it if it has an anchor."""
        if event.tag:
            raise self._error(event, f"tags such as {event.tag} are not read. Put text that starts with ! in quotes.")
        count_before = self._value_count
        self._value_count += 1
        if isinstance(event, yaml.ScalarEvent):
            value = _read_scalar(event)
        elif isinstance(event, yaml.MappingStartEvent):
            value = self._read_mapping(location)
        else:
            value = self._read_list(location)
        if event.anchor:
            self._anchors[event.anchor] = _Anchored(value, self._value_count - count_before)
        return value

    def _read_list(self, location: Location) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.append(self._read_value(event, (*location, len(items))))
        return items

    def _read_mapping(self, location: Location) -> dict[str, Any]:
        """Return a mapping, whose keys are always text. Its own keys override those that `<<` merges in."""
        mapping: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key must be plain text. Check the brackets and colons.")
            key = event.value
            key_location = (*location, key)
            if key in mapping:
                first_line = self._lines[key_location]
                raise self._error(event, f"'{key}' repeats the key on line {first_line}. Keep one of them.")
            self._lines[key_location] = _line_number(event)
            mapping[key] = self._read_value(next(self._events), key_location)
        if isinstance(mapping.get(_MERGE_KEY), dict):
            merged = mapping.pop(_MERGE_KEY)
            return merged | mapping
        return mapping


def _parse_with_best_parser(text: str, file_name: str) -> ParsedYaml:
    """Parse with libyaml, which is ten times as quick, unless its result could differ from that of Python's parser.

    The two differ on errors, on tabs and on stray byte order marks.
    """
    if yaml.__with_libyaml__ and "\t" not in text and "\ufeff" not in text:
        with suppress(yaml.YAMLError):
            return _ValueBuilder(text, file_name, yaml.CSafeLoader).build()
    return _ValueBuilder(text, file_name, yaml.SafeLoader).build()


def parse_yaml(text: str, file_name: str) -> ParsedYaml:
    """Return the data and line numbers of a YAML text. If it is invalid, raise an `InputError` that names the line."""
    try:
        return _parse_with_best_parser(text, file_name)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        if "'\\t'" in str(error.problem):  # PyYAML has no error type for this
            raise InputError(f"{file_name}:{line}: YAML does not allow a tab here. Use spaces.") from None
        raise InputError(
            f"{file_name}:{line}: not valid YAML: {error.problem}. Check the indentation and brackets on and above "
            "this line, and put text that holds ': ' in quotes."
        ) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(
            f"{file_name}:{line}: holds a control character. Remove it, or save the file as UTF-8."
        ) from None
