"""A section for each extra analysis that a scenario can ask for. Each shows the result tables of its analysis."""

from collections.abc import Callable, Iterator, Sequence

import polars as pl

from stablepop.report.axes import time_axis
from stablepop.report.canvas import INK, PALE, Canvas
from stablepop.report.data import ReportData, by_case, having_rows, labels_of
from stablepop.report.document import Figure, ReportBlock
from stablepop.report.sections.projection import convergence_figures
from stablepop.report.sections.pyramid import draw_pyramid, finish_pyramid
from stablepop.report.sections.warnings import uneven_sexes_caution
from stablepop.report.tabulate import table
from stablepop.scenario.model import BASELINE

IMMIGRATION_COLUMNS = ["net_migrants", "stationary_size", "migrant_share", "mean_age", "dependency_ratio"]
DEPENDENCY_COLUMNS = ["at_r", "dependency_ratio", "tfr"]
GROWTH_COLUMNS = ["interval", "observed", "intrinsic", "migration", "growth_momentum"]
_MOST_GROWTH_RATES = 6  # in one pyramid


def analysis_tables(
    data: ReportData, analysis: str, rows: pl.DataFrame, *column_sets: Sequence[str]
) -> Iterator[ReportBlock]:
    """Yield a table of these rows for each set of columns. The first has the analysis's description from [text]."""
    if rows.is_empty():
        return
    keys = ["label", "case"] if (rows["case"] != BASELINE).any() else ["label"]
    description = data.words(f"text.{analysis}")
    for index, columns in enumerate(column_sets):
        yield from table(data, rows, [*keys, *columns], description=description if index == 0 else "")


def _case_curves(
    data: ReportData,
    table_name: str,
    x: str,
    y: str,
    *,
    axis_keys: tuple[str, str],
    x_multiplier: float = 1,
    y_multiplier: float = 1,
    reference_level: float | None = None,
) -> Canvas | None:
    """Draw column `y` against column `x`, with a panel for each population and a line for each case.

    Return the unfinished canvas, or None if the table has nothing to draw.
    """
    rows = data.featured_rows(table_name).filter(data.is_drawn).drop_nulls(y)
    shown = having_rows(data.featured, rows)
    if not shown:
        return None
    canvas = Canvas(data, labels_of(shown))
    for panel, population in zip(canvas.panels, shown, strict=True):
        for case, curve in by_case(population.rows_in(rows).sort(x, maintain_order=True)):
            canvas.case_line(panel, x_multiplier * curve[x], y_multiplier * curve[y], case)
        if reference_level is not None:
            panel.axhline(reference_level, color=INK, linewidth=0.8)
        canvas.label_axes(panel, *axis_keys)
    return canvas


def approximations(data: ReportData) -> Iterator[ReportBlock]:
    """Yield tables that set textbook approximations beside the exact rates and mean ages."""
    rates = ["r", "r_27", "r_tfr", "birth_rate", "birth_rate_approximate"]
    ages = [
        "mean_age_at_death",
        "mean_age_at_death_identity",
        "identity",
        "stationary_mean_age",
        "stationary_mean_age_formula",
    ]
    yield from analysis_tables(data, "approximations", data.featured_rows("approximations"), rates, ages)


def structure(data: ReportData) -> Iterator[ReportBlock]:
    """Yield the stable age structures that the life table gives at several growth rates, as pyramids and a table."""
    shares = data.featured_rows("structure_age").filter(pl.col("case") == BASELINE).drop_nulls("share")
    if shown := having_rows(data.featured, shares):
        canvas = Canvas(data, labels_of(shown), height=3.2)
        growth_rates = shares["at_r"].unique(maintain_order=True)[:_MOST_GROWTH_RATES]
        for panel, population in zip(canvas.panels, shown, strict=True):
            rows = population.rows_in(shares)
            for style_index, r in enumerate(growth_rates, 1):
                name = data.words("key.at_r", value=data.words.plain(round(100 * r, 6)))
                draw_pyramid(canvas, panel, rows.filter(pl.col("at_r") == r), "share", name, style_index)
            finish_pyramid(canvas, panel, rows)
        yield canvas.finish("structure")
    columns = ["at_r", "birth_rate", "death_rate", "mean_age", "dependency_ratio", "ageing_index"]
    yield from analysis_tables(data, "structure", data.featured_rows("structure"), columns)


def dependency(data: ReportData) -> Iterator[ReportBlock]:
    """Yield the stable dependency ratio against r, with its minimum and the population's own r marked, and a table."""
    axis_keys = ("r", "dependency_ratio")
    canvas = _case_curves(data, "dependency_curve", "at_r", "dependency_ratio", axis_keys=axis_keys, x_multiplier=100)
    if canvas:
        marks = (("lowest", data.featured_rows("dependency_minimum"), "at_r", "v"), ("own_r", data.summary, "r", "o"))
        for panel, label in zip(canvas.panels, canvas.alt_names, strict=True):
            for name, rows, r_column, marker in marks:
                point = rows.filter(label=label, case=BASELINE)
                if data.scenario.tables and not point[r_column].count():
                    continue  # the scenario did not ask for the table that has it
                r = 100 * point[r_column]
                (mark,) = panel.plot(r, point["dependency_ratio"], marker, color="white", markeredgecolor="black")
                canvas.add_to_legend(data.words(f"key.{name}"), mark)
            panel.set_ylim(0, None)
        yield canvas.finish("dependency")
    yield from analysis_tables(data, "dependency", data.listed_rows("dependency_minimum"), DEPENDENCY_COLUMNS)


def observed_death_rates(data: ReportData) -> Iterator[ReportBlock]:
    """Yield a table of how far observed death rates differ from the life table's at each r, for the first sex."""
    is_first_sex = pl.col("sex") == pl.col("sex").first().over("label")
    rows = data.featured_rows("observed_death_rates").filter(is_first_sex, case=BASELINE)
    yield from analysis_tables(data, "observed_death_rates", rows, ["at_r", "age", "percent_difference"])


def stable_equivalent(data: ReportData) -> Iterator[ReportBlock]:
    """Yield how people converge to their stable structure, and a table of the stable equivalent sizes."""
    if "stable_equivalent" in data.scenario.analyses.requested:
        yield from convergence_figures(data, data.featured_people)
    columns = ["size", "equivalent_size", "distance", "time_to_converge", "unit"]
    yield from analysis_tables(data, "stable_equivalent", data.listed_rows("stable_equivalent"), columns)


def comparative_statics(data: ReportData) -> Iterator[ReportBlock]:
    """Yield how each case changes the stable share of each age, and a table of its effects on rates and mean age."""
    canvas = _case_curves(
        data,
        "comparative_statics_age",
        "age",
        "share_change",
        axis_keys=("age_years", "share_change"),
        y_multiplier=100,
        reference_level=0,
    )
    if canvas:
        yield canvas.finish("comparative_statics")
    columns = [
        "r_change",
        "r_change_rule",
        "birth_rate_change",
        "death_rate_change",
        "mean_age_change",
        "crossing_age",
        "crossing_age_rule",
    ]
    yield from analysis_tables(data, "comparative_statics", data.listed_rows("comparative_statics"), columns)


def momentum(data: ReportData) -> Iterator[ReportBlock]:
    """Yield the path of relative size once fertility is at replacement, and a table of the measures of momentum."""
    axis_keys = ("year", "relative_size")
    if canvas := _case_curves(data, "momentum_path", "time", "relative_size", axis_keys=axis_keys, reference_level=1):
        yield canvas.finish("momentum_path", cautions=[uneven_sexes_caution(data, data.featured_summary)])
        if data.metadata.has_table("stable"):
            columns = ["momentum", "momentum_female", "momentum_stable", "momentum_nonstable", "momentum_keyfitz"]
            yield from analysis_tables(data, "momentum", data.summary.filter("human"), columns)


def _growth_figure(data: ReportData, rows: pl.DataFrame, names: list[str]) -> Figure:
    """Draw the observed growth and its parts for the populations of these names, at the middle of each interval."""
    canvas = Canvas(data, names)
    for panel, name in zip(canvas.panels, names, strict=True):
        years = rows.filter(name=name).sort("year")
        middles = years["year"] + years["interval"] / 2
        marker = "o" if len(years) < 3 else ""
        for style_index, column in enumerate(("observed", "intrinsic", "growth_momentum", "migration")):
            line_name = data.words(f"key.growth_{column}")
            canvas.line(panel, middles, 100 * years[column], line_name, style_index, marker=marker)
        panel.axhline(0, color=INK, linewidth=0.8)
        panel.set_xlim(min(years["year"]), max(years["year"] + years["interval"]))
        canvas.label_axes(panel, "year", "growth")
    return canvas.finish("growth")


def growth(data: ReportData) -> Iterator[ReportBlock]:
    """Yield the observed growth rate split into intrinsic growth, momentum and migration, as a figure and a table."""
    rows = data.listed_rows("growth").rename({"momentum": "growth_momentum"})
    featured_names = dict.fromkeys(population.baseline["name"] for population in data.featured)
    if names := [name for name in featured_names if name in rows["name"]]:
        yield _growth_figure(data, rows, names)
        if rows["name"].is_duplicated().any():  # with several years each, all the populations would be too many
            rows = rows.filter(pl.col("name").is_in(names))
        yield from analysis_tables(data, "growth", rows, GROWTH_COLUMNS)


def variable_r(data: ReportData) -> Iterator[ReportBlock]:
    """Yield a table of the NRR and life expectancy that age-specific growth rates imply, beside the true ones."""
    columns = [
        "interval",
        "nrr",
        "nrr_implied",
        "e0_female",
        "e0_female_implied",
        "growth_from_nrr",
        "growth_young",
        "growth_total",
    ]
    yield from analysis_tables(data, "variable_r", data.listed_rows("variable_r"), columns)


def immigration(data: ReportData) -> Iterator[ReportBlock]:
    """Yield a table of the stationary population that constant immigration leads to."""
    yield from analysis_tables(data, "immigration", data.listed_rows("immigration"), IMMIGRATION_COLUMNS)


def transients(data: ReportData) -> Iterator[ReportBlock]:
    """Yield size relative to stable growth, within the bounds that any start could reach, and tables of the indices."""
    paths = data.featured_rows("transient_path").filter(data.is_drawn)
    if shown := having_rows(data.featured, paths):
        canvas = Canvas(data, labels_of(shown))
        band_name = data.words("key.any_start")
        for panel, population in zip(canvas.panels, shown, strict=True):
            baseline = population.rows_in(paths, BASELINE)
            bounds = (baseline["time"], baseline["lower"], baseline["upper"])
            band = panel.fill_between(*bounds, color=PALE, alpha=0.6, linewidth=0)
            for case, path in by_case(population.rows_in(paths)):
                canvas.case_line(panel, path["time"], path["relative_size"], case)
            canvas.add_to_legend(band_name, band)
            canvas.tooltips[panel].add_series(band_name, *bounds, colour=PALE)
            panel.axhline(1, color=INK, linewidth=0.6)
            panel.set_ylim(bottom=0)
            canvas.label_axes(panel, time_axis(population), "transient", unit=population.units)
        yield canvas.finish("transients")
    from_own_start = ["first_step", "max_amplification", "max_attenuation", "inertia", "distance", "cohen_distance"]
    upper_bounds = ["first_step_upper", "amplification_bound", "inertia_upper", "kreiss_upper"]
    lower_bounds = ["first_step_lower", "attenuation_bound", "inertia_lower", "kreiss_lower"]
    rows = data.featured_rows("transients")
    yield from analysis_tables(data, "transients", rows, from_own_start, upper_bounds + lower_bounds)


def life_history(data: ReportData) -> Iterator[ReportBlock]:
    """Yield a table of each class's remaining life, with its standard deviation, and of its prospects of maturing."""
    rows = data.featured_rows("life_history").with_columns(life_spread=pl.col("life_variance").sqrt())
    columns = ["stage", "age", "life_expectancy", "life_spread", "unit", "probability_of_maturing", "steps_to_maturity"]
    yield from analysis_tables(data, "life_history", rows, columns)


# By the name of the analysis, in the order of reading.
SECTIONS: dict[str, Callable[[ReportData], Iterator[ReportBlock]]] = {
    "approximations": approximations,
    "structure": structure,
    "dependency": dependency,
    "observed_death_rates": observed_death_rates,
    "stable_equivalent": stable_equivalent,
    "comparative_statics": comparative_statics,
    "momentum": momentum,
    "growth": growth,
    "variable_r": variable_r,
    "immigration": immigration,
    "transients": transients,
    "life_history": life_history,
}
