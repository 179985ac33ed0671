"""Drawing an age pyramid, with men on the left and women on the right."""

from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from stablepop.demography.arrays import Array
from stablepop.language import Words
from stablepop.report.canvas import COLOURS, DASHES, INK, PALE, Canvas

_TALLEST_OPEN_GROUP = 25  # years


def side_sign(sex: str) -> int:
    """Return the sign of x on this sex's side of a pyramid."""
    return -1 if sex == "male" else 1


def age_names(words: Words, ages: Array) -> list[str]:
    """Name the age groups that start at these ages, like "0–4", "5–9" and "10+". A single year is just its age."""
    names = []
    for age, next_age in pairwise(ages.tolist()):
        first = words.plain(age)
        last = words.plain(next_age - 1)
        names.append(first if first == last else f"{first}–{last}")
    return [*names, f"{words.plain(ages[-1])}+"]


def add_pyramid_tooltips(
    canvas: Canvas, panel: Axes, name: str, sex: str, ages: Array, *x_values: Array, colour: str
) -> None:
    """Show one sex's values under the pointer. Give two arrays of `x_values` for the ends of an interval."""
    tooltips = canvas.tooltips[panel]
    middles = ages + (ages[1] - ages[0]) / 2
    sex_name = canvas.words(f"key.{sex}")
    tooltips.add_series(f"{name}, {sex_name}", middles, *map(np.abs, x_values), colour=colour)
    if not tooltips.position_names:
        tooltips.name_rows(middles, age_names(canvas.words, ages))


def _drawn_age_widths(ages: Array, values: Array) -> Array:
    """Return the years of age over which each group is spread.

    A crowded open group is spread over as many years as it needs so as not to stand out from the group below it.
    """
    widths = np.full(len(ages), ages[1] - ages[0])
    ratio_to_group_below = values[-1] / max(values[-2], 1e-12)
    widths[-1] *= np.clip(ratio_to_group_below, 1, max(_TALLEST_OPEN_GROUP / widths[-1], 1))
    return widths


def draw_pyramid(
    canvas: Canvas,
    panel: Axes,
    rows: pl.DataFrame,
    column: str,
    name: str,
    style_index: int | None,
    multiplier: float = 100,
    solid: bool = False,
) -> None:
    """Draw a column of rows by sex and age, per year of age. The default `multiplier` turns shares into per cent.

    The pyramid is a line in the colour and dash of `style_index`, undashed if `solid`. With None it is filled in grey.
    """
    for (sex,), sex_rows in rows.drop_nulls(column).group_by("sex", maintain_order=True):
        ages = sex_rows["age"].to_numpy()
        values = sex_rows[column].to_numpy()
        widths = _drawn_age_widths(ages, values)
        x = side_sign(sex) * multiplier * values / widths
        if style_index is None:
            colour = PALE
            edges = np.append(ages, ages[-1] + widths[-1])
            panel.fill([0, *np.repeat(x, 2), 0], np.repeat(edges, 2), color=colour, linewidth=0)
            canvas.add_to_legend(name, Patch(color=colour))
        else:
            colour = COLOURS[style_index]
            dash: Any = "-" if solid else DASHES[style_index]
            panel.plot(x, ages + widths / 2, color=colour, linestyle=dash, linewidth=1.5)
            canvas.add_to_legend(name, Line2D([], [], color=colour, linestyle=dash))
        add_pyramid_tooltips(canvas, panel, name, sex, ages, x, colour=colour)


def finish_pyramid(canvas: Canvas, panel: Axes, rows: pl.DataFrame, scale_key: str = "", half_width: float = 0) -> None:
    """Set a pyramid's limits and labels for the sexes and ages in these rows.

    With a `scale_key` under [scale] the axis counts people, and without one it is in per cent. `half_width` is how
    far the axis reaches on each side; by default it fits what was drawn.
    """
    sexes = rows["sex"].unique().to_list()
    if not half_width:
        half_width = max(map(abs, panel.get_xlim()))
    panel.set_xlim(-half_width if "male" in sexes else 0, 0 if sexes == ["male"] else half_width)
    _, top = panel.get_ylim()
    panel.set_ylim(rows["age"].to_numpy().min(), 1.03 * top)
    panel.axvline(0, color=INK, linewidth=0.6)
    canvas.format_ticks(panel.xaxis, unsigned=True)
    if scale_key:
        canvas.label_axes(panel, "pyramid_counts", "age_years", scale=canvas.words(f"scale.{scale_key}"))
    else:
        canvas.label_axes(panel, "pyramid", "age_years")
    for sex, x, alignment in (("male", 0.02, "left"), ("female", 0.98, "right")):
        if sex in sexes:
            panel.text(x, 1, canvas.words(f"key.{sex}"), transform=panel.transAxes, ha=alignment, va="top")
