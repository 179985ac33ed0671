"""The warnings that belong to no one population: on the lines of the cases, and on how a whole source was read."""

from collections.abc import Iterator

import polars as pl

from stablepop.notes import LINE_WARNINGS, Note, unaccepted
from stablepop.report.data import Data
from stablepop.report.document import Caution
from stablepop.report.sections.warnings import case_or_sweep, named_cases

_MOST_TOLD, _MOST_NAMED = 8, 4


def change_warnings(data: Data) -> Iterator[Caution]:
    """Yield each warning on a line once, with the cases that have it, and with the populations unless it is all."""
    if not data.has_other_cases:
        return
    words = data.words
    codes = unaccepted(LINE_WARNINGS, data.scenario.accept)
    rows = data.scan("notes").filter(pl.col("note_code").is_in(codes))
    rows = rows.select("population", "year", "note_code", "details", case=case_or_sweep(data))
    distinct = data.labelled(rows.unique(maintain_order=True).collect(engine="streaming").lazy())
    by_case = distinct.group_by("note_code", "details", "case", maintain_order=True).agg("label")
    cases_of: dict[tuple[Note, tuple[str, ...]], list[str]] = {}
    for code, details, case, labels in by_case.iter_rows():
        cases_of.setdefault((Note(code, details), tuple(labels)), []).append(data.case_name(case))
    for (note, labels), cases in list(cases_of.items())[:_MOST_TOLD]:
        whom = named_cases(data, cases)
        if len(labels) < len(data.populations):
            whom += f" ({words.first_few(list(labels), _MOST_NAMED)})"
        yield Caution(words("warning.of", whom=whom, text=words.note(note)), note.code == "sum_beside_members")
    if len(cases_of) > _MOST_TOLD:
        yield Caution(words("warning.more_lines", count=len(cases_of) - _MOST_TOLD))


def source_warnings(data: Data) -> Iterator[Caution]:
    """Yield the warnings on a whole source, or on a table by age. Their notes name no population."""
    rows = data.scan("notes").filter(pl.col("population").is_null(), pl.col("note_code").is_in(data.warning_codes))
    notes = rows.select("note_code", "details").unique(maintain_order=True).collect()
    for code, details in notes.head(_MOST_TOLD).iter_rows():
        yield Caution(f"{data.words('warning.word')} {data.words.note(Note(code, details))}")
    if len(notes) > _MOST_TOLD:
        yield Caution(data.words("warning.more_lines", count=len(notes) - _MOST_TOLD))
