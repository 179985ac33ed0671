"""The life cycle: survivorship and maternity, reproductive value, elasticities and life tables."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from stablepop.models.age_values import SEXES
from stablepop.report.canvas import PALE, SLATE, Canvas
from stablepop.report.data import Data, FeaturedPopulation, Row
from stablepop.report.document import Figure, ReportBlock, Subheading
from stablepop.report.tabulate import table
from stablepop.scenario.model import BASELINE

_FEW_BARS, _LONGEST_TABLE = 14, 30


def rate_name(data: Data, row: Row) -> str:
    if row["stage"] is not None:
        return data.words(f"rate.{row['rate']}_stage", stage=row["stage"])
    return data.words(f"rate.{row['rate']}_age", age=data.words.plain(row["age"]))


def rows_of_first_sex(data: Data, name: str) -> pl.DataFrame:
    return data.featured_rows(name).filter(data.is_drawn & (pl.col("sex") == pl.col("sex").first().over("label")))


def _age_axis(who: FeaturedPopulation) -> str:
    return "age_years" if who.human else "age"


def _maternity(table: pl.DataFrame, rates: pl.DataFrame, who: FeaturedPopulation) -> tuple[pl.Series, np.ndarray]:
    """Daughters per newborn: per year of age for people, at the middle of each group; otherwise at each listed age."""
    rates = rates.drop_nulls("fertility")
    middle = rates["age"] + (who.baseline["step"] / 2 if who.human else 0)
    daughters = np.interp(middle, table["age"], table["survivors"], right=0) * rates["fertility"].to_numpy()
    return middle, daughters / (1 + rates["sex_ratio"].to_numpy()) if who.human else daughters


def _survivorship(data: Data, shown: list[FeaturedPopulation]) -> Iterator[Figure]:
    tables, rates = rows_of_first_sex(data, "life_table"), rows_of_first_sex(data, "rates")
    if not (shown := [who for who in shown if len(who.of(tables))][:3]):
        return
    fertile = any((who.of(rates)["fertility"] > 0).any() for who in shown)
    canvas = Canvas(data, [who.label for who in shown], 2.2, stack=1 + fertile)
    for tile, who in zip(canvas.tiles, shown, strict=True):
        marker = "" if who.human else "o"
        for (case,), own in who.of(tables).group_by("case", maintain_order=True):
            canvas.case_line(tile[0], own["age"], own["survivors"], case, marker=marker, markersize=3)
            if fertile:
                ages, daughters = _maternity(own, who.of(rates, case), who)
                canvas.case_line(tile[1], ages, daughters, case, marker=marker, markersize=3)
        for panel, axis in zip(tile, ("survivors", "maternity_yearly" if who.human else "maternity"), strict=False):
            panel.set_ylim(0, None)
            panel.set_xlim(tile[0].get_xlim())
            canvas.label(panel, _age_axis(who), axis, unit=who.units)
            if not any(len(line.get_xdata()) for line in panel.lines):  # type: ignore[arg-type]
                panel.set_axis_off()
    yield canvas.finish("survivorship" if fertile else "survivorship_alone")


def _reproductive_value(data: Data, shown: list[FeaturedPopulation]) -> Iterator[Figure]:
    rows = (
        rows_of_first_sex(data, "stable_age")
        .drop_nulls("reproductive_value")
        .filter(~pl.col("human") | (pl.col("age") <= 60))
    )
    if shown := [who for who in shown if len(who.of(rows))]:
        canvas = Canvas(data, [who.label for who in shown], 2.4)
        for panel, who in zip(canvas.panels, shown, strict=True):
            staged = who.of(rows)["stage"].count() > 0
            for (case,), own in who.of(rows).group_by("case", maintain_order=True):
                values = own["reproductive_value"]
                if staged:
                    canvas.case_line(panel, values, range(len(own)), case, upright=True, marker="o", linestyle="")
                else:
                    canvas.case_line(panel, own["age"], values, case)
            if staged:
                panel.set_xlim(0, None)
                canvas.label(panel, "reproductive_value", None)
                canvas.tips[panel].by_row(range(len(own)), own["stage"].to_list())
                if len(own) <= _FEW_BARS:
                    canvas.name_rows(panel, own["stage"].to_list(), 16)
            else:
                panel.set_ylim(0, None)
                canvas.label(panel, _age_axis(who), "reproductive_value", unit=who.units)
        yield canvas.finish("reproductive_value")


def _elasticity_bars(canvas: Canvas, panel: Axes, names: list[str], values: pl.Series, fertile: list[bool]) -> None:
    colours = [PALE if each else SLATE for each in fertile]
    canvas.bars(panel, names, values, color=colours, edgecolor=SLATE, linewidth=0.6)
    canvas.label(panel, "elasticity", None)


def _elasticities(data: Data, shown: list[FeaturedPopulation]) -> Iterator[Figure]:
    rates, entries = (
        data.featured_rows(name).filter((pl.col("case") == BASELINE) & (pl.col("elasticity") > 1e-9))
        for name in ("vital_rates", "sensitivity")
    )
    if not (shown := [who for who in shown if len(who.of(rates)) or who.of(entries)["to_stage"].count()]):
        return
    canvas = Canvas(
        data, [who.label for who in shown], 2.6, None if all(who.human for who in shown) else min(len(shown), 2)
    )
    for panel, who in zip(canvas.panels, shown, strict=True):
        own = who.of(rates)
        if who.human or (len(own) > _FEW_BARS and not own["stage"].count()):
            for rate, dash in (("survival", "-"), ("fertility", ":")):
                part = own.filter(pl.col("rate") == rate)
                canvas.line(
                    panel,
                    part["age"],
                    part["elasticity"],
                    data.words(f"key.{rate}"),
                    0,
                    linestyle=dash,
                    marker="o",
                    markersize=3,
                )
            panel.set_ylim(0, None)
            canvas.label(panel, _age_axis(who), "elasticity", unit=who.units)
            continue
        own = (
            (own if len(own) else who.of(entries))
            .sort(pl.col("elasticity").round(8), descending=True, maintain_order=True)
            .head(_FEW_BARS)
        )
        names = [
            rate_name(data, row) if "rate" in row else f"{row['from_stage']} → {row['to_stage']}"
            for row in own.to_dicts()
        ]
        _elasticity_bars(
            canvas, panel, names, own["elasticity"], [row.get("rate") == "fertility" for row in own.to_dicts()]
        )
    yield canvas.finish("elasticities")


def _with_structure(rows: pl.DataFrame, classes: pl.DataFrame, step: float) -> pl.DataFrame:
    """A row of the life table may span many classes. It gets their summed share, and the first one's values."""
    home = np.searchsorted(rows["age"].to_numpy(), classes["age"].to_numpy() + step / 2) - 1
    shares = np.bincount(home, classes["stable_share"].to_numpy()).astype(float)
    firsts = classes.drop("sex", "age").with_columns(row=home, stable_share=pl.Series(shares[home], nan_to_null=True))
    numbered = rows.with_columns(row=np.arange(len(rows)))
    return numbered.join(firsts.unique("row", keep="first"), on="row", how="left", maintain_order="left")


def _age_label(data: Data, who: FeaturedPopulation, age: float, width: float | None) -> str:
    """0-48 for a row of an animal's table that spans those classes."""
    first, step = data.words.plain(age), who.baseline["step"]
    if width is None:
        return f"{first}+"
    return first if who.human or width < 1.5 * step else f"{first}-{data.words.plain(round(age + width - step, 4))}"


def _life_table(data: Data, who: FeaturedPopulation) -> Iterator[ReportBlock]:
    structure = who.of(data.featured_rows("stable_age"), BASELINE).select(
        "sex", "age", "stage", "reproductive_value", "residual_reproductive_value", stable_share="share"
    )
    rows = who.of(data.featured_rows("life_table"), BASELINE)
    if who.human:
        rows = rows.filter(
            (pl.col("age") % 10 == 0) | (pl.col("age") <= 1) | (pl.len() <= _LONGEST_TABLE)
        ).with_columns(pl.col("sex").replace({sex: data.words(f"key.{sex}") for sex in SEXES}))
        columns = ["sex", "age", "survivors", "death_probability", "person_years", "life_expectancy"]
    elif len(rows):
        fertility = who.of(data.featured_rows("rates"), BASELINE).select("age", "fertility")
        rows = rows.join(fertility, on="age", how="left", maintain_order="left")
        rows = _with_structure(rows, structure, who.baseline["step"])
        columns = [
            "age",
            "survivors",
            "death_probability",
            "person_years",
            "life_expectancy",
            "fertility",
            "stable_share",
            "reproductive_value",
            "residual_reproductive_value",
        ]
    else:
        rows, columns = structure, ["stage", "stable_share", "reproductive_value"]
    if "age" in columns:
        ages = [_age_label(data, who, age, width) for age, width in rows.select("age", "width").iter_rows()]
        rows = rows.with_columns(age=pl.Series(ages))
    if blocks := list(table(data, rows, columns)):
        yield Subheading(
            data.words("heading.life_table" if "age" in columns else "heading.stages", name=who.label, unit=who.units)
        )
        yield from blocks


def life_cycle(data: Data) -> Iterator[ReportBlock]:
    """Unless it is asked for, it leaves out the people whose report has more than a life table to tell."""
    asked = data.scenario.report.asks_for("life_cycle")
    shown = [who for who in data.featured if asked or not who.human or who.baseline["r"] is None]
    yield from _survivorship(data, shown)
    yield from _elasticities(data, shown)
    yield from _reproductive_value(data, shown)
    for who in shown:
        yield from _life_table(data, who)
