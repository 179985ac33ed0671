"""A report as markdown and as HTML."""

import json
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from stablepop.language import Words
from stablepop.report.document import Report, Section
from stablepop.report.markdown import escaped
from stablepop.report.painting import Painting
from stablepop.report.svg import inlined

_FOLDER = Path(__file__).parent / "templates"
_SCRIPTS = ("tables.js", "tips.js", "chooser.js", "sections.js")
_SHORT = 6  # sections that need no list of contents


def _script_data(value: Any) -> str:
    """JSON in which no text can end the script that holds it."""
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _anchor(title: str) -> str:
    """As GitHub makes it from a heading."""
    return re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")


@cache
def templates() -> Environment:
    found = Environment(
        loader=FileSystemLoader(_FOLDER),
        autoescape=lambda name: ".html" in (name or ""),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    found.filters |= {"md": escaped, "anchor": _anchor, "script_data": _script_data, "inlined": inlined}
    found.tests["kind"] = lambda block, name: type(block).__name__ == name
    return found


def _contents(sections: list[Section]) -> list[Section]:
    return sections if len(sections) > _SHORT else []


def markdown_page(report: Report, words: Words) -> str:
    sections = [each for each in report.sections if not each.needs_a_browser]
    page = templates().get_template("report.md.jinja")
    return page.render(report=report, sections=sections, contents=_contents(sections), words=words)


def html_page(report: Report, words: Words, paintings: Mapping[str, Painting]) -> str:
    style, *scripts = ((_FOLDER / name).read_text(encoding="utf-8") for name in ("report.css", *_SCRIPTS))
    given = {"paintings": paintings, "style": style, "script": "\n".join(scripts)}
    page = templates().get_template("report.html.jinja")
    return page.render(report=report, contents=_contents(report.sections), words=words, **given)
