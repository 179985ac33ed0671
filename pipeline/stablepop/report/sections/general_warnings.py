"""The warnings that belong to no one population: on the changes of a case, and on how a whole source was read."""

from collections.abc import Iterator

import polars as pl

from stablepop.notes import LINE_WARNINGS, Note, unaccepted
from stablepop.report.data import ReportData
from stablepop.report.document import Caution
from stablepop.report.sections.warnings import distinct_notes, quoted_cases

_MOST_WARNINGS = 8
_MOST_POPULATIONS_NAMED = 4


def change_warnings(data: ReportData) -> Iterator[Caution]:
    """Yield each warning on a case's line once, with the cases that have it, and the populations unless it is all."""
    if not data.has_other_cases:
        return
    words = data.words
    notes = distinct_notes(data, unaccepted(LINE_WARNINGS, data.scenario.accept))
    labels_by_case = notes.group_by("note_code", "details", "case", maintain_order=True).agg("label")
    cases_by_warning: dict[tuple[Note, tuple[str, ...]], list[str]] = {}
    for code, details, case, labels in labels_by_case.iter_rows():
        cases_by_warning.setdefault((Note(code, details), tuple(labels)), []).append(case)
    for (note, labels), cases in list(cases_by_warning.items())[:_MOST_WARNINGS]:
        concerns = quoted_cases(data, cases)
        if len(labels) < len(data.populations):
            concerns += f" ({words.first_few(list(labels), _MOST_POPULATIONS_NAMED)})"
        text = words("warning.of", whom=concerns, text=words.note(note))
        yield Caution(text, about_table=note.code == "sum_beside_members")
    if len(cases_by_warning) > _MOST_WARNINGS:
        yield Caution(words("warning.more_lines", count=len(cases_by_warning) - _MOST_WARNINGS))


def source_warnings(data: ReportData) -> Iterator[Caution]:
    """Yield the warnings on a whole source, or on a table by age. Their notes name no population."""
    rows = data.scan("notes").filter(pl.col("population").is_null(), pl.col("note_code").is_in(data.warning_codes))
    notes = rows.select("note_code", "details").unique(maintain_order=True).collect()
    for code, details in notes.head(_MOST_WARNINGS).iter_rows():
        yield Caution(f"{data.words('warning.word')} {data.words.note(Note(code, details))}")
    if len(notes) > _MOST_WARNINGS:
        yield Caution(data.words("warning.more_lines", count=len(notes) - _MOST_WARNINGS))
