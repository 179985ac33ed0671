"""The values behind a panel, which report.html shows under the pointer."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes


def rounded(values: Any, digits: int = 4) -> list[float | None]:
    """For JSON, which has no NaN."""
    numbers = np.asarray(values, float).tolist()
    short = (float(f"{value:.{digits}g}") if math.isfinite(value) else None for value in numbers)
    return [int(each) if each is not None and each.is_integer() and abs(each) < 1e15 else each for each in short]


@dataclass
class Tooltips:
    """A series has values at some places along one axis: x, unless it is `by_row`.

    `areas` and the cells of a `grid` have one value each.
    """

    labels: tuple[str, str] = ("", "")
    along: int = 0
    names: list[tuple[float | None, str]] = field(default_factory=list)
    series: list[dict[str, Any]] = field(default_factory=list)
    areas: list[dict[str, Any]] = field(default_factory=list)
    grid: dict[str, Any] | None = None

    def add(self, name: str, places: Any, *values: Any, colour: str = "") -> None:
        """Two lists of `values` are the ends of a range."""
        self.series.append(
            {"name": name, "colour": colour, "at": rounded(places, 9), "values": [*map(rounded, values)]}
        )

    def name(self, places: Iterable[float], names: Sequence[str]) -> None:
        self.names += zip(rounded(list(places), 9), names, strict=True)

    def by_row(self, places: Iterable[float], names: Sequence[str]) -> None:
        self.along = 1
        self.name(places, names)

    def add_area(self, name: str, text: str, rings: Iterable[Any]) -> None:
        """`rings` are (point, 2), in the panel's own units."""
        self.areas.append({"name": name, "text": text, "rings": [np.ravel(ring).tolist() for ring in rings]})

    def add_grid(self, name: str, across: Any, up: Any, values: Any) -> None:
        """`values` are (across, up), and cell (i, j) lies at those coordinates."""
        self.grid = {"name": name, "at": [rounded(across, 9), rounded(up, 9)], "values": list(map(rounded, values))}

    def of(self, panel: Axes) -> dict[str, Any]:
        return vars(self) | {"limits": [rounded(panel.get_xlim(), 9), rounded(panel.get_ylim(), 9)]}
