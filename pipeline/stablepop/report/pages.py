"""Rendering a report as markdown and as HTML, with the Jinja files in templates/."""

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
from stablepop.report.svg import inline_svg

_TEMPLATE_FOLDER = Path(__file__).parent / "templates"
_SCRIPTS = ("tables.js", "tips.js", "chooser.js", "sections.js")
_MOST_SECTIONS_WITHOUT_CONTENTS = 6


def _script_data(value: Any) -> str:
    """Return JSON in which no text can end the script element that holds it."""
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _anchor(title: str) -> str:
    """Return the link target that GitHub makes from a heading."""
    return re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")


@cache
def templates() -> Environment:
    """Return the Jinja environment. HTML templates escape by themselves; markdown needs the filter `md`."""
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATE_FOLDER),
        autoescape=lambda name: ".html" in (name or ""),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"md": escaped, "anchor": _anchor, "script_data": _script_data, "inline_svg": inline_svg}
    environment.tests["kind"] = lambda block, name: type(block).__name__ == name
    return environment


def _table_of_contents(sections: list[Section]) -> list[Section]:
    """Return the sections to list at the top. A short report needs no such list."""
    return sections if len(sections) > _MOST_SECTIONS_WITHOUT_CONTENTS else []


def _read_asset(name: str) -> str:
    return (_TEMPLATE_FOLDER / name).read_text(encoding="utf-8")


def markdown_page(report: Report, words: Words) -> str:
    """Return the text of report.md, which links to its figures and has no interactive section."""
    sections = [section for section in report.sections if not section.needs_a_browser]
    template = templates().get_template("report.md.jinja")
    return template.render(report=report, sections=sections, contents=_table_of_contents(sections), words=words)


def html_page(report: Report, words: Words, paintings: Mapping[str, Painting]) -> str:
    """Return the text of report.html, which holds its figures, style and scripts. `paintings` go by figure name."""
    template = templates().get_template("report.html.jinja")
    return template.render(
        report=report,
        contents=_table_of_contents(report.sections),
        words=words,
        paintings=paintings,
        style=_read_asset("report.css"),
        script="\n".join(map(_read_asset, _SCRIPTS)),
    )
