"""Putting a report together, summarising it, and writing its files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from stablepop.files import legible
from stablepop.report.contents import build_sections
from stablepop.report.data import ReportData
from stablepop.report.document import Paragraph, Report, ReportBlock, Table
from stablepop.report.metadata import ReportMetadata
from stablepop.report.opening import split_off_opening
from stablepop.report.pages import html_page, markdown_page
from stablepop.report.painting import figure_style
from stablepop.study.study import Study


def build_report(data: ReportData, name: str) -> Report:
    """Return the report on some results. The scenario's `name` gives the title if the scenario has none.

    Figures are put together here. They are painted only when a painting is asked for.
    """
    with figure_style():
        opening, sections = split_off_opening(data, build_sections(data))
    paragraphs = (data.scenario.description or "").split("\n\n")
    description = [Paragraph(text) for text in paragraphs if text.strip()]
    return Report(data.scenario.title or legible(name), description, opening, sections)


def _block_as_json(block: ReportBlock) -> dict[str, Any]:
    """Return a table's caption and rows, headers first. Any other block has only its text."""
    if isinstance(block, Table):
        rows = [[cell.text for cell in row] for row in block.rows]
        return {"text": block.caption, "rows": [block.headers, *rows]}
    return {"text": getattr(block, "text", ""), "rows": []}


def summarise_report(report: Report) -> dict[str, Any]:
    """Return a report's opening as JSON, for the gallery, the command line and notebooks.

    Its `warnings` qualify the answer, and its `caveats` qualify the key figure. It is stored in provenance.json.
    """
    opening = report.opening
    figure = opening.figure
    statements = [statement for statement in opening.answer if statement.text]
    warnings = [statement.with_name(text) for statement in opening.answer for text in statement.warnings]
    warnings += [warning.text for warning in opening.warnings]
    cautions = [caution.text for caution in opening.figure_cautions]
    if figure and figure.caution:
        cautions.insert(0, figure.caution)
    return {
        "title": report.title,
        "answer": [statement.with_name(statement.text) for statement in statements],
        "headline": statements[0].with_name(statements[0].sentences[0]) if statements else "",
        "warnings": warnings,
        "figure": figure.path if figure else "",
        "alt": figure.alt if figure else "",
        "caveats": cautions,
        "tables": [_block_as_json(block) for block in opening.tables],
    }


def write_report(study: Study, name: str, tables: Mapping[str, pl.LazyFrame], folder: Path) -> dict[str, Any]:
    """Write report.md, report.html, report.json and figures/ into the folder, and return the report's summary."""
    data = ReportData(ReportMetadata.of(study), tables)
    report = build_report(data, name)
    (folder / "report.md").write_text(markdown_page(report, data.words), encoding="utf-8", newline="\n")
    data.metadata.store(folder)
    with figure_style():
        paintings = {figure.name: figure.get_painting() for figure in report.figures}
    (folder / "figures").mkdir()
    for figure in report.figures:
        (folder / figure.path).write_bytes(paintings[figure.name].svg)
    (folder / "report.html").write_text(html_page(report, data.words, paintings), encoding="utf-8", newline="\n")
    return summarise_report(report)
