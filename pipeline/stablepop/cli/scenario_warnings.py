"""The warnings that `validate` prints: those that a report would give in its opening."""

from collections.abc import Iterator

import polars as pl

from stablepop.errors import listing
from stablepop.notes import LINE_WARNINGS, WARNINGS, Note, unaccepted
from stablepop.study.study import Study

_MOST_NAMED = 5
_MOST_WORDINGS = 10  # of one warning, each with other figures


def warnings_in_words(study: Study, notes: pl.DataFrame) -> Iterator[str]:
    """Yield each warning once, with its code for `accept`. One on a line starts with that line's place in the file."""
    everyone = len({population.name for population in study.populations})
    on_lines = notes.filter(pl.col("note_code").is_in(unaccepted(LINE_WARNINGS, study.scenario.accept)))
    if len(on_lines):
        written_as = {name: written for written in study.cases for name in written.names()}
        on_lines = on_lines.with_columns(
            written=pl.col("case").replace_strict({name: case.name for name, case in written_as.items()})
        )
        grouped = on_lines.group_by("written", "note_code", "details", "note", maintain_order=True)
        for (name, code, details, text), rows in grouped:
            written = written_as[rows["case"][0]]
            line = Note(code, details).values["number"] - 1
            keys = next(operation.keys for operation in written.operations if operation.line == line)
            whom = _some(rows["population"], everyone) + _some(rows["case"], written.size)
            yield f"{study.document.place(('cases', name, *keys))}: {_after(whom, text)} [{code}]"
    others = notes.filter(pl.col("note_code").is_in(unaccepted(WARNINGS, study.scenario.accept)))
    cases = sum(written.size for written in study.cases)
    for (code,), alike in others.group_by("note_code", maintain_order=True):
        worded = alike.partition_by("note", maintain_order=True)
        for rows in worded[:_MOST_WORDINGS]:
            whom = _some(rows["population"], everyone) + _some(rows["case"], cases)
            yield f"{_after(whom, rows['note'][0])} [{code}]"
        if len(worded) > _MOST_WORDINGS:
            yield f"{len(worded) - _MOST_WORDINGS:,} more like these are in the table `notes` of a run. [{code}]"


def _some(names: pl.Series, everyone: int) -> list[str]:
    """Return these names as a short list, or nothing if they are all that there are."""
    distinct = names.drop_nulls().unique(maintain_order=True)
    return [listing(distinct, _MOST_NAMED)] if 0 < len(distinct) < everyone else []


def _after(whom: list[str], text: str) -> str:
    return f"{'; '.join(whom)}: {text}" if whom else text
