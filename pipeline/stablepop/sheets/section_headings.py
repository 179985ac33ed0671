"""Turning the headings of a table's sections, such as "Males" or "2020", into columns of sex, year and group."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stablepop.names import fold
from stablepop.sheets.gathering import GROUP
from stablepop.sheets.labels import parse_sex, sex_mentioned, without_sex, year_mentioned
from stablepop.sheets.layout import TableBlock, is_footnote, row_text
from stablepop.sheets.table import CellColumn

type HeadingLabels = dict[str, str]  # those of "sex", "year" and GROUP that a heading gives


def labels_in_heading(lines: Sequence[str], total_is_both_sexes: bool = False) -> HeadingLabels:
    """Return the sex, year and group that these lines give. A later line overrides an earlier one."""
    labels = {}
    for line in lines:
        if is_footnote(line):
            continue
        year, words = year_mentioned(line)
        sex = parse_sex(words) or sex_mentioned(words)
        if not sex and total_is_both_sexes and "total" in fold(words).split():
            sex = "both"
        if sex:
            labels["sex"] = sex
            words = without_sex(words)
        if year:
            labels["year"] = str(year)
        if group := words.strip(" ,:;-()"):
            labels[GROUP] = group
    return labels


def _labels_of_sections(blocks: Sequence[TableBlock]) -> list[list[HeadingLabels]]:
    """Return the labels of each section of each block. What a heading leaves out carries on from the one before."""
    has_several_sections = len(blocks) > 1 or len(blocks[0].section_starts) > 1
    lines = (line for block in blocks for heading in ([block.title], *block.sections.values()) for line in heading)
    sections_are_sexes = {"female", "male"} <= set(map(sex_mentioned, lines))
    labels_by_block = []
    labels: HeadingLabels = {}
    for block in blocks:
        labels_by_section = []
        for start in block.section_starts:
            heading = block.sections.get(start, [])
            if start == 0 and has_several_sections and block.title_rows:
                heading = [*map(row_text, block.title_rows), *heading]
                labels = {}  # nothing carries on past a new title
            labels = labels | labels_in_heading(heading, sections_are_sexes)
            labels_by_section.append(labels)
        labels_by_block.append(labels_by_section)
    return labels_by_block


def section_columns(blocks: Sequence[TableBlock]) -> list[list[CellColumn]]:
    """Return for each block a column for each label by which the sections differ, and for a sex that they share."""
    labels_by_block = _labels_of_sections(blocks)
    all_sections = [labels for sections in labels_by_block for labels in sections]
    names = [name for name in ("sex", "year", GROUP) if len({labels.get(name) for labels in all_sections}) > 1]
    if "year" in names and not all("year" in labels for labels in all_sections):
        names.remove("year")
    if "sex" in all_sections[0] and "sex" not in names:
        names.append("sex")
    columns_by_block = []
    for block, sections in zip(blocks, labels_by_block, strict=True):
        row_counts = np.diff([*block.section_starts, len(block.rows)])
        columns = []
        for name in names:
            column = CellColumn.from_cells(name, [labels.get(name, "") for labels in sections])
            columns.append(replace(column, codes=np.repeat(column.codes, row_counts)))
        columns_by_block.append(columns)
    return columns_by_block
