"""results/README.md: each scenario's answer and key figure."""

import os
from collections.abc import Collection
from pathlib import Path
from typing import Any
from urllib.parse import quote

from stablepop.files import legible, read_json, write_text
from stablepop.language import words
from stablepop.outputs.stored import PROVENANCE
from stablepop.report.markdown import escaped

_MARK = "<!-- Written by stablepop. Remove this line to keep your own version. -->"
_NO_SCENARIO = "This result has no scenario: its file was renamed or removed, so it is no longer kept up to date."


def stored_summary(folder: Path) -> dict[str, Any]:
    found = read_json(folder / PROVENANCE).get("summary")
    return found if isinstance(found, dict) and {"title", "answer", "figure", "alt"} <= found.keys() else {}


def warning_count_sentence(shown: dict[str, Any]) -> str:
    """For wherever the answer stands without its warnings."""
    count = len(shown.get("warnings", []))
    return f"The report has {count} warning{'s' * (count > 1)} beside this answer." if count else ""


def write_gallery(results: Path, orphans: Collection[Path] = ()) -> None:
    """List every result with its answer. The `orphans` have no scenario, so their answers are not repeated."""
    path, lines = results / "README.md", [_MARK, f"# {words('en')('gallery')}"]
    for folder in sorted(results.iterdir()):
        if shown := stored_summary(folder):
            link = quote(os.fsencode(folder.name))
            lines.append(f"## [{escaped(shown['title'])}]({link}/report.md)")
            if folder in orphans:
                lines.append(f"> {escaped(legible(folder.name))}: {_NO_SCENARIO}")
                continue
            lines.append(" ".join(map(escaped, shown["answer"][:2])))
            lines += [f"> {escaped(warning_count_sentence(shown))}"] if warning_count_sentence(shown) else []
            lines += [f"![{escaped(shown['alt'])}]({link}/{quote(shown['figure'])})"] if shown["figure"] else []
    text = "\n\n".join(lines) + "\n"
    old = path.read_text(encoding="utf-8", errors="replace") if path.is_file() else None
    if len(lines) > 2 and old != text and (old.startswith(_MARK) if old is not None else not path.exists()):
        write_text(path, text)
