"""A cube: a value for each combination of some dimensions' categories, as PC-Axis and JSON-stat hold them."""

from dataclasses import dataclass

from stablepop.sheets.cells import Cell


@dataclass(frozen=True)
class Dimension:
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
    dimensions: list[Dimension]
    values: list[Cell]
    sheet: str = ""
