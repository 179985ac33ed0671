"""What a report is written from: the result tables, the populations to feature and the cases to show."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import polars as pl

from stablepop.names import fold
from stablepop.notes import SKIPS, WARNINGS, unaccepted
from stablepop.report.case_summary import POPULATION_KEYS, RATE_COLUMNS, summarise_cases
from stablepop.report.metadata import ReportMetadata
from stablepop.report.populations import populations_of
from stablepop.report.wording import Wording, isolated
from stablepop.results.frames import schema
from stablepop.scenario.cases import CaseTemplate
from stablepop.scenario.model import BASELINE

MOST_FEATURED = 6  # up to this many populations are all shown in detail
_LARGEST_FEATURED = 3  # of more than that, these many of the largest are, unless the scenario chooses
_MOST_CASES_DRAWN = 8  # in one figure, since there are so many colours
_LARGEST_LISTED_SWEEP = 4  # up to this many points, a sweep's cases are listed like any others
_PRESENT_YEAR = 2025  # of several base years, the one nearest this is featured
Row = dict[str, Any]


@dataclass(frozen=True)
class FeaturedPopulation:
    """A population, in one base year, that the report shows in detail.

    `label` is its unique name for the reader. `unit` and `units` are its unit of time, in the singular and the plural.
    `baseline` is its baseline's row of `Data.summary`.
    """

    label: str
    is_human: bool
    unit: str
    units: str
    baseline: Row

    def rows_in(self, frame: pl.DataFrame, case: str | None = None) -> pl.DataFrame:
        """Return this population's rows of a labelled table, for one case or for all."""
        if frame.is_empty():
            return frame
        return frame.filter(label=self.label) if case is None else frame.filter(label=self.label, case=case)


def labels_of(populations: Iterable[FeaturedPopulation]) -> list[str]:
    """Return the populations' names for the reader."""
    return [population.label for population in populations]


def having_rows(populations: Iterable[FeaturedPopulation], frame: pl.DataFrame) -> list[FeaturedPopulation]:
    """Return those of the populations that have a row in a labelled table."""
    return [population for population in populations if len(population.rows_in(frame))]


def by_case(frame: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame]]:
    """Yield each case's name and rows, in the order of the table."""
    for (case,), rows in frame.group_by("case", maintain_order=True):
        yield case, rows


def target_time(template: CaseTemplate) -> float | None:
    """Return the time at which a case that solves must meet its target, or None if the target is a stable one."""
    return template.target.time


def is_point_of(sweep: CaseTemplate) -> pl.Expr:
    """Return a filter for the rows of a sweep's cases, which are named like `sweep[key=value]`."""
    return pl.col("case").str.starts_with(f"{sweep.name}[")


class ReportData:
    """A scenario's results, as the sections of a report ask for them.

    Only what is shown is read into memory, so a report on a large sweep stays small. A case template is a case as the
    scenario writes it, and a sweep makes many cases of one. If it makes more than `largest_listed_sweep`, it is
    one of the `large_sweeps`, which are shown only as curves and ranges.
    All other cases are `listed_cases`, the baseline first,
    and the first few of those are the `drawn_cases` that figures show.
    """

    def __init__(
        self,
        metadata: ReportMetadata,
        tables: Mapping[str, pl.LazyFrame],
        largest_listed_sweep: int = _LARGEST_LISTED_SWEEP,
    ) -> None:
        self.metadata = metadata
        self.scenario = metadata.scenario
        self.keeps_all_times = not self.scenario.projection.times
        self.words = Wording(self.scenario.language, "" if self.keeps_all_times else "some_times")
        self.populations = populations_of(metadata.entry_summaries, self.words)
        self.large_sweeps = [template for template in metadata.cases if template.size > largest_listed_sweep]
        self.listed_templates = [template for template in metadata.cases if template.size <= largest_listed_sweep]
        self.case_templates = {case: template for template in self.listed_templates for case in template.names()}
        self.operations = [operation for template in metadata.cases for operation in template.operations]
        self.has_other_cases = len(metadata.cases) > 1  # besides the baseline, large sweeps included
        self.listed_cases = list(self.case_templates)
        self.drawn_cases = self.listed_cases[:_MOST_CASES_DRAWN]
        self.is_listed = pl.col("case").is_in(self.listed_cases)
        self.is_drawn = pl.col("case").is_in(self.drawn_cases)
        self.warning_codes = unaccepted(WARNINGS, self.scenario.accept)
        self._tables = tables
        self._cache: dict[str, Any] = {}

    def cached[T](self, key: str, compute: Callable[[], T]) -> T:
        """Return what `compute` gives, calling it only the first time that this key is asked for."""
        if key not in self._cache:
            self._cache[key] = compute()
        return self._cache[key]

    def scan(self, name: str) -> pl.LazyFrame:
        """Return a whole result table, unread. One that the scenario does not make is empty, except for `stable`."""
        if name in self._tables:
            return self._tables[name]
        return self._stable_keys_only if name == "stable" else schema(name).to_frame().lazy()

    @cached_property
    def _stable_keys_only(self) -> pl.LazyFrame:
        """Return a stand-in for `stable` with only its keys and steps, since the other tables are joined to those."""
        steps = self.populations.select(*POPULATION_KEYS, step=pl.Series(self.metadata.steps(), dtype=pl.Float64))
        cases = pl.DataFrame({"case": [case for template in self.metadata.cases for case in template.names()]})
        keys = steps.join(cases, how="cross", maintain_order="left_right")
        return pl.concat([schema("stable").to_frame(), keys], how="diagonal").lazy()

    def labelled(self, table: pl.LazyFrame) -> pl.DataFrame:
        """Read a table, add the columns of `populations` (such as `label`), and sort it stably by population."""
        frame = table.collect().join(self.populations, on=POPULATION_KEYS, nulls_equal=True, maintain_order="left")
        return frame.sort("order", maintain_order=True)

    def listed_rows(self, name: str) -> pl.DataFrame:
        """Return a table's labelled rows for every population, without the large sweeps."""
        if name not in self._tables and name != "stable":
            return self._empty_table(name)
        return self.labelled(self.scan(name).filter(self.is_listed))

    def _empty_table(self, name: str) -> pl.DataFrame:
        """Return a labelled table without rows. Most analyses are not asked for, and this spares each a query."""
        return self.cached(f"no {name}", lambda: schema(name).to_frame().hstack(self._empty_label_columns))

    @cached_property
    def _empty_label_columns(self) -> pl.DataFrame:
        return self.populations.drop(POPULATION_KEYS).clear()

    def scan_featured(self, name: str) -> pl.LazyFrame:
        """Return a table's rows for the featured populations in every case, unread."""
        baselines = [population.baseline for population in self.featured]
        matches = [
            (pl.col("population") == row["population"]) & pl.col("year").eq_missing(row["year"]) for row in baselines
        ]
        return self.scan(name).filter(pl.any_horizontal(matches))

    def featured_rows(self, name: str) -> pl.DataFrame:
        """Return a table's labelled rows for the featured populations, without the large sweeps."""
        if name not in self._tables:
            return self._empty_table(name)
        return self.cached(name, lambda: self.labelled(self.scan_featured(name).filter(self.is_listed)))

    @cached_property
    def summary(self) -> pl.DataFrame:
        """Return a row for each population and listed case. `summarise_cases` describes the columns."""
        totals = self.scan("totals").filter(self.is_listed)
        return summarise_cases(self.listed_rows("stable"), totals, self.keeps_all_times)

    @property
    def listed_skips(self) -> pl.DataFrame:
        """Return the notes on populations and cases that were skipped, without the large sweeps."""
        notes = self.scan("notes") if self.scenario.skips_bad_populations else schema("notes").to_frame().lazy()
        return self.labelled(notes.filter(pl.col("note_code").is_in(SKIPS), self.is_listed))

    @cached_property
    def baselines(self) -> pl.DataFrame:
        """Return the baseline's row of the summary for each population and base year."""
        return self.summary.filter(pl.col("case") == BASELINE)

    @cached_property
    def present_baselines(self) -> pl.DataFrame:
        """Return one baseline for each population: that of the base year nearest the present."""
        nearest_first = self.baselines.sort((pl.col("year") - _PRESENT_YEAR).abs(), maintain_order=True)
        return nearest_first.unique("population", keep="first", maintain_order=True).sort("order")

    @cached_property
    def featured(self) -> list[FeaturedPopulation]:
        """Return the populations to show in detail: those that the scenario names, or all if few, or the largest."""
        rows = self.present_baselines if self.has_many_populations else self.baselines
        if rows["step"].count():
            rows = rows.drop_nulls("step")  # a skipped population has no step
        chosen = self._named_as_featured(rows)
        if not chosen:
            if len(rows) > MOST_FEATURED:
                rows = rows.sort("size", descending=True, nulls_last=True, maintain_order=True).head(_LARGEST_FEATURED)
            chosen = rows.to_dicts()
        return [
            FeaturedPopulation(row["label"], row["human"], row["unit"], row["units"], row)
            for row in chosen[:MOST_FEATURED]
        ]

    def _named_as_featured(self, baselines: pl.DataFrame) -> list[Row]:
        """Return the baselines of the populations under the scenario's `report.feature`, in that order."""
        positions = {fold(name): position for position, name in enumerate(self.scenario.report.feature)}
        if not positions:
            return []
        named = [row for row in baselines.to_dicts() if fold(row["population"]) in positions]
        return sorted(named, key=lambda row: positions[fold(row["population"])])

    @cached_property
    def featured_people(self) -> list[FeaturedPopulation]:
        """Return the featured populations that are human."""
        return [population for population in self.featured if population.is_human]

    @cached_property
    def featured_wildlife(self) -> list[FeaturedPopulation]:
        """Return the featured populations of animals or plants."""
        return [population for population in self.featured if not population.is_human]

    @cached_property
    def featured_summary(self) -> pl.DataFrame:
        """Return the featured populations' rows of the summary."""
        return pl.concat(population.rows_in(self.summary) for population in self.featured)

    @cached_property
    def has_people(self) -> bool:
        """Say whether any population, featured or not, is human."""
        return self.populations["human"].any()

    @cached_property
    def has_many_populations(self) -> bool:
        """Say whether there are too many populations and base years to show them all in detail."""
        return len(self.populations) > MOST_FEATURED

    @cached_property
    def has_unfeatured_populations(self) -> bool:
        """Say whether there are more populations than are featured, counting each once whatever its base years."""
        return len(self.present_baselines) > len(self.featured)

    @cached_property
    def is_about_all(self) -> bool:
        """Say whether the scenario is about many populations, and about none in particular."""
        return self.has_unfeatured_populations and not self.scenario.report.feature

    @cached_property
    def is_projected(self) -> bool:
        """Say whether any featured population is projected beyond its start."""
        return len(self.featured_summary.filter(pl.col("last_time") > pl.col("year").fill_null(0))) > 0

    @property
    def leaves_base_rates(self) -> bool:
        """Say whether there is a projection that is asked to leave the base year's rates."""
        return self.is_projected and self.scenario.projection.rates != "constant"

    @cached_property
    def _ends_on_other_rates(self) -> bool:
        """Say whether, among several cases, any featured people end on rates unlike their stable population's."""
        differs = pl.any_horizontal((pl.col(f"last_{name}") - pl.col(name)).abs() > 1e-9 for name in RATE_COLUMNS)
        return len(self.listed_cases) > 1 and len(self.featured_summary.filter("human", differs)) > 0

    @cached_property
    def rates_change_over_time(self) -> bool:
        """Say whether sizes follow from other rates than the stable tables', and not only while a change phases in."""
        if any("until" in operation.amounts or operation.action == "improve" for operation in self.operations):
            return True
        return self.scenario.projection.rates != "constant" or self._ends_on_other_rates

    @cached_property
    def has_fixed_numbers(self) -> bool:
        """Say whether a listed case harvests or releases a fixed number of individuals, which λ does not show."""
        templates = [template for template in self.listed_templates if not template.unknowns]
        return any(operation.action == "number" for template in templates for operation in template.operations)

    @cached_property
    def times_are_durations(self) -> bool:
        """Say whether no population has a calendar year, and all count time in the same unit."""
        return not self.populations["year"].count() and self.populations["unit"].n_unique() == 1

    def time_units(self, number: object) -> str:
        """Return the unit of time to follow this number, or a general word if the populations' units differ."""
        units = {self.words.unit(unit, number) for unit in self.populations["given_unit"].unique()}
        return units.pop() if len(units) == 1 else self.words("answer.time_units", number=number)

    @cached_property
    def _case_names(self) -> dict[str, str]:
        names = {BASELINE: self.words("baseline")}
        for template in self.listed_templates:
            if template.sweeps:
                points = product(*(map(self.words.plain, slot.values) for slot in template.sweeps))
                for case, values in zip(template.names(), points, strict=True):
                    names[case] = f"{isolated(template.name)} ({'; '.join(values)})"
        return names

    def case_name(self, case: str) -> str:
        """Return a case's name for the reader. A point of a small sweep is named by its values."""
        return self._case_names.get(case, case)
