"""The gallery, results/README.md, which shows each scenario's answer and key figure."""

import os
from collections.abc import Collection
from pathlib import Path
from typing import Any
from urllib.parse import quote

from stablepop.files import legible, read_json, write_text
from stablepop.report.markdown import escaped

PROVENANCE = "provenance.json"  # as in `results.stored`, which cannot be imported without polars
_MARK = "<!-- Written by stablepop. Remove this line to keep your own version. -->"
_NO_SCENARIO = "This result has no scenario: its file was renamed or removed, so it is no longer kept up to date."


def stored_summary(folder: Path) -> dict[str, Any]:
    """Return the summary of the report in a result folder, or an empty dictionary if it has none."""
    summary = read_json(folder / PROVENANCE).get("summary")
    if isinstance(summary, dict) and {"title", "answer", "figure", "alt"} <= summary.keys():
        return summary
    return {}


def warning_count_sentence(summary: dict[str, Any]) -> str:
    """Return a sentence that counts a report's warnings, for wherever its answer is shown without them, or ""."""
    count = len(summary.get("warnings", []))
    if not count:
        return ""
    noun = "warning" if count == 1 else "warnings"
    return f"The report has {count} {noun} beside this answer."


def _paragraphs(folder: Path, summary: dict[str, Any], is_orphan: bool) -> list[str]:
    """Return the gallery's paragraphs on one result, in markdown."""
    link = quote(os.fsencode(folder.name))
    heading = f"## [{escaped(summary['title'])}]({link}/report.md)"
    if is_orphan:
        return [heading, f"> {escaped(legible(folder.name))}: {_NO_SCENARIO}"]
    paragraphs = [heading, " ".join(map(escaped, summary["answer"][:2]))]
    if warnings := warning_count_sentence(summary):
        paragraphs.append(f"> {escaped(warnings)}")
    if summary["figure"]:
        paragraphs.append(f"![{escaped(summary['alt'])}]({link}/{quote(summary['figure'])})")
    return paragraphs


def _should_write(path: Path, text: str) -> bool:
    """Say whether the gallery is missing, or is out of date and is not a file of the user's."""
    if not path.is_file():
        return not path.exists()
    present_text = path.read_text(encoding="utf-8", errors="replace")
    return present_text.startswith(_MARK) and present_text != text


def write_gallery(results: Path, orphans: Collection[Path] = ()) -> None:
    """List every result with its answer. The `orphans` have no scenario, so their answers are not repeated."""
    paragraphs = []
    for folder in sorted(results.iterdir()):
        if summary := stored_summary(folder):
            paragraphs += _paragraphs(folder, summary, is_orphan=folder in orphans)
    path = results / "README.md"
    text = "\n\n".join([_MARK, "# Results", *paragraphs]) + "\n"
    if paragraphs and _should_write(path, text):
        write_text(path, text)
