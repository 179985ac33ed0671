"""The values behind a panel of a figure, which report.html shows under the pointer. `tips.js` reads them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes

POSITION_DIGITS = 9  # positions need more digits than values, so that times and ages stay distinct


def json_numbers(values: Any, digits: int = 4) -> list[float | None]:
    """Round values to so many significant digits for JSON. Whole numbers lose their point, and NaN becomes None."""
    numbers: list[float | None] = []
    for value in np.asarray(values, float).tolist():
        if not math.isfinite(value):
            numbers.append(None)
            continue
        number = float(f"{value:.{digits}g}")
        numbers.append(int(number) if number.is_integer() and abs(number) < 1e15 else number)
    return numbers


@dataclass
class Tooltips:
    """All that the pointer can show in one panel.

    Each of the `series` has values at positions along the x axis, or along the y axis if `is_by_row`.
    `position_names` give some positions a name to show in place of the number. The `areas` of a map and the cells of
    a heat map's `grid` have one value each.
    """

    axis_labels: tuple[str, str] = ("", "")
    is_by_row: bool = False
    position_names: list[tuple[float | None, str]] = field(default_factory=list)
    series: list[dict[str, Any]] = field(default_factory=list)
    areas: list[dict[str, Any]] = field(default_factory=list)
    grid: dict[str, Any] | None = None

    def add_series(self, name: str, positions: Any, *values: Any, colour: str = "") -> None:
        """Add a line or a set of bars. Give two lists of `values` for the lower and upper ends of a band."""
        self.series.append(
            {
                "name": name,
                "colour": colour,
                "at": json_numbers(positions, POSITION_DIGITS),
                "values": list(map(json_numbers, values)),
            }
        )

    def name_positions(self, positions: Iterable[float], names: Sequence[str]) -> None:
        """Give positions a name to show in place of their number."""
        self.position_names += zip(json_numbers(list(positions), POSITION_DIGITS), names, strict=True)

    def name_rows(self, positions: Iterable[float], names: Sequence[str]) -> None:
        """Declare that the series run along the y axis, and name the positions there."""
        self.is_by_row = True
        self.name_positions(positions, names)

    def add_area(self, name: str, text: str, rings: Iterable[Any]) -> None:
        """Add an area of a map, with its value as `text`. Each ring is (point, 2), in the panel's own units."""
        self.areas.append({"name": name, "text": text, "rings": [np.ravel(ring).tolist() for ring in rings]})

    def add_grid(self, name: str, x_values: Any, y_values: Any, values: Any) -> None:
        """Add a heat map's `values`, which are (x, y). Cell (i, j) is drawn at the coordinates (i, j)."""
        self.grid = {
            "name": name,
            "at": [json_numbers(x_values, POSITION_DIGITS), json_numbers(y_values, POSITION_DIGITS)],
            "values": list(map(json_numbers, values)),
        }

    def as_json(self, panel: Axes) -> dict[str, Any]:
        """Return everything under the keys that the script expects, with the limits of the panel's axes."""
        return {
            "labels": self.axis_labels,
            "along": 1 if self.is_by_row else 0,  # the index of the axis
            "names": self.position_names,
            "series": self.series,
            "areas": self.areas,
            "grid": self.grid,
            "limits": [json_numbers(limits, POSITION_DIGITS) for limits in (panel.get_xlim(), panel.get_ylim())],
        }
