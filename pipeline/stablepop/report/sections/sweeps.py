"""Large sweeps, which have too many cases to list: as curves and heat maps, a table of ranges, and sentences.

A point is one case of a sweep. A slot is a number in the case template that is swept or solved for.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from stablepop.demography.arrays import Array
from stablepop.report.axes import size_scale
from stablepop.report.canvas import INK, RED, SLATE, Canvas
from stablepop.report.case_summary import CASE_KEYS, with_long_run
from stablepop.report.data import FeaturedPopulation, ReportData, is_point_of, labels_of, target_time
from stablepop.report.document import Figure, Paragraph, ReportBlock
from stablepop.report.sections.change_phrases import slot_name, slot_phrase
from stablepop.report.sections.projection_sentences import assumption_caution
from stablepop.report.sections.ranges import chance
from stablepop.report.sections.solutions import range_tried, solved_value
from stablepop.report.tabulate import amount, table
from stablepop.scenario.cases import CaseTemplate, VaryingParameter

_MOST_SWEEPS_DRAWN = 4
_MOST_SWEEPS_WORDED = 2
_MOST_CURVE_POINTS = 400
_MOST_MARKED_POINTS = 25
_MOST_CELLS_ACROSS = 60
_YIELD = "equilibrium_harvest"
_STABLE_COLUMNS = (
    "r",
    "lambda",
    "step",
    "stochastic_r",
    "stationary_size",
    "equilibrium",
    "equilibrium_radius",
    _YIELD,
)


class _SweepOutcome(NamedTuple):
    """A result by which a sweep is shown: its column, what that is divided by, and its label's key under [axis]."""

    column: str
    divisor: float
    axis_key: str


def _read_points(data: ReportData, sweep: CaseTemplate) -> pl.DataFrame:
    time = pl.col("time")
    totals = data.scan_featured("totals").filter(is_point_of(sweep))
    if data.keeps_all_times:
        totals = totals.filter(pl.col("growth_factor").is_null())  # only the last time has none, so less is read
    solutions = data.scan_featured("solutions").filter(is_point_of(sweep))
    risks = data.scan_featured("risk").filter(is_point_of(sweep))
    parts = [
        totals.group_by(CASE_KEYS).agg(last=pl.col("total").get(time.arg_max()), last_time=time.max()),
        solutions.select(*CASE_KEYS, "value", "tried_low", "tried_high", sought=True),
        risks.group_by(CASE_KEYS).agg(risk=pl.col("probability").get(time.arg_max())),
    ]
    rows = data.scan_featured("stable").filter(is_point_of(sweep)).select(*CASE_KEYS, *_STABLE_COLUMNS)
    for part in parts:
        rows = rows.join(part, on=CASE_KEYS, how="left", nulls_equal=True, maintain_order="left")
    return with_long_run(data.labelled(rows)).with_columns(point=pl.int_range(pl.len()).over("label"))


def _points(data: ReportData, sweep: CaseTemplate) -> pl.DataFrame:
    """Return a row for each featured population and point of a sweep.

    It has the `point`'s index, its growth and equilibrium, its `last` size, its `risk`, and whether a solution was
    `sought`, with the solved `value`.
    """
    return data.cached(f"sweep {sweep.name}", lambda: _read_points(data, sweep))


def _grid_shape(sweep: CaseTemplate) -> list[int]:
    """Return the number of values in each swept slot. Points run through this grid with the last slot fastest."""
    return [len(slot.values) for slot in sweep.sweeps]


def _is_harvest(sweep: CaseTemplate, slot: VaryingParameter) -> bool:
    return sweep.operations[slot.operation_index].kind == "harvest"


def _sweeps_harvest(sweep: CaseTemplate) -> bool:
    return any(_is_harvest(sweep, slot) for slot in sweep.sweeps)


def _best_outcomes(sweep: CaseTemplate, rows: pl.DataFrame, population: FeaturedPopulation) -> list[_SweepOutcome]:
    """Return what best shows one population's points: its yield and its risk, or else one other result."""
    if sweep.unknowns and rows["sought"].count():
        return [_SweepOutcome("value", 1, "solved")]
    outcomes = []
    if _sweeps_harvest(sweep) and (rows[_YIELD] > 0).any():
        outcomes.append(_SweepOutcome(_YIELD, 1, "yield"))
    if not population.is_human and rows["risk"].count():
        outcomes.append(_SweepOutcome("risk", 0.01, "risk"))
    if outcomes:
        return outcomes
    equilibrium_varies = rows["equilibrium"].drop_nulls().round_sig_figs(9).n_unique() > 1
    if equilibrium_varies:
        return [_SweepOutcome("equilibrium", 1, "equilibrium")]
    lambda_varies = rows["lambda"].drop_nulls().n_unique() > 1
    if rows["last"].count() and (population.is_human or not lambda_varies):
        scale = size_scale(rows["last"].drop_nulls().to_numpy().max())
        return [_SweepOutcome("last", scale.divisor, scale.key)]
    if population.baseline["random"]:
        return [_SweepOutcome("stochastic_lambda", 1, "stochastic_lambda")]
    return [_SweepOutcome("r", 0.01, "r") if population.is_human else _SweepOutcome("lambda", 1, "lambda")]


def _thinned_indices(slot: VaryingParameter, most: int) -> np.ndarray:
    """Return the indices of at most so many of a slot's values, evenly spread, from the lowest value to the highest."""
    ranks = np.unique(np.linspace(0, len(slot.values) - 1, most).round().astype(int))
    return np.argsort(slot.values)[ranks]


def _draw_heat_map(
    canvas: Canvas, panel: Axes, x_slot: VaryingParameter, y_slot: VaryingParameter, grid: Array, outcome_name: str
) -> None:
    """Draw a `grid` of outcomes, which is (x, y), with a colour bar."""
    x_indices = _thinned_indices(x_slot, _MOST_CELLS_ACROSS)
    y_indices = _thinned_indices(y_slot, _MOST_CELLS_ACROSS)
    x_values = np.array(x_slot.values)[x_indices]
    y_values = np.array(y_slot.values)[y_indices]
    cells = grid[np.ix_(x_indices, y_indices)]
    image = panel.imshow(cells.T, cmap="viridis", origin="lower", aspect="auto", interpolation="none")
    for axis, values in ((panel.xaxis, x_values), (panel.yaxis, y_values)):
        ticks = range(0, len(values), math.ceil(len(values) / 5))
        axis.set_ticks(ticks, [canvas.words.plain(values[tick]) for tick in ticks])
    colour_bar = canvas.drawing.colorbar(image, panel.inset_axes((1.03, 0, 0.04, 1)), label=outcome_name)
    canvas.format_ticks(colour_bar.ax.yaxis)
    panel.grid(False)
    canvas.tooltips[panel].add_grid(outcome_name, x_values, y_values, cells)


def _draw_curve(
    canvas: Canvas,
    panel: Axes,
    population: FeaturedPopulation,
    slot: VaryingParameter,
    values: Array,
    outcome: _SweepOutcome,
) -> None:
    """Draw an outcome against one slot. Mark the highest yield, or else the baseline's level if that is near."""
    indices = _thinned_indices(slot, _MOST_CURVE_POINTS)
    x = np.array(slot.values)[indices]
    y = values[indices]
    panel.plot(x, y, color=SLATE, marker="o" if len(indices) <= _MOST_MARKED_POINTS else "", markersize=3)
    canvas.tooltips[panel].add_series("", x, y)
    if outcome.column == _YIELD:
        panel.plot(slot.values[np.nanargmax(values)], np.nanmax(values), "o", color=RED)
        canvas.add_to_legend(canvas.words("key.highest_yield"), Line2D([], [], color=RED, marker="o", linestyle=""))
        return
    baseline_value = population.baseline.get(outcome.column)
    if baseline_value is not None and np.nanmax([*values, 0]) * 3 >= baseline_value / outcome.divisor:
        panel.axhline(baseline_value / outcome.divisor, color=INK, linewidth=1, linestyle=":")


def _outcome_cautions(data: ReportData, sweep: CaseTemplate, outcome: _SweepOutcome) -> list[str]:
    """Return the cautions for a figure of an outcome, which it needs if the outcome comes from the projection."""
    cautions = []
    if outcome.column == "last" and data.keeps_all_times:
        cautions.append(data.words("caveat.at_the_horizon"))
    if outcome.column == "last" or (outcome.column == "value" and target_time(sweep) is not None):
        cautions.append(assumption_caution(data, [population.baseline for population in data.featured]))
    return cautions


def _sweep_figure(data: ReportData, sweep: CaseTemplate, outcomes: list[_SweepOutcome], number: int) -> Figure:
    """Draw one of the `outcomes` for each featured population: a curve if one slot varies, and else a heat map.

    Slots beyond the first two that vary are held at their first values.
    """
    words = data.words
    x_slot, *held_slots = sorted(sweep.sweeps, key=lambda slot: len(slot.values) == 1)
    y_slot = held_slots.pop(0) if held_slots and len(held_slots[0].values) > 1 else None
    drawn_part = tuple(slice(None) if slot in (x_slot, y_slot) else 0 for slot in sweep.sweeps)
    unknown = slot_name(data, sweep, sweep.unknowns[0]) if sweep.unknowns else ""
    canvas = Canvas(data, labels_of(data.featured), columns=min(len(data.featured), 2) if y_slot else None)
    for panel, population, outcome in zip(canvas.panels, data.featured, outcomes, strict=True):
        outcome_name = words(f"axis.{outcome.axis_key}", name=unknown)
        values = population.rows_in(_points(data, sweep))[outcome.column].to_numpy() / outcome.divisor
        grid = values.reshape(_grid_shape(sweep))[drawn_part]
        if not y_slot:
            _draw_curve(canvas, panel, population, x_slot, grid, outcome)
            canvas.set_axis_texts(panel, slot_name(data, sweep, x_slot), outcome_name)
        elif np.isfinite(grid).any():
            _draw_heat_map(canvas, panel, x_slot, y_slot, grid, outcome_name)
            canvas.set_axis_texts(panel, slot_name(data, sweep, x_slot), slot_name(data, sweep, y_slot))
    held_values = [slot_phrase(data, sweep, slot, words.plain(slot.values[0])) for slot in held_slots]
    held = words("text.held", values=words.joined(held_values)) if held_values else ""
    last_outcome = outcomes[-1]  # the last panel decides the caption
    if y_slot:
        name = "heat_map"
    elif last_outcome.column == _YIELD:
        name = "yield"
    else:
        name = "sweep"
    return canvas.finish(name, number, _outcome_cautions(data, sweep, last_outcome), case=sweep.name, held=held)


def _sweep_figures(data: ReportData, sweep: CaseTemplate, number: int) -> Iterator[Figure]:
    """Yield a figure of each population's best outcome, and a second figure if any has both a yield and a risk."""
    outcome_lists = []
    has_values = False
    for population in data.featured:
        rows = population.rows_in(_points(data, sweep))
        outcomes = _best_outcomes(sweep, rows, population)
        outcome_lists.append(outcomes)
        if rows[outcomes[0].column].count():
            has_values = True
    if data.scenario.tables and not has_values:
        return
    yield _sweep_figure(data, sweep, [outcomes[0] for outcomes in outcome_lists], number)
    if any(len(outcomes) > 1 for outcomes in outcome_lists):
        # Its number lies beyond those of all first figures.
        yield _sweep_figure(data, sweep, [outcomes[-1] for outcomes in outcome_lists], number + _MOST_SWEEPS_DRAWN)


def _sweep_ranges(data: ReportData, sweep: CaseTemplate) -> pl.DataFrame:
    """Return each featured population's lowest and highest growth rate and last size over a sweep."""
    by_population = _points(data, sweep).group_by("label", maintain_order=True)
    return by_population.agg(
        sweep=pl.lit(sweep.name),
        cases=pl.len(),
        lowest_r=pl.col("long_r").min(),
        highest_r=pl.col("long_r").max(),
        last_time=pl.col("last_time").max(),
        lowest_size=pl.col("last").min(),
        highest_size=pl.col("last").max(),
    )


def sweeps(data: ReportData) -> Iterator[ReportBlock]:
    """Yield figures of the first few large sweeps, and a table of the range that each sweep covers."""
    if not data.large_sweeps:
        return
    for number, sweep in enumerate(data.large_sweeps[:_MOST_SWEEPS_DRAWN], 1):
        yield from _sweep_figures(data, sweep, number)
    ranges = pl.concat(_sweep_ranges(data, sweep) for sweep in data.large_sweeps)
    yield Paragraph(data.words("text.sweeps"))
    yield from table(data, ranges, ranges.columns)


def _yield_sentences(
    data: ReportData, sweep: CaseTemplate, rows: pl.DataFrame, population: FeaturedPopulation
) -> Iterator[str]:
    """Yield sentences on the point with the highest sustained yield: where it is, its risk, and what to beware of."""
    words = data.words
    best = rows.row(int(np.nanargmax(rows[_YIELD].to_numpy())), named=True)
    indices = np.unravel_index(best["point"], _grid_shape(sweep))
    best_values = [(slot, slot.values[index]) for slot, index in zip(sweep.sweeps, indices, strict=True)]
    yield words(
        "answer.yield_mean" if population.baseline["random"] else "answer.yield",
        count=words.fixed(sweep.size, 0),
        case=sweep.name,
        harvest=words.significant(best[_YIELD], 3),
        at=words.joined([slot_phrase(data, sweep, slot, words.plain(value)) for slot, value in best_values]),
        size=amount(words, best["equilibrium"]),
    )
    if best["risk"] is not None:
        yield words("answer.yield_risk", chance=chance(data, best["risk"]))
    harvests = [(slot, value) for slot, value in best_values if _is_harvest(sweep, slot)]
    if any(len(slot.values) > 1 and value in (min(slot.values), max(slot.values)) for slot, value in harvests):
        yield words("answer.yield_at_edge")
    if any(slot.key == "number" for slot, _ in harvests):
        yield words("answer.yield_of_quota")


def _outcome_text(data: ReportData, sweep: CaseTemplate, outcome: _SweepOutcome, value: float) -> str:
    """Write one value of an outcome for a sentence."""
    if outcome.column == "risk":
        return chance(data, value)
    if outcome.column in ("last", "equilibrium"):
        return amount(data.words, value)
    if outcome.column == "value":
        return solved_value(data, sweep, value)
    return data.words.fixed(value / outcome.divisor, 2 if outcome.column == "r" else 3)


def _range_sentence(data: ReportData, sweep: CaseTemplate, rows: pl.DataFrame, outcome: _SweepOutcome) -> str:
    """Word the lowest and highest value that an outcome has over one population's points."""
    words = data.words
    column = outcome.column
    values = rows[column].drop_nulls().sort()
    return words(
        f"answer.sweep_{column}",
        count=words.fixed(sweep.size, 0),
        case=sweep.name,
        low=_outcome_text(data, sweep, outcome, values[0]),
        high=_outcome_text(data, sweep, outcome, values[-1]),
        when=words.when(rows.row(0, named=True), rows["last_time"].drop_nulls()[0]) if column == "last" else "",
        what=slot_name(data, sweep, sweep.unknowns[0]) if column == "value" else "",
    )


def _sentences_on_sweep(data: ReportData, population: FeaturedPopulation, sweep: CaseTemplate) -> Iterator[str]:
    """Yield the best yield or the range of the outcome, and then what the sweep could not give."""
    words = data.words
    rows = population.rows_in(_points(data, sweep))
    outcome = _best_outcomes(sweep, rows, population)[0]
    if outcome.column == _YIELD:
        yield from _yield_sentences(data, sweep, rows, population)
    else:
        if rows[outcome.column].count():
            yield _range_sentence(data, sweep, rows, outcome)
        if _sweeps_harvest(sweep) and not population.baseline["crowded"] and not sweep.unknowns:
            yield words("answer.no_yield")
    if sweep.unknowns and (unsolved := rows.filter("sought", pl.col("value").is_null()).to_dicts()):
        tried = range_tried(data, sweep, unsolved)
        yield words("answer.sweep_unsolved", count=words.fixed(len(unsolved), 0), case=sweep.name, **tried)


def sweep_sentences(data: ReportData, population: FeaturedPopulation) -> Iterator[str]:
    """Yield one text for each of the first large sweeps, so that what qualifies a result stays with it."""
    for sweep in data.large_sweeps[:_MOST_SWEEPS_WORDED]:
        if text := " ".join(_sentences_on_sweep(data, population, sweep)):
            yield text
