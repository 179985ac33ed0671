"""Putting a report together, and writing its files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from stablepop.files import legible
from stablepop.report.brief import Brief
from stablepop.report.contents import sections
from stablepop.report.data import Data
from stablepop.report.document import Paragraph, Report, ReportBlock, Table
from stablepop.report.opening import split_off_opening
from stablepop.report.pages import html_page, markdown_page
from stablepop.report.painting import Painter, style
from stablepop.study.study import Study


def build_report(data: Data, name: str) -> Report:
    """Its figures are put together, and painted only by a painter or when they are asked for."""
    with style():
        opening, rest = split_off_opening(data, sections(data))
    description = [Paragraph(text) for text in (data.scenario.description or "").split("\n\n") if text.strip()]
    return Report(data.scenario.title or legible(name), description, opening, rest)


def _plain(block: ReportBlock) -> dict[str, Any]:
    if isinstance(block, Table):
        return {"text": block.caption, "rows": [block.headers, *([cell.text for cell in row] for row in block.rows)]}
    return {"text": getattr(block, "text", ""), "rows": []}


def summarise_report(report: Report) -> dict[str, Any]:
    """What the gallery, the command line and a notebook show. `warnings` are on the answer, `caveats` on the figure."""
    opening, key = report.opening, report.opening.figure
    own = [each.named(text) for each in opening.answer for text in each.caveats]
    return {
        "title": report.title,
        "answer": [each.named(each.text) for each in opening.answer if each.text],
        "headline": next((each.named(each.sentences[0]) for each in opening.answer if each.text), ""),
        "warnings": own + [each.text for each in opening.warnings],
        "figure": key.path if key else "",
        "alt": key.alt if key else "",
        "caveats": [*filter(None, [key and key.caveat]), *(each.text for each in opening.caveats)],
        "tables": [_plain(block) for block in opening.tables],
    }


def write_report(
    study: Study, name: str, tables: Mapping[str, pl.LazyFrame], folder: Path, painter: Painter | None = None
) -> dict[str, Any]:
    """Write report.md, report.html, report.json and figures/. Gives the report's summary."""
    data = Data(Brief.of(study), tables, painter)
    report = build_report(data, name)
    (folder / "report.md").write_text(markdown_page(report, data.words), encoding="utf-8", newline="\n")
    data.metadata.store(folder)
    with style():  # as late as they can be, and the last first, since a painter begins with the first
        paintings = {figure.name: figure.painting() for figure in reversed(report.figures)}
    (folder / "figures").mkdir()
    for figure in report.figures:
        (folder / figure.path).write_bytes(paintings[figure.name].svg)
    (folder / "report.html").write_text(html_page(report, data.words, paintings), encoding="utf-8", newline="\n")
    return summarise_report(report)
