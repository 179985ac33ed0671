"""The section on the life cycle: survivorship and net maternity, elasticities, reproductive value and life tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from stablepop.models.age_values import SEXES
from stablepop.report.canvas import PALE, SLATE, Canvas
from stablepop.report.data import FeaturedPopulation, ReportData, Row, by_case, having_rows, labels_of
from stablepop.report.document import Figure, ReportBlock, Subheading
from stablepop.report.tabulate import table
from stablepop.scenario.model import BASELINE

_MOST_NAMED_ROWS = 14  # in a chart that names each stage or rate
_LONGEST_WHOLE_LIFE_TABLE = 30  # of a longer human one, only ages 0 and 1 and every tenth age are shown
_OLDEST_DRAWN_MOTHER = 60  # people's reproductive value is drawn up to this age
_LIFE_TABLE_COLUMNS = ["age", "survivors", "death_probability", "person_years", "life_expectancy"]


def rate_name(data: ReportData, row: Row) -> str:
    """Name the vital rate in a row of `vital_rates`, such as survival at an age or in a stage."""
    if row["stage"] is not None:
        return data.words(f"rate.{row['rate']}_stage", stage=row["stage"])
    return data.words(f"rate.{row['rate']}_age", age=data.words.plain(row["age"]))


def rows_of_first_sex(data: ReportData, table_name: str) -> pl.DataFrame:
    """Return a table's featured rows in the drawn cases, for each population's first sex: females, if it has them."""
    is_first_sex = pl.col("sex") == pl.col("sex").first().over("label")
    return data.featured_rows(table_name).filter(data.is_drawn & is_first_sex)


def _age_axis(population: FeaturedPopulation) -> str:
    return "age_years" if population.is_human else "age"


def _net_maternity(
    life_table: pl.DataFrame, rates: pl.DataFrame, population: FeaturedPopulation
) -> tuple[pl.Series, np.ndarray]:
    """Return ages, and the daughters that a newborn female can expect at each.

    For people they are per year of age, at the middle of each age group. For wildlife they are at each listed age.
    """
    rates = rates.drop_nulls("fertility")
    ages = rates["age"] + (population.baseline["step"] / 2 if population.is_human else 0)
    survivors = np.interp(ages, life_table["age"], life_table["survivors"], right=0)
    offspring = survivors * rates["fertility"].to_numpy()
    if population.is_human:  # whose fertility counts sons too
        return ages, offspring / (1 + rates["sex_ratio"].to_numpy())
    return ages, offspring


def _survivorship_figures(data: ReportData, populations: list[FeaturedPopulation]) -> Iterator[Figure]:
    """Yield a figure of survivorship, above net maternity if any population has fertility, for up to three of them."""
    life_tables = rows_of_first_sex(data, "life_table")
    shown = having_rows(populations, life_tables)[:3]
    if not shown:
        return
    rates = rows_of_first_sex(data, "rates")
    has_fertility = any((population.rows_in(rates)["fertility"] > 0).any() for population in shown)
    canvas = Canvas(data, labels_of(shown), height=2.2, panels_per_stack=2 if has_fertility else 1)
    for stack, population in zip(canvas.stacks, shown, strict=True):
        survival_panel = stack[0]
        markers: dict[str, Any] = {"marker": "" if population.is_human else "o", "markersize": 3}
        for case, life_table in by_case(population.rows_in(life_tables)):
            canvas.case_line(survival_panel, life_table["age"], life_table["survivors"], case, **markers)
            if has_fertility:
                ages, daughters = _net_maternity(life_table, population.rows_in(rates, case), population)
                canvas.case_line(stack[1], ages, daughters, case, **markers)
        axis_keys = ("survivors", "maternity_yearly" if population.is_human else "maternity")
        for panel, axis_key in zip(stack, axis_keys, strict=False):
            panel.set_ylim(0, None)
            panel.set_xlim(survival_panel.get_xlim())
            canvas.label_axes(panel, _age_axis(population), axis_key, unit=population.units)
            if not any(len(line.get_xdata()) for line in panel.lines):  # type: ignore[arg-type]
                panel.set_axis_off()
    yield canvas.finish("survivorship" if has_fertility else "survivorship_alone")


def _draw_values_by_stage(canvas: Canvas, panel: Axes, rows: pl.DataFrame) -> None:
    """Draw one population's reproductive values as dots, with a row for each stage."""
    for case, case_rows in by_case(rows):
        stages = case_rows["stage"].to_list()
        values = case_rows["reproductive_value"]
        canvas.case_line(panel, values, range(len(stages)), case, upright=True, marker="o", linestyle="")
    panel.set_xlim(0, None)
    canvas.label_axes(panel, "reproductive_value", None)
    canvas.tooltips[panel].name_rows(range(len(stages)), stages)
    if len(stages) <= _MOST_NAMED_ROWS:
        canvas.name_rows(panel, stages, most_letters=16)


def _reproductive_value_figures(data: ReportData, populations: list[FeaturedPopulation]) -> Iterator[Figure]:
    """Yield a figure of reproductive value by age or by stage, if any of these populations has one."""
    all_rows = rows_of_first_sex(data, "stable_age").drop_nulls("reproductive_value")
    all_rows = all_rows.filter(~pl.col("human") | (pl.col("age") <= _OLDEST_DRAWN_MOTHER))
    shown = having_rows(populations, all_rows)
    if not shown:
        return
    canvas = Canvas(data, labels_of(shown), height=2.4)
    for panel, population in zip(canvas.panels, shown, strict=True):
        rows = population.rows_in(all_rows)
        if rows["stage"].count():
            _draw_values_by_stage(canvas, panel, rows)
            continue
        for case, case_rows in by_case(rows):
            canvas.case_line(panel, case_rows["age"], case_rows["reproductive_value"], case)
        panel.set_ylim(0, None)
        canvas.label_axes(panel, _age_axis(population), "reproductive_value", unit=population.units)
    yield canvas.finish("reproductive_value")


def _draw_elasticities_by_age(canvas: Canvas, panel: Axes, population: FeaturedPopulation, rates: pl.DataFrame) -> None:
    """Draw the elasticities to survival and to fertility as two lines over age."""
    for rate, dash in (("survival", "-"), ("fertility", ":")):
        rows = rates.filter(rate=rate)
        appearance: dict[str, Any] = {"linestyle": dash, "marker": "o", "markersize": 3}
        canvas.line(panel, rows["age"], rows["elasticity"], canvas.words(f"key.{rate}"), style_index=0, **appearance)
    panel.set_ylim(0, None)
    canvas.label_axes(panel, _age_axis(population), "elasticity", unit=population.units)


def _largest_elasticities(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.sort(pl.col("elasticity").round(8), descending=True, maintain_order=True).head(_MOST_NAMED_ROWS)


def _draw_elasticity_bars(canvas: Canvas, panel: Axes, rates: pl.DataFrame, entries: pl.DataFrame) -> None:
    """Draw bars for the largest elasticities to vital `rates`, or to the matrix's `entries` if no rates are known."""
    if len(rates):
        rows = _largest_elasticities(rates)
        names = [rate_name(canvas.data, row) for row in rows.to_dicts()]
        colours = [PALE if rate == "fertility" else SLATE for rate in rows["rate"]]
    else:
        rows = _largest_elasticities(entries)
        names = [f"{row['from_stage']} → {row['to_stage']}" for row in rows.to_dicts()]
        colours = [SLATE] * len(rows)
    canvas.bars(panel, names, rows["elasticity"], color=colours, edgecolor=SLATE, linewidth=0.6)
    canvas.label_axes(panel, "elasticity", None)


def _elasticity_figures(data: ReportData, populations: list[FeaturedPopulation]) -> Iterator[Figure]:
    """Yield a figure of the baseline's elasticities of λ: lines where ages are many, and else bars."""
    is_drawn = (pl.col("case") == BASELINE) & (pl.col("elasticity") > 1e-9)
    all_rates = data.featured_rows("vital_rates").filter(is_drawn)
    all_entries = data.featured_rows("sensitivity").filter(is_drawn)
    shown = [
        population
        for population in populations
        if len(population.rows_in(all_rates)) or population.rows_in(all_entries)["to_stage"].count()
    ]
    if not shown:
        return
    # The names of bars need wider panels.
    columns = None if all(population.is_human for population in shown) else min(len(shown), 2)
    canvas = Canvas(data, labels_of(shown), height=2.6, columns=columns)
    for panel, population in zip(canvas.panels, shown, strict=True):
        rates = population.rows_in(all_rates)
        if population.is_human or (len(rates) > _MOST_NAMED_ROWS and not rates["stage"].count()):
            _draw_elasticities_by_age(canvas, panel, population, rates)
        else:
            _draw_elasticity_bars(canvas, panel, rates, population.rows_in(all_entries))
    yield canvas.finish("elasticities")


def _stable_classes(data: ReportData, population: FeaturedPopulation) -> pl.DataFrame:
    """Return the baseline's stable share and reproductive values for each class."""
    return population.rows_in(data.featured_rows("stable_age"), BASELINE).select(
        "sex", "age", "stage", "reproductive_value", "residual_reproductive_value", stable_share="share"
    )


def _with_stable_classes(life_table: pl.DataFrame, classes: pl.DataFrame, step: float) -> pl.DataFrame:
    """Join the classes to a life table. A row that spans many gets their summed share, and the first one's values."""
    row_of_class = np.searchsorted(life_table["age"].to_numpy(), classes["age"].to_numpy() + step / 2) - 1
    share_of_row = np.bincount(row_of_class, classes["stable_share"].to_numpy()).astype(float)
    summed_shares = pl.Series(share_of_row[row_of_class], nan_to_null=True)
    classes = classes.drop("sex", "age").with_columns(row=row_of_class, stable_share=summed_shares)
    numbered = life_table.with_columns(row=np.arange(len(life_table)))
    return numbered.join(classes.unique("row", keep="first"), on="row", how="left", maintain_order="left")


def _age_label(data: ReportData, population: FeaturedPopulation, age: float, width: float | None) -> str:
    """Label a row of a life table by its age. An open one is like "85+", and a wildlife row of many classes "0-48"."""
    first_age = data.words.plain(age)
    step = population.baseline["step"]
    if width is None:
        return f"{first_age}+"
    if population.is_human or width < 1.5 * step:
        return first_age
    return f"{first_age}-{data.words.plain(round(age + width - step, 4))}"


def _with_age_labels(data: ReportData, population: FeaturedPopulation, life_table: pl.DataFrame) -> pl.DataFrame:
    labels = [_age_label(data, population, age, width) for age, width in life_table.select("age", "width").iter_rows()]
    return life_table.with_columns(age=pl.Series(labels))


def _life_table_blocks(data: ReportData, population: FeaturedPopulation) -> Iterator[ReportBlock]:
    """Yield the baseline's life table under a heading, or a table of the stages of a population that has no ages."""
    rows = population.rows_in(data.featured_rows("life_table"), BASELINE)
    heading = "heading.life_table"
    if population.is_human:
        age = pl.col("age")
        rows = rows.filter((age % 10 == 0) | (age <= 1) | (pl.len() <= _LONGEST_WHOLE_LIFE_TABLE))
        rows = rows.with_columns(pl.col("sex").replace({sex: data.words(f"key.{sex}") for sex in SEXES}))
        rows = _with_age_labels(data, population, rows)
        columns = ["sex", *_LIFE_TABLE_COLUMNS]
    elif len(rows):
        fertility = population.rows_in(data.featured_rows("rates"), BASELINE).select("age", "fertility")
        rows = rows.join(fertility, on="age", how="left", maintain_order="left")
        rows = _with_stable_classes(rows, _stable_classes(data, population), population.baseline["step"])
        rows = _with_age_labels(data, population, rows)
        columns = [
            *_LIFE_TABLE_COLUMNS,
            "fertility",
            "stable_share",
            "reproductive_value",
            "residual_reproductive_value",
        ]
    else:
        rows = _stable_classes(data, population)
        columns = ["stage", "stable_share", "reproductive_value"]
        heading = "heading.stages"
    if blocks := list(table(data, rows, columns)):
        yield Subheading(data.words(heading, name=population.label, unit=population.units))
        yield from blocks


def life_cycle(data: ReportData) -> Iterator[ReportBlock]:
    """Yield the life cycle of featured wildlife, and of people who have only a life table or if it is asked for."""
    is_asked_for = data.scenario.report.asks_for("life_cycle")
    shown = [
        population
        for population in data.featured
        if is_asked_for or not population.is_human or population.baseline["r"] is None
    ]
    yield from _survivorship_figures(data, shown)
    yield from _elasticity_figures(data, shown)
    yield from _reproductive_value_figures(data, shown)
    for population in shown:
        yield from _life_table_blocks(data, population)
