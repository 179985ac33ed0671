"""Sweeps, as curves and heat maps."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from stablepop.report.canvas import INK, Canvas
from stablepop.report.data import Data, Featured
from stablepop.report.document import Block, Figure, Paragraph
from stablepop.report.sections.projection import size_axis
from stablepop.report.tabulate import amount, table
from stablepop.scenario.cases import Slot, WrittenCase

_MOST_SWEEPS, _MOST_POINTS, _MOST_CELLS = 4, 400, 60


def _outcomes(data: Data, written: WrittenCase) -> pl.DataFrame:
    """For the featured populations: each case's `point`, r, last size, and solved value."""
    own = pl.col("case").str.starts_with(f"{written.name}[")
    last = (
        data.scan_featured("totals")
        .filter(own & (pl.col("growth_factor").is_null() | (not data.all_times)))
        .group_by("population", "year", "case")
    )
    parts = [
        last.agg(last=pl.col("total").get(pl.col("time").arg_max()), last_time=pl.col("time").max()),
        data.scan_featured("solutions").filter(own).select("population", "year", "case", "value", sought=True),
    ]
    rows = data.scan_featured("stable").filter(own).select("population", "year", "case", "r", "lambda")
    for part in parts:
        rows = rows.join(part, on=["population", "year", "case"], how="left", nulls_equal=True, maintain_order="left")
    return data.labelled(rows).with_columns(point=pl.int_range(pl.len()).over("label"))


def outcomes(data: Data, written: WrittenCase) -> pl.DataFrame:
    return data.remembered(f"sweep {written.name}", lambda: _outcomes(data, written))


def _measure(written: WrittenCase, rows: pl.DataFrame, who: Featured) -> tuple[str, float, str]:
    """The column that best shows a sweep, what to divide it by, and its axis's key."""
    if written.unknowns and rows["sought"].count():
        return "value", 1, "solved"
    if rows["last"].count() and (who.human or rows["lambda"].drop_nulls().n_unique() <= 1):
        return "last", *size_axis(rows["last"].drop_nulls().to_numpy().max())
    return ("r", 0.01, "r") if who.human else ("lambda", 1, "lambda")


def _thinned(values: tuple[float, ...], most: int) -> np.ndarray:
    """The positions of at most `most` of the values, in rising order."""
    return np.argsort(values)[np.unique(np.linspace(0, len(values) - 1, most).round().astype(int))]


def _slot_name(data: Data, written: WrittenCase, slot: Slot) -> str:
    of_its_kind = f"{written.operations[slot.operation].kind}_{slot.key}"
    key = of_its_kind if of_its_kind in data.words.catalogue["parameter"] else slot.key
    return data.words(f"parameter.{key}", label=slot.label)


def _figure(data: Data, written: WrittenCase, rows: pl.DataFrame, number: int) -> Figure:
    slots = sorted((slot for slot in written.sweeps), key=lambda slot: len(slot.values) == 1)
    across, up = slots[0], slots[1] if len(slots) > 1 and len(slots[1].values) > 1 else None
    canvas = Canvas(data, [who.label for who in data.featured], columns=min(len(data.featured), 2) if up else None)
    unknown = written.unknowns[0].label if written.unknowns else ""
    for panel, who in zip(canvas.panels, data.featured, strict=True):
        column, divisor, axis = _measure(written, who.of(rows), who)
        grid = (who.of(rows)[column].to_numpy() / divisor).reshape([len(slot.values) for slot in written.sweeps])
        grid = grid[tuple(slice(None) if slot in (across, up) else 0 for slot in written.sweeps)]
        x = _thinned(across.values, _MOST_CELLS if up else _MOST_POINTS)
        if up and np.isfinite(grid).any():
            y = _thinned(up.values, _MOST_CELLS)
            mesh = panel.imshow(
                grid[np.ix_(x, y)].T, cmap="viridis", origin="lower", aspect="auto", interpolation="none"
            )
            for line, slot, shown in ((panel.xaxis, across, x), (panel.yaxis, up, y)):
                ticks = range(0, len(shown), -(-len(shown) // 5))
                line.set_ticks(ticks, [data.words.plain(slot.values[shown[tick]]) for tick in ticks])
            bar = canvas.drawing.colorbar(mesh, ax=panel, label=data.words(f"axis.{axis}", name=unknown))
            canvas.number_ticks(bar.ax.yaxis)
            panel.grid(False)
            panel.set_ylabel(_slot_name(data, written, up))
        elif not up:
            panel.plot(
                np.array(across.values)[x], grid[x], color="#4A5560", marker="o" if len(x) <= 25 else "", markersize=3
            )
            if (base := who.baseline.get(column)) is not None and np.nanmax([*grid, 0]) * 3 >= base / divisor:
                panel.axhline(base / divisor, color=INK, linewidth=1, linestyle=":")
            canvas.label(panel, None, axis, name=unknown)
        panel.set_xlabel(_slot_name(data, written, across))
    held = [f"{slot.label} = {data.words.plain(slot.values[0])}" for slot in slots if slot not in (across, up)]
    return canvas.finish(
        "heat_map" if up else "sweep",
        number,
        case=written.name,
        held=data.words("text.held", values=data.words.joined(held)) if held else "",
    )


def sweeps(data: Data) -> Iterator[Block]:
    ranges = []
    for number, written in enumerate(data.sweeps, 1):
        rows = outcomes(data, written)
        measured = any(who.of(rows)[_measure(written, who.of(rows), who)[0]].count() for who in data.featured)
        if number <= _MOST_SWEEPS and (measured or not data.scenario.tables):
            yield _figure(data, written, rows, number)
        ends = {
            f"{end}_{name}": getattr(pl.col(column), pick)()
            for name, column in (("r", "r"), ("size", "last"))
            for end, pick in (("lowest", "min"), ("highest", "max"))
        }
        ranges.append(
            rows.group_by("label", maintain_order=True).agg(
                sweep=pl.lit(written.name), cases=pl.len(), last_time=pl.col("last_time").max(), **ends
            )
        )
    if ranges:
        frame = pl.concat(ranges)
        yield Paragraph(data.words("text.sweeps"))
        yield from table(
            data,
            frame,
            ["label", "sweep", "cases", "lowest_r", "highest_r", "last_time", "lowest_size", "highest_size"],
        )


def sweep_sentence(data: Data, who: Featured) -> Iterator[str]:
    words = data.words
    for written in data.sweeps[:2]:
        rows = who.of(outcomes(data, written))
        column, divisor, _ = _measure(written, rows, who)
        if len(values := rows[column].drop_nulls()):
            low, high = (
                amount(words, end) if column == "last" else words.fixed(end / divisor, 2 if column == "r" else 3)
                for end in values.sort()[[0, -1]]
            )
            time = words.plain(rows["last_time"].drop_nulls()[0]) if column == "last" else ""
            yield words(
                f"answer.sweep_{column}",
                count=words.fixed(written.size, 0),
                case=written.name,
                low=low,
                high=high,
                time=time,
            )

        if written.unknowns and (missed := rows["sought"].count() - len(values)):
            yield words("answer.sweep_unsolved", count=words.fixed(missed, 0), case=written.name)
