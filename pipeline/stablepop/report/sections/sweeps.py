"""Sweeps, as curves and heat maps."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from stablepop.demography.arrays import Array
from stablepop.report.canvas import INK, RED, SLATE, Canvas
from stablepop.report.data import POPULATION_KEYS, Data, FeaturedPopulation, with_long_run
from stablepop.report.document import Figure, Paragraph, ReportBlock
from stablepop.report.sections.assumptions import slot_name, slot_phrase
from stablepop.report.sections.projection import size_axis
from stablepop.report.sections.projection_sentences import assumption_caution
from stablepop.report.sections.ranges import chance
from stablepop.report.sections.solutions import range_tried, solved_value
from stablepop.report.tabulate import amount, table
from stablepop.scenario.cases import Slot, WrittenCase

_MOST_SWEEPS, _MOST_POINTS, _MOST_CELLS = 4, 400, 60
_YIELD = "equilibrium_harvest"
_OF_STABLE = ("r", "lambda", "step", "stochastic_r", "stationary_size", "equilibrium", "equilibrium_radius", _YIELD)
Measure = tuple[str, float, str]  # a column, what to divide it by, and its axis's key


def _outcomes(data: Data, written: WrittenCase) -> pl.DataFrame:
    """For the featured populations: each case's `point`, r, last size, and solved value."""
    own = pl.col("case").str.starts_with(f"{written.name}[")
    keys, time = [*POPULATION_KEYS, "case"], pl.col("time")
    sizes = data.scan_featured("totals").filter(own & (pl.col("growth_factor").is_null() | (not data.keeps_all_times)))
    risks = data.scan_featured("risk").filter(own)
    parts = [
        sizes.group_by(keys).agg(last=pl.col("total").get(time.arg_max()), last_time=time.max()),
        data.scan_featured("solutions").filter(own).select(*keys, "value", "tried_low", "tried_high", sought=True),
        risks.group_by(keys).agg(risk=pl.col("probability").get(time.arg_max())),
    ]
    rows = data.scan_featured("stable").filter(own).select(*keys, *_OF_STABLE)
    for part in parts:
        rows = rows.join(part, on=keys, how="left", nulls_equal=True, maintain_order="left")
    return with_long_run(data.labelled(rows)).with_columns(point=pl.int_range(pl.len()).over("label"))


def outcomes(data: Data, written: WrittenCase) -> pl.DataFrame:
    return data.cached(f"sweep {written.name}", lambda: _outcomes(data, written))


def _sweeps_harvest(written: WrittenCase) -> bool:
    return any(written.operations[slot.operation].kind == "harvest" for slot in written.sweeps)


def _varies(values: pl.Series) -> bool:
    return values.drop_nulls().round_sig_figs(9).n_unique() > 1


def _measures(written: WrittenCase, rows: pl.DataFrame, who: FeaturedPopulation) -> list[Measure]:
    """Those that best show a sweep: the yield and the risk if it has them, or else one other."""
    if written.unknowns and rows["sought"].count():
        return [("value", 1, "solved")]
    found: list[Measure] = [(_YIELD, 1, "yield")] * (_sweeps_harvest(written) and (rows[_YIELD] > 0).any())
    if found := found + [("risk", 0.01, "risk")] * (not who.human and rows["risk"].count() > 0):
        return found
    if _varies(rows["equilibrium"]):
        return [("equilibrium", 1, "equilibrium")]
    if rows["last"].count() and (who.human or rows["lambda"].drop_nulls().n_unique() <= 1):
        return [("last", *size_axis(rows["last"].drop_nulls().to_numpy().max()))]
    if who.baseline["random"]:
        return [("stochastic_lambda", 1, "stochastic_lambda")]
    return [("r", 0.01, "r") if who.human else ("lambda", 1, "lambda")]


def _thinned(values: tuple[float, ...], most: int) -> np.ndarray:
    """The positions of at most `most` of the values, in rising order."""
    return np.argsort(values)[np.unique(np.linspace(0, len(values) - 1, most).round().astype(int))]


def _heat_map(canvas: Canvas, panel: Axes, across: Slot, up: Slot, grid: Array, outcome: str) -> None:
    x, y = _thinned(across.values, _MOST_CELLS), _thinned(up.values, _MOST_CELLS)
    cells = grid[np.ix_(x, y)]
    mesh = panel.imshow(cells.T, cmap="viridis", origin="lower", aspect="auto", interpolation="none")
    for line, slot, shown in ((panel.xaxis, across, x), (panel.yaxis, up, y)):
        ticks = range(0, len(shown), -(-len(shown) // 5))
        line.set_ticks(ticks, [canvas.words.plain(slot.values[shown[tick]]) for tick in ticks])
    bar = canvas.drawing.colorbar(mesh, panel.inset_axes((1.03, 0, 0.04, 1)), label=outcome)
    canvas.number_ticks(bar.ax.yaxis)
    panel.grid(False)
    canvas.tips[panel].add_grid(outcome, np.array(across.values)[x], np.array(up.values)[y], cells)


def _curve(canvas: Canvas, panel: Axes, who: FeaturedPopulation, across: Slot, values: Array, measure: Measure) -> None:
    """With the highest yield marked, or else the baseline's level if that is near."""
    column, divisor, _ = measure
    shown = _thinned(across.values, _MOST_POINTS)
    x, y = np.array(across.values)[shown], values[shown]
    panel.plot(x, y, color=SLATE, marker="o" if len(shown) <= 25 else "", markersize=3)
    canvas.tips[panel].add("", x, y)
    if column == _YIELD:
        panel.plot(across.values[np.nanargmax(values)], np.nanmax(values), "o", color=RED)
        canvas.key(canvas.words("key.highest_yield"), Line2D([], [], color=RED, marker="o", linestyle=""))
    elif (base := who.baseline.get(column)) is not None and np.nanmax([*values, 0]) * 3 >= base / divisor:
        panel.axhline(base / divisor, color=INK, linewidth=1, linestyle=":")


def _figure(data: Data, written: WrittenCase, rows: pl.DataFrame, number: int, which: int) -> Figure:
    """`which` is 0 for each population's first measure, and -1 for its last."""
    slots = sorted(written.sweeps, key=lambda slot: len(slot.values) == 1)
    across = slots[0]
    up = slots[1] if len(slots) > 1 and len(slots[1].values) > 1 else None
    canvas = Canvas(data, [who.label for who in data.featured], columns=min(len(data.featured), 2) if up else None)
    unknown = slot_name(data, written, written.unknowns[0]) if written.unknowns else ""
    for panel, who in zip(canvas.panels, data.featured, strict=True):
        measure = _measures(written, who.of(rows), who)[which]
        column, divisor, axis = measure
        outcome = data.words(f"axis.{axis}", name=unknown)
        grid = (who.of(rows)[column].to_numpy() / divisor).reshape([len(slot.values) for slot in written.sweeps])
        grid = grid[tuple(slice(None) if slot in (across, up) else 0 for slot in written.sweeps)]
        if not up:
            _curve(canvas, panel, who, across, grid, measure)
            canvas.name_axes(panel, slot_name(data, written, across), outcome)
        elif np.isfinite(grid).any():
            _heat_map(canvas, panel, across, up, grid, outcome)
            canvas.name_axes(panel, slot_name(data, written, across), slot_name(data, written, up))
    held = [
        slot_phrase(data, written, slot, data.words.plain(slot.values[0])) for slot in slots if slot not in (across, up)
    ]
    projected = column == "last" or (column == "value" and written.goal[2] is not None)
    caveats = [
        data.words("caveat.at_the_horizon") * (column == "last" and data.keeps_all_times),
        assumption_caution(data, [who.baseline for who in data.featured]) * projected,
    ]
    return canvas.finish(
        "heat_map" if up else "yield" if column == _YIELD else "sweep",
        number - which * _MOST_SWEEPS,
        caveats,
        case=written.name,
        held=data.words("text.held", values=data.words.joined(held)) if held else "",
    )


def sweeps(data: Data) -> Iterator[ReportBlock]:
    ranges = []
    for number, written in enumerate(data.large_sweeps, 1):
        rows = outcomes(data, written)
        shown = [(who.of(rows), _measures(written, who.of(rows), who)) for who in data.featured]
        measured = any(own[measures[0][0]].count() for own, measures in shown)
        if number <= _MOST_SWEEPS and (measured or not data.scenario.tables):
            figures = max(len(measures) for _, measures in shown)
            yield from (_figure(data, written, rows, number, which) for which in (0, -1)[:figures])
        of_each = rows.group_by("label", maintain_order=True).agg(
            sweep=pl.lit(written.name),
            cases=pl.len(),
            lowest_r=pl.col("long_r").min(),
            highest_r=pl.col("long_r").max(),
            last_time=pl.col("last_time").max(),
            lowest_size=pl.col("last").min(),
            highest_size=pl.col("last").max(),
        )
        ranges.append(of_each)
    if ranges:
        frame = pl.concat(ranges)
        yield Paragraph(data.words("text.sweeps"))
        yield from table(data, frame, frame.columns)


def _yield_sentences(data: Data, written: WrittenCase, rows: pl.DataFrame, who: FeaturedPopulation) -> Iterator[str]:
    words, best = data.words, rows.row(int(np.nanargmax(rows[_YIELD].to_numpy())), named=True)
    place = np.unravel_index(best["point"], [len(slot.values) for slot in written.sweeps])
    at = [(slot, slot.values[index]) for slot, index in zip(written.sweeps, place, strict=True)]
    yield words(
        "answer.yield_mean" if who.baseline["random"] else "answer.yield",
        count=words.fixed(written.size, 0),
        case=written.name,
        harvest=words.significant(best[_YIELD], 3),
        at=words.joined([slot_phrase(data, written, slot, words.plain(value)) for slot, value in at]),
        size=amount(words, best["equilibrium"]),
    )
    if best["risk"] is not None:
        yield words("answer.yield_risk", chance=chance(data, best["risk"]))
    of_harvest = [(slot, value) for slot, value in at if written.operations[slot.operation].kind == "harvest"]
    if any(value in (min(slot.values), max(slot.values)) for slot, value in of_harvest if len(slot.values) > 1):
        yield words("answer.yield_at_edge")
    if any(slot.key == "number" for slot, _ in of_harvest):
        yield words("answer.yield_of_quota")


def _range_sentence(data: Data, written: WrittenCase, rows: pl.DataFrame, measure: Measure) -> str:
    words = data.words
    column, divisor, _ = measure

    def worded(value: float) -> str:
        if column == "risk":
            return chance(data, value)
        if column in ("last", "equilibrium"):
            return amount(words, value)
        if column == "value":
            return solved_value(data, written, value)
        return words.fixed(value / divisor, 2 if column == "r" else 3)

    low, high = map(worded, rows[column].drop_nulls().sort()[[0, -1]])
    when = data.when(rows.row(0, named=True), rows["last_time"].drop_nulls()[0]) if column == "last" else ""
    count = words.fixed(written.size, 0)
    what = slot_name(data, written, written.unknowns[0]) if column == "value" else ""
    return words(f"answer.sweep_{column}", count=count, case=written.name, low=low, high=high, when=when, what=what)


def sweep_sentences(data: Data, who: FeaturedPopulation) -> Iterator[str]:
    """One item for each sweep, so that what qualifies a result stays with it."""
    return filter(None, (" ".join(_of_sweep(data, who, written)) for written in data.large_sweeps[:2]))


def _of_sweep(data: Data, who: FeaturedPopulation, written: WrittenCase) -> Iterator[str]:
    words, rows = data.words, who.of(outcomes(data, written))
    measure = _measures(written, rows, who)[0]
    if measure[0] == _YIELD:
        yield from _yield_sentences(data, written, rows, who)
    elif rows[measure[0]].count():
        yield _range_sentence(data, written, rows, measure)
    if _sweeps_harvest(written) and not (who.baseline["crowded"] or written.unknowns or measure[0] == _YIELD):
        yield words("answer.no_yield")
    if written.unknowns and (missed := rows.filter("sought", pl.col("value").is_null()).to_dicts()):
        tried = range_tried(data, written, missed)
        yield words("answer.sweep_unsolved", count=words.fixed(len(missed), 0), case=written.name, **tried)
