"""Putting a report together, and writing its files."""

import base64
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import polars as pl
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from stablepop.report.canvas import style
from stablepop.report.data import Data
from stablepop.report.document import Block, Bullets, Figure, Heading, Paragraph
from stablepop.report.markdown import escaped
from stablepop.report.sections import (
    analyses,
    answer,
    assumptions,
    gaps,
    life_cycle,
    matrices,
    overview,
    projection,
    solutions,
    stable,
    sweeps,
)
from stablepop.report.sections.key_table import key_table
from stablepop.study.study import Study

# Each section is shown under its key in [heading], if it has anything to say.
SECTIONS: dict[str, Callable[[Data], Iterable[Block]]] = {
    "solutions": solutions.solutions,
    "sweeps": sweeps.sweeps,
    "overview": overview.overview,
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


def write_report(study: Study, name: str, tables: Mapping[str, pl.LazyFrame], folder: Path) -> dict[str, Any]:
    """Write report.md, report.html and figures/. Gives the title, the answer and the key figure."""
    data = Data(study, tables)
    with style():
        sections = {key: list(section(data)) for key, section in SECTIONS.items()}
    key, sentences, title = _key_figure(data, sections), answer.sentences(data), study.scenario.title or name
    blocks: list[Block] = [Paragraph(text) for text in (study.scenario.description or "").split("\n\n") if text.strip()]
    blocks += [
        Bullets(sentences),
        *key_table(data),
        *([key] if key else []),
        Paragraph(data.words("not_a_forecast")),
    ]
    for heading, section in sections.items():
        blocks += [Heading(data.words(f"heading.{heading}")), *section] if section else []
    (folder / "figures").mkdir()
    for figure in (block for block in blocks if isinstance(block, Figure)):
        (folder / figure.path).write_bytes(figure.svg)
    templates = _templates()
    for file in ("report.md", "report.html"):
        text = templates.get_template(f"{file}.jinja").render(title=title, blocks=blocks, words=data.words)
        (folder / file).write_text(text, encoding="utf-8", newline="\n")
    return {"title": title, "answer": sentences, "figure": key.path if key else "", "alt": key.alt if key else ""}
