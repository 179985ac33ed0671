"""What a report draws on: the tables, the populations to feature and the cases to show."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, TypeVar

import polars as pl

from stablepop.names import fold
from stablepop.notes import SKIPS, WARNINGS, unaccepted
from stablepop.outputs.frames import schema
from stablepop.report.brief import Brief
from stablepop.report.painting import Painter
from stablepop.report.populations import populations_of
from stablepop.report.wording import Wording, isolated
from stablepop.scenario.cases import WrittenCase
from stablepop.scenario.model import BASELINE

FEW = 6  # populations that all get detail
MOST_DRAWN = 8  # cases in one figure, one for each colour
_SMALL_SWEEP = 4  # up to this many values, a sweep's cases are listed like any others
_PRESENT = 2025  # of several years, the one nearest this is featured
RATES = ("tfr", "e0_female", "e0_male")  # in both `stable` and `totals`
_AT_THE_END = (*RATES, "median_age", "share_65_plus", "dependency_ratio")
POPULATION_KEYS = ["population", "year"]
Row = dict[str, Any]
T = TypeVar("T")


@dataclass(frozen=True)
class FeaturedPopulation:
    """`baseline` is its baseline's row of the summary."""

    label: str
    human: bool
    unit: str
    units: str
    baseline: Row

    def of(self, frame: pl.DataFrame, case: str | None = None) -> pl.DataFrame:
        if frame.is_empty():
            return frame
        return frame.filter(label=self.label) if case is None else frame.filter(label=self.label, case=case)


def with_long_run(stable: pl.DataFrame) -> pl.DataFrame:
    """`long_r` and `long_lambda` are the growth that a population meets: in random years, not the mean matrix's."""
    wiped_out = pl.when(pl.col("lambda").is_not_null() & pl.col("stationary_size").is_null()).then(0.0)
    stochastic = pl.when("random").then(pl.coalesce((pl.col("stochastic_r") * pl.col("step")).exp(), wiped_out))
    return stable.with_columns(
        long_r=pl.when("random").then("stochastic_r").otherwise("r"),
        long_lambda=pl.when("random").then(stochastic).otherwise("lambda"),
        stochastic_lambda=stochastic,
    )


class Data:
    """Only what is shown is read into memory, so a report on a large sweep stays small."""

    def __init__(
        self, brief: Brief, tables: Mapping[str, pl.LazyFrame], painter: Painter | None, listed: int = _SMALL_SWEEP
    ) -> None:
        self.metadata, self.scenario, self._tables, self.painter = brief, brief.scenario, tables, painter
        self.keeps_all_times = not self.scenario.projection.times
        self.words = Wording(self.scenario.language, "" if self.keeps_all_times else "some_times")
        self.populations = populations_of(brief.outline, self.words)
        self.large_sweeps: list[WrittenCase] = [written for written in brief.cases if written.size > listed]
        self.case_templates = {name: each for each in brief.cases if each.size <= listed for name in each.names()}
        self.listed_cases = list(self.case_templates)
        self.has_other_cases = len(brief.cases) > 1  # besides the baseline, large sweeps included
        self.drawn_cases = self.listed_cases[:MOST_DRAWN]
        self.is_drawn = pl.col("case").is_in(self.drawn_cases)
        self.warning_codes = unaccepted(WARNINGS, self.scenario.accept)
        self._made: dict[str, Any] = {}

    def scan(self, name: str) -> pl.LazyFrame:
        if name in self._tables:
            return self._tables[name]
        return self._bare_stable if name == "stable" else schema(name).to_frame().lazy()

    @cached_property
    def _bare_stable(self) -> pl.LazyFrame:
        """Where `stable` is not asked for: its keys and steps, on which the other tables hang, and nothing else."""
        steps = self.populations.select(*POPULATION_KEYS, step=pl.Series(self.metadata.steps(), dtype=pl.Float64))
        cases = pl.DataFrame({"case": [name for written in self.metadata.cases for name in written.names()]})
        keys = steps.join(cases, how="cross", maintain_order="left_right")
        return pl.concat([schema("stable").to_frame(), keys], how="diagonal").lazy()

    def labelled(self, table: pl.LazyFrame) -> pl.DataFrame:
        """By population, then in the table's own order."""
        frame = table.collect().join(self.populations, on=POPULATION_KEYS, nulls_equal=True, maintain_order="left")
        return frame.sort("order", maintain_order=True)

    def listed_rows(self, name: str) -> pl.DataFrame:
        """A table's rows for every population, without the large sweeps."""
        if name not in self._tables and name != "stable":
            return self._empty(name)
        return self.labelled(self.scan(name).filter(pl.col("case").is_in(self.listed_cases)))

    def _empty(self, name: str) -> pl.DataFrame:
        """Most analyses are not asked for, and this spares each a query."""
        return self.cached(f"no {name}", lambda: schema(name).to_frame().hstack(self._no_labels))

    @cached_property
    def _no_labels(self) -> pl.DataFrame:
        return self.populations.drop(POPULATION_KEYS).clear()

    def scan_featured(self, name: str) -> pl.LazyFrame:
        return self.scan(name).filter(
            pl.any_horizontal(
                (pl.col("population") == each.baseline["population"]) & pl.col("year").eq_missing(each.baseline["year"])
                for each in self.featured
            )
        )

    def featured_rows(self, name: str) -> pl.DataFrame:
        """A table's rows for the featured populations, without the large sweeps."""
        if name not in self._tables:
            return self._empty(name)
        return self.cached(
            name, lambda: self.labelled(self.scan_featured(name).filter(pl.col("case").is_in(self.listed_cases)))
        )

    def cached(self, key: str, make: Callable[[], T]) -> T:
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    @cached_property
    def summary(self) -> pl.DataFrame:
        """`stable` with the projection's ends, and each case's distance from its baseline."""
        keys, size, time = [*POPULATION_KEYS, "case"], pl.col("total"), pl.col("time")
        ends = (
            self.scan("totals")
            .filter(pl.col("case").is_in(self.listed_cases))
            .group_by(keys)
            .agg(
                first_time=time.min(),
                last_time=time.max(),
                first=size.get(time.arg_min()),
                last=size.get(time.arg_max()),
                **{f"last_{name}": pl.col(name).get(time.arg_max()) for name in _AT_THE_END},
                migrates=pl.col("net_migrants").abs().max() > 0,
                peak=size.max(),
                peak_time=time.filter(size >= size.max() * (1 - 1e-9)).min(),
            )
        )
        if not self.keeps_all_times:  # the first that is kept need not be the start, nor the largest the peak
            ends = ends.with_columns(pl.when(False).then(pl.col("first", "first_time", "peak", "peak_time")))
        frame = self.listed_rows("stable").join(
            ends.collect(), on=keys, how="left", nulls_equal=True, maintain_order="left"
        )
        frame = with_long_run(frame)
        base = {name: pl.col(name).first().over("label") for name in ("last", "long_lambda")}
        changed = pl.col("case") != BASELINE
        # People's growth counts as none if it rounds to 0.00%. Where nobody lives to breed there is no r, and decline.
        steady = pl.col("long_r").abs() < pl.when("human").then(5e-5).otherwise(1e-9)
        shrinks = (pl.col("long_r") < 0) | (pl.col("nrr") == 0) | (pl.col("long_lambda") == 0)
        inside = pl.col("peak") > pl.max_horizontal("first", "last") * (1 + 1e-6)
        return frame.with_columns(
            pl.when(inside).then(pl.col("peak", "peak_time")),
            start=pl.coalesce("first", "size"),
            trend=pl.when(steady)
            .then(pl.lit("steady"))
            .when(shrinks)
            .then(pl.lit("shrink"))
            .when(pl.col("long_r") > 0)
            .then(pl.lit("grow")),
            versus=pl.when(changed & (base["last"] > 0)).then(pl.col("last") / base["last"] - 1),
            lambda_change=pl.when(changed & pl.col("stationary_size").is_null()).then(
                pl.col("long_lambda") - base["long_lambda"]
            ),
            momentum=pl.coalesce("momentum", "momentum_female"),
            built_in=pl.coalesce("momentum", "momentum_female") - 1,
        )

    @property
    def listed_skips(self) -> pl.DataFrame:
        """The notes on what was skipped, without the large sweeps."""
        notes = self.scan("notes") if self.scenario.skips else schema("notes").to_frame().lazy()
        return self.labelled(notes.filter(pl.col("note_code").is_in(SKIPS), pl.col("case").is_in(self.listed_cases)))

    @cached_property
    def baselines(self) -> pl.DataFrame:
        return self.summary.filter(pl.col("case") == BASELINE)

    @cached_property
    def has_many_populations(self) -> bool:
        return len(self.populations) > FEW

    @cached_property
    def is_about_all(self) -> bool:
        """Whether the question is about many populations, and about none in particular."""
        return len(self.present_baselines) > len(self.featured) and not self.scenario.report.feature

    @cached_property
    def is_projected(self) -> bool:
        return len(self.featured_summary.filter(pl.col("last_time") > pl.col("year").fill_null(0))) > 0

    @property
    def leaves_base_rates(self) -> bool:
        """Whether the projection is asked to leave the base year's rates."""
        return self.is_projected and self.scenario.projection.rates != "constant"

    @cached_property
    def present_baselines(self) -> pl.DataFrame:
        """One baseline for each population: that of the year nearest the present."""
        nearest = self.baselines.sort((pl.col("year") - _PRESENT).abs(), maintain_order=True)
        return nearest.unique("population", keep="first", maintain_order=True).sort("order")

    @cached_property
    def featured(self) -> list[FeaturedPopulation]:
        rows = self.present_baselines if self.has_many_populations else self.baselines
        rows = rows.drop_nulls("step") if rows["step"].count() else rows  # a skipped row has none
        wanted = {fold(name): place for place, name in enumerate(self.scenario.report.feature)}
        chosen = [row for row in rows.to_dicts() if fold(row["population"]) in wanted] if wanted else []
        chosen.sort(key=lambda row: wanted[fold(row["population"])])
        largest = rows.sort("size", descending=True, nulls_last=True, maintain_order=True).head(3)
        chosen = chosen or (largest if len(rows) > FEW else rows).to_dicts()
        return [FeaturedPopulation(row["label"], row["human"], row["unit"], row["units"], row) for row in chosen[:FEW]]

    @cached_property
    def featured_summary(self) -> pl.DataFrame:
        return pl.concat(each.of(self.summary) for each in self.featured)

    @cached_property
    def other_rates_at_horizon(self) -> bool:
        """Whether any featured people end on rates that are not those of their stable population."""
        differs = pl.any_horizontal((pl.col(f"last_{name}") - pl.col(name)).abs() > 1e-9 for name in RATES)
        return len(self.listed_cases) > 1 and len(self.featured_summary.filter("human", differs)) > 0

    @cached_property
    def rates_change_over_time(self) -> bool:
        """Whether sizes follow from other rates than those of the stable tables, and not only while one phases in."""
        changes = [change for written in self.metadata.cases for change in written.operations]
        ending = any("until" in change.amounts or change.action == "improve" for change in changes)
        return ending or self.scenario.projection.rates != "constant" or self.other_rates_at_horizon

    @cached_property
    def has_fixed_numbers(self) -> bool:
        """Whether a listed case takes or releases so many, which λ does not show."""
        listed = (
            written for written in self.metadata.cases if written not in self.large_sweeps and not written.unknowns
        )
        return any(change.action == "number" for written in listed for change in written.operations)

    @cached_property
    def times_are_durations(self) -> bool:
        """Whether every time is a span in one unit, and no calendar year."""
        return not self.populations["year"].count() and self.populations["unit"].n_unique() == 1

    def time_units(self, number: object) -> str:
        """To follow that number."""
        units = {self.words.unit(unit, number) for unit in self.populations["given_unit"].unique()}
        return units.pop() if len(units) == 1 else self.words("answer.time_units", number=number)

    def when(self, row: Row, time: float, keys: tuple[str, str] = ("in", "after")) -> str:
        return self.words.when(row, time, keys)

    @cached_property
    def _case_names(self) -> dict[str, str]:
        names = {BASELINE: self.words("baseline")}
        for written in (each for each in self.metadata.cases if each.sweeps and each not in self.large_sweeps):
            points = product(*(map(self.words.plain, slot.values) for slot in written.sweeps))
            for name, values in zip(written.names(), points, strict=True):
                names[name] = f"{isolated(written.name)} ({'; '.join(values)})"
        return names

    def case_name(self, case: str) -> str:
        """A point of a small sweep goes by its values."""
        return self._case_names.get(case, case)
