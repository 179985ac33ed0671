"""A section for each extra analysis that the scenario asks for."""

from collections.abc import Callable, Iterator, Sequence

import polars as pl

from stablepop.report.canvas import INK, PALE, Canvas
from stablepop.report.data import Data
from stablepop.report.document import Figure, ReportBlock
from stablepop.report.sections.projection import convergence, time_axis
from stablepop.report.sections.pyramid import draw_pyramid, finish_pyramid
from stablepop.report.sections.warnings import uneven_sexes
from stablepop.report.tabulate import table
from stablepop.scenario.model import BASELINE

IMMIGRATION = ["net_migrants", "stationary_size", "migrant_share", "mean_age", "dependency_ratio"]
DEPENDENCY = ["at_r", "dependency_ratio", "tfr"]


def analysis_tables(data: Data, name: str, rows: pl.DataFrame, *column_sets: Sequence[str]) -> Iterator[ReportBlock]:
    if len(rows):
        keys = ["label", *(["case"] if rows["case"].n_unique() > 1 or rows["case"][0] != BASELINE else [])]
        for place, columns in enumerate(column_sets):
            yield from table(data, rows, [*keys, *columns], about="" if place else data.words(f"text.{name}"))


def _by_case(
    data: Data,
    name: str,
    x: str,
    y: str,
    axes: tuple[str, str],
    times: tuple[float, float] = (1, 1),
    level: float | None = None,
) -> Canvas | None:
    rows = data.featured_rows(name).filter(data.is_drawn).drop_nulls(y)
    if not (shown := [who for who in data.featured if len(who.of(rows))]):
        return None
    canvas = Canvas(data, [who.label for who in shown])
    for panel, who in zip(canvas.panels, shown, strict=True):
        for (case,), own in who.of(rows).sort(x, maintain_order=True).group_by("case", maintain_order=True):
            canvas.case_line(panel, times[0] * own[x], times[1] * own[y], case)
        if level is not None:
            panel.axhline(level, color=INK, linewidth=0.8)
        canvas.label(panel, *axes)
    return canvas


def approximations(data: Data) -> Iterator[ReportBlock]:
    rates = ["r", "r_27", "r_tfr", "birth_rate", "birth_rate_approximate"]
    ages = [
        "mean_age_at_death",
        "mean_age_at_death_identity",
        "identity",
        "stationary_mean_age",
        "stationary_mean_age_formula",
    ]
    yield from analysis_tables(data, "approximations", data.featured_rows("approximations"), rates, ages)


def structure(data: Data) -> Iterator[ReportBlock]:
    rows = data.featured_rows("structure_age").filter(pl.col("case") == BASELINE).drop_nulls("share")
    if shown := [who for who in data.featured if len(who.of(rows))]:
        canvas = Canvas(data, [who.label for who in shown], 3.2)
        for panel, who in zip(canvas.panels, shown, strict=True):
            for index, r in enumerate(rows["at_r"].unique(maintain_order=True)[:6]):
                name = data.words("key.at_r", value=data.words.plain(round(100 * r, 6)))
                draw_pyramid(canvas, panel, who.of(rows).filter(pl.col("at_r") == r), "share", name, index + 1)
            finish_pyramid(canvas, panel, who.of(rows))
        yield canvas.finish("structure")
    yield from analysis_tables(
        data,
        "structure",
        data.featured_rows("structure"),
        ["at_r", "birth_rate", "death_rate", "mean_age", "dependency_ratio", "ageing_index"],
    )


def dependency(data: Data) -> Iterator[ReportBlock]:
    lowest = data.featured_rows("dependency_minimum")
    if canvas := _by_case(data, "dependency_curve", "at_r", "dependency_ratio", ("r", "dependency_ratio"), (100, 1)):
        for panel, label in zip(canvas.panels, canvas.titles, strict=True):
            marks = (("lowest", lowest, "at_r", "v"), ("own_r", data.summary, "r", "o"))
            for name, rows, column, marker in marks:
                own = rows.filter((pl.col("label") == label) & (pl.col("case") == BASELINE))
                if data.scenario.tables and not own[column].count():
                    continue
                x, y = 100 * own[column], own["dependency_ratio"]
                (mark,) = panel.plot(x, y, marker, color="white", markeredgecolor="black")
                canvas.key(data.words(f"key.{name}"), mark)
            panel.set_ylim(0, None)
        yield canvas.finish("dependency")
    yield from analysis_tables(data, "dependency", data.listed_rows("dependency_minimum"), DEPENDENCY)


def observed_death_rates(data: Data) -> Iterator[ReportBlock]:
    rows = data.featured_rows("observed_death_rates").filter(
        (pl.col("case") == BASELINE) & (pl.col("sex") == pl.col("sex").first().over("label"))
    )
    yield from analysis_tables(data, "observed_death_rates", rows, ["at_r", "age", "percent_difference"])


def stable_equivalent(data: Data) -> Iterator[ReportBlock]:
    yield from convergence(
        data, [who for who in data.featured if who.human] if "stable_equivalent" in data.scenario.analyses.asked else []
    )
    yield from analysis_tables(
        data,
        "stable_equivalent",
        data.listed_rows("stable_equivalent"),
        ["size", "equivalent_size", "distance", "time_to_converge", "unit"],
    )


def comparative_statics(data: Data) -> Iterator[ReportBlock]:
    if canvas := _by_case(
        data, "comparative_statics_age", "age", "share_change", ("age_years", "share_change"), (1, 100), level=0
    ):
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


def momentum(data: Data) -> Iterator[ReportBlock]:
    if canvas := _by_case(data, "momentum_path", "time", "relative_size", ("year", "relative_size"), level=1):
        yield canvas.finish("momentum_path", caveats=[uneven_sexes(data, data.featured_summary)])
        columns = ["momentum", "momentum_female", "momentum_stable", "momentum_nonstable", "momentum_keyfitz"]
        if data.metadata.wants("stable"):
            yield from analysis_tables(data, "momentum", data.summary.filter("human"), columns)


def _growth_figure(data: Data, rows: pl.DataFrame, names: list[str]) -> Figure:
    canvas = Canvas(data, names)
    for panel, name in zip(canvas.panels, names, strict=True):
        own = rows.filter(name=name).sort("year")
        for index, column in enumerate(("observed", "intrinsic", "growth_momentum", "migration")):
            canvas.line(
                panel,
                own["year"] + own["interval"] / 2,
                100 * own[column],
                data.words(f"key.growth_{column}"),
                index,
                marker="o" if len(own) < 3 else "",
            )
        panel.axhline(0, color=INK, linewidth=0.8)
        panel.set_xlim(min(own["year"]), max(own["year"] + own["interval"]))
        canvas.label(panel, "year", "growth")
    return canvas.finish("growth")


def growth(data: Data) -> Iterator[ReportBlock]:
    rows = data.listed_rows("growth").rename({"momentum": "growth_momentum"})
    if names := [name for name in dict.fromkeys(who.baseline["name"] for who in data.featured) if name in rows["name"]]:
        yield _growth_figure(data, rows, names)
        shown = rows.filter(pl.col("name").is_in(names)) if rows["name"].is_duplicated().any() else rows
        yield from analysis_tables(
            data, "growth", shown, ["interval", "observed", "intrinsic", "migration", "growth_momentum"]
        )


def variable_r(data: Data) -> Iterator[ReportBlock]:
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


def immigration(data: Data) -> Iterator[ReportBlock]:
    yield from analysis_tables(data, "immigration", data.listed_rows("immigration"), IMMIGRATION)


def transients(data: Data) -> Iterator[ReportBlock]:
    rows = data.featured_rows("transient_path").filter(data.is_drawn)
    if shown := [who for who in data.featured if len(who.of(rows))]:
        canvas = Canvas(data, [who.label for who in shown])
        for panel, who in zip(canvas.panels, shown, strict=True):
            base = who.of(rows, BASELINE)
            band = panel.fill_between(base["time"], base["lower"], base["upper"], color=PALE, alpha=0.6, linewidth=0)
            for (case,), own in who.of(rows).group_by("case", maintain_order=True):
                canvas.case_line(panel, own["time"], own["relative_size"], case)
            canvas.key(data.words("key.any_start"), band)
            canvas.tips[panel].add(data.words("key.any_start"), base["time"], base["lower"], base["upper"], colour=PALE)
            panel.axhline(1, color=INK, linewidth=0.6)
            panel.set_ylim(bottom=0)
            canvas.label(panel, time_axis(who), "transient", unit=who.units)
        yield canvas.finish("transients")
    own_start = ["first_step", "max_amplification", "max_attenuation", "inertia", "distance", "cohen_distance"]
    upper = ["first_step_upper", "amplification_bound", "inertia_upper", "kreiss_upper"]
    lower = ["first_step_lower", "attenuation_bound", "inertia_lower", "kreiss_lower"]
    yield from analysis_tables(data, "transients", data.featured_rows("transients"), own_start, [*upper, *lower])


def life_history(data: Data) -> Iterator[ReportBlock]:
    rows = data.featured_rows("life_history").with_columns(life_spread=pl.col("life_variance").sqrt())
    columns = ["stage", "age", "life_expectancy", "life_spread", "unit", "probability_of_maturing", "steps_to_maturity"]
    yield from analysis_tables(data, "life_history", rows, columns)


SECTIONS: dict[str, Callable[[Data], Iterator[ReportBlock]]] = {
    section.__name__: section
    for section in (
        approximations,
        structure,
        dependency,
        observed_death_rates,
        stable_equivalent,
        comparative_statics,
        momentum,
        growth,
        variable_r,
        immigration,
        transients,
        life_history,
    )
}
