"""A table of numbers by age, as written in a scenario."""

from collections.abc import Mapping
from os import PathLike
from typing import Any, Self, override

from pydantic import model_validator

from stablepop.scenario.base import JsonSchema, Name, OneOrMore, PathText
from stablepop.scenario.populations import CellReadingKeys, PositiveNumber


class AgeTable(CellReadingKeys):
    """A number for each age, and for each sex and year if they are given. Write the path of a file; or ages with their
    numbers, like `{0-14: 900, 15-64: 1500, 65+: 6000}`; or such ages under `female` and `male`; or the keys below.
    """

    path: PathText | None = None
    """A file with a column of ages, and one of numbers or one for each sex."""
    values: dict[Name, Any] | None = None
    """Ages with their numbers, in place of a file."""
    column: Name | None = None
    """The header of the column to read, if several columns hold numbers."""
    per: PositiveNumber | None = None
    """What to divide the numbers by: 100 reads per cent. Default: what the header says."""
    where: dict[Name, OneOrMore[Name]] = {}
    """The rows to keep: a column's header, and the label or labels wanted in it."""

    @classmethod
    @override
    def expand_shorthand(cls, data: Any) -> Any:
        if isinstance(data, str | PathLike):
            return {"path": data}
        if not isinstance(data, Mapping | cls):
            raise ValueError("should be a file, or ages with their numbers, like {0-64: 1, 65+: 3}.")
        if isinstance(data, Mapping) and set(data).isdisjoint(cls.model_fields):
            return {"values": data}
        return data

    @classmethod
    @override
    def shorthand_schemas(cls, full_schema: JsonSchema) -> list[JsonSchema]:
        return [{"type": "string"}, {"type": "object"}]

    @model_validator(mode="after")
    def _check_path_or_values(self) -> Self:
        has_path = self.path is not None
        has_values = bool(self.values)
        if has_path == has_values:
            raise ValueError("needs either `path` or `values`, like {values: {0-64: 1, 65+: 3}}.")
        return self

    def __hash__(self) -> int:
        """Hash only some fields, because pydantic's own hash fails on those that are dictionaries."""
        return hash((self.path, self.column, tuple(self.values or ())))
