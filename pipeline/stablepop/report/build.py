"""Putting a report together, and writing its files."""

import base64
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import polars as pl
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from stablepop.language import Words
from stablepop.report.data import Data
from stablepop.report.document import Block, Bullets, Figure, Heading, Paragraph
from stablepop.report.markdown import escaped
from stablepop.report.painting import Painter, style
from stablepop.report.sections import (
    analyses,
    answer,
    assumptions,
    gaps,
    life_cycle,
    long_run,
    matrices,
    measures,
    overview,
    projection,
    ranges,
    risk,
    solutions,
    stable,
    sweeps,
)
from stablepop.report.sections.key_table import key_table
from stablepop.study.study import Study

# Each section is shown under its key in [heading], if it has anything to say.
SECTIONS: dict[str, Callable[[Data], Iterable[Block]]] = {
    "ranges": ranges.ranges,
    "risk": risk.risk,
    "measures": measures.measures,
    "solutions": solutions.solutions,
    "sweeps": sweeps.sweeps,
    "overview": overview.overview,
    "random_years": long_run.random_years,
    "equilibria": long_run.equilibria,
    "seasons": long_run.seasons,
    "sampling_error": long_run.sampling_error,
    "projection": projection.projection,
    "gaps": gaps.gaps,
    "stable": stable.stable_population,
    "life_cycle": life_cycle.life_cycle,
    "matrices": matrices.matrices,
    **analyses.SECTIONS,
    "full_table": overview.full_table,
    "assumptions": assumptions.assumptions,
    "notes": assumptions.notes,
    "data": assumptions.credit,
}


def _key_figure(data: Data, sections: Mapping[str, list[Block]]) -> Figure | None:
    """The figure nearest to the scenario's question, taken out of its section."""
    asked, has_cases = list(data.scenario.analyses.asked), len(data.study.cases) > 1
    animals = not any(each.human for each in data.featured)
    order = [
        "ranges",
        *(["overview"] if data.many and len(risk.baseline_risks(data)) else []),
        "risk",
        "measures",
        "sweeps",
        *(["overview"] if data.many and "growth" not in asked else []),
        *(["stable"] if animals and has_cases else []),
    ]
    order += [name for name in asked if name == "comparative_statics"]
    order += [*(["projection"] if has_cases else []), *asked, *(["life_cycle"] if animals else []), *sections]
    for blocks in (sections[name] for name in order):
        for block in blocks:
            if isinstance(block, Figure):
                blocks.remove(block)
                return block
    return None


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=lambda name: ".html" in (name or ""),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters |= {"md": escaped, "base64": lambda content: base64.b64encode(content).decode()}
    templates.tests["kind"] = lambda block, name: type(block).__name__ == name
    return templates


def _write_files(title: str, blocks: list[Block], words: Words, folder: Path) -> None:
    """The figures come as late as they can, and the last first, since a painter begins with the first."""
    templates = _templates()
    markdown, html = (templates.get_template(f"report.{kind}.jinja") for kind in ("md", "html"))
    text = markdown.render(title=title, blocks=blocks, words=words)
    (folder / "report.md").write_text(text, encoding="utf-8", newline="\n")
    figures = [block for block in blocks if isinstance(block, Figure)]
    with style():
        svgs = {figure.path: figure.svg() for figure in reversed(figures)}
    (folder / "figures").mkdir()
    for path, svg in svgs.items():
        (folder / path).write_bytes(svg)
    text = html.render(title=title, blocks=blocks, words=words, svgs=svgs)
    (folder / "report.html").write_text(text, encoding="utf-8", newline="\n")


def write_report(
    study: Study, name: str, tables: Mapping[str, pl.LazyFrame], folder: Path, painter: Painter | None = None
) -> dict[str, Any]:
    """Write report.md, report.html and figures/. Gives the title, the answer and the key figure."""
    data = Data(study, tables, painter)
    with style():
        sections = {key: list(section(data)) for key, section in SECTIONS.items()}
    key, sentences, title = _key_figure(data, sections), answer.sentences(data), study.scenario.title or name
    blocks: list[Block] = [Paragraph(text) for text in (study.scenario.description or "").split("\n\n") if text.strip()]
    blocks += [
        Bullets(sentences),
        *key_table(data),
        *([key] if key else []),
        *risk.caveat(data),
        ranges.caveat(data, len(risk.risks(data)) > 0),
    ]
    for heading, section in sections.items():
        blocks += [Heading(data.words(f"heading.{heading}")), *section] if section else []
    _write_files(title, blocks, data.words, folder)
    return {"title": title, "answer": sentences, "figure": key.path if key else "", "alt": key.alt if key else ""}
