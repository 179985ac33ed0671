"""A data cube, as PC-Axis and JSON-stat files hold one: a value for each combination of its dimensions' categories."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from stablepop.sheets.cells import Cell, text_of


@dataclass(frozen=True)
class CubeDimension:
    """One dimension, such as age or region, with a label for each of its categories.

    - `role` is "year", "population" (the place) or "measure", if the file states which it is.
    - `codes` has each category's code, and `code_name` is the dimension's own code.
    - `units` has each category's unit, in a dimension of measures.
    """

    name: str
    labels: list[str]
    role: str | None = None
    codes: list[str] | None = None
    code_name: str = ""
    units: list[str] | None = None


@dataclass(frozen=True)
class Cube:
    """A dataset. Its `values` are a flat list along which the last dimension changes fastest, all in one `unit`."""

    title: str
    unit: str
    dimensions: list[CubeDimension]
    values: list[Cell]
    sheet: str = ""

    def with_replacements(self, replacements: Mapping[str, str]) -> Cube:
        """Return the cube with each label or value that the user's `read_as` names replaced by what it stands for."""
        dimensions = [
            replace(dimension, labels=[replacements.get(label, label) for label in dimension.labels])
            for dimension in self.dimensions
        ]
        values = [replacements.get(text_of(value), value) for value in self.values]
        return replace(self, dimensions=dimensions, values=values)
