"""Small projection matrices, side by side and as life-cycle graphs."""

from collections.abc import Iterator

import polars as pl

from stablepop.report.data import Data, FeaturedPopulation
from stablepop.report.document import Cell, Paragraph, ReportBlock, Subheading, Table
from stablepop.report.sections.life_graph import MOST_CLASSES, life_graph
from stablepop.scenario.model import BASELINE

_WIDEST_TABLE = 16


def with_class_names(entries: pl.DataFrame) -> pl.DataFrame:
    """Entries of a matrix, each with its `from` and `to`: a stage's name, or else a class's number."""
    ends = {end: pl.coalesce(f"{end}_stage", pl.col(f"{end}_class").cast(pl.String)) for end in ("from", "to")}
    return entries.with_columns(**ends)


def _side_by_side(data: Data, who: FeaturedPopulation, entries: pl.DataFrame, size: int) -> Iterator[Table]:
    """The cases' matrices as blocks of columns, with each one's λ beneath."""
    words = data.words
    stages = who.of(data.featured_rows("stable_age"), BASELINE)["stage"].drop_nulls().to_list()
    names = stages or [str(number + 1) for number in range(size)]
    growth = dict(who.of(data.summary).select("case", "lambda").iter_rows())
    cases = entries["case"].unique(maintain_order=True).to_list()
    per_table = max(_WIDEST_TABLE // size, 1)
    for start in range(0, len(cases), per_table):
        headers, rows = [words("column.to")], [[Cell(name)] for name in (*names, "λ")]
        for case in cases[start : start + per_table]:
            own = entries.filter(case=case).select("to_class", "from_class", "value")
            values = {(to - 1, origin - 1): value for to, origin, value in own.iter_rows()}
            own_size = len(who.of(data.featured_rows("stable_age"), case))
            for origin in range(min(own_size, size)):
                headers.append(
                    f"{data.case_name(case)}: {names[origin]}"
                    if not origin and len(data.listed_cases) > 1
                    else names[origin]
                )
                for to, row in enumerate(rows[:-1]):
                    value = values.get((to, origin), 0)
                    row.append(Cell(words.significant(value, 3), value) if to < own_size else Cell(""))
                rows[-1].append(
                    Cell(words.fixed(growth[case], 5), growth[case])
                    if not origin and growth[case] is not None
                    else Cell("")
                )
        yield Table(headers, rows, [False] + [True] * (len(headers) - 1))


def matrices(data: Data) -> Iterator[ReportBlock]:
    entries = data.featured_rows("matrix").filter(data.is_drawn)
    classes = (
        data.featured_rows("stable_age").group_by("label", "case").len().group_by("label").agg(pl.col("len").max())
    )
    sizes = {
        who.label: who.of(classes)["len"][0]
        for who in data.featured
        if not who.human and len(who.of(entries)) and len(who.of(classes))
    }
    shown = [who for who in data.featured if sizes.get(who.label, MOST_CLASSES + 1) <= MOST_CLASSES]
    if shown:
        yield Paragraph(data.words("text.matrices"))
    for number, who in enumerate(shown, 1):
        yield from [Subheading(who.label)] if len(shown) > 1 else []
        yield from _side_by_side(data, who, who.of(entries), sizes[who.label])
        if len(base := who.of(entries, BASELINE)):
            yield life_graph(data, who, base, number)
