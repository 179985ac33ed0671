"""A cube: a value for each combination of some dimensions' categories, as PC-Axis and JSON-stat hold them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from stablepop.sheets.cells import Cell, text_of


@dataclass(frozen=True)
class CubeDimension:
    """`role` is our name for it, where the file states what it is. `codes` go with `labels`, under `code_name`."""

    name: str
    labels: list[str]
    role: str | None = None
    codes: list[str] | None = None
    code_name: str = ""
    units: list[str] | None = None


@dataclass(frozen=True)
class Cube:
    """Along `values`, the last dimension changes fastest."""

    title: str
    unit: str
    dimensions: list[CubeDimension]
    values: list[Cell]
    sheet: str = ""

    def with_replacements(self, spellings: Mapping[str, str]) -> Cube:
        """Return the cube with each label or value that the user's `read_as` names in its new spelling."""
        dimensions = [
            replace(each, labels=[spellings.get(label, label) for label in each.labels]) for each in self.dimensions
        ]
        return replace(self, dimensions=dimensions, values=[spellings.get(text_of(each), each) for each in self.values])
