"""A report's parts. All text in them is plain: each format escapes it as it writes."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Bullets:
    items: list[str]


@dataclass(frozen=True)
class Cell:
    """`number` is what a numeric cell sorts by."""

    text: str
    number: float | None = None


@dataclass(frozen=True)
class Table:
    headers: list[str]
    rows: list[list[Cell]]
    numeric: list[bool]


@dataclass(frozen=True)
class Figure:
    """`name` is ours, never the user's, so no name can steer a path."""

    name: str
    svg: Callable[[], bytes]
    caption: str
    alt: str

    @property
    def path(self) -> str:
        return f"figures/{self.name}.svg"


Block = Heading | Paragraph | Bullets | Table | Figure
