"""The section on small projection matrices of wildlife: side by side in tables, and as life-cycle graphs."""

from collections.abc import Iterator
from itertools import batched

import polars as pl

from stablepop.report.data import FeaturedPopulation, ReportData, having_rows
from stablepop.report.document import Paragraph, ReportBlock, ReportCell, Subheading, Table
from stablepop.report.sections.life_graph import life_graph
from stablepop.scenario.model import BASELINE

_MOST_CLASSES = 7  # a larger matrix is not shown
_MOST_TABLE_COLUMNS = 16


def with_class_names(entries: pl.DataFrame) -> pl.DataFrame:
    """Add `from` and `to` to the entries of a matrix: a stage's name, or else a class's number."""
    names = {end: pl.coalesce(f"{end}_stage", pl.col(f"{end}_class").cast(pl.String)) for end in ("from", "to")}
    return entries.with_columns(**names)


def _matrix_columns(
    data: ReportData, population: FeaturedPopulation, entries: pl.DataFrame, case: str, size: int
) -> Iterator[list[ReportCell]]:
    """Yield the columns of one case's matrix, padded to `size` cells. One more cell has λ, in the first column."""
    words = data.words
    values = {(row["to_class"], row["from_class"]): row["value"] for row in entries.filter(case=case).to_dicts()}
    growth_by_case = dict(population.rows_in(data.summary).select("case", "lambda").iter_rows())
    growth = growth_by_case[case]
    classes = range(1, len(population.rows_in(data.featured_rows("stable_age"), case)) + 1)
    for origin in classes:
        numbers = [values.get((destination, origin), 0) for destination in classes]
        column = [ReportCell(words.significant(number, 3), number) for number in numbers]
        column += [ReportCell("")] * (size - len(classes))
        column.append(
            ReportCell(words.fixed(growth, 5), growth) if origin == 1 and growth is not None else ReportCell("")
        )
        yield column


def _matrix_tables(
    data: ReportData, population: FeaturedPopulation, entries: pl.DataFrame, size: int
) -> Iterator[Table]:
    """Yield the cases' matrices side by side, in as few tables as will hold them. `size` is that of the largest."""
    stages = population.rows_in(data.featured_rows("stable_age"), BASELINE)["stage"].drop_nulls().to_list()
    class_names = stages or [str(number) for number in range(1, size + 1)]
    all_cases = entries["case"].unique(maintain_order=True)
    for cases in batched(all_cases, max(_MOST_TABLE_COLUMNS // size, 1), strict=False):
        headers = [data.words("column.to")]
        columns = [[ReportCell(name) for name in (*class_names, "λ")]]
        for case in cases:
            for index, column in enumerate(_matrix_columns(data, population, entries, case, len(class_names))):
                header = class_names[index]
                if index == 0 and len(data.listed_cases) > 1:
                    header = f"{data.case_name(case)}: {header}"
                headers.append(header)
                columns.append(column)
        rows = [list(row) for row in zip(*columns, strict=True)]
        yield Table(headers, rows, numeric=[False] + [True] * (len(headers) - 1))


def matrices(data: ReportData) -> Iterator[ReportBlock]:
    """Yield the matrices and the baseline's graph for each featured wildlife population that has few classes."""
    entries = data.featured_rows("matrix").filter(data.is_drawn)
    class_counts = data.featured_rows("stable_age").group_by("label", "case").len()
    sizes = dict(class_counts.group_by("label").agg(pl.col("len").max()).iter_rows())
    shown = [
        population
        for population in having_rows(data.featured_wildlife, entries)
        if population.label in sizes and sizes[population.label] <= _MOST_CLASSES
    ]
    if shown:
        yield Paragraph(data.words("text.matrices"))
    for number, population in enumerate(shown, 1):
        if len(shown) > 1:
            yield Subheading(population.label)
        yield from _matrix_tables(data, population, population.rows_in(entries), sizes[population.label])
        if len(baseline_entries := population.rows_in(entries, BASELINE)):
            yield life_graph(data, population, baseline_entries, number)
