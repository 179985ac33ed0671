"""Drawing an age pyramid: men on the left, women on the right."""

from itertools import pairwise

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from stablepop.demography.arrays import Array
from stablepop.language import Words
from stablepop.report.canvas import COLOURS, DASHES, INK, PALE, Canvas


def age_names(words: Words, ages: Array) -> list[str]:
    """0–4, 5–9 and so on, up to the open group."""
    closed = (dict.fromkeys(map(words.plain, (first, after - 1))) for first, after in pairwise(ages.tolist()))
    return [*map("–".join, closed), f"{words.plain(ages[-1])}+"]


def add_pyramid_tooltips(
    canvas: Canvas, panel: Axes, name: str, sex: str, ages: Array, *values: Array, colour: str
) -> None:
    middles = ages + (ages[1] - ages[0]) / 2
    canvas.tips[panel].add(f"{name}, {canvas.words(f'key.{sex}')}", middles, *map(np.abs, values), colour=colour)
    if not canvas.tips[panel].names:
        canvas.tips[panel].by_row(middles, age_names(canvas.words, ages))


def draw_pyramid(
    canvas: Canvas,
    panel: Axes,
    rows: pl.DataFrame,
    column: str,
    name: str,
    index: int | None,
    times: float = 100,
    solid: bool = False,
) -> None:
    """Per year of age, and by default in per cent. Filled if `index` is None, else a line."""
    for (sex,), own in rows.drop_nulls(column).group_by("sex", maintain_order=True):
        ages = own["age"].to_numpy()
        values, widths = own[column].to_numpy(), np.full(len(ages), ages[1] - ages[0])
        # A crowded open group is drawn as tall as it must be not to stand out from the group below.
        widths[-1] *= np.clip(values[-1] / max(values[-2], 1e-12), 1, max(25 / widths[-1], 1))
        shares, edges = (-times if sex == "male" else times) * values / widths, np.append(ages, ages[-1] + widths[-1])
        if index is None:
            panel.fill([0, *np.repeat(shares, 2), 0], np.repeat(edges, 2), color=PALE, linewidth=0)
            canvas.key(name, Patch(color=PALE))
        else:
            dash = DASHES[0 if solid else index]
            panel.plot(shares, ages + widths / 2, color=COLOURS[index], linestyle=dash, linewidth=1.5)
            canvas.key(name, Line2D([], [], color=COLOURS[index], linestyle=dash))
        add_pyramid_tooltips(canvas, panel, name, sex, ages, shares, colour=PALE if index is None else COLOURS[index])


def finish_pyramid(canvas: Canvas, panel: Axes, rows: pl.DataFrame, scale: str = "", reach: float = 0) -> None:
    """With a `scale`, a key under [scale], it counts people."""
    sexes = rows["sex"].unique().to_list()
    reach = reach or max(map(abs, panel.get_xlim()))
    panel.set_xlim(-reach if "male" in sexes else 0, 0 if sexes == ["male"] else reach)
    panel.set_ylim(rows["age"].to_numpy().min(), 1.03 * panel.get_ylim()[1])
    panel.axvline(0, color=INK, linewidth=0.6)
    canvas.number_ticks(panel.xaxis, unsigned=True)
    blanks = {"scale": canvas.words(f"scale.{scale}")} if scale else {}
    canvas.label(panel, "pyramid_counts" if scale else "pyramid", "age_years", **blanks)
    for sex, x, side in (("male", 0.02, "left"), ("female", 0.98, "right")):
        if sex in sexes:
            panel.text(x, 1, canvas.words(f"key.{sex}"), transform=panel.transAxes, ha=side, va="top")
